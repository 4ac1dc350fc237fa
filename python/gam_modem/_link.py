"""The whole transmitter and the whole receiver."""

import builtins
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _convert, _native
from ._convert import Data, Progress, Samples
from ._designs import Design, DesignLike, Mode, as_design, as_mode
from ._recordings import Recording


class Transmitter:
    """Bytes in, samples out, a frame at a time.

    `mode` is a `Mode`, or its source together with `rate`, `frame`, `air` and `spread`. There are
    `sps` samples a symbol, whole or not, and the signal lies `shift` symbol rates off centre. No
    sample passes a magnitude of 1, unless `power` sets the mean power. `backoff` puts the mean that
    many dB below the peak, by clipping and filtering; `best` needs the least peak power.
    """

    def __init__(
        self,
        mode: DesignLike = "pb-4",
        *,
        rate: float | None = None,
        frame: str | None = None,
        air: int | None = None,
        spread: bool | str | None = None,
        pilots: bool | str = True,
        sps: float = 2,
        rolloff: float = 0.25,
        shift: float = 0,
        backoff: float | str | None = None,
        power: float | None = None,
        transfer_id: int = 0,
    ):
        self.mode = as_mode(mode, rate=rate, frame=frame, air=air, spread=spread)
        self._native = _native.Transmitter(
            self.mode._native,
            (sps, rolloff, shift),
            _convert.pilots(pilots),
            None if backoff is None else str(backoff),
            power,
            _convert.count(transfer_id, "transfer_id", bits=24),
        )
        self.power = self._native.mean_power
        """The mean power of a sample, which a `Channel` needs."""
        self._has_transfer = False

    def process(self, data: Data) -> Samples:
        """Takes the next bytes of the transfer, and returns the frames that they fill."""
        samples = self._native.process(_convert.data(data), [], None)
        self._has_transfer = True
        return samples

    def datagram(self, data: Data) -> Samples:
        """Takes up to 65,535 bytes that arrive whole or not at all, in place of a transfer."""
        return self._native.datagram(_convert.data(data))

    def change_mode(self, mode: DesignLike, **options: Any) -> Samples:
        """Sends what waits, and goes on in another mode.

        The options are `rate`, `frame`, `air` and `spread`, as for a new transmitter.
        """
        new_mode = as_mode(mode, **options)
        samples = self._native.change_mode(new_mode._native)
        self.mode = new_mode
        return samples

    def flush(self) -> Samples:
        """Sends a part-filled frame, and enough silence to push it through a receiver."""
        return self._native.process(b"", ["pause"], None)

    def finish(self) -> Samples:
        """Ends the transfer with its checksum, and returns the last samples."""
        ending = ["end"] if self._has_transfer else []
        return self._native.process(b"", [*ending, "pause", "finish"], None)


def transmit(
    data: Data, mode: DesignLike = "pb-4", *, progress: Progress = False, **options: Any
) -> Samples:
    """The samples of one whole transfer. The options are those of `Transmitter`."""
    payload = _convert.data(data)
    transmitter = Transmitter(mode, **options)._native
    with _convert.reporting(progress) as callback:
        return transmitter.process(payload, ["end", "pause", "finish"], callback)


@dataclass(frozen=True, eq=False)
class _KeptFrame:
    """What a pickle keeps of a native frame. The LLRs are larger, and are computed again."""

    mode: Mode
    signal_over_errors_db: float
    is_intact: bool
    placed_bytes: tuple[int, builtins.bytes] | None
    data_symbols: Samples
    signal_over_noise_db: float
    start_symbols: float
    taps: list[tuple[float, float, float]]

    def sinr_db(self) -> float:
        return self.signal_over_errors_db

    def snr_db(self) -> float:
        return self.signal_over_noise_db

    def time_symbols(self) -> float:
        return self.start_symbols

    def paths(self) -> list[tuple[float, float, float]]:
        return self.taps

    def decoded(self) -> bool:
        return self.is_intact

    def bytes(self) -> tuple[int, builtins.bytes] | None:
        return self.placed_bytes

    def symbols(self) -> Samples:
        return self.data_symbols.copy()

    def llrs(self) -> tuple[NDArray[np.float32], int]:
        # The limits are those of the library's `FrameDemapper`.
        most_db = min(self.mode.threshold_db + 15, 50)
        snr_db = min(self.sinr_db(), most_db) if self.sinr_db() > -30 else -30
        demapper = _native.Demapper(self.mode.constellation._native, snr_db)
        return demapper.llrs(self.data_symbols), demapper.bits_per_symbol()


class Frame:
    """A frame that the receiver found, whether or not it decoded."""

    def __init__(self, native: _native.Frame, designs: Sequence[Design] = ()):
        self._native: _native.Frame | _KeptFrame = native
        self._designs = designs

    @property
    def mode(self) -> Mode:
        """The mode that its header named."""
        if isinstance(self._native, _KeptFrame):
            return self._native.mode
        return Mode._wrap(self._native.mode(), self._designs)

    @property
    def sinr_db(self) -> float:
        """Signal over noise and interference at the demapper."""
        return self._native.sinr_db()

    @property
    def snr_db(self) -> float:
        """Es/N0 over the noise alone, without the sender's distortion."""
        return self._native.snr_db()

    @property
    def evm_db(self) -> float:
        """The RMS error vector over the constellation's RMS amplitude."""
        return -self.sinr_db

    @property
    def time_symbols(self) -> float:
        """When it began, in symbols from the first sample."""
        return self._native.time_symbols()

    @property
    def impulse_response(self) -> dict[float, complex]:
        """The gain of each path that the equaliser undid, by delay in symbols; or nothing."""
        return {delay: complex(real, imag) for delay, real, imag in self._native.paths()}

    @property
    def decoded(self) -> bool:
        """Whether it passed its CRC."""
        return self._native.decoded()

    @property
    def offset(self) -> int | None:
        """Where its `data` lie in their transfer."""
        return (self._native.bytes() or (None, None))[0]

    @property
    def data(self) -> bytes | None:
        """Its verified bytes of a transfer."""
        return (self._native.bytes() or (None, None))[1]

    @property
    def symbols(self) -> Samples:
        """The equalised data symbols, at the scale and angle of `mode.constellation`."""
        return self._native.symbols()

    @property
    def llrs(self) -> NDArray[np.float32]:
        """Their LLRs as `Demapper.llrs` gives them, so positive means 0."""
        llrs, each = self._native.llrs()
        return llrs.reshape(-1, each)

    def __repr__(self) -> str:
        fate = "decoded" if self.decoded else "lost"
        return f"<Frame {self.mode.name} at {self.sinr_db:.1f} dB, {fate}>"

    def __getstate__(self) -> dict[str, object]:
        kept = _KeptFrame(
            self.mode,
            self.sinr_db,
            self.decoded,
            self._native.bytes(),
            self.symbols,
            self.snr_db,
            self.time_symbols,
            self._native.paths(),
        )
        return {"_native": kept, "_designs": ()}


@dataclass(frozen=True, eq=False)
class Received:
    """What some samples brought."""

    data: bytes = field(repr=False)
    """Verified bytes, in order. What was lost is left out, so look at `whole`."""
    datagrams: list[bytes] = field(repr=False)
    frames: list[Frame] = field(repr=False)
    transfers: list[dict[str, Any]]
    """Once the stream has ended, each transfer's `size`, `missing` ranges and so on."""
    report: dict[str, Any]
    """The counts and measurements of `gam rx --report`, for the whole stream so far."""
    _receiver: _native.Receiver = field(repr=False)

    @property
    def whole(self) -> bool:
        """Whether the stream has ended, and every transfer in it matches its checksum."""
        return bool(self.transfers) and all(transfer["whole"] for transfer in self.transfers)

    @property
    def sinr_db(self) -> float | None:
        """The mean over the frames found so far."""
        mean: float | None = self.report["snr_db"]
        return mean

    @cached_property
    def causes(self) -> list[str]:
        """Why the stream has lost anything, likeliest first, such as `low-snr`.

        They are looked for when first asked for, which can take a second.
        """
        return self._receiver.causes()

    @cached_property
    def loss(self) -> str | None:
        """Once the stream has ended, what was lost in the words of `gam rx`, if anything was."""
        return self._receiver.loss()

    @cached_property
    def symbols(self) -> Samples:
        """The symbols of all `frames`, one after another."""
        return np.concatenate([_convert.samples([]), *(frame.symbols for frame in self.frames)])

    def __getstate__(self) -> dict[str, object]:
        # The receiver stays behind, so its findings are taken now.
        state = {**vars(self), "causes": self.causes, "loss": self.loss, "_receiver": None}
        state.pop("symbols", None)
        return state


class Receiver:
    """Samples in, verified bytes out. The result does not depend on how the stream is cut.

    Each frame names its own mode and format; only the `designs` of other than built-in modes must
    be given. `sps`, `rolloff` and `shift` are as for `Transmitter`. The signal may lie up to
    `search` symbol rates from its place, by default 0.1.
    """

    def __init__(
        self,
        *,
        sps: float = 2,
        rolloff: float = 0.25,
        shift: float = 0,
        search: float | None = None,
        designs: Iterable[DesignLike] = (),
        list_size: int = 32,
    ):
        if isinstance(designs, str):
            raise TypeError("designs must be a list, even of one")
        needed = (source.design if isinstance(source, Mode) else source for source in designs)
        self._designs = [as_design(source) for source in needed if source is not None]
        natives = [design._native for design in self._designs]
        size = _convert.count(list_size, "list_size")
        self._native = _native.Receiver((sps, rolloff, shift), search, natives, size)

    def process(self, samples: ArrayLike) -> Received:
        """What these samples complete."""
        return self._take(samples, False, False)

    def finish(self) -> Received:
        """Ends the stream, and returns what was still held."""
        return self._take([], True, False)

    def explain(self) -> str:
        """In words, how far reception has got and what most likely stopped it."""
        return self._native.explain()

    def _take(self, samples: ArrayLike, is_last: bool, progress: Progress) -> Received:
        with _convert.reporting(progress) as callback:
            haul = self._native.process(_convert.samples(samples), is_last, callback)
        return Received(
            haul["data"],
            haul["datagrams"],
            [Frame(frame, self._designs) for frame in haul["frames"]],
            json.loads(haul["transfers"] or "[]"),
            json.loads(self._native.report()),
            self._native,
        )


def receive(
    samples: ArrayLike | Recording, *, progress: Progress = False, **options: Any
) -> Received:
    """Decodes a whole signal, with the options of `Receiver`. A `Recording` brings its rates.

    The symbol rate is measured with `sps="auto"`, and for a `Recording` that does not state it.
    """
    is_auto = options.get("sps") == "auto"
    if is_auto:
        del options["sps"]
    if is_auto or isinstance(samples, Recording):
        recording = samples if isinstance(samples, Recording) else Recording(np.asarray(samples))
        samples = _convert.samples(recording.samples)
        tuning = _native.tuning(samples, vars(recording), options.get("sps"), is_auto)
        options = dict(zip(["sps", "rolloff", "shift", "search"], tuning, strict=True)) | options
    return Receiver(**options)._take(samples, True, progress)
