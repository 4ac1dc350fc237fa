"""SigMF, WAV and the other kinds of recording."""

import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

from numpy.typing import ArrayLike

from . import _convert, _native
from ._convert import Samples
from ._designs import StrPath

_WITH_HEADERS = ("sigmf", "wav", "rf64")


@dataclass(frozen=True, eq=False)
class Recording:
    """Samples, where full scale is 1, and whatever their file says about them."""

    samples: Samples
    sample_rate_hz: float | None = None
    symbol_rate_hz: float | None = None
    frequency_hz: float | None = None
    """At the recording's centre."""
    shift_hz: float | None = None
    """How far above that centre the signal lies."""
    rolloff: float | None = None


def read(
    path: StrPath, format: str | None = None, *, channel: int = 0, count: int | None = None
) -> Recording:
    """Reads a recording, or its first `count` samples. `format` is as for `gam rx --format`."""
    most = sys.maxsize if count is None else _convert.count(count, "count")
    samples, notes = _native.read(path, format, _convert.count(channel, "channel"), most)
    return Recording(samples, **notes)


def write(
    path: StrPath,
    samples: ArrayLike,
    format: str | None = None,
    *,
    sample_rate_hz: float | None = None,
    symbol_rate_hz: float | None = None,
    frequency_hz: float | None = None,
    shift_hz: float | None = None,
    rolloff: float | None = None,
) -> None:
    """Writes a recording in the format that its extension names. SigMF and WAV keep the rates."""
    notes = {
        "sample_rate_hz": sample_rate_hz,
        "symbol_rate_hz": symbol_rate_hz,
        "frequency_hz": frequency_hz,
        "shift_hz": shift_hz,
        "rolloff": rolloff,
    }
    names = [Path(path).suffix, format or ""]
    has_header = any(name.lower().lstrip(" .").startswith(_WITH_HEADERS) for name in names)
    given = [name for name, value in notes.items() if value is not None]
    if given and not has_header:
        warnings.warn(f"{given[0]} has no effect on bare samples; write SigMF or WAV", stacklevel=2)
    if clipped := _native.write(path, _convert.samples(samples), format, notes):
        warnings.warn(f"samples beyond full scale were clipped: {clipped}", stacklevel=2)
