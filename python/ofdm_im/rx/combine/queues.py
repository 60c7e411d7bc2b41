"""An antenna's frames while they wait for their copies, and its place in the common time."""

import bisect
import math

from ..antenna import BY_END, Antenna
from ..reception import Reception

STALL = 1 << 18  # a stream has stalled once another has gained this many samples on it


class Queue:
    """A frame's *time* is where it ends in its own stream, less that stream's `lag`."""

    def __init__(self, antenna: Antenna) -> None:
        self.antenna, self.frames, self.lag = antenna, antenna.finished, 0
        self.paired_at = -math.inf  # the time at which that lag was last measured
        self.too_late = -math.inf  # the frames that end by this sample have missed their turn
        self.next = 0  # the first of `frames` that has not
        self.time = math.inf  # of that frame
        self.searched = self._behind = 0

    @property
    def is_paired(self) -> bool:
        return self.paired_at > -math.inf

    @property
    def reached(self) -> int:
        """The time up to which all its frames are known."""
        return self.searched - self.lag

    @property
    def has_stalled(self) -> bool:
        return self._behind == STALL

    def advance(self, fastest: int, history: int) -> None:
        """Catch up with the antenna. The `fastest` one has searched so many samples meanwhile.

        Frames that came too late are forgotten after a `history` of so many samples.
        """
        own, self.searched = self.antenna.searched - self.searched, self.antenna.searched
        self._behind = min(max(self._behind + fastest - 2 * own, 0), STALL)  # half its pace will do
        del self.frames[: self.count_until(min(self.too_late, self.searched - history))]
        self.find_next()

    def count_until(self, end: float) -> int:
        return bisect.bisect_right(self.frames, end, key=BY_END)

    def find_next(self) -> None:
        self.next = self.count_until(self.too_late)
        is_empty = self.next == len(self.frames)
        self.time = math.inf if is_empty else self.frames[self.next].end - self.lag

    def pop(self) -> Reception:
        """The next frame, which leaves with all before it."""
        frames, self.too_late = self.frames, -math.inf
        frame = frames[self.next]
        del frames[: self.next + 1]
        self.next, self.time = 0, frames[0].end - self.lag if frames else math.inf
        return frame
