"""The part that all blocks share whose filters look ahead: bursts, tags and the stream's end."""

from __future__ import annotations

import collections
import heapq
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from ... import checks
from ...arrays import Samples
from ...dsp.streaming import Stream
from .base import GeneralBlock, Guarded, Lookout
from .buffers import USUAL_SAMPLES, size_output
from .lifetime import KeptAlive

_END_OF_BURST = pmt.intern("tx_eob")  # UHD's mark on a burst's last sample
_LONG_RUN = 1 << 20  # the ratio of the rates is read over this many samples
_MOST_OUTPUT = 1 << 18  # samples that are made at a time, however high the ratio is

#: Gives a tag's value on the output, from its key, its value and its offset in the input.
Restate = Callable[[Any, Any, int], Any]
#: Is given the source of a burst's length tag, before the stream is given the burst.
OnBurst = Callable[[Any], None]


class _Core(Guarded, GeneralBlock):
    """Feeds a `Stream`, and flushes it at the end of each burst and of the whole input."""

    def __init__(
        self,
        name: str,
        stream: Stream,
        length_tag: str,
        lookout: Lookout,
        restate: Restate | None,
        on_burst: OnBurst | None,
    ) -> None:
        GeneralBlock.__init__(self, name, [np.complex64], [np.complex64])
        self._stream, self._length_tag, self._lookout = stream, pmt.intern(length_tag), lookout
        # GNU Radio's own counts restart at a lock, so these are kept here.
        self._received = self._written = 0
        self._burst_ends: list[int] = []  # a heap of input offsets
        self._on_burst = on_burst
        self._burst_starts: collections.deque[tuple[int, Any]] = collections.deque()
        self._ready: Samples = np.zeros(0, np.complex64)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.set_relative_rate(ratio := stream.output_offset(_LONG_RUN) / _LONG_RUN)
        self._restate, self._most_input = restate, max(1, int(_MOST_OUTPUT / ratio))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        owes_output = self._written < self._stream.output_offset(self._received)
        return [0 if owes_output else 1]

    def general_work(self, inputs: Any, outputs: Any) -> int:
        if not len(self._ready):
            self._ready = self._take(inputs[0][: self._most_input])
        count = min(len(self._ready), len(outputs[0]))
        outputs[0][:count], self._ready = self._ready[:count], self._ready[count:]
        self._written += count
        return count

    def _take(self, samples: Samples) -> Samples:
        """Consume `samples`, and return the output that is now known."""
        if not len(samples):
            ended = self._lookout.ends_at(self.nitems_read(0))
            return self._stream.flush() if ended else self._ready
        self._pass_tags(len(samples))
        first, fed, parts = self._received, 0, []
        self._received += len(samples)
        while self._burst_ends and self._burst_ends[0] <= self._received:
            end = heapq.heappop(self._burst_ends) - first
            parts += [self._feed(samples[fed:end], first + end), self._stream.flush()]
            fed = end
        parts.append(self._feed(samples[fed:], self._received))
        ready = np.concatenate(parts) if len(parts) > 1 else parts[0]
        self.consume_each(len(samples))
        return ready

    def _feed(self, samples: Samples, end: int) -> Samples:
        """`samples` reach up to the input offset `end`, and no burst ends before that."""
        while self._on_burst and self._burst_starts and self._burst_starts[0][0] < end:
            self._on_burst(self._burst_starts.popleft()[1])
        return self._stream.feed(samples)

    def _pass_tags(self, count: int) -> None:
        moved = self._stream.output_offset
        for tag in sorted(self.get_tags_in_window(0, 0, count), key=lambda tag: tag.offset):
            value, place = tag.value, tag.offset - self.nitems_read(0) + self._received
            offset = moved(place)
            if pmt.eq(tag.key, self._length_tag) and pmt.is_integer(value):
                end = place + max(0, pmt.to_long(value))
                heapq.heappush(self._burst_ends, end)
                value = pmt.from_long(moved(end) - offset)
                if self._on_burst:
                    self._burst_starts.append((place, tag.srcid))
            elif pmt.eq(tag.key, _END_OF_BURST):
                heapq.heappush(self._burst_ends, place + 1)
                offset = max(moved(place + 1) - 1, self._written)
            elif self._restate:
                value = self._restate(tag.key, value, place)
            offset += self.nitems_written(0) - self._written
            self.add_item_tag(0, offset, tag.key, value, tag.srcid)


class LookaheadBlock(KeptAlive, gr.hier_block2):
    """A block that runs a `Stream`. Its last samples wait for more, or for their burst's end.

    A burst is marked by `length_tag`, whose value is scaled to the output's rate, or by `tx_eob`,
    which stays on the last sample. Every other tag, such as `tx_time`, keeps its value and goes on
    the first output sample that belongs to its own, unless `restate` gives it another value.
    """

    def __init__(
        self,
        name: str,
        stream: Stream,
        length_tag: str,
        restate: Restate | None = None,
        on_burst: OnBurst | None = None,
    ) -> None:
        samples = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, name, samples, samples)
        self._lookout = Lookout()
        tag = checks.instance("length_tag", length_tag, str)
        self._core = _Core(name, stream, tag, self._lookout, restate, on_burst)
        self.connect(self, self._core, self)
        self.connect(self, self._lookout)

    def _size_buffers(self, inputs: int, outputs: int) -> None:
        """Ask for buffers of these sizes. With small ones, calls of `work` take all the time."""
        size_output(self._core, outputs)
        if inputs > USUAL_SAMPLES:
            # A reader with a history is the only way to ask for a large buffer upstream.
            self.connect(self, spectator := blocks.null_sink(gr.sizeof_gr_complex))
            spectator.set_history(inputs)

    @property
    def error(self) -> Exception | None:
        """What ended the block, if anything went wrong."""
        return self._core.error
