"""Runs a build for another system beside the native one: systems.py windows|arm NATIVE RUNNER GAM

RUNNER is `wine` or `qemu-aarch64`. All sockets are on 127.0.0.1.
"""

import json
import os
import random
import re
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

FIXTURES = Path(__file__).resolve().parents[1] / "fixtures"
NATIVE = [os.path.abspath(sys.argv[2])]
FOREIGN = [sys.argv[3], os.path.abspath(sys.argv[4])]
BOTH_WAYS = [(NATIVE, FOREIGN), (FOREIGN, NATIVE)]
# Line ends and Ctrl-Z would not survive a stream in text mode.
DATA = b"\r\n\n\x1a\r" + random.Random(1).randbytes(30_000)
PATIENCE_S = 300
Process = subprocess.Popen[bytes]


def run(gam: list[str], line: str, stdin: bytes = b"", status: int = 0) -> bytes:
    done = subprocess.run(gam + line.split(), input=stdin, capture_output=True, timeout=PATIENCE_S)
    assert done.returncode == status, (gam, line, done.returncode, done.stderr.decode())
    return done.stdout


@contextmanager
def running(
    gam: list[str], line: str, stdin: int = subprocess.DEVNULL, stdout: int = subprocess.DEVNULL
) -> Iterator[Process]:
    """A process that must end in good order at Ctrl-C."""
    process = subprocess.Popen(
        gam + line.split(),
        stdin=stdin,
        stdout=stdout,
        stderr=subprocess.PIPE,
        # A shell starts background jobs with Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        yield process
        process.send_signal(signal.SIGINT)
        said = process.communicate(timeout=PATIENCE_S)[1]
        assert process.returncode == 0, (line, process.returncode, said.decode())
    finally:
        process.kill()


@contextmanager
def pipe() -> Iterator[tuple[int, int]]:
    ends = os.pipe()
    yield ends
    for end in ends:
        os.close(end)


def port_of(process: Process) -> int:
    """The port that a process says it listens on."""
    # The demo prints its address, and the others log theirs.
    for line in process.stdout or process.stderr or []:
        if found := re.search(rb"127\.0\.0\.1:(\d+)", line):
            return int(found[1])
    raise AssertionError("it never listened")


def local_socket() -> socket.socket:
    bound = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    bound.bind(("127.0.0.1", 0))
    bound.settimeout(1)
    return bound


def send_until_heard(sender: socket.socket, port: int, listener: socket.socket) -> None:
    for _ in range(PATIENCE_S):
        sender.sendto(DATA[:300], ("127.0.0.1", port))
        try:
            assert listener.recv(2000) == DATA[:300]
            return
        except TimeoutError:
            pass
    raise AssertionError("no datagram came")


def released_recordings() -> None:
    recordings = sorted(path.name for path in FIXTURES.glob("air-v*"))
    assert len(recordings) >= 9
    for name in [*recordings, "design-v1.toml"]:
        Path(name).write_bytes((FIXTURES / name).read_bytes())
    for name in recordings:
        line = f"rx {name} --design design-v1.toml -o -"
        assert run(FOREIGN, line) == run(NATIVE, line) != b"", name


def files() -> None:
    Path("sent").write_bytes(DATA)
    for sender, receiver in BOTH_WAYS:
        for options in ["--mode pb-3", "--air 2 --mode pb-7 --backoff best --redundancy 20%"]:
            run(sender, f"tx sent {options} -o air.sigmf-meta")
            Path("got").write_bytes(b"an older file")
            run(receiver, "rx air.sigmf-meta -o got")
            assert Path("got").read_bytes() == DATA


def pipes() -> None:
    for sender, receiver in BOTH_WAYS:
        assert run(receiver, "rx - --sps 2 -o -", run(sender, "tx - --repeat 2 -o -", DATA)) == DATA


def resuming() -> None:
    Path("sent").write_bytes(DATA)
    samples = run(NATIVE, "tx sent --frame short -o -")
    half = len(samples) // 16 * 8
    for first, second in [*BOTH_WAYS, (FOREIGN, FOREIGN)]:
        run(first, "rx - --sps 2 -o got", samples[:half], status=1)
        run(second, "rx - --sps 2 -o got", samples[half - 80_000 :])
        assert Path("got").read_bytes() == DATA
        assert sorted(os.listdir()) == ["got", "sent"]
        Path("got").unlink()


def error_rates() -> None:
    line = "ber --mode pb-2 --frame short --snr 4,12 --frames 20 --results kept.json --json"
    rows = json.loads(run(FOREIGN, line))
    assert [row["frame_errors"] for row in rows] == [20, 0]
    # A second run replaces the file.
    assert json.loads(run(FOREIGN, line.replace("4,12", "4,12,13")))[2]["frames"] == 20


def datagrams() -> None:
    for sender, receiver in BOTH_WAYS:
        with local_socket() as player, pipe() as (heard, sent):
            to_player = f"rx - --sps 2 --udp {player.getsockname()[1]}"
            with (
                running(receiver, to_player, stdin=heard),
                running(sender, "tx --udp 0 --frame short -o -", stdout=sent) as tx,
            ):
                send_until_heard(player, port_of(tx), player)


def demo() -> None:
    with running(FOREIGN, "demo --port 0", stdout=subprocess.PIPE) as process:
        address = f"http://127.0.0.1:{port_of(process)}/picture"
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        deadline = time.monotonic() + PATIENCE_S
        blank = direct.open(address).read()
        while direct.open(address).read() == blank:
            assert time.monotonic() < deadline, "the picture never came"
            time.sleep(0.2)


def link() -> None:
    run(FOREIGN, "keygen key")
    with local_socket() as a, local_socket() as b, pipe() as there, pipe() as back:
        line = "link --key key --symbol-rate 50k --sps 2 --tx-iq - --rx-iq - --udp 0 --udp-to {}"
        with (
            running(NATIVE, line.format(a.getsockname()[1]), back[0], there[1]) as near,
            running(FOREIGN, line.format(b.getsockname()[1]), there[0], back[1]) as far,
        ):
            send_until_heard(a, port_of(near), b)
            send_until_heard(b, port_of(far), a)


CASES: dict[str, list[Callable[[], None]]] = {
    "arm": [released_recordings, files],
    "windows": [released_recordings, files, pipes, resuming, error_rates, datagrams, demo, link],
}


def give_up(*_: object) -> None:
    raise AssertionError("it hangs")


signal.signal(signal.SIGALRM, give_up)
for case in CASES[sys.argv[1]]:
    signal.alarm(5 * PATIENCE_S)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        case()
        os.chdir("/")
    print(f"{sys.argv[1]}: {case.__name__} ok", flush=True)
