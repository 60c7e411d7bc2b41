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
from ..arrays import Samples
from ..fec.codes import CODES, payload_code
from ..link.header import opening_symbols
from ..link.modulator import modulate
from ..link.settings import FRAME_POWER, Link, checked_link
from . import clean
from .acquisition import Acquirer
from .budget import ACQUISITION_WORK, Budget
from .decoder import Decoded, PayloadDecoder
from .frames import Frame, Frames
from .geometry import geometry_of
from .header_reader import BAD_HEADER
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
        self._geometry, self._opening = geometry_of(layout), opening_symbols(layout)
        more_votes = max(1, self.link.candidate_set().count / _USUAL_CANDIDATES)
        self._budget = Budget(more_votes * max(1, (1 + iterations) / (1 + ITERATIONS)))
        self._acquirer = Acquirer(layout)
        self._decode = PayloadDecoder(self.link, iterations, self._budget)
        self._recovery = Recovery(layout, self._acquirer, self._budget)

        self._behind, self._ahead = self._acquirer.behind, self._acquirer.ahead
        self._opening_reach = self._behind + self._ahead  # from a frame's first sample
        self._acquisition_work = ACQUISITION_WORK * self._opening * layout.period
        self._clean_header = BAD_HEADER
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
        """Decode what can be, as the stream has ended. Missing samples count as silence."""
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
            self._position, firsts, index = origin + searched, frames.found["first"].tolist(), 0
            while index < len(firsts):
                self._finish(origin + firsts[index] + self._opening_reach, packets)
                clean = self._take_clean(origin, samples, frames.part(index, len(firsts)), packets)
                if not clean:
                    self._admit(origin + firsts[index], self._acquirer.frame(frames, index))
                index += clean or 1

    def _take_clean(
        self, origin: int, samples: Samples, frames: Frames, packets: list[Packet]
    ) -> int:
        """A shortcut for a strong signal, with the same results. Returns how many frames it took.

        Those are the first of `frames`, as long as each is clean, has the header of the last frame
        that was, and is over before the next one's opening is.
        """
        found, (header, symbols) = frames.found, self._acquirer.announced(self._clean_header)
        if self._waiting or self.details or not header or found["header"][0] != self._clean_header:
            return 0
        size, firsts = (self._opening + symbols) * self._geometry.period, found["first"]
        ends = firsts + found["start"] + (size - self._geometry.slack)
        next_firsts = np.append(firsts[1:], self._position - self._behind - origin)
        is_next = (found["header"] == self._clean_header) & (ends <= len(samples))
        is_next &= ends <= next_firsts + self._opening_reach
        if not (count := int(np.argmin(np.append(is_next, False)))):
            return 0
        found["end"] = ends
        results = self._decode.decode_clean(samples, frames.part(0, count), header)
        for (payload, measured, work), first, end in zip(
            results, firsts.tolist(), ends.tolist(), strict=False
        ):
            self._budget.earn(origin + first + self._opening_reach, spent=self._acquisition_work)
            self._budget.earn(origin + end, end - first, spent=work)
            packets.append(Packet(payload, *measured[:3], header.mode, origin + measured[3], size))
        self.counters.frames += len(results)
        self.counters.packets += len(results)
        self._clean_header = self._clean_header if len(results) == count else BAD_HEADER
        return len(results)

    def _admit(self, first: int, frame: Frame) -> None:
        """Have a frame wait for its last sample, if its header holds."""
        self.counters.frames += 1
        period, opening_end = self._geometry.period, first + self._opening_reach
        self._budget.earn(opening_end, spent=self._acquisition_work)
        if frame.header is None:
            frame = self._recovery.without_tones(self._buffer.view(first, opening_end), frame)
        if frame.header is None:
            self.counters.bad_headers += 1
            return
        # The last window ends before the frame does. Waiting no longer than that, a frame is
        # delivered even if the stream pauses a few samples short of its end.
        end = (
            first
            + frame.lock.start
            + (self._opening + frame.symbols) * period
            - self._geometry.slack
        )
        for earlier in self._waiting:
            earlier.is_overrun = True
        bisect.insort(self._waiting, Attempt(end, first, frame))
        if len(self._waiting) > _MOST_OVERLAPPING:
            self._waiting.remove(min(self._waiting, key=lambda attempt: attempt.first))
            self.counters.bad_crcs += 1

    def _finish(self, until: int, packets: list[Packet]) -> None:
        """Decode the frames that end by the sample `until`."""
        while self._waiting and self._waiting[0].end <= until:
            attempt = self._waiting.pop(0)
            self._budget.earn(min(attempt.end, self._buffer.end), attempt.end - attempt.first)
            if attempt.is_overrun and not self._budget.allows(
                self._decode.first_pass_work(attempt.frame)
            ):
                self.counters.bad_crcs += 1
                continue
            samples, frame = self._buffer.view(attempt.first, attempt.end), attempt.frame
            decoded = self._decode(self._recovery.cleaned(attempt, samples), frame, self.details)
            self._clean_header = (
                frame.packed.found["header"].item() if decoded.was_clean else BAD_HEADER
            )
            if decoded.payload is not None:
                self.counters.packets += 1
                packets.append(Packet(decoded.payload, *self._report(attempt, decoded)))
            elif self._recovery.retry(attempt, samples, decoded):
                bisect.insort(self._waiting, attempt)
            else:
                self.counters.bad_crcs += 1
                if self.on_lost:
                    self.on_lost(LostFrame(*self._report(attempt, decoded)))

    def _report(self, attempt: Attempt, decoded: Decoded) -> tuple[Any, ...]:
        """The fields of a `LostFrame`."""
        layout, frame, channel = self._layout, attempt.frame, None
        assert frame.header
        if self.details:
            sent = math.sqrt(FRAME_POWER * layout.fft_size / layout.used)
            channel = frame.packed.estimates.channel[0] / np.float32(frame.lock.scale * sent)
        place = attempt.first + decoded.measured[3], (self._opening + frame.symbols) * layout.period
        return *decoded.measured[:3], frame.header.mode, *place, decoded.constellation, channel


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
