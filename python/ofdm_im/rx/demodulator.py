"""From a stream of samples to packets. `antenna.py` takes each frame through the steps."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Samples
from ..link.header import opening_symbols
from ..link.settings import FRAME_POWER, Link, checked_link
from .antenna import Antenna
from .common.budget import Budget
from .decode.decoder import Decoded
from .decode.rounds import ITERATIONS, MOST_ITERATIONS
from .kernels import load_kernels
from .recover.remedies import Reception
from .reports import Counters, LostFrame, Packet

_USUAL_CANDIDATES = 16
CHUNK = 1 << 16  # samples that are taken at a time


class Demodulator:
    """A receiver for one stream: `feed` it samples, and `flush` it when they end.

    `iterations` bounds the further rounds of decoding that a frame gets if its CRC fails. With
    `details`, packets carry their constellation and channel. `on_lost` is called with a `LostFrame`
    for each frame that was demodulated and failed its CRC.

    >>> from gnuradio.ofdm_im import modulate
    >>> frame, demodulator = modulate(b"hello"), Demodulator()
    >>> demodulator.feed(frame[:600])
    []
    >>> [packet.payload for packet in demodulator.feed(frame[600:])], demodulator.counters.packets
    ([b'hello'], 1)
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
        more_votes = max(1, self.link.candidate_set().count / _USUAL_CANDIDATES)
        budget = Budget(more_votes * max(1, (1 + iterations) / (1 + ITERATIONS)))
        self._antenna = Antenna(self.link, iterations, budget)
        self._opening = opening_symbols(self.link.grid)

    @property
    def sees_frames(self) -> bool:
        """Whether the latest samples that were searched held a frame's opening."""
        return self._antenna.scanner.sees_frames

    def prepare(self) -> None:
        """Load every kernel now, so that no frame has to wait for one to be compiled."""
        load_kernels()

    def feed(self, samples: ArrayLike) -> list[Packet]:
        """Take the next samples, shape (count,), and return the packets that they complete."""
        stream, packets = _checked_stream(samples), []
        for first in range(0, len(stream), CHUNK):
            self.store(stream[first : first + CHUNK])
            packets += self.process(more_is_waiting=first + CHUNK < len(stream))
        return packets

    def store(self, chunk: ArrayLike) -> None:
        """The first half of `feed`: copy the next samples."""
        self._antenna.store(_for_kernels(_checked_stream(chunk)))

    def process(self, more_is_waiting: bool = False) -> list[Packet]:
        """The second half of `feed`: return the packets in the stored samples.

        If `more_is_waiting`, those of the latest chunk may be left for the next call.
        """
        self._antenna.counters, self._antenna.details = self.counters, self.details
        self._antenna.process(more_is_waiting)
        return self._deliver()

    def flush(self) -> list[Packet]:
        """Decode what can be, as the stream has ended. Missing samples count as silence.

        Samples that are fed after this count as coming after a short gap.
        """
        packets = self.process()
        self._antenna.flush()
        return packets + self._deliver()

    def _deliver(self) -> list[Packet]:
        finished, self._antenna.finished, packets = self._antenna.finished, [], []
        for reception, decoded in finished:
            fields = self._measured(reception, decoded)
            if decoded.payload is not None:
                self.counters.packets += 1
                packets.append(Packet(decoded.payload, *fields))
            else:
                self.counters.bad_crcs += 1
                if self.on_lost:
                    self.on_lost(LostFrame(*fields))
        return packets

    def _measured(self, reception: Reception, decoded: Decoded) -> tuple[Any, ...]:
        """The fields of a `LostFrame`."""
        layout, frame, report, channel = self.link.grid, reception.frame, decoded.report, None
        assert frame.header
        if self.details:
            sent = math.sqrt(FRAME_POWER * layout.fft_size / layout.used)
            channel = frame.frames.channel[frame.row] / np.float32(frame.found.scale * sent)
        signal = report.snr_db, report.evm_db, report.carrier_offset, frame.header.mode
        offset, count = reception.first + report.sample_offset, self._opening + frame.symbols
        return *signal, offset, count * layout.period, decoded.constellation, channel


def _checked_stream(samples: ArrayLike) -> Samples:
    stream = checks.numeric("samples", samples)
    if stream.ndim != 1:
        raise ValueError(f"samples must have one axis, not shape {stream.shape}")
    return stream


def _for_kernels(stream: Samples) -> Samples:
    """Contiguous complex64. What is too large for that becomes infinite, and counts as silence."""
    if stream.dtype == np.complex64 and stream.flags.carray:
        return stream
    with np.errstate(over="ignore"):
        return np.array(stream, np.complex64)


def demodulate(
    samples: ArrayLike,
    link: Link | None = None,
    iterations: int = ITERATIONS,
    details: bool = False,
) -> list[Packet]:
    """Every packet in a whole recording, `samples` of shape (count,).

    For a stream, and for the other arguments, see `Demodulator`.

    >>> from gnuradio.ofdm_im import modulate
    >>> [packet] = demodulate(np.pad(modulate(b"hello"), 300))
    >>> packet.payload, packet.sample_offset
    (b'hello', 300)
    """
    demodulator = Demodulator(link, iterations, details)
    return demodulator.feed(samples) + demodulator.flush()
