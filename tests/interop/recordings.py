#!/usr/bin/env python3
"""Check that gam decodes recordings written by other programs, and that they accept its SigMF.

Usage: recordings.py PATH/TO/gam. Needs numpy, scipy and sigmf.
"""

import argparse
import io
import json
import struct
import subprocess
import sys
import tempfile
import wave
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import sigmf  # type: ignore[import-untyped]
from numpy.typing import NDArray
from scipy.io import wavfile  # type: ignore[import-untyped]

SAMPLE_RATE_HZ = 1_000_000
SYMBOL_RATE = ("--symbol-rate", "250k")
RATES = ("--sample-rate", str(SAMPLE_RATE_HZ), *SYMBOL_RATE)
TIMEOUT_S = 120

RAW_TYPES = {"cf32": "<f4", "cf64": "<f8", "cs16": "<i2", "cs8": "i1", "cu8": "u1"}
SIGMF_TYPES = {"ci8": "i1", "cu8": "u1"} | {
    f"c{kind}{8 * size}_{suffix}": f"{order}{kind}{size}"
    for kind, size in [("f", 4), ("f", 8), ("i", 4), ("i", 2), ("u", 4), ("u", 2)]
    for suffix, order in [("le", "<"), ("be", ">")]
}

# One row a sample, with I and Q as its columns.
Samples = NDArray[Any]


@dataclass(frozen=True)
class Form:
    """A recording, and what the receiver has to be told about it."""

    path: Path
    options: tuple[str, ...]
    piped: bool = False


def stored(samples: Samples, dtype: str) -> Samples:
    """The samples in a file's number type, with integers at full scale."""
    if np.dtype(dtype).kind == "f":
        return samples.astype(dtype)
    limits = np.iinfo(dtype)
    middle = (limits.min + limits.max + 1) // 2
    steps: Samples = np.rint(samples.astype(float) * (limits.max - middle) + middle)
    return steps.astype(dtype)


def put(path: Path, content: bytes) -> Path:
    path.write_bytes(content)
    return path


def raw_forms(samples: Samples, folder: Path) -> Iterator[Form]:
    for name, dtype in RAW_TYPES.items():
        data = stored(samples, dtype).tobytes()
        named = (*RATES, "--format", name)
        yield Form(put(folder / f"raw.{name}", data), RATES)
        yield Form(put(folder / f"PARTIAL.{name.upper()}", data + b"\1"), RATES)
        yield Form(put(folder / f"{name}.bin", data), named)
        yield Form(folder / f"{name}.bin", named, piped=True)
    yield Form(folder / "raw.cf32", RATES, piped=True)
    gqrx = f"gqrx_20240102_030405_915000000_{SAMPLE_RATE_HZ}_fc.raw"
    yield Form(put(folder / gqrx, samples.tobytes()), SYMBOL_RATE)


def chunk(name: bytes, body: bytes, size: int | None = None) -> bytes:
    declared = len(body) if size is None else size
    return name + struct.pack("<I", declared) + body + bytes(len(body) % 2)


def wav_files(samples: Samples) -> Iterator[tuple[str, bytes]]:
    for dtype in ["u1", "i2", "i4", "f4", "f8"]:
        file = io.BytesIO()
        wavfile.write(file, SAMPLE_RATE_HZ, stored(samples, dtype))
        yield f"scipy-{dtype}.wav", file.getvalue()

    file = io.BytesIO()
    with wave.open(file, "wb") as writer:
        writer.setparams((2, 3, SAMPLE_RATE_HZ, 0, "NONE", ""))
        writer.writeframes(stored(samples, "<i4").view("u1").reshape(-1, 4)[:, 1:].tobytes())
    yield "24-BIT.WAV", file.getvalue()

    file = io.BytesIO()
    wavfile.write(file, SAMPLE_RATE_HZ, stored(samples, "i1").view("u1"))
    yield "signed-bytes.wav", file.getvalue()

    parts = [io.BytesIO(), io.BytesIO()]
    for part, half in zip(parts, np.array_split(stored(samples, "i2"), 2), strict=True):
        wavfile.write(part, SAMPLE_RATE_HZ, half)
    yield "joined.wav", b"".join(part.getvalue() for part in parts)

    def riff(*chunks: bytes) -> bytes:
        return chunk(b"RIFF", b"WAVE" + b"".join(chunks))

    data = stored(samples, "<i2").tobytes()
    layout = struct.pack("<HIIHH", 2, SAMPLE_RATE_HZ, 4 * SAMPLE_RATE_HZ, 4, 16)
    plain = chunk(b"fmt ", b"\1\0" + layout)
    pcm_guid = bytes.fromhex("0100000000001000800000aa00389b71")
    extensible = chunk(b"fmt ", b"\xfe\xff" + layout + struct.pack("<HHI", 22, 16, 3) + pcm_guid)
    yield "extensible.wav", riff(extensible, chunk(b"data", data))

    auxi = chunk(b"auxi", struct.pack("<32xI128x", 915_000_000))
    before, after = chunk(b"JUNK", b"odd"), chunk(b"LIST", b"INFO")
    yield "chunks.wav", riff(before, plain, auxi, chunk(b"data", data), after)

    for name, size in [("zero", 0), ("streamed", 2**32 - 1), ("wrapped", 1000)]:
        yield f"size-{name}.wav", riff(plain, chunk(b"data", data, size))

    sizes = chunk(b"ds64", struct.pack("<QQQI", len(data) + 72, len(data), len(samples), 0))
    body = b"WAVE" + sizes + plain + chunk(b"data", data, 2**32 - 1)
    yield "rf64.wav", chunk(b"RF64", body, 2**32 - 1)


def wav_forms(samples: Samples, folder: Path) -> Iterator[Form]:
    for name, content in wav_files(samples):
        yield Form(put(folder / name, content), SYMBOL_RATE)
    yield Form(folder / "size-streamed.wav", SYMBOL_RATE, piped=True)


def sigmf_pair(stem: Path, data: Samples, datatype: str, channels: int = 1) -> Any:
    """Writes a recording of two captures with the sigmf package."""
    fields = {
        "core:datatype": datatype,
        "core:sample_rate": SAMPLE_RATE_HZ,
        "core:num_channels": channels,
    }
    data_file = put(stem.with_suffix(".sigmf-data"), data.tobytes())
    recording = sigmf.SigMFFile(data_file=data_file, global_info=fields)
    for start in [0, len(data) // 2]:
        recording.add_capture(start, {"core:frequency": 915e6})
    recording.tofile(stem.with_suffix(".sigmf-meta"))
    return recording


def sigmf_forms(samples: Samples, folder: Path) -> Iterator[Form]:
    for datatype, dtype in SIGMF_TYPES.items():
        sigmf_pair(folder / datatype, stored(samples, dtype), datatype)
        yield Form(folder / f"{datatype}.sigmf-meta", SYMBOL_RATE)

    sigmf_pair(folder / "channels", np.hstack([samples, samples[::-1]]), "cf32_le", channels=2)
    yield Form(folder / "channels.sigmf-data", SYMBOL_RATE)

    sigmf_pair(folder / "packed", samples, "cf32_le").archive(str(folder / "archive.sigmf"))
    yield Form(folder / "archive.sigmf", SYMBOL_RATE)

    text = (folder / "cf32_le.sigmf-meta").read_text()
    put(folder / "BOM.SIGMF-DATA", samples.tobytes())
    yield Form(put(folder / "BOM.SIGMF-META", text.encode("utf-8-sig")), SYMBOL_RATE)

    metadata = json.loads(text)
    metadata["global"].pop("core:sha512", None)
    metadata["global"] |= {"core:dataset": "foreign.dat", "core:trailing_bytes": 3}
    for capture in metadata["captures"]:
        capture["core:header_bytes"] = 5
    halves = np.split(samples, [len(samples) // 2])
    put(
        folder / "foreign.dat",
        b"".join(b"start" + half.tobytes() for half in halves) + b"end",
    )
    yield Form(put(folder / "foreign.sigmf-meta", json.dumps(metadata).encode()), SYMBOL_RATE)


def array_forms(samples: Samples, folder: Path) -> Iterator[Form]:
    vector = samples[:, 0] + 1j * samples[:, 1]
    counts = stored(samples, "<i2")
    arrays = {
        "complex64": vector.astype("<c8"),
        "big-endian": vector.astype(">c16"),
        "row": vector[np.newaxis],
        "rows": np.stack([vector, vector[::-1]]),
        "columns": np.stack([vector, vector[::-1]], axis=1),
        "blocks": np.pad(vector, (0, -len(vector) % 1024)).reshape(-1, 1024),
        "unscaled": vector * 2048,
        "pairs": samples,
        "half": samples.astype("<f2"),
        "interleaved": counts.ravel(),
        "transposed": counts.T,
        "planar": np.ascontiguousarray(counts.T),
        "int32": counts.astype("<i4") // 16,
        "int64": counts.astype("<i8") // 16,
        "records": counts.view([("re", "<i2"), ("im", "<i2")]),
    }
    for name, array in arrays.items():
        np.save(folder / f"{name}.npy", array)
        yield Form(folder / f"{name}.npy", RATES)
    yield Form(folder / "rows.npy", RATES, piped=True)


def foreign_forms(samples: Samples, folder: Path) -> Iterator[Form]:
    for forms in [raw_forms, wav_forms, sigmf_forms, array_forms]:
        yield from forms(samples, folder)


class CheckError(Exception):
    """What a check found to be wrong."""


def run(*command: str | Path, stdin: bytes = b"", status: int = 0) -> str:
    """Runs a command that should end with this status, and returns its standard error."""
    done = subprocess.run(command, input=stdin, capture_output=True, timeout=TIMEOUT_S, check=False)
    errors = done.stderr.decode(errors="replace").strip()
    if done.returncode != status:
        raise CheckError(f"exit status {done.returncode}: {errors}")
    return errors


@dataclass(frozen=True)
class Modem:
    """The program under test, and the file that it sends."""

    gam: Path
    payload: Path

    def transmit(self, output: Path, *options: str) -> Path:
        run(self.gam, "tx", self.payload, *options, "-o", output)
        return output

    def check_decodes(self, form: Form) -> None:
        output = self.payload.with_name("out")
        output.unlink(missing_ok=True)
        source, stdin = ("-", form.path.read_bytes()) if form.piped else (str(form.path), b"")
        run(self.gam, "rx", source, *form.options, "-o", output, stdin=stdin)
        if output.read_bytes() != self.payload.read_bytes():
            raise CheckError("the payload differs")

    def check_own_sigmf(self, path: Path, *options: str) -> None:
        self.transmit(path, *options)
        run(sys.executable, "-m", "sigmf.validate", path)
        self.check_decodes(Form(path, ()))

    def check_own_wav(self, path: Path, expected: Samples) -> None:
        rate_hz, samples = wavfile.read(self.transmit(path, *RATES))
        if (rate_hz, samples.shape) != (SAMPLE_RATE_HZ, expected.shape):
            raise CheckError(f"scipy reads {samples.shape} values at {rate_hz} Hz")
        self.check_decodes(Form(path, SYMBOL_RATE))

    def check_asks_for_format(self, path: Path) -> None:
        if "--format" not in run(self.gam, "rx", path, *RATES, "-o", "-", status=2):
            raise CheckError("the message does not mention --format")


def checks(modem: Modem, folder: Path) -> Iterator[tuple[str, Callable[[], None]]]:
    sent = modem.transmit(folder / "x.cf32", "--sps", "4")
    samples = np.fromfile(sent, "<f4").reshape(-1, 2)
    for form in foreign_forms(samples, folder):
        yield (
            form.path.name + " on a pipe" * form.piped,
            partial(modem.check_decodes, form),
        )
    for name, options in [
        ("own.sigmf-meta", RATES),
        ("own-sps.sigmf-meta", ("--sps", "4")),
        ("own-archive.sigmf", RATES),
    ]:
        yield name, partial(modem.check_own_sigmf, folder / name, *options)
    yield "own.wav", partial(modem.check_own_wav, folder / "own.wav", samples)
    yield "unknown type", partial(modem.check_asks_for_format, folder / "cs16.bin")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("gam", type=Path, help="path of the gam binary")
    gam = parser.parse_args().gam.resolve()
    passed = failed = 0
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        modem = Modem(gam, put(folder / "payload", np.random.default_rng(1).bytes(20_000)))
        for name, check in checks(modem, folder):
            try:
                check()
                passed += 1
            except (CheckError, OSError, subprocess.TimeoutExpired) as error:
                print(f"FAILED {name}: {error}")
                failed += 1
    print(f"{passed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
