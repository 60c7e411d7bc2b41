"""Outputs that pass data on as it comes. They have no whole to wait for or to verify."""

import collections
import time
from collections.abc import Callable
from typing import Any

from .output import Incomplete, Losses, Output, Warn
from .packets import MOST_SPAN, Data, Numbered, Plain, Repair, parse_content
from .recovery import Recovery

MOST_STREAMS = 4  # at once. Each may hold `MOST_SPAN` datagrams in memory
_DELAYS_HELD = 2  # the repair packets start within one delay, and take less than another
# A socket's usual buffer holds about 100 datagrams, so a backlog is released in steps.
_STEP_DATAGRAMS, _STEP_SECONDS = 8, 0.001

Send = Callable[[bytes], object]
Clock = Callable[[], float]


class _Forwarder(Output):
    """Gives data to `send`, and counts it unless that returns False."""

    def __init__(self, send: Send, warn: Warn) -> None:
        super().__init__(warn)
        self._send, self._sent, self._unsent = send, 0, 0

    @property
    def received(self) -> int:
        return self._sent

    def summary(self) -> dict[str, Any]:
        return {**super().summary(), "unsent_datagrams": self._unsent}

    def finish(self) -> None:
        self.flush()
        if self._unsent and not self._sent:
            raise Incomplete("data arrived, but none of it could be passed on.")
        if not self._sent:
            raise self._nothing_arrived()

    def _pass_on(self, data: bytes) -> None:
        if self._send(data) is False:
            self._unsent += 1
        else:
            self._sent += len(data)


class RawOutput(_Forwarder):
    """Every payload is data."""

    def add(self, payload: bytes) -> None:
        self._pass_on(payload)


class _Stream:
    """Keeps the packets of a protected transfer in order, by holding those behind a gap for a time.

    A packet that is rebuilt after its gap was given up still goes out, late.
    """

    def __init__(self, clock: Clock) -> None:
        self.recovery, self._clock = Recovery(), clock
        self.losses = Losses()
        self._next, self._hold_seconds = 0, 0.0
        # By number, in the order of arrival: when to stop holding it, and the packet.
        self._held: collections.OrderedDict[int, tuple[float, Plain | None]]
        self._held = collections.OrderedDict()
        self._ready: list[Plain | None] = []  # late ones, and those without a number

    def add(self, packet: Plain | Numbered | Repair) -> int:
        """Take a packet, and return how many others it rebuilt."""
        if not isinstance(packet, Numbered | Repair):
            self._ready.append(packet)
            return 0
        found = rebuilt = self.recovery.add(packet)
        if isinstance(packet, Numbered):
            self._hold_seconds = _DELAYS_HELD * packet.delay_tenths / 10
            found = [(packet.number, packet.content), *rebuilt]
        for number, content in found:
            plain = parse_content(packet.transfer, content)
            if number < self._next:
                self._ready.append(plain)
            else:
                self._held.setdefault(number, (self._clock() + self._hold_seconds, plain))
        self.recovery.forget_before(self.recovery.highest - 2 * MOST_SPAN)
        return len(rebuilt)

    def due(self, everything: bool = False) -> list[Plain | None]:
        """The packets that need wait no longer, in order."""
        ready, self._ready = self._ready, []
        while self._held:
            if self._next not in self._held:
                deadline, _ = next(iter(self._held.values()))
                if not (everything or len(self._held) > MOST_SPAN or self._clock() >= deadline):
                    break
                self._next = min(self._held)
            ready.append(self._held.pop(self._next)[1])
            self._next += 1
        for packet in ready:
            self.losses.add(packet)
        return ready


class DatagramOutput(_Forwarder):
    """Sends the data of each packet as one datagram."""

    def __init__(self, send: Send, warn: Warn, clock: Clock = time.monotonic) -> None:
        super().__init__(send, warn)
        self._clock = clock
        self._streams: dict[int, _Stream] = {}  # the one heard last comes last
        self._lost_earlier = 0  # in streams that have been forgotten

    @property
    def lost(self) -> int:
        return self._lost_earlier + sum(each.losses.count() for each in self._streams.values())

    def tick(self) -> None:
        for stream in self._streams.values():
            self._forward(stream.due())

    def flush(self) -> None:
        for stream in self._streams.values():
            self._forward(stream.due(everything=True))

    def close(self) -> None:
        for stream in self._streams.values():
            stream.recovery.scratch.close()

    def _take(self, packet: Plain | Numbered | Repair) -> None:
        stream = self._streams.pop(packet.transfer, None) or _Stream(self._clock)
        self._streams[packet.transfer] = stream
        if len(self._streams) > MOST_STREAMS:
            oldest = self._streams.pop(next(iter(self._streams)))
            self._forward(oldest.due(everything=True))
            self._lost_earlier += oldest.losses.count()
            oldest.recovery.scratch.close()
        self.repaired += stream.add(packet)
        self._forward(stream.due())

    def _forward(self, packets: list[Plain | None]) -> None:
        for count, packet in enumerate(packets, 1):
            if isinstance(packet, Data):
                self._pass_on(packet.data)
            if count % _STEP_DATAGRAMS == 0:
                time.sleep(_STEP_SECONDS)
