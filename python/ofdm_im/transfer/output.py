"""What every place for received data has in common."""

import math
from collections.abc import Callable
from typing import Any

from ..errors import JobFailed
from .packets import Data, End, Numbered, Plain, Repair, parse

Warn = Callable[[str], None]


class Incomplete(JobFailed):
    """The data did not arrive whole."""


class Losses:
    """Counts the packets of a transfer that never arrived, from byte `start` or the first heard.

    Packets carry offsets and no count. So the missing bytes are divided by the mean size of a
    packet, which is exact if all but the last have one size.
    """

    def __init__(self, start: int | None = None) -> None:
        self._start, self._end = start, 0
        self._packets = self._bytes = self._last_size = 0

    def add(self, packet: Plain | None) -> None:
        if isinstance(packet, Data):
            size = len(packet.data)
            self._packets, self._bytes = self._packets + 1, self._bytes + size
            self._start = packet.offset if self._start is None else min(self._start, packet.offset)
            if packet.offset + size > self._end:
                self._end, self._last_size = packet.offset + size, size
        elif isinstance(packet, End):
            self._end = max(self._end, packet.size)

    def count(self, received: int | None = None) -> int:
        """`received` is how many different bytes arrived, where packets may come twice."""
        missing = self._end - (self._start or 0) - (self._bytes if received is None else received)
        if missing <= 0 or not self._packets:
            return 0
        if self._packets == 1:
            return math.ceil(missing / self._bytes)
        return math.ceil(missing * (self._packets - 1) / (self._bytes - self._last_size))


class Output:
    """Takes payloads with `add`. When no more will come, call `flush`, `finish` and `close`.

    `finish` saves what has arrived, so it is called after an error too.
    """

    def __init__(self, warn: Warn) -> None:
        self._warn = warn
        self.foreign = 0  # packets of no transfer
        self.repaired = 0  # packets rebuilt from repair packets
        self.last_summary: dict[str, Any] = {}  # for after `close`

    @property
    def received(self) -> int:
        """How much data has arrived."""
        raise NotImplementedError

    @property
    def lost(self) -> int | None:
        """How many packets of data never arrived, if that can be known."""
        return None

    @property
    def complete(self) -> bool:
        """Whether it wants no more packets."""
        return False

    @property
    def endless(self) -> bool:
        """Whether the sender of a complete transfer repeats it for ever."""
        return False

    def progress(self) -> tuple[int, int | None]:
        """The bytes that have arrived of what is now being received, and its size if known."""
        return self.received, None

    def add(self, payload: bytes) -> None:
        """Take any packet's payload."""
        if (packet := parse(payload)) is None:
            self.foreign += 1
        else:
            self._take(packet)

    def tick(self) -> None:
        """Let time pass. Call it several times a second."""

    def flush(self) -> None:
        """Pass on what was waiting for repair packets."""

    def summary(self) -> dict[str, Any]:
        return {
            "bytes": self.received,
            "lost_packets": self.lost,
            "repaired_packets": self.repaired,
            "foreign_packets": self.foreign,
        }

    def finish(self) -> None:
        """Raise `Incomplete` unless the job is done. What did arrive is kept."""
        raise NotImplementedError

    def close(self) -> None:
        """Free the temporary tables."""

    def _take(self, packet: Plain | Numbered | Repair) -> None:
        raise NotImplementedError

    def _nothing_arrived(self) -> Incomplete:
        if self.foreign:
            return Incomplete(f"{self.foreign} packets arrived, but they belong to no transfer.")
        return Incomplete("no data arrived.")
