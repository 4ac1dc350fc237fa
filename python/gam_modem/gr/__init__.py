"""GNU Radio blocks over the streaming classes. `gam-install-grc` adds them to the Companion.

GNU Radio tells a Python block nothing of its input's end: it just stops the block once that asks
for input. So each block asks for none while it still holds something.
"""

import sys
import time
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._link import Received, Receiver, Transmitter

try:
    import pmt
    from gnuradio import gr
except ImportError as error:
    remedy = (
        "install gam-modem in a venv made with --system-site-packages by GNU Radio's Python"
        if isinstance(error, ModuleNotFoundError)
        else f"if it was built on NumPy 1, run pip install 'numpy<2' (this is {np.__version__})"
    )
    raise type(error)(f"GNU Radio cannot be imported ({error}); {remedy}") from error

__all__ = ["ReceiverBlock", "TransmitterBlock"]

_IDLE_SECONDS = 0.002
"""A block that asks for no input is called without pause, so it rests when it has none."""
_MOST_DATAGRAM_BYTES = 65_535
_MOST_QUEUED_BYTES = 1 << 24
_DATAGRAM_OVERHEAD_BYTES = 64
"""About what Python spends on each, so that empty ones fill the queue too."""


class _Converter(gr.basic_block):
    """A block whose output comes in whole frames, and waits here until there is room for it."""

    def __init__(self, name: str, in_sig: Any, product: type[np.generic]):
        gr.basic_block.__init__(self, name=name, in_sig=in_sig, out_sig=[product])
        # The rates have no fixed ratio, so a tag would land anywhere.
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._waiting: NDArray[Any] = np.empty(0, product)
        self._due: float | None = None
        """When to call `_overdue`, if no more input has come."""

    def _convert(self, items: NDArray[Any]) -> tuple[int, NDArray[Any]]:
        """How many of the items are taken, and what they give."""
        raise NotImplementedError

    def _overdue(self) -> NDArray[Any]:
        raise NotImplementedError

    def _is_busy(self) -> bool:
        """Whether there is something to do without input."""
        return bool(len(self._waiting)) or self._due is not None

    def _refill(self, input_items: list[NDArray[Any]]) -> None:
        if input_items and len(input_items[0]):
            taken, self._waiting = self._convert(input_items[0])
            self.consume(0, taken)
        elif self._due is not None and time.monotonic() >= self._due:
            self._due = None
            self._waiting = self._overdue()

    def _idle(self, room: NDArray[Any]) -> int:
        """Called when there is neither input nor output. Returns how much of the room it fills."""
        time.sleep(_IDLE_SECONDS)
        return 0

    def _emitted(self, count: int) -> None:
        """Called when so many items have been put out."""

    def _warn(self, text: str) -> None:
        # Python blocks have a logger only from GNU Radio 3.10.5.
        logger = getattr(self, "logger", None)
        if logger is None:
            print(f"{self.name()}: warning: {text}", file=sys.stderr)
        else:
            logger.warn(text)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._is_busy() else 1] * ninputs

    def general_work(
        self, input_items: list[NDArray[Any]], output_items: list[NDArray[Any]]
    ) -> int:
        if not len(self._waiting):
            self._refill(input_items)
        if not len(self._waiting):
            return 0 if any(map(len, input_items)) else self._idle(output_items[0])
        count = min(len(self._waiting), len(output_items[0]))
        output_items[0][:count] = self._waiting[:count]
        self._waiting = self._waiting[count:]
        self._emitted(count)
        return count


class TransmitterBlock(_Converter):
    """Bytes or PDUs in, complex samples out, with the options of `gam_modem.Transmitter`.

    Each PDU on the message port `datagrams` is sent as a datagram, as soon as no more wait to share
    its frame. The stream input may then be left open. When the stream has run dry for `flush_after`
    seconds, a part-filled frame is sent. With a `length`, each transfer ends after that many bytes,
    with the checksum that `gam rx` looks for.

    A radio sink must not simply run dry. `pauses="fill"` gives it silence, without end, and
    `pauses="tag"` marks each burst with `tx_sob` and `tx_eob`. With either, `flush_after` is 0 by
    default, and otherwise 0.05.
    """

    def __init__(
        self,
        mode: Any = "pb-4",
        *,
        length: int = 0,
        flush_after: float | None = None,
        pauses: str = "none",
        **options: Any,
    ):
        if pauses not in ("none", "fill", "tag"):
            raise ValueError(f"pauses is {pauses!r}; give 'none', 'fill' or 'tag'")
        source = gr.py_io_signature(0, 1, [np.uint8])
        _Converter.__init__(self, "GAM Transmitter", source, np.complex64)
        self._transmitter = Transmitter(mode, **options)
        self._options = options
        self._length = length
        self._pauses = pauses
        usual_wait = 0.05 if pauses == "none" else 0.0
        self._flush_after = usual_wait if flush_after is None else flush_after
        self._sent = 0
        self._datagrams: deque[bytes] = deque()
        self._queued_bytes = 0
        self.dropped = 0
        """The PDUs that were not sent, because they were unfit or came too fast."""
        self._is_in_burst = False
        self._ends_burst = False
        """Whether the samples that wait are the last of their burst."""
        self.message_port_register_in(pmt.intern("datagrams"))
        self.set_msg_handler(pmt.intern("datagrams"), self.take_pdu)

    def take_pdu(self, message: Any) -> None:
        """Queues a message of the port `datagrams`. GNU Radio calls it between calls to work."""
        vector = pmt.cdr(message) if pmt.is_pair(message) else message
        if not pmt.is_u8vector(vector):
            self._drop("it holds no vector of bytes")
        elif pmt.length(vector) > _MOST_DATAGRAM_BYTES:
            self._drop(f"it has more than {_MOST_DATAGRAM_BYTES} bytes; cut it up")
        elif self._queued_bytes > _MOST_QUEUED_BYTES:
            self._drop("PDUs come faster than they are sent; slow them, or take a faster mode")
        else:
            self._datagrams.append(bytes(pmt.u8vector_elements(vector)))
            self._queued_bytes += len(self._datagrams[-1]) + _DATAGRAM_OVERHEAD_BYTES

    def _drop(self, reason: str) -> None:
        self.dropped += 1
        # At the powers of two, so that a flood of PDUs makes no flood of warnings.
        if self.dropped.bit_count() == 1:
            self._warn(f"dropped a PDU ({self.dropped} so far): {reason}")

    def _is_busy(self) -> bool:
        return _Converter._is_busy(self) or bool(self._datagrams) or self._pauses == "fill"

    def _refill(self, input_items: list[NDArray[Any]]) -> None:
        if not self._datagrams:
            return _Converter._refill(self, input_items)
        # A stream takes its turn first, so that neither input starves the other.
        if input_items and len(input_items[0]):
            _Converter._refill(self, input_items)
        samples = np.empty(0, np.complex64)
        while self._datagrams and not len(samples):
            datagram = self._datagrams.popleft()
            self._queued_bytes -= len(datagram) + _DATAGRAM_OVERHEAD_BYTES
            samples = self._transmitter.datagram(datagram)
        # Without a stream, a call that gives nothing may be the last.
        ending = samples[:0] if len(samples) else self._overdue()
        self._waiting = np.concatenate([self._waiting, samples, ending])
        self._ends_burst = not len(samples)
        self._due = time.monotonic() if len(samples) else None

    def _idle(self, room: NDArray[Any]) -> int:
        if self._pauses != "fill" or self._due is not None:
            return _Converter._idle(self, room)
        room[:] = 0
        return len(room)

    def _emitted(self, count: int) -> None:
        if self._pauses != "tag":
            return
        first = self.nitems_written(0)
        if not self._is_in_burst:
            self.add_item_tag(0, first, pmt.intern("tx_sob"), pmt.PMT_T)
        self._is_in_burst = bool(len(self._waiting)) or not self._ends_burst
        if not self._is_in_burst:
            self.add_item_tag(0, first + count - 1, pmt.intern("tx_eob"), pmt.PMT_T)

    def _convert(self, items: NDArray[Any]) -> tuple[int, NDArray[Any]]:
        # A frame at a time, so that what waits stays small.
        items = items[: self._transmitter.mode.payload_bytes]
        if self._length:
            items = items[: self._length - self._sent % self._length]
        samples = self._transmitter.process(items)
        self._sent += len(items)
        self._due = time.monotonic() + self._flush_after
        self._ends_burst = bool(self._length) and not self._sent % self._length
        if self._ends_burst:
            samples = np.concatenate([samples, self._transmitter.finish()])
            self._begin_transfer()
        return len(items), samples

    def _begin_transfer(self) -> None:
        in_mode = ("rate", "frame", "air", "spread")
        options = {name: value for name, value in self._options.items() if name not in in_mode}
        transfer_id = options.pop("transfer_id", 0) + self._sent // self._length
        mode = self._transmitter.mode
        self._transmitter = Transmitter(mode, transfer_id=transfer_id % 2**24, **options)
        self._due = None

    def _overdue(self) -> NDArray[Any]:
        self._ends_burst = True
        return self._transmitter.flush()


class ReceiverBlock(_Converter):
    """Complex samples in, verified bytes out, with the options of `gam_modem.Receiver`.

    The message port `frames` gives a PDU for each frame found: its equalised symbols, with `mode`,
    `sinr_db` and `decoded`. The port `datagrams` gives each datagram. Once no samples have come for
    `end_after` seconds, the stream has ended: what was held is delivered, and a new one may begin.
    """

    def __init__(self, *, end_after: float = 1.0, **options: Any):
        _Converter.__init__(self, "GAM Receiver", [np.complex64], np.uint8)
        self._options = options
        self._receiver = Receiver(**options)
        self._end_after = end_after
        self.report: dict[str, Any] = {}
        """The latest stream's counts and measurements."""
        for port in ("frames", "datagrams"):
            self.message_port_register_out(pmt.intern(port))

    def _convert(self, items: NDArray[Any]) -> tuple[int, NDArray[Any]]:
        # One bad sample from a block upstream must not end the flowgraph.
        finite = np.isfinite(items)
        received = self._receiver.process(items if finite.all() else np.where(finite, items, 0))
        self._due = time.monotonic() + self._end_after
        return len(items), self._publish(received)

    def _overdue(self) -> NDArray[Any]:
        received = self._receiver.finish()
        if received.report["frames_lost"] or not received.report["frames_found"]:
            self._warn(self._receiver.explain())
        self._receiver = Receiver(**self._options)
        return self._publish(received)

    def _publish(self, received: Received) -> NDArray[np.uint8]:
        self.report = received.report
        for frame in received.frames:
            facts = {"mode": frame.mode.name, "sinr_db": frame.sinr_db, "decoded": frame.decoded}
            self._send("frames", facts, frame.symbols)
        for datagram in received.datagrams:
            self._send("datagrams", {}, np.frombuffer(datagram, np.uint8))
        return np.frombuffer(received.data, np.uint8)

    def _send(self, port: str, facts: dict[str, Any], vector: NDArray[Any]) -> None:
        # Converting a frame's symbols costs more than decoding them.
        if not pmt.is_null(self.message_subscribers(pmt.intern(port))):
            self.message_port_pub(pmt.intern(port), pmt.cons(pmt.to_pmt(facts), pmt.to_pmt(vector)))
