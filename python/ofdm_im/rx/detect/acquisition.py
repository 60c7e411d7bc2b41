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
from ..common.frames import Found, Frame, Frames, new_frames, write_found
from ..common.geometry import Geometry, geometry_of
from ..common.spectrum import Lock
from ..recover import tones
from ..recover.tones import Tone
from ..train.header_reader import (
    BAD_HEADER,
    HeaderReader,
    new_header_reader,
    read_header,
    rebuild_header,
)
from ..train.training import Estimate, Trainer, new_trainer, train
from . import clean
from .search import LOOK_BEHIND, Searcher, find_preamble, look_ahead, new_searcher

MOST_TONES = 4
_ONE_CALL = 1 << 16  # samples, whose frames one call of the kernel has room for
_NO_LOCK = Lock(0, 0, 0.0, 0j, 0.0)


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
        first = position - s.behind
        own = samples[first : position + s.ahead]
        lock = Lock(lock.start - first, lock.delay, lock.offset, lock.dc, lock.scale)
        estimate = Estimate(s.channel[count], s.trend[count], s.weights[count])
        lock, quality = train(g, s.trainer, own, lock, reader.known[:preamble], estimate)
        header = read_header(reader, s.trainer.fit.seen[preamble:], estimate)
        position += step
        if header != BAD_HEADER:
            if header != rebuilt:  # most streams repeat one header
                rebuild_header(reader)
            rebuilt = header
            lock, quality = train(g, s.trainer, own, lock, reader.known, estimate)
            position += preamble * g.period // step * step  # even a header can be cut short
        write_found(s.found[count], first, header, lock, quality)
    return room, position


class Acquirer:
    """For one layout and one thread."""

    def __init__(self, layout: Layout) -> None:
        self._layout, g, symbols = layout, geometry_of(layout), opening_symbols(layout)
        #: How many samples the search needs before a position, and from it on.
        self.behind = LOOK_BEHIND * g.fft_size // 4
        self.ahead = max(symbols * g.period + g.fft_size // 2, look_ahead(g) + clean.BLOCK)
        stages = new_searcher(layout), new_trainer(g, symbols), new_header_reader(layout)
        room = 1 + _ONE_CALL // self.ahead
        self._outputs = new_frames(room, layout.used)
        found, estimates = self._outputs
        self._stages = _Stages(g, *stages, self.behind, self.ahead, found, *estimates)
        self._geometry, self._opening, self._none = g, symbols, self._outputs.part(0, 0)
        #: A header's number to the header, and the number of its payload's symbols.
        self.announced = functools.lru_cache(maxsize=256)(self._parse)

    def search(
        self, samples: Samples, whitened: Samples, last: int, given: Lock = _NO_LOCK
    ) -> tuple[list[Found], Frames, int]:
        """The frames from `behind` towards `last`, in both forms, and where the search goes on."""
        count, position = _acquire(self._stages, samples, whitened, last, given)
        if not count:
            return [], self._none, position
        frames = self._outputs.copy(count)
        return read_records(Found, frames.found), frames, position

    def frame(self, found: Found, frames: Frames, index: int) -> Frame:
        """The frame `found`, which is number `index` of `frames`."""
        return Frame(*self.announced(found.header), found, frames.part(index, index + 1))

    def end_of(self, found: Found) -> int:
        """Where a frame's last FFT window ends, counting from its own first sample.

        Waiting no longer than that, a frame arrives even if the stream pauses short of its end.
        """
        g, symbols = self._geometry, self._opening + self.announced(found.header)[1]
        return found.start + symbols * g.period - g.slack

    def at(self, samples: Samples, lock: Lock) -> Frame:
        """The frame at `lock` in its own `samples`."""
        [found], frames, _ = self.search(samples, samples, 0, lock)
        return self.frame(found, frames, 0)

    def without_tones(self, samples: Samples, frame: Frame) -> Frame:
        """`frame` acquired again, less one tone after another while its noise is uneven."""
        samples = samples[: self.behind + self.ahead].copy()
        found: list[Tone] = []
        while frame.found.is_uneven and len(found) < MOST_TONES:
            found.append(tones.strongest_tone(self._geometry, samples, frame.lock))
            tones.cancel(samples, frame.lock, found[-1])
            frame = self.at(samples, frame.lock)
        return frame._replace(tones=tuple(found))

    def _parse(self, number: int) -> tuple[Header | None, int]:
        layout = self._layout
        if number == BAD_HEADER or not (
            header := unpack(layout, number.to_bytes(header_bytes(layout), "big"))
        ):
            return None, 0
        return header, header.mode.symbols(layout, header.length)
