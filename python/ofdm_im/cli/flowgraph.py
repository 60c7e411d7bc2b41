"""Runs a flowgraph beside the main thread, which feeds it, drains it and watches it."""

import contextlib
import queue
import threading
import time
from collections.abc import Iterator
from typing import Any

from ..blocks.receiver import receiver
from ..errors import FlowgraphFailed, JobFailed
from ..files.streams import PAUSE_SECONDS
from ..link.settings import Link
from ..rx.demodulator import Packet

_BACKLOG = 64  # packets that may wait in the transmitter


class Flowgraph:
    """A chain of blocks, running while the context is open."""

    def __init__(self, *chain: Any) -> None:
        from gnuradio import gr

        self._top, self._chain = gr.top_block(), chain
        self._top.connect(*chain)
        self._waiter = threading.Thread(target=self._top.wait, daemon=True)

    def __enter__(self) -> "Flowgraph":
        try:
            self._top.start()
        except RuntimeError as error:
            raise JobFailed(f"the flowgraph did not start: {error}") from None
        self._waiter.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._top.stop()
        self._waiter.join(1.5)

    def running(self) -> bool:
        """Whether it still runs. Raises `FlowgraphFailed` for a failed block."""
        alive = self._waiter.is_alive()
        for block in self._chain:
            if isinstance(error := getattr(block, "error", None), Exception):
                raise FlowgraphFailed(f"the block {block.name()} failed: {error!r}")
        return alive

    def make_room(self, transmitter: Any) -> Iterator[None]:
        """Wait until `transmitter` wants another packet, yielding meanwhile."""
        while True:
            if not self.running():
                raise JobFailed("the flowgraph ended before all was sent. See the messages above")
            if transmitter.backlog < _BACKLOG:
                return
            yield
            time.sleep(0.001)


class Inbox:
    """A receiver block whose packets wait for the main thread.

    The block never waits, and nothing is dropped. The main thread also feeds the transmitter, so
    no more packets can gather here than the flowgraph holds.
    """

    def __init__(self, link: Link, iterations: int) -> None:
        self._queue: queue.SimpleQueue[Packet] = queue.SimpleQueue()
        self.receiver = receiver(link, iterations, self._queue.put)

    def take(self, wait: bool = False) -> list[Packet]:
        """The packets that have arrived. With `wait`, gives them a moment to."""
        packets: list[Packet] = []
        with contextlib.suppress(queue.Empty):
            while True:
                packets.append(self._queue.get(wait and not packets, PAUSE_SECONDS))
        return packets
