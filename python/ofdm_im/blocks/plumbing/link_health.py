"""Keeps the score of a link from what its receiver reports, for a display."""

import collections
import math
import statistics
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

_WINDOW = 1.0  # the fewest seconds over which rates and means are taken
_FIRST_INTERVAL = 1.0  # seconds between packets, until we know: that of a default Message Strobe
_LATE = 2.5  # usual intervals without a packet. One lost packet makes a silence of two
_DECODING = 0.4  # seconds after a burst's end, by which its packet has come if it ever will


@dataclass(frozen=True)
class Health:
    """A link at one moment. SNR and EVM are None if no frame has been found lately."""

    received: int
    lost: int
    is_losing: bool
    silent_for: float  # seconds since the last packet, or since the start
    late_after: float  # seconds of silence that are too long for packets that come as these do
    bits_per_second: float
    snr_db: float | None
    evm_db: float | None
    antenna_snr_db: tuple[float, ...] = ()  # if there are several


class _Frame(NamedTuple):
    time: float
    snr_db: float
    evm_db: float
    antennas: Sequence[float]


class Scoreboard:
    """Takes events in one thread and gives `health` in another. Times are in seconds.

    A receiver knows only of the frames that it found. In a simulation, the transmitter's length
    tags are still on the stream, and `add_samples` then lets the missed frames count too.
    """

    def __init__(self, now: float) -> None:
        self._lock, self._last_packet = threading.Lock(), now
        self._received = self._failed = self._lost = 0
        self._samples = self._sent = self._judged = 0  # the last is the end of the `_sent` bursts
        self._last_loss = -math.inf
        self._intervals = collections.deque([_FIRST_INTERVAL], maxlen=5)
        self._frames = collections.deque[_Frame]()
        self._sizes = collections.deque[tuple[float, int]]()  # when, and how many bytes
        self._progress = collections.deque[tuple[float, int]]()  # when, and how many samples
        # Offsets in the stream, of what is too recent to be judged: bursts' ends, packets' middles.
        self._ends, self._middles = collections.deque[int](), collections.deque[int](maxlen=1 << 16)

    def add_frame(
        self, now: float, snr_db: float, evm_db: float, antennas: Sequence[float] = ()
    ) -> None:
        with self._lock:
            self._frames.append(_Frame(now, snr_db, evm_db, antennas))

    def add_packet(self, now: float, size: int, middle: int) -> None:
        with self._lock:
            self._intervals.append(now - self._last_packet)
            self._received, self._last_packet = self._received + 1, now
            self._sizes.append((now, size))
            self._middles.append(middle)

    def set_failed(self, failed: int) -> None:
        """Give the receiver's count of bad headers and bad CRCs."""
        self._failed = failed

    def add_samples(self, count: int, burst_ends: list[int]) -> None:
        """Take the next `count` samples. `burst_ends` count from the first of them."""
        with self._lock:
            self._ends.extend(self._samples + end for end in burst_ends)
            self._samples += count

    def health(self, now: float) -> Health:
        with self._lock:
            late_after = _LATE * statistics.median_high(self._intervals)
            window = max(_WINDOW, late_after)
            for events in (self._frames, self._sizes):
                while events and events[0][0] <= now - window:
                    events.popleft()
            lost = self._count_lost(now)
            if lost > self._lost:
                self._last_loss = now
            self._lost = lost
            return Health(
                self._received,
                lost,
                now - self._last_loss < window,
                now - self._last_packet,
                late_after,
                8 * sum(size for _, size in self._sizes) / window,
                statistics.median(f.snr_db for f in self._frames) if self._frames else None,
                statistics.median(f.evm_db for f in self._frames) if self._frames else None,
                tuple(
                    map(statistics.median, zip(*(f.antennas for f in self._frames), strict=False))
                ),
            )

    def _count_lost(self, now: float) -> int:
        self._progress.append((now, self._samples))
        while self._progress[0][0] <= now - _DECODING:
            settled = self._progress.popleft()[1]
            while self._ends and self._ends[0] <= settled:
                self._sent, self._judged = self._sent + 1, self._ends.popleft()
        if not self._sent:
            return self._failed
        while self._middles and self._middles[0] < self._judged:
            self._middles.popleft()
        return max(0, self._sent - (self._received - len(self._middles)))
