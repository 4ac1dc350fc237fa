"""What a constellation achieves in Gaussian noise."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

from . import _convert, _native
from ._convert import Progress
from ._designs import DesignLike, as_design

Levels: TypeAlias = Sequence[float] | NDArray[Any]


def _at_each(source: DesignLike, snr_db: float | Levels) -> Iterator[tuple[_native.Design, float]]:
    # Only a word can name an optimised kind, which is made anew for each SNR.
    fixed = None if isinstance(source, str) and ":" in source else as_design(source)
    for level in _convert.levels(snr_db, "snr_db"):
        yield (fixed or as_design(source, level))._native, level


@overload
def mi(design: DesignLike, snr_db: float, *, progress: Progress = False) -> float: ...
@overload
def mi(
    design: DesignLike, snr_db: Levels, *, progress: Progress = False
) -> NDArray[np.float64]: ...
def mi(
    design: DesignLike, snr_db: float | Levels, *, progress: Progress = False
) -> float | NDArray[np.float64]:
    """The mutual information in bits a symbol, within 1e-5, at one SNR or at each of several.

    A word for an optimised kind, such as `gp1:16`, is optimised anew at each SNR.
    """
    bits = []
    with _convert.reporting(progress) as callback:
        for native, level in _at_each(design, snr_db):
            bits.append(_native.mutual_information(native, level))
            if callback:
                callback(len(bits) / np.size(snr_db), f"{level} dB: {bits[-1]:.4f} bit")
    return np.array(bits) if np.ndim(snr_db) else bits[0]


@overload
def gmi(design: DesignLike, snr_db: float) -> float: ...
@overload
def gmi(design: DesignLike, snr_db: Levels) -> NDArray[np.float64]: ...
def gmi(design: DesignLike, snr_db: float | Levels) -> float | NDArray[np.float64]:
    """The rate that one binary code can reach with the design's labels, in bits a symbol."""
    bits = [_native.gmi(native, level) for native, level in _at_each(design, snr_db)]
    return np.array(bits) if np.ndim(snr_db) else bits[0]


def level_rates(design: DesignLike, snr_db: float) -> NDArray[np.float64]:
    """The rate of each label bit, lowest first, given those before it. They sum to the MI."""
    [(native, level)] = _at_each(design, float(snr_db))
    return np.array(_native.level_rates(native, level))


@dataclass(frozen=True)
class SymbolErrors:
    """The errors of the MAP detector on uncoded symbols. `float()` gives their rate."""

    snr_db: float
    ser: float
    interval: tuple[float, float]
    """With 95% confidence."""
    errors: int
    symbols: int

    def __float__(self) -> float:
        return self.ser


@overload
def ser(
    design: DesignLike,
    snr_db: float,
    *,
    symbols: int = ...,
    seed: int = ...,
    progress: Progress = ...,
) -> SymbolErrors: ...
@overload
def ser(
    design: DesignLike,
    snr_db: Levels,
    *,
    symbols: int = ...,
    seed: int = ...,
    progress: Progress = ...,
) -> list[SymbolErrors]: ...
def ser(
    design: DesignLike,
    snr_db: float | Levels,
    *,
    symbols: int = 200_000,
    seed: int = 1,
    progress: Progress = False,
) -> SymbolErrors | list[SymbolErrors]:
    """Simulates the uncoded symbol error rate, at one SNR or at each of several."""
    symbols = _convert.count(symbols, "symbols")
    seed = _convert.count(seed, "seed", bits=64)
    points = []
    with _convert.reporting(progress) as callback:
        for native, level in _at_each(design, snr_db):
            errors, interval = _native.symbol_errors(native, level, symbols, seed, callback)
            points.append(SymbolErrors(level, errors / symbols, interval, errors, symbols))
    return points if np.ndim(snr_db) else points[0]
