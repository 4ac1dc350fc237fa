"""The parts of the chain that work on symbols."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _convert, _native
from ._convert import Data, Samples
from ._designs import DesignLike, as_design, as_mode


class Matcher:
    """The distribution matcher: `data_bytes` bytes to `length` indices that follow `pmf`, and back.

    Any bytes come back, but only bytes that look random give the pmf.
    """

    def __init__(self, pmf: ArrayLike, length: int):
        self._native = _native.Matcher(_convert.reals(pmf, "pmf"), _convert.count(length, "length"))
        self.data_bytes = self._native.data_bytes()

    def encode(self, data: Data) -> NDArray[np.uint16]:
        """The indices for exactly `data_bytes` bytes."""
        return self._native.encode(_convert.data(data))

    def decode(self, indices: ArrayLike) -> bytes:
        """The bytes that gave these indices. One wrong index spoils all that follows it."""
        return self._native.decode(_convert.integers(indices, "indices", np.uint16))


@dataclass(frozen=True)
class Decoded:
    """What the decoder made of a frame."""

    data: bytes
    """Their CRC is also their scrambler's key, so if that is wrong, half of the bits are."""
    passed: bool


class Codec:
    """One frame's shaping, coding and mapping: `data_bytes` bytes to `symbols` symbols, and back.

    There are no pilots, spreading or pulses. The arguments are those of `Mode`.
    """

    def __init__(
        self,
        mode: DesignLike,
        rate: float | None = None,
        *,
        frame: str | None = None,
        air: int | None = None,
    ):
        self.mode = as_mode(mode, rate=rate, frame=frame, air=air)
        self.data_bytes = self.mode._native.data_bytes()
        self.symbols = self.mode._native.symbols()

    def encode(self, data: Data) -> Samples:
        """The symbols, at unit mean power, for exactly `data_bytes` bytes."""
        return self.mode._native.modulate(_convert.data(data))

    def decode(
        self,
        symbols: ArrayLike,
        list_size: int = 32,
        *,
        variances: ArrayLike | None = None,
        gains: ArrayLike | None = None,
    ) -> bytes | None:
        """The bytes in noisy symbols of that scale and phase, or None if they fail their CRC.

        `variances` gives the noise power on each symbol, and `gains` what each was multiplied by.
        """
        decoded = self.attempt(symbols, list_size, variances=variances, gains=gains)
        return decoded.data if decoded.passed else None

    def attempt(
        self,
        symbols: ArrayLike,
        list_size: int = 32,
        *,
        variances: ArrayLike | None = None,
        gains: ArrayLike | None = None,
    ) -> Decoded:
        """As `decode`, but a frame that fails still gives its likeliest bytes."""
        heard, noise = _convert.equalised(symbols, variances, gains)
        size = _convert.count(list_size, "list_size")
        return Decoded(*self.mode._native.decode(heard, noise, size))


class Demapper:
    """Soft decisions on each label bit, for symbols at the design's scale and this Es/N0."""

    def __init__(self, design: DesignLike, snr_db: float):
        self._design = as_design(design, snr_db)._native
        self._native = _native.Demapper(self._design, snr_db)
        self._noise_power: float = 10 ** (-snr_db / 10)
        self.bits_per_symbol = self._native.bits_per_symbol()

    def llrs(
        self,
        symbols: ArrayLike,
        *,
        variances: ArrayLike | None = None,
        gains: ArrayLike | None = None,
    ) -> NDArray[np.float32]:
        """ln(P(0)/P(1)), so **positive means 0**, with the pmf as prior.

        Each symbol has a row, and column k is bit k of its label, from the least significant.
        `variances` gives the noise power on each symbol, in place of the Es/N0's, and `gains` what
        each was multiplied by.
        """
        if variances is None and gains is not None:
            variances = self._noise_power
        heard, noise = _convert.equalised(symbols, variances, gains)
        if noise is None:
            return self._native.llrs(heard).reshape(-1, self.bits_per_symbol)
        return _native.exact_llrs(self._design, heard, noise).reshape(-1, self.bits_per_symbol)


@dataclass(frozen=True)
class BlindEstimate:
    """The symbols were multiplied by `gain * exp(1j * phase_rad)`."""

    gain: float
    phase_rad: float
    margin_nats: float
    """How much likelier this is than the next peak. Below 3 or so it is in doubt."""


class BlindEstimator:
    """Finds absolute phase and gain from a spiral's unknown data, at about this Es/N0."""

    def __init__(self, design: DesignLike, snr_db: float):
        self._native = _native.BlindEstimator(as_design(design, snr_db)._native, snr_db)

    def estimate(self, symbols: ArrayLike) -> BlindEstimate:
        """The likeliest phase and gain, taken as constant over the symbols."""
        found = self._native.estimate(_convert.samples(symbols, "symbols"))
        if found is None:
            raise ValueError("the symbols have no power")
        return BlindEstimate(*found)
