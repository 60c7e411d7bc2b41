"""Takes the frames of one stream through the receiver's steps, each as soon as it has arrived.

Each step reads a fixed span of the stream, so the result does not depend on how the stream is cut
into chunks.
"""

import bisect
import itertools
import operator

import numpy as np

from ..arrays import Samples
from ..link.header import opening_symbols
from ..link.settings import Link
from .common.budget import ACQUISITION_WORK, Budget
from .decode.decoder import PayloadDecoder
from .detect.acquisition import Acquirer
from .detect.scanner import Scanner, Stretch
from .reception import Reception
from .recover.remedies import Remedies
from .reports import Counters

_MOST_OVERLAPPING = 16  # frames that wait for their ends. Each holds its samples in memory
BY_END, _BY_FIRST = operator.attrgetter("end"), operator.attrgetter("first")


class Antenna:
    """Adds each frame that it has done with to `finished`, in the order of their ends.

    `counters` gets the frames that it detects, and those that it gives up before decoding them.
    With `iterations` of None it is one of several, and leaves the further rounds to the combiner.
    """

    def __init__(self, link: Link, iterations: int | None, budget: Budget) -> None:
        self._is_one_of_several, iterations = iterations is None, iterations or 0
        layout, self._budget = link.grid, budget
        self.scanner, self._decoder = Scanner(layout), PayloadDecoder(link, iterations, budget)
        self.finished: list[Reception] = []
        self.counters, self.details = Counters(), False
        self.searched = 0  # each frame that ends by this sample is finished
        self._acquirer = Acquirer(layout)  # for retries, as the scanner's may be at work
        self._remedies = Remedies(layout, self._acquirer, budget)
        self._acquisition_work = ACQUISITION_WORK * opening_symbols(layout) * layout.period
        self._easy_header: int | None = None  # that of the last frame, if it was easy to decode
        self._waiting: list[Reception] = []

    @property
    def is_in_frame(self) -> bool:
        return bool(self._waiting)

    def store(self, chunk: Samples) -> None:
        """Copy the next samples, which are contiguous and complex64."""
        self.scanner.append(
            chunk, needed=map(_BY_FIRST, itertools.chain(self._waiting, self.finished))
        )

    def process(self, more_is_waiting: bool) -> None:
        """Take each frame that the search finds, after decoding those that end first."""
        for stretch in self.scanner.search(more_is_waiting):
            index = 0
            while index < len(stretch.frames):
                frame, taken = stretch.frames[index], 0
                first = stretch.origin + frame.found.first
                self._finish(first + self._acquirer.reach)
                if frame.found.header == self._easy_header and not (self._waiting or self.details):
                    taken = self._take_easy(stretch, index)
                if not taken:
                    self._admit(Reception(self.scanner.buffer, first, frame))
                index += taken or 1
            self._finish(stretch.until)
            self.searched = stretch.until

    def flush(self) -> None:
        """Decode what can be, as the stream has ended."""
        self.store(np.zeros(self._acquirer.ahead, np.complex64))
        self.process(more_is_waiting=False)
        while self._waiting:
            self._finish(self._waiting[0].end)

    def _admit(self, reception: Reception) -> None:
        """Have a frame wait for its last sample, if its header holds."""
        self.counters.frames += 1
        self._budget.earn(reception.first + self._acquirer.reach, spent=self._acquisition_work)
        if not (reception.frame.header or self._remedies.cancel_tones(reception)):
            self.counters.bad_headers += 1
            return
        for earlier in self._waiting:
            earlier.is_overrun = True
        reception.end = reception.first + self._acquirer.end_of(reception.frame)
        bisect.insort(self._waiting, reception, key=BY_END)
        if len(self._waiting) > _MOST_OVERLAPPING:
            self._waiting.remove(min(self._waiting, key=_BY_FIRST))
            self.counters.bad_crcs += 1

    def _finish(self, until: int) -> None:
        """Decode the frames that end by the sample `until`."""
        while self._waiting and self._waiting[0].end <= until:
            reception = self._waiting.pop(0)
            frame, first, end = reception.frame, reception.first, reception.end
            self._budget.earn(min(end, reception.buffer.end), end - first)
            if reception.is_overrun and not self._budget.allows(self._decoder.pass_work(frame)):
                self.counters.bad_crcs += 1
                continue
            self._remedies.filter(reception)
            decoded = reception.decoded = self._decoder([reception.signal()], self.details)
            self._easy_header = frame.found.header if decoded.was_easy else None
            if decoded.payload is None and self._remedies.retry(reception):
                bisect.insort(self._waiting, reception, key=BY_END)
                continue
            if decoded.payload is None and self._is_one_of_several:
                reception.carriers = self._decoder.latest_carriers(frame)
            self.finished.append(reception)

    def _take_easy(self, stretch: Stretch, index: int) -> int:
        """`_admit` and `_finish` for many frames of a strong signal at once, with the same results.

        It takes frames from `index` on, for as long as they have one header and are easy, and
        returns how many. For short or dense frames, that saves a quarter of the receiver's time.
        """
        if not (spans := self._spans_in_turn(stretch, index)):
            return 0
        origin, frames, buffer, taken = stretch.origin, stretch.frames, self.scanner.buffer, 0
        samples = buffer.view(origin, stretch.until)
        for decoded in self._decoder.decode_easy(samples, np.array(spans), frames[index]):
            first, end = spans[taken]
            self._budget.earn(origin + first + self._acquirer.reach, spent=self._acquisition_work)
            self._budget.earn(origin + end, end - first, spent=decoded.work)
            reception = Reception(buffer, origin + first, frames[index + taken], origin + end)
            reception.decoded = decoded
            self.finished.append(reception)
            taken += 1
        self.counters.frames += taken
        if taken < len(spans):
            self._easy_header = None
        return taken

    def _spans_in_turn(self, stretch: Stretch, index: int) -> list[tuple[int, int]]:
        """Where the frames from `index` on lie, while they share a header and do not overlap."""
        found, spans = [frame.found for frame in stretch.frames[index:]], []
        length = self._acquirer.end_of(stretch.frames[index]) - found[0].start
        limits = [each.first + self._acquirer.reach for each in found[1:]]
        for each, limit in zip(found, [*limits, stretch.until - stretch.origin], strict=True):
            end = each.first + each.start + length
            if each.header != found[0].header or end > limit:
                break
            spans.append((each.first, end))
        return spans
