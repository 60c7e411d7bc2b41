"""Runs a flowgraph beside the main thread, which feeds it, drains it and watches it."""

import contextlib
import threading
from collections.abc import Iterator, Sequence
from typing import Any

from gnuradio import gr

from ...errors import FlowgraphFailed

_START_SECONDS = 30.0  # if a driver throws while it starts, GNU Radio waits for it for ever
_STOP_SECONDS = 1.5  # a block that is stuck in a driver must not keep the program from ending


class Background:
    """Connect blocks in `top`, and enter `running`. Errors call the flowgraph by its `name`."""

    def __init__(self, name: str, watched: Sequence[Any]) -> None:
        self.top, self._name, self._watched = gr.top_block(), name, watched
        self._waiter = threading.Thread(target=self._run, daemon=True)
        self._started, self._start_error = threading.Event(), ""

    def _run(self) -> None:
        try:
            self.top.start()
        except RuntimeError as error:
            self._start_error = str(error)
        self._started.set()
        self.top.wait()

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        try:
            self._waiter.start()
            if not self._started.wait(_START_SECONDS) or self._start_error:
                reason = self._start_error or "see the messages above"
                raise FlowgraphFailed(f"{self._name} did not start: {reason}")
            yield
        finally:
            if self._started.wait(_STOP_SECONDS):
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
