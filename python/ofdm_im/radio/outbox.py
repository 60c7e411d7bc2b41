"""Hands bursts to a transmitting radio so that none waits long, and none stays behind.

A driver queues up to seconds of samples, sends only full buffers, and discards its queue when the
stream stops. None of them tells how full it is. So the outbox works that out by the clock: the
radio plays samples at its rate for as long as it has any. The time for which it is still supplied
is called the lead.

Bursts are handed over as fast as the radio takes them. Zeros are not, as the next burst would have
to wait behind them. They only keep up a short lead, until the last burst has been pushed out.
"""

import collections
import math
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Samples
from .drivers.profiles import DRIVER_BUFFER

# The lead beyond a driver's buffer, which rides out a busy computer. Each underrun doubles it, up
# to the most, and it starts afresh once all has been sent.
_SPARE_SECONDS, _MOST_SPARE_SECONDS = 0.06, 0.24
_POLL_SECONDS = 0.01
_ROOM = 1 << 19  # samples that may wait here
# A HackRF holds four buffers in its USB transfers, and may wait for two more to fill and to start.
_DEVICE_BUFFERS = 6
_DEVICE_SECONDS = (0.1, 1.0)  # the least and the most that are allowed for those buffers


class Piece(NamedTuple):
    """Part of a burst."""

    samples: Samples
    ends_burst: bool = True
    tags: Sequence[tuple[Any, Any]] = ()  # the keys and values of those on its first sample


def _silence(count: int) -> Piece:
    return Piece(np.broadcast_to(np.complex64(0), max(0, count)))


class Outbox:
    """One thread calls `put` and `finish`, and another `take`.

    `queue` is the number of samples that the driver may hold. It is None for a radio that takes
    tagged bursts, which gets no zeros. `underruns` counts the times that the radio ran dry before
    a burst was out.
    """

    def __init__(
        self, rate: float, queue: int | None, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._rate, self._queue, self._clock = rate, queue, clock
        self._spare = _SPARE_SECONDS
        self.most_lead_samples = DRIVER_BUFFER + int(_MOST_SPARE_SECONDS * rate)
        self.underruns, self.is_done = 0, False
        self._changed = threading.Condition()
        self._waiting: collections.deque[Piece] = collections.deque()
        self._waiting_samples = 0
        self._current, self._is_burst = _silence(0), False
        self._in_burst = self._is_dry = self._finishing = self._pushed_out = False
        self._zeros_owed = 2 * DRIVER_BUFFER  # the stream starts with some, so a dead radio shows
        # When the radio will have played all that it has, and when the last burst.
        self._due, self._burst_due = clock(), -math.inf

    def put(self, piece: Piece, timeout: float) -> bool:
        """Queue a piece, unless there is no room for it within `timeout` seconds."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._waiting_samples < _ROOM, timeout):
                return False
            self._waiting.append(piece)
            self._waiting_samples += len(piece.samples)
            self._changed.notify_all()
            return True

    def finish(self) -> None:
        """No more pieces will come."""
        with self._changed:
            self._finishing = True
            self._changed.notify_all()

    def wait(self) -> None:
        """Sleep until `take` may have something."""
        with self._changed:
            if not self._waiting:
                self._changed.wait(_POLL_SECONDS)

    def take(self, most: int, unread: int) -> Piece | None:
        """Up to `most` samples for the radio, or None once the last burst has left it.

        `unread` is how many of the earlier samples the driver has not yet accepted.
        """
        with self._changed:
            now = self._clock()
            self._follow_radio(now, unread)
            if not len(self._current.samples):
                if self._pushed_out and self._has_all_left(now):
                    self.is_done = True
                    return None
                self._advance(self._due - now)
            piece = self._current
            self._current = Piece(piece.samples[most:], piece.ends_burst)
            if count := min(most, len(piece.samples)):
                self._due, self._is_dry = self._due + count / self._rate, False
                if self._is_burst:
                    self._burst_due, self._zeros_owed = self._due, 2 * DRIVER_BUFFER
                else:
                    self._zeros_owed -= count
            ends_burst = piece.ends_burst and not len(self._current.samples)
            return Piece(piece.samples[:most], ends_burst, piece.tags)

    def _follow_radio(self, now: float, unread: int) -> None:
        """Count an underrun, and correct the times if the radio is later than they say."""
        dry_at = self._due - unread / self._rate  # when the driver's own queue runs out
        if (late := now - dry_at) <= 0:
            return
        # A driver with hardly any queue is always a little late, and takes what waits at once.
        is_starved = self._queue is not None and (not unread or late > _SPARE_SECONDS / 2)
        is_at_risk = dry_at < self._burst_due + DRIVER_BUFFER / self._rate
        if is_starved and is_at_risk and not self._is_dry:
            self.underruns += 1
            self._spare = min(2 * self._spare, _MOST_SPARE_SECONDS)
        elif self._zeros_owed <= 0:
            self._spare = _SPARE_SECONDS
        self._due, self._is_dry = self._due + late, is_starved
        if unread:
            self._burst_due += late

    def _advance(self, lead: float) -> None:
        """Choose the next piece. Zeros go only between bursts, where they do no harm."""
        may_pad = self._queue is not None and not self._in_burst
        missing = self._spare + DRIVER_BUFFER / self._rate - lead if may_pad else 0.0
        shortfall = int(missing * self._rate)
        self._is_burst = False
        if self._waiting and missing > self._spare / 2:
            self._current = _silence(shortfall)
        elif self._waiting:
            self._current, self._is_burst = self._waiting.popleft(), True
            self._waiting_samples -= len(self._current.samples)
            self._in_burst = not self._current.ends_burst
            self._changed.notify_all()
        elif self._finishing and not self._pushed_out:
            # Once the driver has accepted a whole queue of zeros, no burst can still be in it.
            self._current, self._pushed_out = _silence(self._queue or 0), True
        elif missing > _POLL_SECONDS / 2:
            self._current = _silence(min(shortfall, self._zeros_owed))

    def _has_all_left(self, now: float) -> bool:
        least, most = _DEVICE_SECONDS
        in_device = min(max(_DEVICE_BUFFERS * DRIVER_BUFFER / self._rate, least), most)
        return now > self._burst_due + in_device
