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
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Bits = list[int]
Signal = NDArray[np.complex128]
Row = dict[str, Any]

MASK = 2**64 - 1
LENGTHS = [1024, 16384, 65536]
FAMILIES = ["pb", "disc", "gb", "qam"]
EXPONENTS = [1.6, 1.32, 1.16, 1.08, 1.04, 1.02, 1.01, 1, 0.99, 0.98, 0.96, 0.92, 0.84, 0.68, 0.4, 0]
LOSS = [28763, 26752, 24756, 22780, 20831, 18919, 17055, 15252, 13525, 11886, 10347, 8915, 7590]
LOSS += [6369, 5252, 4239, 3338, 2559, 1911, 1394, 1001, 712, 505, 358, 254, 180, 127, 90, 64]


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
    return bits_of(binascii.crc_hqx(np.packbits(bits).tobytes(), 0xFFFF), count)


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
            points[label] = spiral(i + 1) * math.sqrt(i + 1)
    each = np.repeat(weights, 1 << fair)
    points -= np.average(points, weights=each)
    points /= np.sqrt(np.average(abs(points) ** 2, weights=each))
    return points, [w / sum(weights) for w in weights], fair


def data_symbols(block: Bits, row: Row, length: int) -> Signal:
    points, pmf, fair = constellation(row)
    levels = row["code"][LENGTHS.index(length)]["levels"]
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
    return np.asarray(points[labels] * 1j ** (np.arange(length) % 4), complex)


def frame(block: Bits, row: Row, length: int) -> Iterator[complex]:
    ring = [spiral(n) * math.sqrt(n / 1024) for n in range(960, 1088)]
    fields = [(1, 3), (FAMILIES.index(row["family"]), 4), (LENGTHS.index(length), 2), (0, 2)]
    fields += [(row["rate_centibits"], 11), (0, 10)]
    header = [bit for field in fields for bit in bits_of(*field)]
    coded = scramble(encode(header + crc16(header, 16), 256, frozen_set(256, 1400, 208)), 100)
    signs = iter((1 - 2 * bit) / math.sqrt(2) for bit in coded)
    for k in range(64):
        sweep = np.exp(1j * np.pi * (k - 31.5) ** 2 / 64)
        yield ring[int(np.argmin(abs(np.angle(np.array(ring) / sweep))))]
    for k in range(64, 224):
        yield ring[word(101, k) % 128] if (k - 64) % 5 == 0 else complex(next(signs), next(signs))
    for i, run in enumerate(data_symbols(block, row, length).reshape(-1, 128)):
        yield from run
        yield ring[word(101, i) % 128]


def transmit(data: bytes, row: Row, length: int) -> bytes:
    room = row["rate_centibits"] * length // 800
    symbols: list[complex] = [0] * 1024
    for offset in range(0, len(data) + 8, room):
        part, is_last = data[offset : offset + room], offset + room >= len(data) + 8
        body = bytes([0x80 * is_last, 0, 0, 7]) + min(offset, len(data)).to_bytes(6)
        body += len(part).to_bytes(3) + part + (crc64(data).to_bytes(8) if is_last else b"")
        body = body.ljust(room + 13, b"\0")
        crc = binascii.crc32(body)
        symbols += frame(bits_of(crc, 32) + scramble(unpack(body), crc), row, length)
    impulses = np.zeros(2 * len(symbols) + 512, complex)
    impulses[: 2 * len(symbols) : 2] = symbols
    edge = np.clip((abs(np.fft.fftfreq(len(impulses), 0.5)) - 0.375) / 0.25, 0, 1)
    samples = np.fft.ifft(np.fft.fft(impulses) * np.cos(np.pi / 2 * edge))
    return (0.3 * samples).astype("<c8").tobytes()


def main() -> None:
    table = tomllib.loads((Path(__file__).parents[2] / "src/frame/modes.toml").read_text())
    cases = [(row, 1024) for row in table["mode"]] + [(table["mode"][8], n) for n in LENGTHS[1:]]
    for row, length in cases:
        data = random.Random(length).randbytes(row["rate_centibits"] * length // 600)
        command = [sys.argv[1], "rx", "-", "-o", "-", "--quiet"]
        signal = transmit(data, row, length)
        if (
            subprocess.run(command, input=signal, stdout=subprocess.PIPE, check=False).stdout
            != data
        ):
            sys.exit(
                f"{row['family']}, rate {row['rate_centibits']}, {length} symbols: not decoded"
            )
    print(f"gam rx decoded all {len(cases)} signals")


if __name__ == "__main__":
    main()
