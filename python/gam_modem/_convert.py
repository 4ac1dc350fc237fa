"""Turns what people pass into what the native module takes, or says what is wrong with it."""

import json
import math
import numbers
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Samples: TypeAlias = NDArray[np.complex64]
Data: TypeAlias = bytes | bytearray | memoryview | Sequence[int] | NDArray[np.integer[Any]]
Callback: TypeAlias = Callable[[float | None, str], object]
Progress: TypeAlias = bool | Callback
"""True prints to standard error. A callable gets the share done, if known, and a line of text."""

_Scalar = TypeVar("_Scalar", bound=np.generic)


def _vector(values: ArrayLike, name: str, kinds: str, wanted: str) -> NDArray[Any]:
    if np.ma.is_masked(values):  # type: ignore[no-untyped-call,unused-ignore]
        raise ValueError(f"{name} has masked values; fill or drop them")
    array = np.asarray(values)
    # An empty list has no type of its own.
    if array.dtype.kind not in kinds and array.size:
        found = array.dtype if isinstance(values, np.ndarray | list) else type(values).__name__
        raise TypeError(f"{name} must hold {wanted}, not {found}")
    if sum(length != 1 for length in array.shape) > 1 or not array.ndim:
        raise ValueError(f"{name} must be one-dimensional, not of shape {array.shape}")
    return array if array.ndim == 1 else array.reshape(-1)


def _dense(array: NDArray[Any], dtype: type[_Scalar]) -> NDArray[_Scalar]:
    # What overflows becomes infinite, which the native module refuses.
    with np.errstate(over="ignore"):
        return np.require(array, dtype, ["C_CONTIGUOUS", "ALIGNED"])


def complex_vector(values: ArrayLike, name: str, dtype: type[_Scalar]) -> NDArray[_Scalar]:
    return _dense(_vector(values, name, "iufc", "complex numbers"), dtype)


def samples(values: ArrayLike, name: str = "samples") -> Samples:
    return complex_vector(values, name, np.complex64)


def reals(values: ArrayLike, name: str) -> NDArray[np.float64]:
    return _dense(_vector(values, name, "iuf", "real numbers"), np.float64)


def integers(values: ArrayLike, name: str, dtype: type[_Scalar]) -> NDArray[_Scalar]:
    array = _vector(values, name, "iu", "integers")
    most = 256 ** np.dtype(dtype).itemsize - 1
    if array.size and array.dtype != dtype and not 0 <= array.min() <= array.max() <= most:
        raise ValueError(f"{name} must hold integers from 0 to {most}")
    return _dense(array, dtype)


def data(values: Data) -> bytes:
    if isinstance(values, bytes | bytearray | memoryview):
        return bytes(values)
    if isinstance(values, str):
        raise TypeError("data must be bytes, not str; encode it first")
    return integers(values, "data", np.uint8).tobytes()


def levels(values: ArrayLike, name: str) -> list[float]:
    """One level in dB or several."""
    found = reals(np.atleast_1d(values), name)
    if not (abs(found) <= 200).all():
        raise ValueError(f"{name} must lie between -200 and 200 dB")
    return [float(level) for level in found]


def count(value: float, name: str, bits: int = 63) -> int:
    """A whole number, which may be written like 1e6."""
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {type(value).__name__}")
    if not (0 <= value < 2**bits and value == math.floor(value)):
        raise ValueError(f"{name} must be a whole number from 0 to {2**bits - 1}, not {value}")
    return int(value)


def optional_count(value: float | None, name: str) -> int | None:
    return None if value is None else count(value, name)


def switch(value: object, name: str, on: str = "on", off: str = "off") -> bool:
    """A truth value, or the command line's word for one. To Python, any word would be true."""
    if isinstance(value, str):
        words = {on: True, off: False}
        if value.strip().lower() not in words:
            raise ValueError(f"{name} is {value!r}; give True, False, {on!r} or {off!r}")
        return words[value.strip().lower()]
    return bool(value)


def pilots(value: object) -> bool:
    return switch(value, "pilots", "sparse", "none")


def warn_of_idle_impairments(profile: str, changes: Mapping[str, object]) -> None:
    """Some settings only qualify another, and do nothing without it."""
    of_profile = {} if profile.strip().lower() == "awgn" else {"adc_bits": True}
    qualified = {
        "doppler": "rician_k_db",
        "drop_samples": "drop_interval_symbols",
        "adc_headroom_db": "adc_bits",
    }
    for name, needed in qualified.items():
        if name in changes and {**of_profile, **changes}.get(needed) is None:
            warnings.warn(f"{name} has no effect without {needed}", stacklevel=3)


def settings(values: Mapping[str, object]) -> str:
    """As JSON."""

    def plain(value: object) -> object:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        raise TypeError(f"a setting cannot be {type(value).__name__}")

    return json.dumps(values, default=plain, allow_nan=False)


@contextmanager
def reporting(progress: Progress) -> Iterator[Callback | None]:
    """The callback for the length of a call."""
    if progress is not True:
        if progress and not callable(progress):
            raise TypeError("progress must be True, False or a callable")
        yield progress or None
        return
    width = 0

    def show(_share: float | None, text: str) -> None:
        nonlocal width
        print(f"\r{text:{width}}", end="", file=sys.stderr, flush=True)
        width = len(text)

    try:
        yield show
    finally:
        if width:
            print(file=sys.stderr)


def variances(values: ArrayLike, symbols: int) -> NDArray[np.float32]:
    """One for each symbol, from that many or from one for all."""
    given = np.full(symbols, values) if np.ndim(values) == 0 else values
    return _dense(reals(given, "variances"), np.float32)


def equalised(
    symbols: ArrayLike, noise: ArrayLike | None, gains: ArrayLike | None
) -> tuple[Samples, NDArray[np.float32] | None]:
    """The symbols at the constellation's scale, and the variance of the noise on each."""
    heard = samples(symbols, "symbols")
    if gains is None:
        return heard, None if noise is None else variances(noise, len(heard))
    if noise is None:
        raise TypeError("gains need variances, those of the noise on the symbols as they are")
    known = samples(np.full(len(heard), gains) if np.ndim(gains) == 0 else gains, "gains")
    spread = variances(noise, len(heard))
    if not len(known) == len(spread) == len(heard):
        raise ValueError(f"{len(heard)} symbols need as many gains and variances, or one for all")
    powers = abs(known) ** 2
    divided = np.divide(heard, known, out=np.zeros_like(heard), where=powers != 0)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return divided, _dense(spread / powers, np.float32)
