"""From streams of samples to packets.

`antenna.py` takes each stream's frames through the steps, and `combine/` merges those of several.
"""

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
from .combine.combiner import Combiner, Result
from .common.budget import Budget
from .decode.decoder import Decoded
from .decode.rounds import ITERATIONS, MOST_ITERATIONS
from .kernels import load_kernels
from .reception import Reception
from .reports import MOST_ANTENNAS, Counters, LostFrame, Packet

_USUAL_CANDIDATES = 16
MAX_SKEW, _MOST_SKEW = 2_100_000, 1 << 26  # samples. The first is a second at 2 MS/s, with a margin
CHUNK = 1 << 17  # samples that are taken at a time. With half as many, calls cost 7% more time


class Demodulator:
    """A receiver for a stream: `feed` it samples, and `flush` it when they end.

    `iterations` bounds the further rounds of decoding that a frame gets if its CRC fails. With
    `details`, packets carry their constellation and channel. `on_lost` is called with a `LostFrame`
    for each frame that was demodulated and failed its CRC.

    With 2 to 4 `antennas`, it takes a list of as many streams, and adds their copies of each frame.
    Each stream has its own delay, gain, carrier offset and clock. A frame may come up to `max_skew`
    samples later in one than in another. So that is how long a packet can be held back, for a copy
    that never comes.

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
        antennas: int = 1,
        max_skew: int = MAX_SKEW,
    ) -> None:
        self.link, self.counters = checked_link(link), Counters()
        self.details, self.on_lost = details, on_lost
        self.antennas = checks.whole("antennas", antennas, 1, MOST_ANTENNAS)
        iterations = checks.whole("iterations", iterations, 0, MOST_ITERATIONS)
        max_skew = checks.whole("max_skew", max_skew, 0, _MOST_SKEW)
        more_votes = max(1, self.link.candidate_set().count / _USUAL_CANDIDATES)
        scale = more_votes * max(1, (1 + iterations) / (1 + ITERATIONS))
        alone = iterations if self.antennas == 1 else None
        self._antennas = [Antenna(self.link, alone, Budget(scale)) for _ in range(self.antennas)]
        self._combiner = None
        if self.antennas > 1:
            self._combiner = Combiner(self.link, self._antennas, iterations, scale, max_skew)
        self._opening, self._counted = opening_symbols(self.link.grid), Counters()

    @property
    def sees_frames(self) -> bool:
        """Whether the latest samples that were searched held a frame's opening."""
        return any(antenna.scanner.sees_frames for antenna in self._antennas)

    @property
    def is_in_frame(self) -> bool:
        """Whether a frame has begun at any antenna, and has not yet ended."""
        return any(antenna.is_in_frame for antenna in self._antennas)

    def prepare(self) -> None:
        """Load every kernel now, so that no frame has to wait for one to be compiled."""
        load_kernels()

    def feed(self, samples: ArrayLike) -> list[Packet]:
        """Take the next samples, shape (count,), and return the packets that they complete.

        For several antennas, give a list of their samples, which may differ in count or be empty.
        """
        streams, packets = _checked_streams(samples, self.antennas), []
        longest = max(map(len, streams))
        for first in range(0, longest, CHUNK):
            self._store([stream[first : first + CHUNK] for stream in streams])
            packets += self.process(more_is_waiting=first + CHUNK < longest)
        return packets

    def store(self, chunk: ArrayLike) -> None:
        """The first half of `feed`: copy the next samples."""
        self._store(_checked_streams(chunk, self.antennas))

    def process(self, more_is_waiting: bool = False) -> list[Packet]:
        """The second half of `feed`: return the packets in the stored samples.

        If `more_is_waiting`, those of the latest chunk may be left for the next call.
        """
        for antenna in self._antennas:
            antenna.details = self.details and not self._combiner
            antenna.process(more_is_waiting)
        return self._deliver(has_ended=False)

    def flush(self) -> list[Packet]:
        """Decode what can be, as the stream has ended. Missing samples count as silence.

        Samples that are fed after this count as coming after a short gap.
        """
        packets = self.process()
        for antenna in self._antennas:
            antenna.flush()
        return packets + self._deliver(has_ended=True)

    def _store(self, chunks: list[Samples]) -> None:
        for antenna, chunk in zip(self._antennas, chunks, strict=True):
            if len(chunk):
                antenna.store(_for_kernels(chunk))

    def _deliver(self, has_ended: bool) -> list[Packet]:
        packets, counters = [], self.counters
        self._count_the_undecoded()
        for result in self._results(has_ended):
            fields = self._measured(*result)
            if (payload := result[1].payload) is not None:
                counters.packets += 1
                packets.append(Packet(payload, *fields))
            else:
                counters.bad_crcs += 1
                if self.on_lost:
                    self.on_lost(LostFrame(*fields))
        return packets

    def _results(self, has_ended: bool) -> list[Result]:
        if self._combiner:
            results = list(self._combiner.release(has_ended, self.details))
            self.counters.frames += len(results)
            return results
        finished, self._antennas[0].finished = self._antennas[0].finished, []
        return [(each, each.decoded, (each.snr_db,), each.sample_offset) for each in finished]

    def _count_the_undecoded(self) -> None:
        """Add what the antennas have counted since the last call.

        Frames that were given up cannot be matched. Of several antennas, the one with the fewest
        counts, since that many were lost at least.
        """
        before, counts = self._counted, [antenna.counters for antenna in self._antennas]
        bad_headers, bad_crcs = min(c.bad_headers for c in counts), min(c.bad_crcs for c in counts)
        frames = bad_headers + bad_crcs if self._combiner else counts[0].frames
        self._counted = Counters(frames, bad_headers, bad_crcs)
        self.counters.frames += frames - before.frames
        self.counters.bad_headers += bad_headers - before.bad_headers
        self.counters.bad_crcs += bad_crcs - before.bad_crcs

    def _measured(
        self, reception: Reception, decoded: Decoded, snrs: tuple[float, ...], start: int
    ) -> tuple[Any, ...]:
        """The fields of a `LostFrame`."""
        layout, frame, report, channel = self.link.grid, reception.frame, decoded.report, None
        assert frame.header
        if self.details:
            sent = math.sqrt(FRAME_POWER * layout.fft_size / layout.used)
            channel = frame.frames.channel[frame.row] / np.float32(frame.found.scale * sent)
        snr_db = report.snr_db
        if len(snrs) > 1:  # under maximal-ratio combining, the antennas' SNRs add up
            snr_db = 10 * math.log10(sum([10 ** (each / 10) for each in snrs]))
        signal = snr_db, report.evm_db, report.carrier_offset, frame.header.mode
        place = start, (self._opening + frame.symbols) * layout.period
        return *signal, *place, decoded.constellation, channel, snrs


def skew_for(sample_rate: float | None) -> int:
    """The `max_skew` for streams that may be a second apart, at this rate if it is known."""
    return min(round(MAX_SKEW * sample_rate / 2e6), _MOST_SKEW) if sample_rate else MAX_SKEW


def _checked_streams(samples: Any, antennas: int | None = None) -> list[Samples]:
    """One stream of numbers, or a list of streams: as many as `antennas`, if that is given."""
    is_nested = isinstance(samples, list | tuple) and samples and hasattr(samples[0], "__len__")
    streams = samples if is_nested else checks.numeric("samples", samples)
    if not is_nested and streams.ndim != 2:
        streams = [streams]
    if not 1 <= len(streams) <= MOST_ANTENNAS:
        raise ValueError(
            f"samples must have one axis, or be a list of up to {MOST_ANTENNAS} streams, "
            f"not of {len(streams)}"
        )
    streams = [checks.numeric("samples", stream) for stream in streams]
    for stream in streams:
        if stream.ndim != 1:
            raise ValueError(f"samples must have one axis, not shape {stream.shape}")
    if antennas not in (None, len(streams)):
        raise ValueError(
            f"samples must be one stream for each antenna, but there are {len(streams)} "
            f"and antennas={antennas}"
        )
    return streams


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
    max_skew: int = MAX_SKEW,
) -> list[Packet]:
    """Every packet in a whole recording, `samples` of shape (count,).

    A list of up to four recordings, of any lengths, is taken as that many antennas. For a stream,
    and for the other arguments, see `Demodulator`.

    >>> from gnuradio.ofdm_im import modulate
    >>> [packet] = demodulate(np.pad(modulate(b"hello"), 300))
    >>> packet.payload, packet.sample_offset
    (b'hello', 300)
    >>> [packet] = demodulate([np.zeros(5000), modulate(b"hello")])
    >>> packet.payload, packet.antenna_snr_db[0]
    (b'hello', -inf)
    """
    streams = _checked_streams(samples)
    demodulator = Demodulator(link, iterations, details, None, len(streams), max_skew)
    return demodulator.feed(streams) + demodulator.flush()
