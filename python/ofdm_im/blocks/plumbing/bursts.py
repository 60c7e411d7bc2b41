"""What the two transmitters share: a queue of packets, and the stream of their bursts."""

import collections
import itertools
import time
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from ... import checks
from ...arrays import Samples
from ...link.modulator import Modulator
from ...link.settings import Link, checked_link
from ...power.level import with_gain
from . import buffers
from .base import Guarded, log
from .changes import CHANGE
from .gateway import GeneralBlock
from .pdus import Outgoing

MOST_GAP = 1 << 24
_SILENCE = np.zeros(0, np.complex64)
_FORGET_EVERY = 256  # frames; asking what has been read takes as long as making a few
_PATIENCE = 2.0  # seconds; a block that reads nothing for so long waits for more than we have


class _Written(NamedTuple):
    """A packet whose frame lies in the output stream from sample `first` up to `end`."""

    packet: Outgoing
    first: int
    end: int


class Bursts(Guarded, GeneralBlock):
    """Turns queued payloads into bursts: a frame, then `gap` zeros, under one length tag.

    `sent` counts the packets sent, and `rejected` those that were skipped. GNU Radio empties its
    buffers at a restart and at `unlock`, so the frames that were still in ours are sent again.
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
        self._written: collections.deque[_Written] = collections.deque()  # perhaps still unread
        self._read, self._read_at = -1, 0.0  # while ending: how far the output was read, and when
        self._has_ended = False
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
        self._queue.extendleft(written.packet for written in reversed(self._written))
        self.sent -= len(self._written)
        self._written.clear()
        self._frame, self._zeros, self._read, self._has_ended = _SILENCE, 0, -1, False
        return super().start()

    def stop(self) -> bool:
        if self._has_ended:
            self._written.clear()
        # What the next block is still working on counts as unread. A throttle would put it into
        # a buffer that nobody reads any more.
        self._forget_read_frames()
        return super().stop()

    def _reject(self, reason: object) -> None:
        self.rejected += 1
        log(self.alias(), "warn", f"skipped a packet: {reason}")

    def _busy(self) -> bool:
        return bool(self._queue or len(self._frame) or self._zeros)

    def _forget_read_frames(self) -> int:
        """Returns how many samples the next block has read."""
        read = self.nitems_written(0) - buffers.unread_output(self)
        while self._written and self._written[0].end <= read:
            self._written.popleft()
        return read

    def _may_end(self) -> bool:
        """Whether the next block has begun to read the last frame, or has stopped reading.

        Until then a lock could still empty the buffer, and nobody would send its frames again.
        """
        if (read := self._forget_read_frames()) != self._read:
            self._read, self._read_at = read, time.monotonic()
        is_unread = self._written and self._written[-1].first >= read
        self._has_ended = not is_unread or time.monotonic() - self._read_at > _PATIENCE
        if not self._has_ended:
            time.sleep(0.001)
        return self._has_ended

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
            elif written and self._next_burst_length() > len(out) - written:
                break  # the next call may have room for all of it, and for others beside it
            else:
                count = self._begin_bursts(out[written:], self.nitems_written(0) + written)
            written += count
        return written

    def _next_burst_length(self) -> int:
        return self._modulate.frame_samples(len(self._queue[0].payload)) + self._gap

    def _begin_bursts(self, out: Samples, offset: int) -> int:
        """Write the next bursts of one length that fit into `out`, and return their samples' count.

        If not even the first fits, it becomes the current burst, which is written bit by bit.
        """
        modulate, gap = self._modulate, self._gap
        size = modulate.frame_samples(len(self._queue[0].payload))
        packets = self._take_alike(len(out) // (size + gap))
        if size + gap > len(out):
            self._frame, self._zeros, count = self._level(modulate(packets[0].payload)), gap, 0
        else:
            count = len(packets) * (size + gap)
            rows = out[:count].reshape(len(packets), size + gap)
            modulate.write([packet.payload for packet in packets], rows)
            rows[:, :size] = self._level(rows[:, :size])
        self._mark(packets, offset, size, gap)
        if modulate is not self._used and offset and modulate.link != self._used.link:
            self.add_item_tag(0, offset, CHANGE, pmt.PMT_NIL)
        self._used = modulate
        return count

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

    def _mark(self, packets: list[Outgoing], offset: int, size: int, gap: int) -> None:
        """Tag and count the bursts of `packets`, whose frames have `size` samples."""
        if self.sent % _FORGET_EVERY + len(packets) >= _FORGET_EVERY:
            self._forget_read_frames()
        add_tag, burst_length = self.add_item_tag, pmt.from_long(size + gap)
        for first, packet in zip(itertools.count(offset, size + gap), packets):
            add_tag(0, first, self._tag, burst_length)
            for key, value in packet.tags:
                add_tag(0, first, key, value)
            self._written.append(_Written(packet, first, first + size))
        self.sent += len(packets)
