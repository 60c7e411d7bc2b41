"""The transmitters: PDUs or tagged bytes in, bursts of samples out."""

import collections
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..arrays import Samples
from ..link.modulator import Modulator, Payload, checked_payload
from ..link.settings import Link, checked_link
from ..power.level import with_gain
from . import pdus
from .base import WORK_DONE, Guarded, done_message

MOST_GAP = 1 << 24
_BUFFER = 1 << 17  # samples, so that one call of `work` makes many frames
_IDLE_BUFFER = 1 << 15  # in a continuous stream, a packet waits behind this many zeros
_SILENCE = np.zeros(0, np.complex64)


class _Bursts(Guarded, gr.basic_block):
    """Turns queued payloads into bursts: a frame, then `gap` zeros, under one length tag.

    `sent` counts the packets sent, and `rejected` those that no frame can carry.
    """

    def __init__(
        self, name: str, in_sig: Any, link: Link | None, length_tag: str, gap: int, gain_db: float
    ) -> None:
        gr.basic_block.__init__(self, name, in_sig, [np.complex64])
        self._tag = pmt.intern(checks.instance("length_tag", length_tag, str))
        self._gap = checks.whole("gap", gap, 0, MOST_GAP)
        self.set_gain(gain_db)
        self.set_link(link)
        self.sent = self.rejected = 0
        self._queue: collections.deque[bytes] = collections.deque()
        self._frame, self._zeros = _SILENCE, 0  # what is left of the current burst
        self.set_tag_propagation_policy(gr.TPP_DONT)

    @property
    def link(self) -> Link:
        return self._modulate.link

    def set_link(self, link: Link | None) -> None:
        """Use `link` from the next frame on."""
        modulator = Modulator(checked_link(link))
        modulator(b"\0")  # loads the kernels now, and not while samples flow
        self._modulate = modulator

    def set_mode(self, **mode: Any) -> None:
        """Change any of n, k, order and rate from the next frame on. The receiver follows."""
        self.set_link(self.link.replace(**mode))

    def set_gain(self, gain_db: float) -> None:
        """Scale the frames, whose mean power is −12 dBFS. Samples stay within magnitude 1."""
        self._level = with_gain(gain_db)

    def _reject(self, reason: object) -> None:
        self.rejected += 1
        self.logger.warn(f"skipped a packet: {reason}")

    def _busy(self) -> bool:
        return bool(self._queue or len(self._frame) or self._zeros)

    def _fill(self, out: Samples) -> int:
        written = 0
        while written < len(out) and self._busy():
            if len(self._frame):
                count = min(len(self._frame), len(out) - written)
                out[written : written + count], self._frame = (
                    self._frame[:count],
                    self._frame[count:],
                )
            elif self._zeros:
                count = min(self._zeros, len(out) - written)
                out[written : written + count], self._zeros = 0, self._zeros - count
            else:
                count = 0
                self._begin_burst(self.nitems_written(0) + written)
            written += count
        return written

    def _begin_burst(self, offset: int) -> None:
        frame = self._level(self._modulate(self._queue.popleft()))
        self._frame, self._zeros = frame, self._gap
        self.add_item_tag(0, offset, self._tag, pmt.from_long(len(frame) + self._gap))
        self.sent += 1


class transmitter(_Bursts):
    """PDUs on port "in" to a stream of bursts.

    Each burst is a frame and `gap` zeros, with a `length_tag` on its first sample. Between bursts
    there are no samples, which suits UHD. With `continuous` there are zeros, which SoapySDR needs.
    The stream ends when the block that feeds the port has ended and every packet has gone out.
    """

    def __init__(
        self,
        link: Link | None = None,
        length_tag: str = "packet_len",
        gap: int = 0,
        gain_db: float = 0.0,
        continuous: bool = False,
    ) -> None:
        super().__init__("ofdm_im.transmitter", None, link, length_tag, gap, gain_db)
        self._continuous, self._finishing, self._tail = bool(continuous), False, 0
        self.set_min_output_buffer(0, _IDLE_BUFFER if continuous else _BUFFER)
        self._port = pmt.intern("in")
        self.message_port_register_in(self._port)
        self.set_msg_handler(self._port, self.handle_pdu)

    @property
    def backlog(self) -> int:
        """Packets that wait to be sent. Messages have no back-pressure, so this has no limit."""
        return len(self._queue)

    def send(self, payload: Payload) -> None:
        """Queue a payload from Python. Raises `ValueError` if a frame cannot carry it."""
        self._queue.append(checked_payload(payload))
        self._wake()

    def finish(self, tail: int = 0) -> None:
        """End the stream once every queued packet has gone out, and then `tail` untagged zeros."""
        self._tail, self._finishing = checks.whole("tail", tail, 0, MOST_GAP), True
        self._wake()

    def handle_pdu(self, message: Any) -> None:
        try:
            self._queue.append(pdus.payload_of(message))
        except ValueError as error:
            self._reject(error)

    def _wake(self) -> None:
        self.post(*done_message(self._finishing))  # an idle block sleeps until any message comes

    def general_work(self, inputs: Any, outputs: Any) -> int:
        # The scheduler may learn that our source has ended before it has handed us its last PDUs.
        ending = self._finishing or self.finished()
        while self.nmsgs(self._port):
            self.handle_pdu(self.delete_head_nowait(self._port))
        if ending and not self._busy():
            self._zeros, self._tail = self._tail, 0
            if not self._zeros:
                return WORK_DONE
        written = self._fill(outputs[0])
        if self._continuous and not written:
            written = min(len(outputs[0]), _IDLE_BUFFER // 4)
            outputs[0][:written] = 0
        return written


class stream_transmitter(_Bursts):
    """Bytes to a stream of bursts. A `length_tag` on each packet's first byte gives its length.

    It is `transmitter` with back-pressure. Untagged bytes and unfinished packets are skipped.
    """

    def __init__(
        self,
        link: Link | None = None,
        length_tag: str = "packet_len",
        gap: int = 0,
        gain_db: float = 0.0,
    ) -> None:
        super().__init__("ofdm_im.stream_transmitter", [np.uint8], link, length_tag, gap, gain_db)
        self.set_min_output_buffer(0, _BUFFER)
        self._packet, self._missing, self._skipping = b"", 0, False

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._busy() else 1]

    def general_work(self, inputs: Any, outputs: Any) -> int:
        if not self._queue:
            data, first, taken = inputs[0].tobytes(), self.nitems_read(0), 0
            tags = self.get_tags_in_window(0, 0, len(data), self._tag)
            for tag in sorted(tags, key=lambda tag: tag.offset):
                self._take(data[taken : tag.offset - first])
                self._begin_packet(tag.value)
                taken = tag.offset - first
            self._take(data[taken:])
            self.consume_each(len(data))
        return self._fill(outputs[0])

    def stop(self) -> bool:
        if self.detail().done():
            self._drop_unfinished()
        return True

    def _drop_unfinished(self) -> None:
        if self._missing:
            self._reject(f"it ended {self._missing} bytes short of its length tag")
        self._packet, self._missing, self._skipping = b"", 0, False

    def _begin_packet(self, length: Any) -> None:
        self._drop_unfinished()
        try:
            if not (pmt.is_integer(length) or pmt.is_uint64(length)):
                raise ValueError("its length tag is not a whole number")
            pdus.check_length(pmt.to_python(length))
            self._missing = pmt.to_python(length)
        except ValueError as error:
            self._reject(error)
            self._skipping = True

    def _take(self, data: bytes) -> None:
        wanted, extra = data[: self._missing], len(data) > self._missing
        self._packet, self._missing = self._packet + wanted, self._missing - len(wanted)
        if wanted and not self._missing:
            self._queue.append(self._packet)
        if extra and not self._skipping:
            self._reject(f"its bytes have no {pmt.symbol_to_string(self._tag)!r} tag")
            self._skipping = True
