"""Follows the time that a live input's frames take on the air."""

import time
from collections.abc import Callable

_LEAD_SECONDS = 0.1  # of frames with the radio: enough to ride out a busy computer
_CLOCK_ERROR = 1e-3  # by which we stay behind, so that nothing piles up in a slower radio
_WINDOW_SECONDS = 3.0  # over which the load is measured, which evens out video's large frames
_FULL = 0.9  # a link that is busier than this drops datagrams whenever they bunch


class Airtime:
    """Warns once if the link is full. With `paced`, `add` also waits as the radio plays.

    A radio's queues hold seconds of samples. Pacing keeps them short, so that datagrams wait where
    their age is known and they can still be dropped.
    """

    def __init__(self, paced: bool, redundancy: float, warn: Callable[[str], None]) -> None:
        self._paced, self._redundancy, self._warn = paced, redundancy, warn
        self._due = self._window_start = time.monotonic()
        self._busy, self._has_warned = 0.0, False

    def add(self, seconds: float) -> None:
        """Count a frame that lasts so long."""
        now = time.monotonic()
        self._due = max(self._due, now) + seconds * (1 + _CLOCK_ERROR)
        if not self._busy:  # the wait for the first datagram says nothing of the load
            self._window_start = now
        self._busy += seconds
        if (elapsed := now - self._window_start) > _WINDOW_SECONDS:
            if self._busy > _FULL * elapsed and not self._has_warned:
                self._has_warned = True
                self._warn(self._advice(self._busy / elapsed))
            self._window_start, self._busy = now, 0.0
        if self._paced:
            time.sleep(max(0.0, self._due - now - _LEAD_SECONDS))

    def _advice(self, load: float) -> str:
        repair, lower = (" with their repair packets", " lower --redundancy,")
        if not self._redundancy:
            repair = lower = ""
        return (
            f"the link is full: the datagrams{repair} take {load:.0%} of its time. "
            f"Send less,{lower} or use a higher --rate or a faster mode"
        )
