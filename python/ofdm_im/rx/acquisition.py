"""Finds all the frames in a stretch of samples, and makes each ready to decode, in one call."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Samples
from ..link.header import opening_symbols
from ..link.header_fields import Header, header_bytes, unpack
from ..link.layout import Layout
from ..simd.bundles import Bundle
from ..simd.jit import Array, fixed_kernel, inline
from ..simd.records import new_records
from . import clean, tones
from .geometry import Geometry, geometry_of
from .header_reader import BAD_HEADER, HeaderReader, new_header_reader, read_header, rebuild_header
from .search import LOOK_BEHIND, Searcher, find_preamble, look_ahead, new_searcher
from .spectrum import Lock
from .tones import Tone
from .training import Estimate, Quality, Trainer, new_trainer, train

MOST_TONES = 4
_MOST_FOUND = 16  # frames in one call
_NO_LOCK = Lock(0, 0, 0.0, 0j, 0.0)


class Frame(NamedTuple):
    """What the opening says of a frame. Positions count from the start of its own samples."""

    header: Header | None  # None if its check fails
    symbols: int  # of the payload
    lock: Lock
    estimate: Estimate
    quality: Quality
    tones: tuple[Tone, ...] = ()  # which must be cancelled for all this to hold


class _Found:
    """A record of a frame: where its samples start, its header, its lock and its quality."""

    first: int
    header: int
    start: int
    delay: int
    offset: float
    dc: complex
    scale: float
    signal: float
    noise: float
    is_uneven: bool
    is_ramped: bool
    wander: float
    clock_rate: float
    clock_variance: float
    fine_delay: float


@dataclass(frozen=True, eq=False)
class _Stages(Bundle):
    geometry: Geometry
    searcher: Searcher
    trainer: Trainer
    reader: HeaderReader
    behind: int  # samples that a frame's own start before the step at which it is seen
    ahead: int  # and that its opening may reach past that step


@inline
def _write(found: _Found, first: int, header: int, lock: Lock, q: Quality) -> None:
    found.first, found.header = first, header
    found.start, found.delay, found.offset, found.dc, found.scale = lock
    found.signal, found.noise, found.is_uneven, found.is_ramped = q[:4]
    found.wander, found.clock_rate, found.clock_variance, found.fine_delay = q[4:]


@fixed_kernel
def _acquire(
    s: _Stages, samples: Array, whitened: Array, last: int, given: Lock, found: Array, out: Estimate
) -> tuple[int, int]:
    """Search from `s.behind` to before `last`, or take the `given` lock if it has a scale.

    Each frame is trained on its preamble, its header is read, and it is trained again on both. It
    gets an element of `found` and a row of each array in `out`. Returns how many there are, and
    where the search goes on.
    """
    g, reader, preamble = s.geometry, s.reader, len(s.geometry.cover)
    position, step, rebuilt = s.behind, g.fft_size // 4, BAD_HEADER
    for count in range(len(found)):
        lock = given
        if not given.scale:
            position, lock = find_preamble(g, s.searcher, samples, whitened, position, last)
        if not lock.scale:
            return count, position
        first = position - s.behind
        own = samples[first : position + s.ahead]
        lock = Lock(lock.start - first, lock.delay, lock.offset, lock.dc, lock.scale)
        estimate = Estimate(out.channel[count], out.trend[count], out.weights[count])
        lock, quality = train(g, s.trainer, own, lock, reader.known[:preamble], estimate)
        header = read_header(reader, s.trainer.fit.seen[preamble:], estimate)
        position += step
        if header != BAD_HEADER:
            if header != rebuilt:  # most streams repeat one header
                rebuild_header(reader)
            rebuilt = header
            lock, quality = train(g, s.trainer, own, lock, reader.known, estimate)
            position += (len(reader.known) - 1) * g.period // step * step
        _write(found[count], first, header, lock, quality)
    return len(found), position


class Acquirer:
    """For one layout and one thread."""

    def __init__(self, layout: Layout) -> None:
        self._layout, g, symbols = layout, geometry_of(layout), opening_symbols(layout)
        #: How many samples the search needs before a position, and from it on.
        self.behind = LOOK_BEHIND * g.fft_size // 4
        self.ahead = max(symbols * g.period + g.fft_size // 2, look_ahead(g) + clean.BLOCK)
        stages = new_searcher(layout), new_trainer(g, symbols), new_header_reader(layout)
        self._stages, self._geometry = _Stages(g, *stages, self.behind, self.ahead), g
        self._found = new_records(_Found, _MOST_FOUND)
        self._announced = functools.lru_cache(maxsize=256)(self._parse)

    def search(
        self, samples: Samples, whitened: Samples, last: int
    ) -> tuple[list[tuple[int, Frame]], int]:
        """Search from `behind` towards `last`.

        Returns each frame with the sample that its positions count from, and where to go on.
        """
        return self._run(samples, whitened, last, _NO_LOCK, self._found)

    def at(self, samples: Samples, lock: Lock) -> Frame:
        """The frame at `lock` in its own `samples`."""
        return self._run(samples, samples, 0, lock, self._found[:1])[0][0][1]

    def without_tones(self, samples: Samples, frame: Frame) -> Frame:
        """`frame` acquired again, less one tone after another while its noise is uneven."""
        samples = samples[: self.behind + self.ahead].copy()
        found: list[Tone] = []
        while frame.quality.is_uneven and len(found) < MOST_TONES:
            found.append(tones.strongest_tone(self._geometry, samples, frame.lock))
            tones.cancel(samples, frame.lock, found[-1])
            frame = self.at(samples, frame.lock)
        return frame._replace(tones=tuple(found))

    def _run(
        self, samples: Samples, whitened: Samples, last: int, given: Lock, found: Array
    ) -> tuple[list[tuple[int, Frame]], int]:
        shape = len(found), self._layout.used
        out = Estimate(
            np.empty(shape, np.complex64),
            np.empty(shape, np.complex64),
            np.empty(shape, np.float32),
        )
        count, position = _acquire(self._stages, samples, whitened, last, given, found, out)
        frames = []
        for row, estimate in zip(found[:count].tolist(), map(Estimate, *out), strict=False):
            header, symbols = self._announced(row[1])
            frames.append(
                (row[0], Frame(header, symbols, Lock(*row[2:7]), estimate, Quality(*row[7:])))
            )
        return frames, position

    def _parse(self, number: int) -> tuple[Header | None, int]:
        layout = self._layout
        if number == BAD_HEADER or not (
            header := unpack(layout, number.to_bytes(header_bytes(layout), "big"))
        ):
            return None, 0
        return header, header.mode.symbols(layout, header.length)
