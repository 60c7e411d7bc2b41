"""Lets a second thread select the candidates of frames that wait, while earlier ones go out."""

import collections
from collections.abc import Callable
from typing import NamedTuple

from ..arrays import Integers, Samples
from ..dsp.selector import Selector
from ..threads import SecondThread

BATCHES = 2  # one for the thread to work on, while the one before it is turned into samples


class _Batch(NamedTuple):
    payloads: list[bytes]
    frames: Samples  # (payloads, symbols, fft_size)
    candidates: Callable[[], Integers]  # waits for the thread


class SelectionAhead:
    """A short queue of batches. It changes no result, and forgets what is not asked for in turn.

    `mapped` gives the symbols of payloads before SLM, with the shape of a batch's `frames`.
    """

    def __init__(self, mapped: Callable[[list[bytes]], Samples], select: Selector) -> None:
        self._mapped, self._select, self._thread = mapped, select, SecondThread()
        self._batches: collections.deque[_Batch] = collections.deque()

    @property
    def next_count(self) -> int:
        """How many payloads the first batch has left, or 0 if there is none."""
        return len(self._batches[0].payloads) if self._batches else 0

    def fill(self, waiting: list[bytes]) -> None:
        """Begin on the next `waiting` payloads, of one length, which make `BATCHES` batches."""
        while len(self._batches) < BATCHES:
            begun = sum(len(batch.payloads) for batch in self._batches)
            if not (payloads := waiting[begun:][: len(waiting) // BATCHES]):
                return
            self._begin(payloads)

    def take(self, payloads: list[bytes]) -> tuple[Samples, Integers] | None:
        """The symbols of `payloads` and their candidates, if they are the next in the queue."""
        count = len(payloads)
        if not self._batches or self._batches[0].payloads[:count] != payloads:
            self._batches.clear()
            return None
        begun, frames, candidates = self._batches.popleft()
        index = candidates().reshape(len(frames), -1)
        if count < len(begun):
            self._batches.appendleft(_Batch(begun[count:], frames[count:], index[count:].ravel))
        return frames[:count].reshape(-1, frames.shape[2]), index[:count].ravel()

    def _begin(self, payloads: list[bytes]) -> None:
        frames, select = self._mapped(payloads), self._select
        blocks = frames.reshape(-1, frames.shape[2])
        candidates = self._thread.start(lambda: select(blocks, on_one_thread=True)[0])
        self._batches.append(_Batch(payloads, frames, candidates))
