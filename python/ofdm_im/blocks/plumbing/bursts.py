"""What both transmitters do with their queue of packets: turn it into samples."""

from __future__ import annotations

import collections
import itertools
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ... import checks
from ...arrays import Samples
from ...link.modulator import Modulator
from ...link.selection_ahead import BATCHES
from ...link.settings import Link, checked_link
from ...power.level import with_gain
from . import buffers
from .base import GeneralBlock, Guarded, log
from .changes import CHANGE
from .frame_modes import source_for
from .pdus import Outgoing

MOST_GAP = 1 << 24
_SILENCE: Samples = np.zeros(0, np.complex64)
_BATCH_SAMPLES = buffers.MOST_SAMPLES // 2  # the most that a call of `work` has room for


class Bursts(Guarded, GeneralBlock):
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
