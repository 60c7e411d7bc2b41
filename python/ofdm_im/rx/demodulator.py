"""From a stream of samples to packets: clean, detect, train, track and decode.

Each step reads a fixed span of the stream, so the result does not depend on how the stream is cut
into chunks.
"""

import bisect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Samples
from ..link.header import opening_symbols
from ..link.header_fields import Header
from ..link.settings import FRAME_POWER, Link, checked_link
from .common.budget import ACQUISITION_WORK, Budget
from .common.frames import Frame
from .decode.decoder import Decoded, PayloadDecoder
from .decode.passes import Outcome
from .decode.rounds import ITERATIONS, MOST_ITERATIONS
from .detect.acquisition import Acquirer
from .detect.scanner import Scanner, Stretch
from .kernels import load_kernels
from .recover.remedies import Attempt, Recovery
from .reports import Counters, LostFrame, Packet

_USUAL_CANDIDATES = 16
_MOST_OVERLAPPING = 16  # frames that wait for their ends. Each keeps its samples in memory
CHUNK = 1 << 16  # samples that are taken at a time


class Demodulator:
    """A receiver for one stream: `feed` it samples, and `flush` it when they end.

    `iterations` bounds the further rounds of decoding that a frame gets if its CRC fails. With
    `details`, packets carry their constellation and channel. `on_lost` is called with a `LostFrame`
    for each frame that was demodulated and failed its CRC.
    """

    def __init__(
        self,
        link: Link | None = None,
        iterations: int = ITERATIONS,
        details: bool = False,
        on_lost: Callable[[LostFrame], object] | None = None,
    ) -> None:
        self.link, self.counters = checked_link(link), Counters()
        self.details, self.on_lost = details, on_lost
        iterations = checks.whole("iterations", iterations, 0, MOST_ITERATIONS)
        layout = self._layout = self.link.grid
        more_votes = max(1, self.link.candidate_set().count / _USUAL_CANDIDATES)
        self._budget = Budget(more_votes * max(1, (1 + iterations) / (1 + ITERATIONS)))
        self._scanner = Scanner(layout)
        self._acquirer = Acquirer(layout)  # for retries, as the scanner's may be at work
        self._decode = PayloadDecoder(self.link, iterations, self._budget)
        self._recovery = Recovery(layout, self._acquirer, self._budget)

        self._buffer, self._opening = self._scanner.buffer, opening_symbols(layout)
        self._opening_reach = self._acquirer.behind + self._acquirer.ahead  # from a frame's first
        self._acquisition_work = ACQUISITION_WORK * self._opening * layout.period
        self._easy_header: int | None = None  # that of the last frame, if it had no bit error
        self._waiting: list[Attempt] = []

    @property
    def sees_frames(self) -> bool:
        """Whether the latest samples that were searched held a frame's opening."""
        return self._scanner.sees_frames

    def prepare(self) -> None:
        """Load every kernel now, so that no frame has to wait for one to be compiled."""
        load_kernels()

    def feed(self, samples: ArrayLike) -> list[Packet]:
        """Take the next samples, and return the packets that they complete."""
        stream = checks.numeric("samples", samples)
        if stream.ndim != 1:
            raise ValueError(f"samples must have one axis, not shape {stream.shape}")
        packets: list[Packet] = []
        for first in range(0, len(stream), CHUNK):
            self.store(np.require(stream[first : first + CHUNK], np.complex64, ["C", "A", "W"]))
            packets += self.process(more_is_waiting=first + CHUNK < len(stream))
        return packets

    def store(self, chunk: Samples) -> None:
        """The first half of `feed`: copy the next samples, contiguous and complex64."""
        self._scanner.append(chunk, needed=[each.first for each in self._waiting])

    def process(self, more_is_waiting: bool = False) -> list[Packet]:
        """The second half of `feed`: return the packets in the stored samples.

        If `more_is_waiting`, those of the latest chunk may be left for the next call.
        """
        packets: list[Packet] = []
        for stretch in self._scanner.search(more_is_waiting):
            self._take(stretch, packets)
        return packets

    def flush(self) -> list[Packet]:
        """Decode what can be, as the stream has ended. Missing samples count as silence.

        Samples that are fed after this count as coming after a short gap.
        """
        packets = self.feed(np.zeros(self._acquirer.ahead, np.complex64))
        while self._waiting:
            self._finish(self._waiting[0].end, packets)
        return packets

    def _take(self, stretch: Stretch, packets: list[Packet]) -> None:
        """Take each frame that the search has found, after decoding those that end first."""
        index = 0
        while index < len(stretch.found):
            found, taken = stretch.found[index], 0
            first = stretch.origin + found.first
            self._finish(first + self._opening_reach, packets)
            if found.header == self._easy_header and not (self._waiting or self.details):
                taken = self._take_error_free(stretch, index, packets)
            if not taken:
                self._admit(first, self._acquirer.frame(found, stretch.frames, index))
            index += taken or 1
        self._finish(stretch.until, packets)

    def _admit(self, first: int, frame: Frame) -> None:
        """Have a frame wait for its last sample, if its header holds."""
        self.counters.frames += 1
        opening_end = first + self._opening_reach
        self._budget.earn(opening_end, spent=self._acquisition_work)
        if frame.header is None:
            frame = self._recovery.without_tones(self._buffer.view(first, opening_end), frame)
        if frame.header is None:
            self.counters.bad_headers += 1
            return
        for earlier in self._waiting:
            earlier.is_overrun = True
        end = first + self._acquirer.end_of(frame.found)
        bisect.insort(self._waiting, Attempt(end, first, frame))
        if len(self._waiting) > _MOST_OVERLAPPING:
            self._waiting.remove(min(self._waiting, key=lambda attempt: attempt.first))
            self.counters.bad_crcs += 1

    def _finish(self, until: int, packets: list[Packet]) -> None:
        """Decode the frames that end by the sample `until`."""
        budget, decode = self._budget, self._decode
        while self._waiting and self._waiting[0].end <= until:
            attempt = self._waiting.pop(0)
            samples, frame = self._buffer.view(attempt.first, attempt.end), attempt.frame
            budget.earn(attempt.first + len(samples), attempt.end - attempt.first)
            if attempt.is_overrun and not budget.allows(decode.first_pass_work(frame)):
                self.counters.bad_crcs += 1
                continue
            decoded = decode(self._recovery.filtered(attempt, samples), frame, self.details)
            self._easy_header = frame.found.header if decoded.was_error_free else None
            if decoded.payload is not None:
                self.counters.packets += 1
                packets.append(Packet(decoded.payload, *self._report(attempt, decoded)))
            elif self._recovery.retry(attempt, samples, decoded):
                bisect.insort(self._waiting, attempt)
            else:
                self.counters.bad_crcs += 1
                if self.on_lost:
                    self.on_lost(LostFrame(*self._report(attempt, decoded)))

    def _take_error_free(self, stretch: Stretch, index: int, packets: list[Packet]) -> int:
        """`_admit` and `_finish` for many frames of a strong signal at once, with the same results.

        It takes frames from `index` on, for as long as they have one header and no bit error.
        Returns how many.
        """
        header, symbols = self._acquirer.announced(stretch.found[index].header)
        if not (header and (spans := self._spans_in_turn(stretch, index))):
            return 0
        origin, before, budget = stretch.origin, len(packets), self._budget
        samples = self._buffer.view(origin, stretch.until)
        frames = stretch.frames.part(index, index + len(spans))
        results = self._decode.decode_error_free(samples, np.array(spans), frames, header)
        for (payload, outcome, work), (first, end) in zip(results, spans, strict=False):
            budget.earn(origin + first + self._opening_reach, spent=self._acquisition_work)
            budget.earn(origin + end, end - first, spent=work)
            measured = self._measured(origin + first, outcome, header, symbols)
            packets.append(Packet(payload, *measured))
        taken = len(packets) - before
        self.counters.frames += taken
        self.counters.packets += taken
        if taken < len(spans):
            self._easy_header = None
        return taken

    def _spans_in_turn(self, stretch: Stretch, index: int) -> list[tuple[int, int]]:
        """Where the frames from `index` on lie, while they share a header and do not overlap."""
        found, spans, until = stretch.found[index:], [], stretch.until - stretch.origin
        length = self._acquirer.end_of(found[0]) - found[0].start
        limits = [*(each.first + self._opening_reach for each in found[1:]), until]
        for each, limit in zip(found, limits, strict=True):
            end = each.first + each.start + length
            if each.header != found[0].header or end > limit:
                break
            spans.append((each.first, end))
        return spans

    def _measured(
        self, first: int, outcome: Outcome, header: Header, symbols: int
    ) -> tuple[Any, ...]:
        """The fields of a `LostFrame` that need no `details`."""
        place = first + outcome.sample_offset, (self._opening + symbols) * self._layout.period
        return outcome.snr_db, outcome.evm_db, outcome.carrier_offset, header.mode, *place

    def _report(self, attempt: Attempt, decoded: Decoded) -> tuple[Any, ...]:
        """All the fields of a `LostFrame`."""
        layout, frame, channel = self._layout, attempt.frame, None
        assert frame.header
        if self.details:
            sent = math.sqrt(FRAME_POWER * layout.fft_size / layout.used)
            channel = frame.packed.estimates.channel[0] / np.float32(frame.found.scale * sent)
        measured = self._measured(attempt.first, decoded.outcome, frame.header, frame.symbols)
        return *measured, decoded.constellation, channel


def demodulate(
    samples: ArrayLike,
    link: Link | None = None,
    iterations: int = ITERATIONS,
    details: bool = False,
) -> list[Packet]:
    """Every packet in a whole recording. For a stream, see `Demodulator`."""
    demodulator = Demodulator(link, iterations, details)
    return demodulator.feed(samples) + demodulator.flush()
