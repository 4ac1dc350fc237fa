"""A second transmitter, written from docs/air-format.md, whose signal `gam rx` must decode.

Usage: python3 transmitter.py PATH/TO/gam
"""

import binascii
import itertools
import math
import random
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Bits = list[int]
Signal = NDArray[np.complex128]
Row = dict[str, Any]

MASK = 2**64 - 1
LENGTHS = [1024, 16384, 65536, 4096]
TRANSFER_ID = 7
FAMILIES = {"pb": 0, "disc": 1, "gb": 2, "qam": 3, "ring": 6}
LEAD_SIGNS = [1, 1, 1, -1, -1, 1, -1, -1, 1]
EXPONENTS = [1.6, 1.32, 1.16, 1.08, 1.04, 1.02, 1.01, 1, 0.99, 0.98, 0.96, 0.92, 0.84, 0.68, 0.4, 0]
LOSS = [28763, 26752, 24756, 22780, 20831, 18919, 17055, 15252, 13525, 11886, 10347, 8915, 7590]
LOSS += [6369, 5252, 4239, 3338, 2559, 1911, 1394, 1001, 712, 505, 358, 254, 180, 127, 90, 64]


@dataclass
class Mode:
    version: int
    row: Row
    length: int
    is_spread: bool = False

    @property
    def room(self) -> int:
        return int(self.row["rate_centibits"]) * self.length // 800

    @property
    def pilot_run(self) -> int:
        rate = self.row["rate_centibits"] if self.row["family"] == "ring" else 100
        return 8 if rate <= 25 else 4 if rate <= 50 else 1

    def __str__(self) -> str:
        name = f"{self.row['family']}-{self.row['rate_centibits'] / 100:g}"
        return f"{name}, format {self.version}, {self.length} symbols" + ", spread" * self.is_spread


def lengths_of(row: Row) -> list[int]:
    return [length for length in LENGTHS if row["rate_centibits"] * length // 800 >= 48]


def word(key: int, index: int) -> int:
    z = (key + (index + 1) * 0x9E3779B97F4A7C15) & MASK
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & MASK
    z = (z ^ z >> 27) * 0x94D049BB133111EB & MASK
    return z ^ z >> 31


def bits_of(value: int, count: int) -> Bits:
    return [value >> shift & 1 for shift in reversed(range(count))]


def unpack(data: bytes) -> Bits:
    return [bit for byte in data for bit in bits_of(byte, 8)]


def scramble(bits: Bits, key: int) -> Bits:
    sequence = (bit for i in itertools.count() for bit in bits_of(word(key, i), 64))
    return [a ^ b for a, b in zip(bits, sequence, strict=False)]


def crc16(bits: Bits, count: int) -> Bits:
    return bits_of(binascii.crc_hqx(np.packbits(np.array(bits, bool)).tobytes(), 0xFFFF), count)


def crc64(data: bytes) -> int:
    crc = MASK
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xC96C5795D7870F42 if crc & 1 else 0)
    return crc ^ MASK


def transform(bits: Bits) -> Bits:
    x = np.array(bits)
    for stage in range(len(bits).bit_length() - 1):
        pairs = x.reshape(-1, 2, 1 << stage)
        pairs[:, 0] ^= pairs[:, 1]
    return [int(bit) for bit in x]


def frozen_set(length: int, reliability: int, count: int) -> set[int]:
    def loss(v: int) -> int:
        q, rest = divmod(v + 24576, 2048)
        if q < 0:
            return LOSS[0] - (v + 24576)
        return LOSS[28] if q >= 28 else LOSS[q] - (LOSS[q] - LOSS[q + 1]) * rest // 2048

    values = [reliability]
    while len(values) < length:
        values = [child for v in values for child in (max(v - loss(v), -(2**24)), v + 4096)]
    return set(sorted(range(length), key=values.__getitem__)[:count])


def encode(bits: Bits, length: int, frozen: set[int]) -> Bits:
    free = iter(bits)
    return transform([0 if i in frozen else next(free) for i in range(length)])


def entropy(weights: list[float]) -> float:
    total = sum(weights)
    return -sum(w / total * math.log2(w / total) for w in weights if w > 0)


def match(bits: Bits, pmf: list[float], length: int) -> tuple[list[int], int]:
    """Returns the shells, and how many bits they hold."""
    size, tables = len(pmf), []
    for exponent in EXPONENTS:
        sums = [0.0, *itertools.accumulate(p**exponent for p in pmf)]
        tables.append([i + int(s / sums[-1] * (2**20 - size) + 0.5) for i, s in enumerate(sums)])
    frequencies = [[float(b - a) for a, b in itertools.pairwise(table)] for table in tables]
    rates = [int(2**16 * entropy(f)) for f in frequencies]
    sure = int(-(2**16) * math.log2((max(frequencies[15]) + 0.01) / 2**20))
    held = min((min(rates[7], sure) * length >> 16) - 16, len(bits))
    source = itertools.chain(bits[:held], [1], itertools.repeat(0))
    offset = sum(next(source) << shift for shift in reversed(range(47)))
    span, used, t, late, shells = 2**47, 0, 0, False, []
    for n in range(length):
        owed = (held + 3 - used) << 16
        if n % 16 == 0:
            slow = [(a + b) * (length - n) < 2 * owed for a, b in itertools.pairwise(rates)]
            while t < 15 and slow[t]:
                t += 1
            while t > 0 and not slow[t - 1]:
                t -= 1
        late = late or owed > (length - n - 1) * sure
        table, unit = tables[15 if late else t], span >> 20
        shell = max(i for i in range(size) if table[i] <= offset // unit)
        offset -= unit * table[shell]
        span = unit * (table[shell + 1] - table[shell]) + (span % 2**20 if shell == size - 1 else 0)
        while span < 2**47:
            span, offset, used = 2 * span, 2 * offset + next(source), used + 1
        shells.append(shell)
    return shells, held


def spiral(n: int) -> complex:
    return complex(np.exp(2j * np.pi * n * (3 - math.sqrt(5)) / 2))


def constellation(row: Row) -> tuple[Signal, list[float], int]:
    """Returns the points by label, the shells' pmf and the number of fair levels."""
    size, family, shell_bits = row["points"], row["family"], row["shell_bits"]
    fair = shell_bits if family == "pb" else size.bit_length() - 1
    low, high = 0.0, 1.0
    for _ in range(52):
        ratio = (low + high) / 2
        weights = [ratio**shell for shell in range(size >> fair)]
        is_low = entropy(weights) + fair < row["entropy_centibits"] / 100
        low, high = (ratio, high) if is_low else (low, ratio)
    points = np.zeros(size, complex)
    for i in range(size):
        label = i >> shell_bits << shell_bits | int(row["labels"][i], 32) if row["labels"] else i
        if family == "qam":
            column = sum((i >> 2 * k + 1 & 1) << k for k in range(6))
            points[label] = column + 1j * (column ^ sum((i >> 2 * k & 1) << k for k in range(6)))
        elif family == "gb":
            points[label] = spiral(i) * math.sqrt(math.log(size / (size - i)))
        else:
            n = i + (1000 if family == "ring" else 1)
            points[label] = spiral(n) * math.sqrt(n)
    each = np.repeat(weights, 1 << fair)
    points -= np.average(points, weights=each)
    points /= np.sqrt(np.average(abs(points) ** 2, weights=each))
    return points, [w / sum(weights) for w in weights], fair


def data_symbols(block: Bits, row: Row, length: int) -> Signal:
    points, pmf, fair = constellation(row)
    levels = row["code"][lengths_of(row).index(length)]["levels"]
    shells, held = match(block, pmf, length) if len(pmf) > 1 else ([0] * length, 0)
    side: Bits = []
    for bit, (reliability, count, check) in enumerate(levels[fair:]):
        plane = [shell >> bit & 1 for shell in shells]
        inputs = transform(plane)
        side += [inputs[i] for i in sorted(frozen_set(length, reliability, count))]
        side += crc16(plane, check)
    string = itertools.chain(side, block[held:], itertools.repeat(0))
    labels = np.array(shells) << fair
    for level, (reliability, count, check) in enumerate(levels[:fair]):
        bits = list(itertools.islice(string, length - count - check))
        if count + check > 0:
            bits = encode(bits + crc16(bits, check), length, frozen_set(length, reliability, count))
        labels |= np.array(scramble(bits, level)) << level
    return np.asarray(points[labels], complex)


def spread(symbols: Signal) -> Signal:
    def turns(key: int) -> Signal:
        pairs = np.reshape(scramble([0] * 2 * len(symbols), key), (-1, 2))
        return np.asarray(1j ** (2 * pairs[:, 0] + pairs[:, 1]), complex)

    return turns(103) * np.fft.ifft(turns(102) * symbols, norm="ortho")


def head(mode: Mode, ring: list[complex]) -> Iterator[complex]:
    family, length = FAMILIES[mode.row["family"]], LENGTHS.index(mode.length)
    if mode.version == 1:
        fields = [(1, 3), (family, 4), (length, 2), (0, 2)]
    else:
        fields = [(2, 3), (family, 3), (mode.is_spread, 1), (length, 3), (0, 1)]
    fields += [(mode.row["rate_centibits"], 11), (0, 10)]
    header = [bit for field in fields for bit in bits_of(*field)]
    coded = scramble(encode(header + crc16(header, 16), 256, frozen_set(256, 1400, 208)), 100)
    signs = iter((1 - 2 * bit) / math.sqrt(2) for bit in coded)
    for k in range(64):
        sweep = np.exp(1j * np.pi * (k - 31.5) ** 2 / 64)
        yield ring[int(np.argmin(abs(np.angle(np.array(ring) / sweep))))]
    for k in range(64, 224):
        yield ring[word(101, k) % 128] if (k - 64) % 5 == 0 else complex(next(signs), next(signs))


def frame(block: Bits, mode: Mode) -> Iterator[complex]:
    ring = [spiral(n) * math.sqrt(n / 1024) for n in range(960, 1088)]
    known = list(head(mode, ring))
    if mode.pilot_run > 1:
        yield from (sign * x for sign in LEAD_SIGNS for x in known[:64])
        yield from (x.conjugate() for x in 2 * known[64:])
    yield from known
    data = data_symbols(block, mode.row, mode.length)
    data = (spread(data) if mode.is_spread else data) * 1j ** (np.arange(mode.length) % 4)
    for i, run in enumerate(data.reshape(-1, 128)):
        yield from run
        yield from (ring[word(101, mode.pilot_run * i + k) % 128] for k in range(mode.pilot_run))


def packet(part: bytes, offset: int, checksum: bytes, mode: Mode) -> Bits:
    """Returns the block for part of a transfer. Only the last part has a checksum."""
    contents, is_last = part + checksum, len(checksum) > 0
    if mode.version == 1:
        fields = [(is_last, 1), (0, 1), (0, 6), (TRANSFER_ID, 24), (offset, 48), (len(part), 24)]
        size = mode.room + 13
    else:
        position, excess = divmod(offset, mode.room)
        is_long = excess > 0 or position >= 2**17
        is_padded = len(contents) < mode.room - 4 * is_long
        fields = [(is_last, 1), (0, 1), (is_padded, 1), (0, 3), (TRANSFER_ID, 24), (is_long, 1)]
        fields += [(offset, 49) if is_long else (position, 17)]
        contents, size = contents + b"\x80" * is_padded, mode.room + 6
    header = np.packbits([bit for field in fields for bit in bits_of(*field)]).tobytes()
    body = (header + contents).ljust(size, b"\0")
    check, width = (binascii.crc32(body), 32) if mode.version == 1 else (crc64(body) % 2**40, 40)
    return bits_of(check, width) + scramble(unpack(body), check)


def transmit(parts: list[bytes], mode: Mode) -> bytes:
    """Returns the samples of a transfer, with a frame for each part."""
    symbols: list[complex] = [0] * 1024
    offset = 0
    for number, part in enumerate(parts, 1):
        checksum = crc64(b"".join(parts)).to_bytes(8) if number == len(parts) else b""
        symbols += frame(packet(part, offset, checksum, mode), mode)
        offset += len(part)
    impulses = np.zeros(2 * len(symbols) + 512, complex)
    impulses[: 2 * len(symbols) : 2] = symbols
    edge = np.clip((abs(np.fft.fftfreq(len(impulses), 0.5)) - 0.375) / 0.25, 0, 1)
    samples = np.fft.ifft(np.fft.fft(impulses) * np.cos(np.pi / 2 * edge))
    return (0.3 * samples).astype("<c8").tobytes()


def table(name: str) -> list[Row]:
    return list(tomllib.loads((Path(__file__).parents[2] / "src/frame" / name).read_text())["mode"])


def main() -> None:
    first, second = table("modes.toml"), table("modes2.toml")
    modes = [Mode(1, row, 1024) for row in first] + [Mode(1, first[8], n) for n in LENGTHS[1:3]]
    modes += [Mode(2, row, min(lengths_of(row)), True) for row in second]
    modes += [Mode(2, row, 16384) for row in second if row["family"] == "ring"]
    modes += [Mode(2, second[8], n, True) for n in LENGTHS[1:]]
    modes += [Mode(2, second[2], n) for n in LENGTHS]
    for mode in modes:
        # A full packet and a padded one. After those, format 2 needs its long offsets.
        sizes = [mode.room, mode.room // 3]
        sizes += [mode.room - 4, 0] if mode.length == 1024 else []
        source = random.Random(mode.length)
        parts = [source.randbytes(size) for size in sizes]
        command = [sys.argv[1], "rx", "-", "-o", "-", "--quiet"]
        signal = transmit(parts, mode)
        result = subprocess.run(command, input=signal, stdout=subprocess.PIPE, check=False)
        if result.returncode != 0 or result.stdout != b"".join(parts):
            sys.exit(f"{mode}: not decoded")
    print(f"gam rx decoded all {len(modes)} signals")


if __name__ == "__main__":
    main()
