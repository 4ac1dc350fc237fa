"""Constellations, and the modes that send data on them."""

import functools
import os
import warnings
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _convert, _native
from ._convert import Progress

StrPath: TypeAlias = str | os.PathLike[str]


class Design:
    """Points with their probabilities. A point's index is its label.

    The 2 to 4096 points may have any scale and the pmf any sum; both are normalised, to unit mean
    power. Without a pmf the points are equally likely.
    """

    def __init__(self, points: ArrayLike, pmf: ArrayLike | None = None, name: str = "unnamed"):
        positions = _convert.complex_vector(points, "points", np.complex128)
        weights = np.ones(len(positions)) if pmf is None else _convert.reals(pmf, "pmf")
        self._native = _native.Design(name, positions, weights)

    @classmethod
    def _wrap(cls, native: _native.Design) -> "Design":
        wrapper = cls.__new__(cls)
        wrapper._native = native
        return wrapper

    @classmethod
    def load(cls, path: StrPath) -> "Design":
        """Reads a design file."""
        return cls._wrap(_native.Design.load(path))

    def save(self, path: StrPath) -> None:
        """Writes a design file, which the `gam` command takes too."""
        self._native.save(path)

    @property
    def name(self) -> str:
        """Its name in tables."""
        return self._native.name()

    @property
    def points(self) -> NDArray[np.complex128]:
        """The points, in label order."""
        return self._native.points()

    @property
    def pmf(self) -> NDArray[np.float64]:
        """Each point's probability."""
        return self._native.pmf()

    @property
    def entropy(self) -> float:
        """In bits."""
        return self._native.entropy()

    @property
    def papr_db(self) -> float:
        """The symbols' peak-to-average power ratio."""
        return self._native.papr_db()

    @property
    def labels(self) -> str:
        """`gray`, `set-partition` or `index`."""
        return self._native.labels()

    def __repr__(self) -> str:
        return f"<Design {self.name}: {len(self.pmf)} points, {self.entropy:.3f} bit>"

    def __getstate__(self) -> str:
        return self._native.text()

    def __setstate__(self, text: str) -> None:
        self._native = _native.Design.from_text(text)


def design(
    kind: str,
    points: int,
    *,
    snr_db: float | None = None,
    entropy: float | None = None,
    papr_db: float | None = None,
    first: int | None = None,
    degree: int | None = None,
    falling: bool = False,
    mean: str = "keep",
    labels: str | None = None,
    seed: int = 1,
    code_rate: str | None = None,
    start: StrPath | None = None,
    progress: Progress = False,
) -> Design:
    """Makes one of the paper's designs, or QAM or PSK, as `gam design` does.

    `kind` is `disc`, `hr`, `pb`, `qam`, `psk`, `cross` or `apsk` (with a `code_rate`), or one that
    is optimised for `snr_db`: `g1`, `g2`, `p1`, `p2`, `gp1` or `cake`. `labels="gray"` relabels QAM
    and PSK, and `labels="searched"` any design, for the highest GMI at `snr_db` that `seed` finds.
    `start` is `--from`: a file, or a word such as `hr:64`, whose pmf or points are kept.
    """
    if labels not in (None, "gray", "searched"):
        raise ValueError(f"labels is {labels!r}; give 'gray', 'searched' or None")
    is_fixed = kind.strip().lower() in ("disc", "hr", "pb", "qam", "psk", "apsk", "cross")
    if snr_db is not None and is_fixed and labels != "searched":
        warnings.warn(f"snr_db has no effect, since {kind} is not optimised for one", stacklevel=2)
    options = {
        "points": _convert.count(points, "points"),
        "snr_db": snr_db,
        "entropy": entropy,
        "papr_db": papr_db,
        "first": _convert.optional_count(first, "first"),
        "degree": _convert.optional_count(degree, "degree"),
        "falling": _convert.switch(falling, "falling"),
        "mean": mean,
        "gray": labels == "gray",
        "label_seed": _convert.count(seed, "seed", bits=64) if labels == "searched" else None,
        "code_rate": code_rate,
        "start": None if start is None else os.fspath(start),
    }
    with _convert.reporting(progress) as callback:
        return Design._wrap(_native.Design.make(kind, options, callback))


def modes(air: int = 1) -> list[str]:
    """The names of an air format's built-in modes. Format 2 adds the rings."""
    return _native.Mode.names(_convert.count(air, "air", bits=8))


class Mode:
    """A constellation with a code, a frame length and an air format.

    `source` is a built-in mode's name, such as `pb-5`, or a design: an object, a file, or a word
    such as `qam:16`. A design is coded at `rate` bits a symbol, or without a rate goes uncoded.
    `frame` is `short`, `medium`, `normal` or `long`. Format 2 is spread unless `spread=False`.
    """

    def __init__(
        self,
        source: "StrPath | Design",
        rate: float | None = None,
        *,
        frame: str = "normal",
        air: int = 2,
        spread: bool | str | None = None,
    ):
        is_spread = None if spread is None else _convert.switch(spread, "spread")
        form = frame, _convert.count(air, "air", bits=8), is_spread
        self._rate = rate
        self.design: Design | None = None
        """The design that a receiver must be given, unless the mode is built in."""
        if isinstance(source, str) and _is_mode_name(source):
            if rate is not None:
                raise ValueError(f"{source} has a rate of its own; leave rate out")
            self._native = _native.Mode.named(source, *form)
        else:
            self.design = as_design(source)
            if "\nalternate_sign = true\n" in self.design._native.text():
                warnings.warn("the modem alternates no signs; take mean='subtract'", stacklevel=2)
            self._native = _native.Mode.of_design(self.design._native, rate, *form)

    @classmethod
    def _wrap(cls, native: _native.Mode, designs: Sequence[Design]) -> "Mode":
        """The mode that a receiver with these designs has found."""
        wrapper = cls.__new__(cls)
        wrapper._native = native
        name, at, rate = native.name().rpartition("@")
        wrapper._rate = float(rate) if at and rate != "uncoded" else None
        namesakes = [design for design in designs if at and design.name == name]
        if len(namesakes) > 1:
            namesakes = [design for design in namesakes if wrapper._is_made_of(design)]
        wrapper.design = namesakes[0] if namesakes else None
        return wrapper

    def _is_made_of(self, design: Design) -> bool:
        try:
            twin = _derived(design._native.text(), self._rate, self.frame, self.air, self.spread)
        except ValueError:
            return False
        return twin.constellation().text() == self._native.constellation().text()

    def __getstate__(self) -> tuple[Design | str, float | None, str, int, bool]:
        return self.design or self.name, self._rate, self.frame, self.air, self.spread

    def __setstate__(self, state: tuple[Design | str, float | None, str, int, bool]) -> None:
        source, self._rate, frame, air, spread = state
        if isinstance(source, str):
            self.design = None
            self._native = _built_in(source, frame, air, spread)
        else:
            self.design = source
            self._native = _derived(source._native.text(), self._rate, frame, air, spread)

    @property
    def name(self) -> str:
        """Such as `pb-5`, or a design's name with its rate."""
        return self._native.name()

    @property
    def frame(self) -> str:
        """The frame length."""
        return self._native.frame()

    @property
    def air(self) -> int:
        """The air format's version."""
        return self._native.air()

    @property
    def spread(self) -> bool:
        """Whether each symbol is spread over its frame."""
        return self._native.spread()

    @property
    def constellation(self) -> Design:
        """The points and pmf that are sent, which for a coded design differ a little from it."""
        return Design._wrap(self._native.constellation())

    @property
    def payload_bytes(self) -> int:
        """The user's bytes in a full frame."""
        return self._native.payload_bytes()

    @property
    def rate(self) -> float:
        """Payload bits for each data symbol."""
        return self._native.rate()

    @property
    def threshold_db(self) -> float:
        """The Es/N0 at which 1% of frames fail with ideal synchronisation."""
        return self._native.threshold_db()

    def __repr__(self) -> str:
        return f"<Mode {self.name}: {self.frame} frames, air format {self.air}>"


# A code can take seconds to derive, and a pool sends its mode with every task.
_built_in = functools.lru_cache(16)(_native.Mode.named)


@functools.lru_cache(16)
def _derived(design: str, rate: float | None, frame: str, air: int, spread: bool) -> _native.Mode:
    return _native.Mode.of_design(_native.Design.from_text(design), rate, frame, air, spread)


DesignLike: TypeAlias = StrPath | Design | Mode
"""A design or a mode, a design file, a mode's name, or a word such as `pb:256:entropy=6.5`."""


def _is_mode_name(text: str) -> bool:
    family, dash, rate = text.strip().lower().partition("-")
    families = {name.partition("-")[0] for name in modes()}
    return bool(dash) and family in families and rate.replace(".", "").isdigit()


def as_design(source: DesignLike, snr_db: float | None = None) -> Design:
    if isinstance(source, Design):
        return source
    if isinstance(source, Mode):
        return source.constellation
    if isinstance(source, os.PathLike):
        return Design.load(source)
    if not isinstance(source, str):
        raise TypeError(f"a design or its name is needed, not {type(source).__name__}")
    if _is_mode_name(source):
        return Mode(source).constellation
    return Design._wrap(_native.Design.parse(source, snr_db))


def as_mode(source: DesignLike, **form: Any) -> Mode:
    """`form` holds keywords of `Mode`, or None where they were not given."""
    given = {name: value for name, value in form.items() if value is not None}
    if not isinstance(source, Mode):
        return Mode(source, **given)
    if given:
        raise ValueError(f"a Mode has its own {' and '.join(given)}; give that to Mode()")
    return source
