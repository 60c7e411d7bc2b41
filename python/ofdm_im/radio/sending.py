"""From payloads to the samples of a radio or a recording."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Samples
from ..dsp.streaming import Stream
from ..link.modulator import Modulator
from ..link.settings import Link
from ..power.level import with_gain
from .front_end import FrontEnd, Upconverter

_RINGING = 32  # samples of the link before and after a frame, into which the filters spread it
_SAMPLES_AT_ONCE = 1 << 16  # of bursts that are made together. More would not stay in the cache


class Burst(NamedTuple):
    """A frame and its gap. Places are counted in the radio's samples, from the stream's start."""

    pieces: Iterator[Samples]  # to be used up before the next burst is made
    length: int
    frame_start: int
    frame_end: int


class BurstMaker:
    """Makes a frame and `gap` zeros of each payload, and takes them through the front end.

    `drive` is a stage before the front end, which raises the rate by its oversampling. With
    `separate`, each burst holds all of its own frame and none of the next, so that any silence may
    come between them. Otherwise the bursts form one stream, whose end `flush` gives. A `link` may
    have another mode than the front end's.
    """

    def __init__(
        self,
        front_end: FrontEnd,
        gap: int,
        level_db: float,
        drive: Stream | None = None,
        separate: bool = False,
        link: Link | None = None,
    ) -> None:
        self._modulate, self._level = Modulator(link or front_end.link), with_gain(level_db)
        self._drive, self._convert, self._separate = drive, Upconverter(front_end), separate
        self._oversampling, self._position = front_end.oversampling, 0
        self._before = _RINGING if separate and (drive or self._convert.reach) else 0
        self._after = max(gap - self._before, self._before)
        self._level(self._modulate(b"\0"))  # loads the kernels now, and not while samples flow

    def __call__(self, payloads: Iterable[bytes]) -> Iterator[Burst]:
        """A burst for each of `payloads`. Neighbours of one length are modulated together."""
        for length, alike in itertools.groupby(payloads, len):
            size = self._modulate.frame_samples(length)
            period = self._before + size + self._after
            while batch := list(itertools.islice(alike, max(1, _SAMPLES_AT_ONCE // period))):
                samples = np.empty(self._before + len(batch) * period, np.complex64)
                samples[: self._before] = 0
                self._modulate.write(batch, samples[self._before :].reshape(-1, period))
                for row in samples[: len(batch) * period].reshape(-1, period):
                    yield self._burst(row, size)

    def _burst(self, samples: Samples, size: int) -> Burst:
        """From a frame of `size` samples, with the zeros before and after it."""
        start, frame_start, frame_end, end = (
            self._convert.output_offset((self._position + offset) * self._oversampling)
            for offset in (0, self._before, self._before + size, len(samples))
        )
        self._position += len(samples)
        pieces = self._converted(self._drive.feed(samples) if self._drive else samples)
        if self._separate:
            pieces = itertools.chain(pieces, self.flush())
        return Burst(pieces, end - start, frame_start, frame_end)

    def flush(self) -> Iterator[Samples]:
        """The samples that the filters still hold."""
        if self._drive:
            yield from self._converted(self._drive.flush())
        yield self._convert.flush()

    def _converted(self, samples: Samples) -> Iterator[Samples]:
        return self._convert.pieces(self._level(samples) if len(samples) else samples)
