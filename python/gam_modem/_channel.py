"""The channel simulator."""

from numpy.typing import ArrayLike

from . import _convert, _native
from ._convert import Progress, Samples


class Channel:
    """Two radios and the air between them, for a stream whose signal has the mean power `power`.

    `profile` is `awgn`, `usrp`, `hackrf` or `room`. Other keywords replace its settings, by the
    names of the Rust library's `channel::Impairments`: for example `carrier_offset=0.01`,
    `echoes=["1.5:-12"]`, `impulses="24:2k"` or `tdl="C300:5M"`. The output does not depend on how
    the stream is cut into pieces.
    """

    def __init__(
        self,
        snr_db: float | None = None,
        *,
        power: float,
        profile: str = "awgn",
        sps: float = 2,
        seed: int = 1,
        **impairments: object,
    ):
        self._profile = profile
        self._changes = {"snr_db": snr_db, **impairments}
        _convert.warn_of_idle_impairments(profile, impairments)
        seed = _convert.count(seed, "seed", bits=64)
        self._native = _native.Channel(profile, _convert.settings(self._changes), sps, power, seed)

    def set(self, **impairments: object) -> None:
        """Changes settings such as `snr_db` from the next sample on, with no jump in phase."""
        changes = {**self._changes, **impairments}
        self._native.set(self._profile, _convert.settings(changes))
        self._changes = changes
        _convert.warn_of_idle_impairments(self._profile, changes)

    def process(self, samples: ArrayLike) -> Samples:
        """What the receiver records. Echoes and clock error hold a few samples back."""
        return self._native.process(_convert.samples(samples), False, None)

    def finish(self) -> Samples:
        """Ends the stream, and returns what was held back."""
        return self._native.process(_convert.samples([]), True, None)


def channel(
    samples: ArrayLike,
    snr_db: float | None = None,
    *,
    profile: str = "awgn",
    sps: float = 2,
    seed: int = 1,
    power: float | None = None,
    progress: Progress = False,
    **impairments: object,
) -> Samples:
    """Passes a whole signal through a `Channel`, with no noise unless `snr_db` gives Es/N0.

    The signal's `power` is measured where the signal is, unless it is given. Give each pass over
    the same samples its own `seed`, or their noise will be the same.
    """
    sent = _convert.samples(samples)
    if power is None:
        power = _native.signal_power(sent, sps)
    if power is None:
        raise ValueError("the samples are empty or all zero, so their power is unknown; give power")
    air = Channel(snr_db, power=power, profile=profile, sps=sps, seed=seed, **impairments)
    with _convert.reporting(progress) as callback:
        return air._native.process(sent, True, callback)
