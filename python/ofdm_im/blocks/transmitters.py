"""The transmitters: PDUs or tagged bytes in, bursts of samples out.

Each block fills a queue of packets in its own way. `_Bursts` turns that queue into samples.
"""

from __future__ import annotations

import collections
import itertools
import operator
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..arrays import Samples
from ..fec.coding import MOST_BYTES
from ..link.modulator import Modulator, Payload, checked_payload
from ..link.selection_ahead import BATCHES
from ..link.settings import Link, checked_link
from ..power.level import with_gain
from .plumbing import buffers, pdus
from .plumbing.base import WORK_DONE, GeneralBlock, Guarded, Lookout, done_message, log
from .plumbing.changes import CHANGE
from .plumbing.frame_modes import source_for
from .plumbing.lifetime import hand_over
from .plumbing.pdus import Outgoing
from .plumbing.timing import TX_TIME

MOST_GAP = 1 << 24
_SILENCE: Samples = np.zeros(0, np.complex64)
_BATCH_SAMPLES = buffers.MOST_SAMPLES // 2  # the most that a call of `work` has room for
_READ_AHEAD = 256  # packets of a stream, so that the batches of `selection_ahead` never run dry
_IDLE_BUFFER = 1 << 15  # in a continuous stream of unknown rate, a packet waits behind these zeros


class _Bursts(Guarded, GeneralBlock):
    """Turns queued payloads into bursts: a frame, then `gap` zeros, under one length tag.

    `sent` counts the packets that were written to the output, and `rejected` those skipped.
    """

    def __init__(
        self,
        name: str,
        in_sig: Any,
        link: Link | None,
        length_tag: str,
        gap: int,
        gain_db: float,
        buffer: int,
    ) -> None:
        GeneralBlock.__init__(self, name, in_sig, [np.complex64])
        self._tag = pmt.intern(checks.instance("length_tag", length_tag, str))
        self.set_gap(gap)
        self.set_gain(gain_db)
        self.set_link(link)
        self._used = self._modulate  # for the latest frame
        self.sent = self.rejected = 0
        self._queue: collections.deque[Outgoing] = collections.deque()
        self._frame, self._zeros = _SILENCE, 0  # what is left of the current burst
        self._current: Outgoing | None = None  # the packet of `_frame`
        self._has_output = False  # which a lock or a restart may have dropped
        self.set_tag_propagation_policy(gr.TPP_DONT)
        buffers.size_output(self, buffer)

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

    def set_gap(self, gap: int) -> None:
        """Put `gap` zeros after each frame, from the next on."""
        self._gap = checks.whole("gap", gap, 0, MOST_GAP)

    def start(self) -> bool:
        """GNU Radio empties its buffers at each start and `unlock`. A cut frame begins again."""
        if self._has_output:
            log(self.alias(), "warn", "a lock or a restart drops the frames that wait in buffers")
        if self._current and len(self._frame):
            self._queue.appendleft(self._current)
            self.sent -= 1
        self._frame, self._zeros, self._has_output = _SILENCE, 0, False
        return super().start()

    def _reject(self, reason: object) -> None:
        self.rejected += 1
        log(self.alias(), "warn", f"skipped a packet: {reason}")

    def _busy(self) -> bool:
        return bool(self._queue or len(self._frame) or self._zeros)

    def _fill(self, out: Samples) -> int:
        written = 0
        while written < len(out) and self._busy():
            if len(self._frame):
                count = min(len(self._frame), len(out) - written)
                out[written : written + count] = self._frame[:count]
                self._frame = self._frame[count:]
            elif self._zeros:
                count = min(self._zeros, len(out) - written)
                out[written : written + count], self._zeros = 0, self._zeros - count
            elif written and self._next_batch_length() > len(out) - written:
                break  # the next call may have room for all of it, and for others beside it
            else:
                count = self._begin_bursts(out[written:], self.nitems_written(0) + written)
            written += count
        return written

    def _next_batch_length(self) -> int:
        """Of the next burst, or of all those that were begun together with it."""
        modulate = self._modulate
        count = max(1, modulate.ahead.next_count) if modulate.ahead else 1
        return count * (modulate.frame_samples(len(self._queue[0].payload)) + self._gap)

    def _begin_bursts(self, out: Samples, offset: int) -> int:
        """Write the next bursts of one length that fit into `out`, and return their samples' count.

        If not even the first fits, it becomes the current burst, which is written bit by bit.
        """
        modulate, gap = self._modulate, self._gap
        size = modulate.frame_samples(len(self._queue[0].payload))
        most = len(out) // (size + gap)
        if modulate.ahead:
            modulate.ahead.fill(self._next_alike(BATCHES * max(1, _BATCH_SAMPLES // size)))
            most = min(most, modulate.ahead.next_count or most)
        packets = self._take_alike(most)
        if size + gap > len(out):
            self._current, self._zeros, count = packets[0], gap, 0
            self._frame = self._level(modulate(self._current.payload))
        else:
            count = len(packets) * (size + gap)
            rows = out[:count].reshape(len(packets), size + gap)
            modulate.write([packet.payload for packet in packets], rows)
            rows[:, :size] = self._level(rows[:, :size])
        self._mark(packets, offset, size + gap, source_for(modulate.link))
        if modulate is not self._used and offset and modulate.link != self._used.link:
            self.add_item_tag(0, offset, CHANGE, pmt.PMT_NIL)
        self._used = modulate
        return count

    def _next_alike(self, count: int) -> list[bytes]:
        """The next `count` payloads if so many wait and have one length, and else none."""
        if len(self._queue) < count:
            return []
        payloads = [self._queue[i].payload for i in range(count)]  # others may append meanwhile
        return payloads if len(set(map(len, payloads))) == 1 else []

    def _take_alike(self, most: int) -> list[Outgoing]:
        """The next packet, and those of its length that already wait behind it, up to `most`."""
        queue = self._queue
        packets = [queue.popleft()]
        length = len(packets[0].payload)
        for _ in range(min(len(queue), most - 1)):
            if len(queue[0].payload) != length:
                break
            packets.append(queue.popleft())
        return packets

    def _mark(self, packets: list[Outgoing], offset: int, length: int, source: Any) -> None:
        """Tag and count the bursts of `packets`, which have `length` samples each."""
        add_tag, burst_length = self.add_item_tag, pmt.from_long(length)
        for first, packet in zip(itertools.count(offset, length), packets):
            add_tag(0, first, self._tag, burst_length, source)
            for key, value in packet.tags:
                add_tag(0, first, key, value)
        self.sent += len(packets)
        self._has_output = True


class transmitter(_Bursts):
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


class stream_transmitter(_Bursts):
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
