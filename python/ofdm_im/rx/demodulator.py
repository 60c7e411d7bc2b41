"""From a stream of samples to packets: clean, detect, train, track and decode.

The search for preambles never stops, even inside a frame that is still arriving. So a frame that
was cut off, or whose header lies, cannot hide the frames after it. Each step reads a fixed span of
the stream, so the result does not depend on how the stream is cut into chunks.
"""

import bisect
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..fec.codes import CODES, payload_code
from ..link.header import opening_symbols
from ..link.header_fields import Header
from ..link.modulator import modulate
from ..link.settings import FRAME_POWER, Link, checked_link
from ..simd.records import read_records
from . import clean
from .acquisition import Acquirer
from .budget import ACQUISITION_WORK, Budget
from .decoder import Decoded, PayloadDecoder
from .frames import Found, Frame, Frames
from .geometry import geometry_of
from .passes import Outcome
from .recovery import Attempt, Recovery
from .reports import Counters, LostFrame, Packet
from .sample_buffer import SampleBuffer

ITERATIONS = 6
_USUAL_CANDIDATES = 16
_MOST_OVERLAPPING = 16  # frames that wait for their ends. Each keeps its samples in memory
_CHUNK = 1 << 16  # samples that are taken at a time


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
        iterations = checks.whole("iterations", iterations, 0, 100)
        layout = self._layout = self.link.grid
        self._slack, self._opening = geometry_of(layout).slack, opening_symbols(layout)
        more_votes = max(1, self.link.candidate_set().count / _USUAL_CANDIDATES)
        self._budget = Budget(more_votes * max(1, (1 + iterations) / (1 + ITERATIONS)))
        self._acquirer = Acquirer(layout)
        self._decode = PayloadDecoder(self.link, iterations, self._budget)
        self._recovery = Recovery(layout, self._acquirer, self._budget)

        self._behind, self._ahead = self._acquirer.behind, self._acquirer.ahead
        self._opening_reach = self._behind + self._ahead  # from a frame's first sample
        self._acquisition_work = ACQUISITION_WORK * self._opening * layout.period
        self._easy_header: int | None = None  # that of the last frame, if it had no bit error
        self._buffer = SampleBuffer(2 * self._behind, clean.whitening_threshold(layout))
        self._position = -self._behind  # where the search goes on
        self._waiting: list[Attempt] = []

    def prepare(self) -> None:
        """Load every kernel now, so that no frame has to wait for one to be compiled."""
        _load_kernels()

    def feed(self, samples: ArrayLike) -> list[Packet]:
        """Take the next samples, and return the packets that they complete."""
        stream = checks.numeric("samples", samples)
        if stream.ndim != 1:
            raise ValueError(f"samples must have one axis, not shape {stream.shape}")
        packets: list[Packet] = []
        for first in range(0, len(stream), _CHUNK):
            chunk = np.require(stream[first : first + _CHUNK], np.complex64, ["C", "A", "W"])
            needed = min([self._position - self._behind, *(each.first for each in self._waiting)])
            self._buffer.append(chunk, min(needed, self._buffer.end - self._behind))
            self._search(packets)
            self._finish(self._buffer.end, packets)
        return packets

    def flush(self) -> list[Packet]:
        """Decode what can be, as the stream has ended. Missing samples count as silence.

        Samples that are fed after this count as coming after a short gap.
        """
        packets = self.feed(np.zeros(self._ahead, np.complex64))
        while self._waiting:
            self._finish(self._waiting[0].end, packets)
        return packets

    def _search(self, packets: list[Packet]) -> None:
        """Take each frame whose opening has arrived, after decoding those that end first."""
        buffer, step = self._buffer, self._layout.fft_size // 4
        last = (buffer.end - self._ahead) // step * step + step
        while self._position < last:
            origin = self._position - self._behind
            samples, whitened = buffer.view(origin, buffer.end), buffer.whitened(origin)
            frames, searched = self._acquirer.search(samples, whitened, last - origin)
            self._position, found, index = origin + searched, read_records(Found, frames.found), 0
            while index < len(found):
                first, taken = origin + found[index].first, 0
                self._finish(first + self._opening_reach, packets)
                if found[index].header == self._easy_header and not (self._waiting or self.details):
                    rest = frames.part(index, len(found))
                    taken = self._take_error_free(origin, rest, found[index:], packets)
                if not taken:
                    self._admit(first, self._acquirer.frame(frames, index))
                index += taken or 1

    def _end_of(self, found: Found, symbols: int) -> int:
        """Where the last FFT window of a frame ends, counting from its own first sample.

        Waiting no longer than that, a frame arrives even if the stream pauses short of its end.
        """
        return found.start + (self._opening + symbols) * self._layout.period - self._slack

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
        end = first + self._end_of(frame.found, frame.symbols)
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

    def _take_error_free(
        self, origin: int, frames: Frames, found: list[Found], packets: list[Packet]
    ) -> int:
        """`_admit` and `_finish` for many frames of a strong signal at once, with the same results.

        It takes `frames` for as long as they have one header and no bit error. Returns how many.
        """
        header, symbols = self._acquirer.announced(found[0].header)
        if not (header and (ends := self._ends_in_turn(origin, found, symbols))):
            return 0
        run, before, budget = frames.part(0, len(ends)), len(packets), self._budget
        run.found["end"] = ends
        samples = self._buffer.view(origin, origin + ends[-1])
        results = self._decode.decode_error_free(samples, run, header)
        for (payload, outcome, work), each, end in zip(results, found, ends, strict=False):
            budget.earn(origin + each.first + self._opening_reach, spent=self._acquisition_work)
            budget.earn(origin + end, end - each.first, spent=work)
            packets.append(Packet(payload, *self._measured(origin, outcome, header, symbols)))
        taken = len(packets) - before
        self.counters.frames += taken
        self.counters.packets += taken
        if taken < len(ends):
            self._easy_header = None
        return taken

    def _ends_in_turn(self, origin: int, found: list[Found], symbols: int) -> list[int]:
        """The ends of the first frames that share a header, and are each over before the next."""
        ends, arrived = [], self._buffer.end - origin
        nexts = [*(each.first for each in found[1:]), self._position - self._behind - origin]
        for each, next_first in zip(found, nexts, strict=True):
            end = each.first + self._end_of(each, symbols)
            if each.header != found[0].header or end > min(
                next_first + self._opening_reach, arrived
            ):
                break
            ends.append(end)
        return ends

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


@functools.cache
def _load_kernels() -> None:
    """No kernel's types depend on the layout or the mode, so one frame and each code load all."""
    Demodulator().feed(modulate(b"\0", Link(candidates=1)))
    for name in CODES:
        code = payload_code(1, name, "1/2", 8)
        soft, decoder = np.full(len(code.places), 9, np.float32), code.decoder()
        decoder.decode(soft)
        decoder.extrinsic(1.0)


def demodulate(
    samples: ArrayLike,
    link: Link | None = None,
    iterations: int = ITERATIONS,
    details: bool = False,
) -> list[Packet]:
    """Every packet in a whole recording. For a stream, see `Demodulator`."""
    demodulator = Demodulator(link, iterations, details)
    return demodulator.feed(samples) + demodulator.flush()
