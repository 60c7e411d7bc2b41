"""A transmitter and a receiver in one flowgraph, with the main thread at both ends."""

import contextlib
import queue
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ...errors import JobFailed
from ...files.streams import PAUSE_SECONDS
from ...link.settings import Link
from ...rx.reports import Packet
from ..receiver import receiver
from ..transmitters import transmitter
from .background import Background

_BACKLOG = 64  # packets that may wait in the transmitter


class Loopback:
    """Sends frames, with `gap` zeros after each, through the blocks of `air`.

    The receiver never waits for the main thread, and nothing is dropped. The main thread also feeds
    the transmitter, so no more packets can gather than the flowgraph holds.
    """

    def __init__(self, link: Link, gap: int, air: Sequence[Any]) -> None:
        self._arrived: queue.SimpleQueue[Packet] = queue.SimpleQueue()
        self.transmitter = transmitter(link, gap=gap)
        self.receiver = receiver(link, on_packet=self._arrived.put, log_causes=False)
        chain = [self.transmitter, *air, self.receiver]
        self._flowgraph = Background("the flowgraph", chain)
        self._flowgraph.top.connect(*chain)

    def running(self) -> contextlib.AbstractContextManager[None]:
        return self._flowgraph.running()

    def carry(self, payloads: Iterable[bytes]) -> Iterator[list[Packet]]:
        """Send all, and yield what arrives. An empty list marks the time while nothing does."""
        for payload in payloads:
            while self._is_busy():
                yield self._take()
                time.sleep(0.001)
            self.transmitter.send(payload)
            yield self._take()
        self.transmitter.finish(tail=self.transmitter.link.grid.period)
        while self._flowgraph.is_alive():
            yield self._take(wait=True)
        yield self._take()

    def _is_busy(self) -> bool:
        if not self._flowgraph.is_alive():
            raise JobFailed("the flowgraph ended before all was sent. See the messages above")
        return self.transmitter.backlog >= _BACKLOG

    def _take(self, wait: bool = False) -> list[Packet]:
        """The packets that have arrived. With `wait`, gives them a moment to."""
        packets: list[Packet] = []
        with contextlib.suppress(queue.Empty):
            while True:
                packets.append(self._arrived.get(wait and not packets, PAUSE_SECONDS))
        return packets
