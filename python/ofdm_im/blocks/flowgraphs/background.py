"""Runs a flowgraph beside the main thread, which feeds it, drains it and watches it."""

import contextlib
import threading
from collections.abc import Iterator, Sequence
from typing import Any

from gnuradio import gr

from ...errors import FlowgraphFailed, JobFailed

_STOP_SECONDS = 1.5  # a block that is stuck in a driver must not keep the program from ending


class Background:
    """Connect blocks in `top`, and enter `running`. Errors call the flowgraph by its `name`."""

    def __init__(self, name: str, watched: Sequence[Any]) -> None:
        self.top, self._name, self._watched = gr.top_block(), name, watched
        self._waiter = threading.Thread(target=self.top.wait, daemon=True)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        try:
            self.top.start()
        except RuntimeError as error:
            raise JobFailed(f"{self._name} did not start: {error}") from None
        self._waiter.start()
        try:
            yield
        finally:
            self.top.stop()
            self.wait(_STOP_SECONDS)

    def wait(self, seconds: float) -> None:
        """Until the flowgraph ends, but no longer than `seconds`."""
        self._waiter.join(seconds)

    def is_alive(self) -> bool:
        """Whether it still runs. Raises `FlowgraphFailed` if one of the `watched` blocks failed."""
        is_alive = self._waiter.is_alive()  # first, or a failure in between would pass for the end
        for block in self._watched:
            if isinstance(error := getattr(block, "error", None), Exception):
                raise FlowgraphFailed(f"the block {block.name()} failed: {error!r}")
        return is_alive
