"""From a stream of samples to packets.

The search for preambles never stops, even inside a frame that is still arriving. So a frame that
was cut off, or whose header lies, cannot hide the frames after it. Each step reads a fixed span of
the stream, so the result does not depend on how the stream is cut into chunks.
"""

import bisect
import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Samples
from ..fec.coding import payload_code
from ..link import preamble
from ..link.header import OPENING
from ..link.mode import Mode
from ..link.modulator import modulate
from ..link.ofdm import Lock, new_grid
from ..link.settings import FRAME_POWER, Link, checked_link
from .acquisition import Acquirer, Frame
from .decoder import Decoded, PayloadDecoder
from .repetition import STEPS
from .sample_buffer import SampleBuffer
from .search import LOOK_BEHIND, find_preamble

ITERATIONS = 6
_MOST_OVERLAPPING = 16
_CHUNK = 1 << 16


@dataclass(frozen=True)
class Packet:
    """A payload whose CRC holds, and what was measured on its frame."""

    payload: bytes
    snr_db: float  # over the whole sampled band, from the preamble and the header
    evm_db: float  # of the payload's carriers, against the nearest valid symbols
    carrier_offset: float  # in carrier spacings
    mode: Mode
    sample_offset: int  # of the frame's first sample in the stream, by the strongest path
    sample_count: int
    #: With `details`: the equalised data carriers (symbols, N), with SLM undone.
    constellation: Samples | None = field(default=None, repr=False, compare=False)
    #: With `details`: the gain of each used carrier, from the lowest frequency up.
    channel: Samples | None = field(default=None, repr=False, compare=False)


@dataclass
class Counters:
    """Every frame that is detected ends as a bad header, a bad CRC or a packet."""

    frames: int = 0
    bad_headers: int = 0
    bad_crcs: int = 0
    packets: int = 0


@dataclass(order=True)
class _Arriving:
    end: int  # the frame is decoded once the stream reaches this sample
    first: int  # the sample that the frame's positions count from
    frame: Frame = field(compare=False)
    extended: bool = False


class Demodulator:
    """A receiver for one stream: `feed` it samples, and `flush` it when they end.

    `iterations` bounds the further rounds of decoding that a frame gets if its CRC fails. With
    `details`, packets carry their constellation and channel.
    """

    def __init__(
        self, link: Link | None = None, iterations: int = ITERATIONS, details: bool = False
    ) -> None:
        self.link, self.details, self.counters = checked_link(link), details, Counters()
        layout = self._layout = self.link.grid
        self._grid, self._matched = new_grid(layout), preamble.matched_filter(layout)
        self._acquire = Acquirer(layout)
        self._decode = PayloadDecoder(self.link, checks.whole("iterations", iterations, 0, 100))
        self._step = layout.period // STEPS
        self._behind = LOOK_BEHIND * self._step
        self._ahead = OPENING * layout.period + layout.fft_size // 2
        self._buffer = SampleBuffer(self._behind + layout.period)
        self._position = -layout.period  # where the search goes on
        self._arriving: list[_Arriving] = []

    def prepare(self) -> None:
        """Load every kernel now, so that no frame has to wait for one to be compiled."""
        frame = modulate(b"\0", self.link.replace(candidates=1))
        Demodulator(self.link).feed(frame)
        code, soft = payload_code(1, "1/2", 8), np.zeros(96, np.float32)
        code.extrinsic(soft)
        code.unwind(soft)

    def feed(self, samples: ArrayLike) -> list[Packet]:
        """Take the next samples, and return the packets that they complete."""
        stream = checks.numeric("samples", samples)
        if stream.ndim != 1:
            raise ValueError(f"samples must have one axis, not shape {stream.shape}")
        packets: list[Packet] = []
        for first in range(0, len(stream), _CHUNK):
            chunk = np.require(stream[first : first + _CHUNK], np.complex64, ["C", "A", "W"])
            needed = min([self._position - self._behind, *(a.first for a in self._arriving)])
            self._buffer.append(chunk, needed)
            self._search(packets)
            self._finish(self._buffer.end, packets)
        return packets

    def flush(self) -> list[Packet]:
        """Decode what can be, as the stream has ended. Missing samples count as silence."""
        packets = self.feed(np.zeros(self._ahead, np.complex64))
        while self._arriving:
            self._finish(self._arriving[0].end, packets)
        return packets

    def _search(self, packets: list[Packet]) -> None:
        buffer = self._buffer
        last = (buffer.end - self._ahead) // self._step * self._step + self._step
        while self._position < last:
            origin = self._position - self._behind
            samples = buffer.view(origin, buffer.end)
            stop, start, offset, scale = find_preamble(
                self._grid, self._matched, samples, self._behind, last - origin
            )
            self._position = origin + stop
            if scale:
                seen_at = self._position - self._step
                self._finish(seen_at + self._ahead, packets)
                first = seen_at - self._behind
                self._admit(first, Lock(origin + start - first, offset, 0j, scale))

    def _admit(self, first: int, lock: Lock) -> None:
        self.counters.frames += 1
        frame = self._acquire(self._buffer.view(first, first + self._behind + self._ahead), lock)
        if frame is None:
            self.counters.bad_headers += 1
            return
        layout = self._layout
        self._position += (OPENING - 1) * layout.period
        symbols = OPENING + self._decode.code(frame.header).symbols
        # The last window ends before the frame does. Waiting no longer than that, a frame is
        # delivered even if the stream pauses a few samples short of its end.
        unread = layout.prefix - self._grid.window
        end = first + lock.start + symbols * layout.period - unread
        bisect.insort(self._arriving, _Arriving(end, first, frame))
        if len(self._arriving) > _MOST_OVERLAPPING:
            self._arriving.remove(min(self._arriving, key=lambda arriving: arriving.first))
            self.counters.bad_crcs += 1

    def _finish(self, until: int, packets: list[Packet]) -> None:
        while self._arriving and self._arriving[0].end <= until:
            arriving = self._arriving.pop(0)
            samples = self._buffer.view(arriving.first, arriving.end)
            decoded = self._decode(samples, arriving.frame, self.details)
            if decoded.payload is not None:
                self.counters.packets += 1
                packets.append(self._packet(arriving, decoded.payload, decoded))
            elif decoded.moved > 0 and not arriving.extended:  # a slow clock stretched the frame
                arriving.end, arriving.extended = arriving.end + decoded.moved, True
                bisect.insort(self._arriving, arriving)
            else:
                self.counters.bad_crcs += 1

    def _packet(self, arriving: _Arriving, payload: bytes, decoded: Decoded) -> Packet:
        layout, frame, lock = self._layout, arriving.frame, arriving.frame.lock
        channel = None
        if self.details:
            sent = math.sqrt(FRAME_POWER * layout.fft_size / layout.used)
            channel = frame.channel[np.argsort(layout.frequencies)] / np.float32(lock.scale * sent)
        return Packet(
            payload,
            _decibels(frame.quality.signal * layout.used / (frame.quality.noise * layout.fft_size)),
            _decibels(decoded.misfit),
            lock.offset * layout.fft_size / (2 * math.pi),
            frame.header.mode,
            arriving.first + lock.start + round(frame.quality.delay) + layout.taper,
            (OPENING + self._decode.code(frame.header).symbols) * layout.period,
            decoded.constellation,
            channel,
        )


def _decibels(ratio: float) -> float:
    return 10 * math.log10(max(1e-15, ratio))


def demodulate(
    samples: ArrayLike,
    link: Link | None = None,
    iterations: int = ITERATIONS,
    details: bool = False,
) -> list[Packet]:
    """Every packet in a whole recording. For a stream, see `Demodulator`."""
    demodulator = Demodulator(link, iterations, details)
    return demodulator.feed(samples) + demodulator.flush()
