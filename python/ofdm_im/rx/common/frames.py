"""What their openings say of frames, in a form that both the kernels and Python can read."""

from typing import NamedTuple

from ...link.header_fields import Header
from ...simd.jit import Array, inline
from ...simd.records import copy_records, new_records
from ..recover.tones import Tone
from ..train.training import Estimate, Quality, new_estimate
from .spectrum import Lock


class Found:
    """A record of one frame: where its own samples start, its header, its lock and its quality."""

    first: int  # among the samples that were searched. All other places count from here
    header: int  # its bytes, as `read_header` gives them
    start: int
    delay: int
    offset: float
    dc: complex
    scale: float
    signal: float
    noise: float
    is_uneven: bool
    is_ramped: bool
    wander: float
    clock_rate: float
    clock_variance: float
    fine_delay: float


class Frames(NamedTuple):
    """Any number of frames, for the kernels."""

    found: Array  # of `Found` records
    estimates: Estimate  # with a row for each

    def part(self, first: int, end: int) -> "Frames":
        channel, trend, weights = self.estimates
        rows = slice(first, end)
        return Frames(self.found[rows], Estimate(channel[rows], trend[rows], weights[rows]))

    def copy(self, count: int) -> "Frames":
        """Of the first `count`."""
        found, estimates = self.part(0, count)
        return Frames(copy_records(found), Estimate(*(each.copy() for each in estimates)))


def new_frames(count: int, carriers: int) -> Frames:
    return Frames(new_records(Found, count), new_estimate(count, carriers))


class Frame(NamedTuple):
    """One frame, for Python."""

    header: Header | None  # None if its check fails
    symbols: int  # of the payload
    found: Found
    packed: Frames  # the same for the kernels
    tones: tuple[Tone, ...] = ()  # which must be cancelled for all this to hold

    @property
    def lock(self) -> Lock:
        return lock_of.py_func(self.found)  # type: ignore[attr-defined]


@inline
def write_found(found: Found, first: int, header: int, lock: Lock, q: Quality) -> None:
    found.first, found.header = first, header
    found.start, found.delay, found.offset, found.dc, found.scale = lock
    found.signal, found.noise, found.is_uneven = q.signal, q.noise, q.is_uneven
    found.is_ramped, found.wander, found.fine_delay = q.is_ramped, q.wander, q.delay
    found.clock_rate, found.clock_variance = q.clock_rate, q.clock_variance


@inline
def lock_of(f: Found) -> Lock:
    return Lock(f.start, f.delay, f.offset, f.dc, f.scale)


@inline
def quality_of(f: Found) -> Quality:
    return Quality(
        f.signal,
        f.noise,
        f.is_uneven,
        f.is_ramped,
        f.wander,
        f.clock_rate,
        f.clock_variance,
        f.fine_delay,
    )
