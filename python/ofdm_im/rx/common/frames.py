"""What their openings say of frames, in a form that both the kernels and Python can read."""

from typing import NamedTuple

import numpy as np

from ...link.header_fields import Header
from ...simd.jit import Array, inline
from ...simd.records import copy_records, new_records
from .spectrum import Lock


class Found:
    """A record of one frame. Its powers are those of a carrier."""

    first: int  # where its own samples start, among those that were searched
    header: int  # its bytes, as `read_header` gives them
    start: int  # this and the next four are its `Lock`, in its own samples
    delay: int
    offset: float
    dc: complex
    scale: float
    signal: float
    noise: float  # if it is uneven, that of a typical carrier
    is_uneven: bool  # some carriers are much noisier than others
    is_ramped: bool  # the gain changed during the opening
    wander: float  # the variance that phase noise adds in a symbol
    clock_rate: float  # the change in a symbol of the phase slope, in radians a carrier
    clock_variance: float  # of that estimate
    fine_delay: float  # of the strongest path, in samples from the start


@inline
def lock_of(f: Found) -> Lock:
    return Lock(f.start, f.delay, f.offset, f.dc, f.scale)


class Estimate(NamedTuple):
    """The channel at the last known symbol."""

    channel: Array  # complex64 (C,), after the lock's scale
    trend: Array  # complex64 (C,): its change in a symbol, or zeros if it seems still
    weights: Array  # float32 (C,): one over each carrier's noise


class Frames(NamedTuple):
    """Any number of frames, for the kernels."""

    found: Array  # of `Found` records
    channel: Array  # these have a row of each frame's `Estimate`
    trend: Array
    weights: Array

    def copy(self, count: int) -> "Frames":
        """Of the first `count`."""
        return Frames(copy_records(self.found[:count]), *(row[:count].copy() for row in self[1:]))


def new_frames(count: int, carriers: int) -> Frames:
    channel, trend = np.empty((2, count, carriers), np.complex64)
    return Frames(new_records(Found, count), channel, trend, np.empty(channel.shape, np.float32))


class Frame(NamedTuple):
    """One frame, for Python."""

    header: Header | None  # None if its check fails
    symbols: int  # of the payload
    found: Found
    frames: Frames  # the kernels find the same in these,
    row: int  # in this row

    @property
    def lock(self) -> Lock:
        return lock_of.py_func(self.found)  # type: ignore[attr-defined]
