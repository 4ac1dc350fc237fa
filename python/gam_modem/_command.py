"""The package's commands."""

import argparse
import importlib
import os
import shutil
import signal
import sys
from pathlib import Path

from . import _native


def main() -> int:
    """Runs `gam`."""
    # Python's own handler would only note a Ctrl-C, for when the command has ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command(["gam", *sys.argv[1:]])


def _companion_folder() -> str:
    """Where the Companion looks for a user's blocks, which changed in GNU Radio 3.10.11."""
    try:
        from gnuradio.grc.core.Config import Config

        return str(Config.hier_block_lib_dir)
    except ImportError:
        state = Path(os.environ.get("XDG_STATE_HOME") or "~/.local/state").expanduser() / "gnuradio"
        return os.environ.get("GRC_HIER_PATH", str(state) if state.is_dir() else "~/.grc_gnuradio")


def _warn_unless_blocks_load() -> None:
    try:
        importlib.import_module("gam_modem.gr")
    except ImportError as error:
        print(f"warning: {error}", file=sys.stderr)


def install_grc() -> int:
    """Copies the blocks' definitions to where GNU Radio Companion finds them."""
    parser = argparse.ArgumentParser(description=install_grc.__doc__)
    parser.add_argument("folder", nargs="?", help="default: where the Companion looks")
    folder = Path(parser.parse_args().folder or _companion_folder()).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for definition in sorted(Path(__file__).with_name("gr").glob("*.block.yml")):
            print(shutil.copy(definition, folder))
    except OSError as error:
        parser.exit(1, f"error: {error}; name another folder, and add it to GRC_BLOCKS_PATH\n")
    _warn_unless_blocks_load()
    return 0
