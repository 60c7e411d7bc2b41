"""The transmitters: PDUs or tagged bytes in, bursts of samples out.

Each block fills a queue of packets in its own way. `Bursts` turns that queue into samples.
"""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..fec.coding import MOST_BYTES
from ..link.modulator import Payload, checked_payload
from ..link.settings import Link
from .plumbing import buffers, pdus
from .plumbing.base import WORK_DONE, Lookout, done_message
from .plumbing.bursts import MOST_GAP, Bursts
from .plumbing.lifetime import hand_over
from .plumbing.pdus import Outgoing
from .plumbing.timing import TX_TIME

_READ_AHEAD = 256  # packets of a stream, so that the batches of `selection_ahead` never run dry
_IDLE_BUFFER = 1 << 15  # in a continuous stream of unknown rate, a packet waits behind these zeros


class transmitter(Bursts):
    """PDUs or texts on port "in" to a stream of bursts.

    Each burst is a frame and `gap` zeros, with a `length_tag` on its first sample. A PDU's tx_time,
    tx_freq and tx_command become tags there too. Between bursts there are no samples, which suits
    UHD. With `continuous` there are zeros, which SoapySDR needs. With `sample_rate`, the output
    buffer holds about 50 ms. With a `queue_limit`, PDUs that find so many waiting are counted in
    `dropped`. The stream ends when the block that feeds the port has ended and all has gone out.
    """

    def __init__(
        self,
        link: Link | None = None,
        length_tag: str = "packet_len",
        gap: int = 0,
        gain_db: float = 0.0,
        continuous: bool = False,
        sample_rate: float | None = None,
        queue_limit: int = 0,
    ) -> None:
        buffer = _IDLE_BUFFER if continuous else buffers.MOST_SAMPLES
        if rate := buffers.checked_rate(sample_rate):
            buffer = buffers.samples_for(rate)
        super().__init__("ofdm_im.transmitter", None, link, length_tag, gap, gain_db, buffer)
        self.set_queue_limit(queue_limit)
        self.dropped = 0
        self._idle_zeros = buffer // 4 if continuous else 0  # for each call of `work`
        self._finishing, self._tail = False, 0
        self._port = pmt.intern("in")
        self.message_port_register_in(self._port)
        self.set_msg_handler(self._port, self.handle_pdu)

    @property
    def backlog(self) -> int:
        """Packets that wait to be sent. Messages have no back-pressure: see `queue_limit`."""
        return len(self._queue)

    def set_queue_limit(self, queue_limit: int) -> None:
        """Drop the PDUs that find this many packets waiting. 0 is no limit."""
        self._queue_limit = checks.whole("queue_limit", queue_limit, 0, 2**31)

    def send(self, payload: Payload, tx_time: float | tuple[int, float] | None = None) -> None:
        """Queue a payload from Python. Raises `ValueError` if a frame cannot carry it."""
        tags = () if tx_time is None else (pdus.radio_command(TX_TIME, tx_time),)
        self._queue.append(Outgoing(checked_payload(payload), tags))
        self._wake()

    def finish(self, tail: int = 0) -> None:
        """End this run once every queued packet has gone out, and then `tail` untagged zeros."""
        self._tail, self._finishing = checks.whole("tail", tail, 0, MOST_GAP), True
        self._wake()

    def handle_pdu(self, message: Any) -> None:
        if 0 < self._queue_limit <= len(self._queue):
            self.dropped += 1
            return
        try:
            self._queue.append(pdus.outgoing(message))
        except ValueError as error:
            self._reject(error)

    def start(self) -> bool:
        # `unlock` also starts the blocks that had ended. Unlike `start`, it keeps our mark on them.
        self._finishing |= bool(self.unaligned())
        self.set_unaligned(0)
        return super().start()

    def _wake(self) -> None:
        # An idle block sleeps until any message comes. This one says "not done".
        if len(self._queue) <= 1:
            self.post(*done_message(False))

    def general_work(self, inputs: Any, outputs: Any) -> int:
        if self.finished():  # our source has ended, perhaps before we were handed its last PDUs
            self._finishing = True
            self.clear_finished()  # or the scheduler would end this block as soon as it pauses
        ending = self._finishing
        while self.nmsgs(self._port):
            self.handle_pdu(self.delete_head_nowait(self._port))
        if ending and not self._busy():
            self._zeros, self._tail = self._tail, 0
            if not self._zeros:
                return self._end()
        written = self._fill(outputs[0])
        if not written:
            written = min(len(outputs[0]), self._idle_zeros)
            outputs[0][:written] = 0
        return written

    def _end(self) -> int:
        self._finishing = self._has_output = False
        self.set_unaligned(1)  # a count that the scheduler has no use for in this block
        return WORK_DONE


class stream_transmitter(Bursts):
    """Bytes to a stream of bursts. A `length_tag` on each packet's first byte gives its length.

    It is `transmitter` with back-pressure. The stream's last packet is sent even if it is short.
    Untagged bytes, and a packet that is cut off by the next, are skipped.
    """

    def __init__(
        self,
        link: Link | None = None,
        length_tag: str = "packet_len",
        gap: int = 0,
        gain_db: float = 0.0,
        sample_rate: float | None = None,
    ) -> None:
        rate = buffers.checked_rate(sample_rate)
        buffer = buffers.samples_for(rate) if rate else buffers.MOST_SAMPLES
        name = "ofdm_im.stream_transmitter"
        super().__init__(name, [np.uint8], link, length_tag, gap, gain_db, buffer)
        self._payload, self._missing, self._skipping = b"", 0, False  # of the packet being read
        self._commands: tuple[tuple[Any, Any], ...] = ()
        # Flowgraphs connect a pair of this block and a lookout, which tells it of the stream's end.
        self._lookout = Lookout(np.uint8)
        self._pair = gr.hier_block2(name, self.input_signature(), self.output_signature())
        self._pair.connect(self._pair, self.gateway, self._pair)
        self._pair.connect(self._pair, self._lookout)

    def to_basic_block(self) -> Any:
        return hand_over(self, self._pair)

    def start(self) -> bool:
        self._drop_unfinished()  # its other bytes went with the buffer
        return super().start()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0]  # a block that asks for more than its stream has left is ended at once

    def general_work(self, inputs: Any, outputs: Any) -> int:
        if len(inputs[0]) and len(self._queue) < _READ_AHEAD:
            self._read_packets(inputs[0].tobytes())
        elif not self._busy() and self._lookout.ends_at(self.nitems_read(0)):
            if not self._missing:
                self._has_output = False
                return WORK_DONE
            self._end_packet()
        return self._fill(outputs[0])

    def _read_packets(self, data: bytes) -> None:
        first = self.nitems_read(0)
        keys = (self._tag, *pdus.RADIO_COMMANDS)
        tags = [
            (tag.offset - first, key, tag.value)
            for key in keys
            for tag in self.get_tags_in_window(0, 0, len(data), key)
        ]
        tags.sort(key=operator.itemgetter(0))
        places = [place for place, _, _ in tags] + [len(data)]
        self._take(data[: places[0]])
        for (place, key, value), end in zip(tags, places[1:], strict=True):
            is_length = key is self._tag and pmt.is_integer(value) and not self._missing
            if is_length and 0 < end - place == pmt.to_long(value) <= MOST_BYTES:
                self._queue.append(Outgoing(data[place:end]))  # the usual case: a whole packet
                self._skipping = False
            else:
                self._read_tag(key, value)
                self._take(data[place:end])
        self.consume_each(len(data))

    def _read_tag(self, key: Any, value: Any) -> None:
        try:
            if key is self._tag:
                self._begin_packet(value)
            elif self._missing:
                self._commands += (pdus.radio_command(key, value),)
        except ValueError as error:
            self._reject(error)
            self._missing, self._skipping = 0, True

    def _drop_unfinished(self) -> None:
        if self._missing:
            self._reject(f"it ended {self._missing} bytes short of its length tag")
        self._payload, self._commands, self._missing, self._skipping = b"", (), 0, False

    def _begin_packet(self, length: Any) -> None:
        self._drop_unfinished()
        if pmt.is_integer(length):
            self._missing = pdus.checked_length(pmt.to_long(length))
        elif pmt.is_uint64(length):
            self._missing = pdus.checked_length(pmt.to_uint64(length))
        else:
            raise ValueError("its length tag is not a whole number")

    def _end_packet(self) -> None:
        self._queue.append(Outgoing(self._payload, self._commands))
        self._missing = 0

    def _take(self, data: bytes) -> None:
        wanted, extra = data[: self._missing], len(data) > self._missing
        if wanted:
            self._payload += wanted
            self._missing -= len(wanted)
            if not self._missing:
                self._end_packet()
        if extra and not self._skipping:
            self._reject(f"its bytes have no {pmt.symbol_to_string(self._tag)!r} tag")
            self._skipping = True
