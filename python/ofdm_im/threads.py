"""A second thread, for when more work is waiting than one core gets through at once.

Callers estimate how long their work takes, and this module alone decides whether to hand it over.
"""

import contextlib
import ctypes
import itertools
import math
import multiprocessing
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
#: In seconds. Waking a thread and collecting its result take about half of this.
SHORTEST_TASK = 250e-6
_MOST_PIECES = 16  # enough for both threads to finish together, even if one of them starts late
_current_core = ctypes.PyDLL(None).sched_getcpu if sys.platform == "linux" else None


def usable_cores() -> int:
    """How many cores this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return min(os.cpu_count() or 1, 61)  # the most that a pool may have on Windows


def has_spare_core() -> bool:
    """A worker of a process pool has none, as the other cores have workers of their own."""
    return usable_cores() > 1 and not multiprocessing.parent_process()


class SecondThread:
    """It starts when it is first needed, and ends with this object.

    Only kernels run side by side, since they release the GIL. Without a spare core, none starts.
    """

    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(1, "ofdm_im") if has_spare_core() else None
        self._thread: threading.Thread | None = None
        self._process = os.getpid()  # a fork inherits the pool, but not its thread

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return SecondThread, ()

    def start(self, task: Callable[[], T], seconds: float = math.inf) -> Callable[[], T]:
        """Begin `task`. Call what this returns once, to wait for its result or its error.

        `seconds` is roughly how long the task takes. If that would not repay waking the thread, or
        there is no second thread, that later call is what runs the task.
        """
        if seconds < SHORTEST_TASK or not self._pool or self._process != os.getpid():
            return task
        try:
            self._thread = self._thread or self._pool.submit(threading.current_thread).result()
            _keep_apart(self._thread)
            return self._pool.submit(task).result
        except RuntimeError:  # Python is ending, or may start no more threads
            self._pool = None
            return task

    def share(
        self, work: Callable[[slice], T], count: int, seconds: float, fewest: int = 1
    ) -> list[T]:
        """The results of `work` on consecutive pieces of range(count), which both threads take.

        `seconds` is roughly how long one thread would need for all of it. A piece has at least
        `fewest` items. Work that is too short to share stays in one piece.

        >>> sum(SecondThread().share(lambda piece: sum(range(100)[piece]), 100, seconds=1))
        4950
        """
        pieces = min(int(seconds / SHORTEST_TASK), count // fewest, _MOST_PIECES) // 2 * 2
        if not (pieces and self._pool):
            return [work(slice(0, count))]
        ends = [count * piece // pieces for piece in range(pieces + 1)]
        waiting, results = iter([*itertools.pairwise(ends)]), {}

        def take_pieces() -> None:
            for first, end in waiting:
                results[first] = work(slice(first, end))

        wait = self.start(take_pieces)
        take_pieces()
        wait()
        return [results[first] for first in ends[:-1]]


def _keep_apart(thread: threading.Thread) -> None:
    """Linux tends to wake a thread on its waker's core, where the two would only take turns."""
    if _current_core and hasattr(os, "sched_getaffinity") and thread.is_alive():
        with contextlib.suppress(OSError):  # there is no other core, or a sandbox forbids it
            others = os.sched_getaffinity(0) - {_current_core()}
            os.sched_setaffinity(thread.native_id or 0, others)
