"""What every place for received data has in common."""

from collections.abc import Callable
from typing import Any

from ..errors import JobFailed
from . import erasure
from .packets import Numbered, Plain, Repair, parse

Warn = Callable[[str], None]


class Incomplete(JobFailed):
    """The data did not arrive whole."""


class Output:
    """Takes payloads with `add`. When no more will come, call `flush`, `finish` and `close`."""

    def __init__(self, warn: Warn) -> None:
        self._warn, self._can_repair = warn, erasure.is_available()
        self.foreign = 0  # packets of no transfer
        self.repaired = 0  # packets rebuilt from repair packets
        self._unused_repairs = 0

    @property
    def received(self) -> int:
        """How much data has arrived."""
        raise NotImplementedError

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
        elif isinstance(packet, Repair) and not self._can_repair:
            if not self._unused_repairs:
                self._warn(f"repair packets need the zfec library. {erasure.HOW_TO_INSTALL}")
            self._unused_repairs += 1
        else:
            self._take(packet)

    def tick(self) -> None:
        """Let time pass. Call it several times a second."""

    def flush(self) -> None:
        """Pass on what was waiting for repair packets."""

    def summary(self) -> dict[str, Any]:
        return {"foreign_packets": self.foreign, "repaired_packets": self.repaired}

    def finish(self) -> None:
        """Raise `Incomplete` unless the job is done. What did arrive is kept."""
        raise NotImplementedError

    def close(self) -> None:
        """Delete the temporary files."""

    def _take(self, packet: Plain | Numbered | Repair) -> None:
        raise NotImplementedError

    def _nothing_arrived(self) -> Incomplete:
        if self.foreign:
            problem = f"{self.foreign} packets arrived, but not from `ofdm-im tx`."
            return Incomplete(f"{problem} To take them, add --raw.")
        return Incomplete("no data arrived.")
