"""Keeps the streams of several antennas abreast, when each comes from a thread of its own."""

import math
import threading
import time

MOST_SAMPLES = 1 << 16  # of a turn, and of the lead that a stream may take without waiting
_PACE = 0.8  # of real time, which a stream that is ahead must wait at most
_LONGEST_WAIT = 0.25  # seconds, so that a program can always be stopped


class Pacer:
    """A recording can be read far ahead of another, which would then seem to have stalled.

    So a stream that is ahead waits for the others. It is never held to less than real time, and
    so a radio loses nothing when another starts late, has a slower clock or stops.
    """

    def __init__(self, streams: int, rate: float) -> None:
        self._rate, self._changed = rate, threading.Condition()
        self._positions, self._due = [0.0] * streams, [0.0] * streams

    def wait_turn(self, stream: int, samples: float) -> None:
        """Return when `stream` may hand over so many `samples`."""
        positions = self._positions
        with self._changed:
            patience = min(self._due[stream] - time.monotonic(), _LONGEST_WAIT)
            self._changed.wait_for(
                lambda: positions[stream] <= min(positions) + MOST_SAMPLES, patience
            )
            positions[stream] += samples
            self._due[stream] = time.monotonic() + _PACE * samples / self._rate
            self._changed.notify_all()

    def end(self, stream: int) -> None:
        """No other waits for `stream` any more."""
        with self._changed:
            self._positions[stream] = math.inf
            self._changed.notify_all()
