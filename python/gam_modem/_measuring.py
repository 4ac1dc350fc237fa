"""Error rates by simulation."""

import json
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _convert, _native
from ._convert import Progress, Samples
from ._designs import DesignLike, StrPath, as_design, as_mode

ChannelFunction: TypeAlias = Callable[
    [Samples, float, np.random.Generator], ArrayLike | tuple[ArrayLike, ArrayLike]
]


@dataclass(frozen=True)
class Measurement:
    """One point, with the fields of `gam ber --json`. `_low` and `_high` bound 95% intervals."""

    mode: str
    frame: str
    sync: str
    air: int
    spread: bool
    labels: str
    snr_db: float
    ebn0_db: float
    gap_db: float
    bits_per_symbol: float
    net_bits_per_symbol: float
    papr_db: float
    frames: int
    frame_errors: int
    missed_frames: int
    fer: float
    fer_low: float
    fer_high: float
    bits: int
    bit_errors: int
    ber: float
    ber_low: float
    ber_high: float
    symbols: int
    symbol_errors: int
    ser: float | None
    ser_low: float | None
    ser_high: float | None
    complete: bool
    channel: str = "awgn"
    pilots: str = ""
    backoff: str = ""
    list: int = 32
    seed: int = 1
    draws: int = 0
    """The independent trials: under fading the draws of the channel, and otherwise the frames."""
    failed_draws: int = 0
    fec: str = "polar"
    frame_symbols: int = 0
    iterations: int = 1
    outage: float = 0.0
    """Under block `fading`, the frame error rate that no code can go below."""


def _seeded(
    channel: ChannelFunction,
) -> Callable[[Samples, float, int], tuple[Samples, NDArray[np.float32] | None]]:
    """The user's function as the native module calls it."""
    if not callable(channel):
        raise TypeError("channel must be a function; name a built-in one with profile")

    def call(
        signal: Samples, noise_power: float, seed: int
    ) -> tuple[Samples, NDArray[np.float32] | None]:
        result = channel(signal, noise_power, np.random.default_rng(seed))
        if not (isinstance(result, tuple) and len(result) == 2):
            return _convert.samples(result, "the channel function's result"), None
        return _convert.equalised(result[0], result[1], None)

    return call


def _sweep(
    source: DesignLike,
    frames: int,
    errors: int,
    counts_trials: bool,
    /,
    *,
    rate: float | None = None,
    frame: str | None = None,
    air: int | None = None,
    spread: bool | str | None = None,
    sync: str | None = None,
    profile: str | None = None,
    pilots: bool | str = True,
    backoff: float | str | None = None,
    draw_frames: int | None = None,
    list_size: int = 32,
    seed: int = 1,
    seconds: float | None = None,
    threads: int | None = None,
    results: StrPath | None = None,
    fec: str | None = None,
    iterations: int | None = None,
    fading: str | None = None,
    channel: ChannelFunction | None = None,
    **impairments: object,
) -> _native.Sweep:
    if fec is None:
        mode = as_mode(source, rate=rate, frame=frame, air=air, spread=spread)
        design = mode.design
        if iterations is not None:
            warnings.warn("iterations has no effect without fec", stacklevel=3)
    elif (rate, frame, air, spread) == (None, None, None, None):
        mode = None
        design = as_design(source)
    else:
        raise ValueError(f"{fec} has a rate and a frame of its own; leave those of Mode out")
    pilots = _convert.pilots(pilots)
    _convert.warn_of_idle_impairments(profile or "awgn", impairments)
    for name in sorted({"snr_db", "delay_symbols", "carrier_phase_deg"} & impairments.keys()):
        warnings.warn(f"{name} has no effect, since the measurement chooses it", stacklevel=3)
    needs_receiver = bool(
        profile or impairments or not pilots or backoff is not None or draw_frames is not None
    )
    if sync not in (None, "ideal", "real") or sync == "ideal" and needs_receiver:
        raise ValueError("sync is 'real', or 'ideal' with no channel, back-off or pilots")
    is_real = needs_receiver or sync == "real"
    if spread is not None and not is_real and fading is None:
        warnings.warn("spread has no effect under ideal synchronisation", stacklevel=3)
    options = {
        "frames": _convert.count(frames, "frames"),
        "counts_trials": counts_trials,
        "draw_frames": _convert.optional_count(draw_frames, "draw_frames"),
        "errors": _convert.count(errors, "errors"),
        "seconds": seconds,
        "threads": _convert.optional_count(threads, "threads"),
        "seed": _convert.count(seed, "seed", bits=64),
        "list_size": _convert.count(list_size, "list_size"),
        "channel": (profile or "awgn", _convert.settings(impairments)) if is_real else None,
        "pilots": pilots,
        "backoff": None if backoff is None else str(backoff),
        "results": results,
        "fec": fec,
        "iterations": _convert.optional_count(iterations, "iterations"),
        "fading": fading,
        "function": None if channel is None else _seeded(channel),
    }
    native = design._native if design else None
    if mode is None:
        return _native.Sweep(None, native, None, options)
    return _native.Sweep(mode._native, native, mode._rate, options)


def ber(
    mode: DesignLike,
    snr_db: ArrayLike | None = None,
    *,
    ebn0_db: ArrayLike | None = None,
    frames: int = 10_000,
    errors: int = 100,
    progress: Progress = False,
    **options: Any,
) -> list[Measurement]:
    """Measures a mode at each Es/N0 or Eb/N0, until `frames` frames or `errors` frame errors.

    `rate`, `frame`, `air` and `spread` are as for `Mode`. Only noise lies between mapper and
    decoder, unless `sync="real"`, or any of `profile`, the impairments of `Channel`, `pilots` and
    `backoff`, asks for the whole receiver. `seconds` ends a point early, and `results` names a file
    that keeps the run and resumes it. There are also `list_size`, `seed` and `threads`.

    Under fading, the intervals and `errors` count draws of the channel, of `draw_frames` frames.

    `fec`, such as `"nr:4096:8192"`, puts a design under a standard's code, with at most
    `iterations`. `fading`, such as `"block:8"`, is fading that the ideal receiver knows.

    `channel(signal, noise_power, rng)` takes the place of the noise. It gets a frame's symbols at
    unit mean power, the power of the white noise that would give the Es/N0, and a seeded generator.
    It returns the symbols as the demapper is to see them, or a tuple of those and each one's noise
    variance. With `sync="real"` it gets and returns the samples of a whole transmission.
    """
    given = ebn0_db if snr_db is None else snr_db
    if given is None or (snr_db is not None and ebn0_db is not None):
        raise TypeError("give either snr_db or ebn0_db")
    levels = _convert.levels(given, "ebn0_db" if snr_db is None else "snr_db")
    sweep = _sweep(mode, frames, errors, False, **options)
    offset_db = 10 * math.log10(sweep.counted_rate) if snr_db is None else 0
    with _convert.reporting(progress) as callback:
        rows = [json.loads(sweep.measure(round(db + offset_db, 9), callback)) for db in levels]
    return [Measurement(*(row[field.name] for field in fields(Measurement))) for row in rows]


def threshold(
    mode: DesignLike,
    fer: float = 1e-2,
    *,
    errors: int = 20,
    progress: Progress = False,
    **options: Any,
) -> float:
    """The Es/N0 at which a mode has this frame error rate, with the options of `ber`."""
    if not 1e-9 <= fer <= 0.9:
        raise ValueError(f"fer is {fer}; give 1e-9 to 0.9")
    counts_trials = "frames" not in options
    sweep = _sweep(mode, options.pop("frames", int(errors / fer)), errors, counts_trials, **options)
    with _convert.reporting(progress) as callback:
        return float(json.loads(sweep.search(fer, callback))["snr_db"])
