"""Finds all the frames in a stretch of samples, and makes each ready to decode, in one call."""

import functools
from dataclasses import dataclass

from ...arrays import Samples
from ...link.header import opening_symbols
from ...link.header_fields import Header, header_bytes, unpack
from ...link.layout import Layout
from ...simd.bundles import Bundle
from ...simd.jit import Array, fixed_kernel
from ...simd.records import read_records
from ..common.frames import Estimate, Found, Frame, new_frames
from ..common.geometry import Geometry, geometry_of
from ..common.spectrum import NO_LOCK, Lock
from ..train.header_reader import (
    BAD_HEADER,
    HeaderReader,
    new_header_reader,
    read_header,
    rebuild_header,
)
from ..train.training import Trainer, new_trainer, train
from . import clean
from .search import LOOK_BEHIND, Searcher, find_preamble, look_ahead, new_searcher

_ONE_CALL = 1 << 16  # samples, whose frames one call of the kernel has room for


@dataclass(frozen=True, eq=False)
class _Stages(Bundle):
    geometry: Geometry
    searcher: Searcher
    trainer: Trainer
    reader: HeaderReader
    behind: int  # samples that a frame's own start before the step at which it is seen
    ahead: int  # and that its opening may reach past that step
    found: Array  # the outputs: a `Found` for each frame, and the rows of its `Estimate`
    channel: Array
    trend: Array
    weights: Array


@fixed_kernel
def _acquire(
    s: _Stages, samples: Array, whitened: Array, last: int, given: Lock
) -> tuple[int, int]:
    """Search from `s.behind` to before `last`, or take the `given` lock if it has a scale.

    Each frame is trained on its preamble, its header is read, and it is trained again on both. It
    gets a row of the outputs. Returns how many there are, and where the search goes on.
    """
    g, reader, preamble = s.geometry, s.reader, len(s.geometry.cover)
    s.searcher.tile.count = 0
    position, step, rebuilt = s.behind, g.fft_size // 4, BAD_HEADER
    room = 1 if given.scale else len(s.found)
    for count in range(room):
        lock = given
        if not given.scale:
            position, lock = find_preamble(g, s.searcher, samples, whitened, position, last)
        if not lock.scale:
            return count, position
        found, own = s.found[count], samples[position - s.behind : position + s.ahead]
        found.start, found.delay, found.offset, found.dc, found.scale = lock
        found.first = position - s.behind
        found.start -= found.first
        estimate = Estimate(s.channel[count], s.trend[count], s.weights[count])
        train(g, s.trainer, own, reader.known[:preamble], found, estimate)
        found.header = read_header(reader, s.trainer.fit.seen[preamble:], estimate)
        position += step
        if found.header != BAD_HEADER:
            if found.header != rebuilt:  # most streams repeat one header
                rebuild_header(reader)
            rebuilt = found.header
            train(g, s.trainer, own, reader.known, found, estimate)
            position += preamble * g.period // step * step  # even a header can be cut short
    return room, position


class Acquirer:
    """For one layout and one thread."""

    def __init__(self, layout: Layout) -> None:
        self._layout, g, symbols = layout, geometry_of(layout), opening_symbols(layout)
        #: How many samples the search needs before a position, and from it on.
        self.behind = LOOK_BEHIND * g.fft_size // 4
        self.ahead = max(symbols * g.period + g.fft_size // 2, look_ahead(g) + clean.BLOCK)
        self.reach = self.behind + self.ahead  # of its opening, from a frame's first sample
        stages = new_searcher(layout), new_trainer(g, symbols), new_header_reader(layout)
        self._outputs = new_frames(1 + _ONE_CALL // self.ahead, layout.used)
        self._stages = _Stages(g, *stages, self.behind, self.ahead, *self._outputs)
        self._geometry, self._opening = g, symbols
        self._announced = functools.lru_cache(maxsize=256)(self._parse)

    def search(
        self, samples: Samples, whitened: Samples, last: int, given: Lock = NO_LOCK
    ) -> tuple[list[Frame], int]:
        """The frames from `behind` towards `last`, and where the search goes on."""
        count, position = _acquire(self._stages, samples, whitened, last, given)
        if not count:
            return [], position
        frames = self._outputs.copy(count)
        rows = enumerate(read_records(Found, frames.found))
        return [Frame(*self._announced(f.header), f, frames, row) for row, f in rows], position

    def end_of(self, frame: Frame) -> int:
        """Where a frame's last FFT window ends, counting from its own first sample.

        Waiting no longer than that, a frame arrives even if the stream pauses short of its end.
        """
        g = self._geometry
        return frame.found.start + (self._opening + frame.symbols) * g.period - g.slack

    def at(self, samples: Samples, lock: Lock) -> Frame:
        """The frame at `lock` in its own `samples`."""
        return self.search(samples, samples, 0, lock)[0][0]

    def _parse(self, number: int) -> tuple[Header | None, int]:
        """A header's number to the header, and the number of its payload's symbols."""
        layout = self._layout
        if number == BAD_HEADER or not (
            header := unpack(layout, number.to_bytes(header_bytes(layout), "big"))
        ):
            return None, 0
        return header, header.mode.symbols(layout, header.length)
