"""Keeps the recent samples of a stream, and searches them for the openings of frames.

The search never stops, even inside a frame that is still arriving. So a frame that was cut off, or
whose header lies, cannot hide the frames after it. Nor does it depend on what is decoded. So while
more samples are waiting, a second thread searches one chunk as the chunk before it is decoded. A
receiver that keeps up with its stream uses one thread, and holds nothing back.
"""

import itertools
from collections.abc import Callable, Iterable
from typing import NamedTuple

from ...arrays import Samples
from ...link.layout import Layout
from ...threads import SecondThread, has_spare_core
from ..common.frames import Frame
from . import clean
from .acquisition import Acquirer
from .sample_buffer import SampleBuffer

_SECONDS_AMONG_FRAMES, _SECONDS_IN_NOISE = 15e-9, 3e-9  # that the search takes for a sample


class Stretch(NamedTuple):
    """A part of the stream that has been searched."""

    origin: int  # the sample that its frames' `first` counts from
    until: int  # no frame of a later stretch has its whole opening before this sample
    frames: list[Frame]


class Scanner:
    """For one stream. Others may only read its `buffer`."""

    def __init__(self, layout: Layout) -> None:
        self._acquirer, self._step = Acquirer(layout), layout.fft_size // 4
        behind = self._acquirer.behind
        self.buffer = SampleBuffer(2 * behind, clean.whitening_threshold(layout))
        self._position = -behind  # where the search goes on
        self.sees_frames = False  # in the latest samples that were searched
        self._second_thread = SecondThread()
        self._running: Callable[[], list[Stretch]] | None = None  # waits for that thread's search
        self._searched: list[Stretch] = []  # and not yet handed over

    def append(self, samples: Samples, needed: Iterable[int]) -> None:
        """Add `samples`. What lies before the search and all `needed` places may be forgotten."""
        self._collect()
        origins = [
            self._position - self._acquirer.behind,
            *(each.origin for each in self._searched),
        ]
        self.buffer.append(samples, itertools.chain(origins, needed))

    def search(self, more_is_waiting: bool) -> list[Stretch]:
        """The next stretches, up to the last whole opening that has arrived.

        If `more_is_waiting`, the latest samples may be searched meanwhile, for the next call.
        """
        self._collect()
        stretches, self._searched = self._searched, []
        if not (more_is_waiting and has_spare_core()):
            return stretches + self._search(leaves_last=more_is_waiting)
        a_sample = _SECONDS_AMONG_FRAMES if self.sees_frames else _SECONDS_IN_NOISE
        seconds = a_sample * (self.buffer.end - self._position)
        self._running = self._second_thread.start(lambda: self._search(leaves_last=True), seconds)
        return stretches

    def _collect(self) -> None:
        if self._running:
            self._searched += self._running()
            self._running = None

    def _search(self, leaves_last: bool) -> list[Stretch]:
        """Find each frame whose opening has arrived. There is always one stretch at least.

        With `leaves_last`, a last frame that has not all arrived is left to be found again. It is
        quicker to decode in a row with those after it than on its own.
        """
        acquirer, buffer = self._acquirer, self.buffer
        buffer.whiten(self._position - acquirer.behind)
        last = max(((buffer.end - acquirer.ahead) // self._step + 1) * self._step, self._position)
        stretches: list[Stretch] = []
        while not stretches or self._position < last:
            origin = self._position - acquirer.behind
            samples, whitened = buffer.view(origin, buffer.end), buffer.whitened(origin)
            frames, searched = acquirer.search(samples, whitened, last - origin)
            may_leave = leaves_last and len(frames) > 1
            if may_leave and frames[-1].found.first + acquirer.end_of(frames[-1]) > len(samples):
                searched, last = frames.pop().found.first + acquirer.behind, origin
            self._position = origin + searched
            until = min(self._position + acquirer.ahead, buffer.end)
            stretches.append(Stretch(origin, until, frames))
        self.sees_frames = bool(stretches[0].frames)
        return stretches
