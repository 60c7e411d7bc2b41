"""Times on streams and packets, as UHD and SoapySDR write them: whole seconds, and a fraction."""

import collections
import math
import numbers
from typing import Any, NamedTuple

import pmt

RX_TIME, RX_RATE, TX_TIME = map(pmt.intern, ("rx_time", "rx_rate", "tx_time"))
RX_FREQ, TX_FREQ = map(pmt.intern, ("rx_freq", "tx_freq"))
_MOST_MARKS = 4096  # spans the longest frame, even if a driver tags each of its buffers


def is_real(value: Any) -> bool:
    """Whether a tag's value can be a rate or a frequency. Python's whole numbers count too."""
    return pmt.is_real(value) or pmt.is_integer(value)


class Time(NamedTuple):
    """One float would keep a date only to a quarter of a microsecond."""

    seconds: int
    fraction: float

    def after(self, seconds: float) -> "Time":
        whole, fraction = divmod(self.fraction + seconds, 1)
        return Time(self.seconds + int(whole), fraction)

    def to_pmt(self) -> Any:
        return pmt.make_tuple(pmt.from_uint64(self.seconds), pmt.from_double(self.fraction))


def checked_time(value: Any) -> Time:
    """A `Time` from seconds, or from whole seconds and a fraction, in Python or as a PMT.

    >>> checked_time(5.25), checked_time((5, 1.25))
    (Time(seconds=5, fraction=0.25), Time(seconds=6, fraction=0.25))
    """
    if isinstance(value, pmt.pmt_base):
        is_plain = pmt.is_tuple(value) or pmt.is_pair(value) or pmt.is_number(value)
        value = pmt.to_python(value) if is_plain or pmt.is_uint64(value) else str(value)
    parts = value if isinstance(value, tuple) and len(value) == 2 else (value, 0)
    if not all(isinstance(part, numbers.Real) and 0 <= float(part) < 2**62 for part in parts):
        raise ValueError(f"tx_time must be seconds, or (whole seconds, fraction), not {value!r}")
    return Time(int(parts[0]), parts[0] % 1).after(float(parts[1]))


class _Mark(NamedTuple):
    offset: int
    time: Time


class StreamClock:
    """Tells the time of any recent sample, from the `rx_time` tags before it.

    `sample_rate` is the stream's. Without it, the latest `rx_rate` tag is believed.
    """

    def __init__(self, sample_rate: float | None) -> None:
        self.sample_rate, self._tagged_rate = sample_rate, 0.0
        self._marks: collections.deque[_Mark] = collections.deque(maxlen=_MOST_MARKS)

    @property
    def lacks_rate(self) -> bool:
        """Whether the stream has times that are of no use without its rate."""
        return bool(self._marks) and not (self.sample_rate or self._tagged_rate)

    def read_tags(self, block: Any, count: int, first: int) -> None:
        """Note the tags on the next `count` samples of `block`. The first is number `first`."""
        for tag in block.get_tags_in_window(0, 0, count, RX_RATE):
            if is_real(tag.value):
                rate = pmt.to_double(tag.value)
                self._tagged_rate = rate if 1 <= rate < math.inf else 0.0
        for tag in block.get_tags_in_window(0, 0, count, RX_TIME):
            try:
                time = checked_time(tag.value)
            except ValueError:  # so the samples that follow have no known time
                self.forget()
            else:
                self._marks.append(_Mark(first + tag.offset - block.nitems_read(0), time))

    def forget(self) -> None:
        self._marks.clear()

    def time_of(self, offset: int) -> Time | None:
        """The time of sample number `offset`, if it is known."""
        if not self._marks or not (rate := self.sample_rate or self._tagged_rate):
            return None
        mark = next((m for m in reversed(self._marks) if m.offset <= offset), self._marks[0])
        return max(Time(0, 0.0), mark.time.after((offset - mark.offset) / rate))
