"""Runs a flowgraph beside the main thread, which feeds it, drains it and watches it."""

import queue
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from ..blocks.receiver import receiver
from ..errors import FlowgraphFailed, JobFailed
from ..files.streams import PAUSE_SECONDS
from ..link.settings import Link
from ..rx.demodulator import Packet

_STALL_SECONDS = 3.0
_BACKLOG = 64
_INBOX_PACKETS = 4096


class Flowgraph:
    """A chain of blocks, running while the context is open.

    `radio` is the block, if any, whose count of samples shows that the device is alive.
    """

    def __init__(self, *chain: Any, radio: Callable[[], int] | None = None) -> None:
        from gnuradio import gr

        self._top, self._chain, self._radio = gr.top_block(), chain, radio
        self._top.connect(*chain)
        self._waiter = threading.Thread(target=self._top.wait, daemon=True)
        self._moved, self._moved_at = 0, 0.0

    def __enter__(self) -> "Flowgraph":
        try:
            self._top.start()
        except RuntimeError as error:
            raise JobFailed(f"the flowgraph did not start: {error}") from None
        self._waiter.start()
        self._moved_at = time.monotonic()
        return self

    def __exit__(self, *_: object) -> None:
        self._top.stop()
        self._waiter.join(1.5)

    def running(self, expect_samples: bool = True) -> bool:
        """Whether it still runs. Raises `FlowgraphFailed` for a failed block or stuck radio."""
        alive = self._waiter.is_alive()
        for block in self._chain:
            if isinstance(error := getattr(block, "error", None), Exception):
                raise FlowgraphFailed(f"the block {block.name()} failed: {error!r}")
        if alive and self._radio:
            if (moved := self._radio()) != self._moved or not expect_samples:
                self._moved, self._moved_at = moved, time.monotonic()
            elif time.monotonic() - self._moved_at > _STALL_SECONDS:
                raise FlowgraphFailed(
                    "the radio has stopped moving samples. Check its cable and power"
                )
        return alive

    def make_room(self, transmitter: Any) -> Iterator[None]:
        """Wait until `transmitter` wants another packet, yielding meanwhile."""
        while True:
            if not self.running(expect_samples=transmitter.backlog > 0):
                raise JobFailed("the flowgraph ended before all was sent. See the messages above")
            if transmitter.backlog < _BACKLOG:
                return
            yield
            time.sleep(0.001)


class Inbox:
    """A receiver block whose packets wait for the main thread.

    The block never waits for room, since it would then miss samples. `dropped` counts the packets
    that found none.
    """

    def __init__(self, link: Link, iterations: int) -> None:
        self._queue: queue.Queue[Packet] = queue.Queue(_INBOX_PACKETS)
        self.dropped = 0
        self.receiver = receiver(link, iterations, self._put)

    def _put(self, packet: Packet) -> None:
        try:
            self._queue.put_nowait(packet)
        except queue.Full:
            self.dropped += 1

    def take(self, wait: bool = False) -> list[Packet]:
        """The packets that have arrived. With `wait`, gives them a moment to."""
        packets: list[Packet] = []
        try:
            for _ in range(self._queue.maxsize):
                packets.append(self._queue.get(wait and not packets, PAUSE_SECONDS))
        except queue.Empty:
            pass
        return packets
