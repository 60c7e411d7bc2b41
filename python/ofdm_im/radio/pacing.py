"""Keeps the streams of several antennas abreast, when each comes from a thread of its own."""

import contextlib
import math
import queue
import threading
import time
from collections.abc import Callable, Generator, Iterable

from ..arrays import Samples
from ..errors import JobFailed
from .front_end import FrontEnd

MOST_SAMPLES = 1 << 16  # of a turn, and of the lead that a stream may take without waiting
_PACE = 0.8  # of real time, which a stream that is ahead must wait at most
_LONGEST_WAIT = 0.25  # seconds, so that a program can always be stopped


class Pacer:
    """A recording can be read far ahead of another, which would then seem to have stalled.

    So a stream that is ahead waits for the others. It is never held to less than real time, and
    so a radio loses nothing when another starts late, has a slower clock or stops.
    """

    def __init__(self, streams: int, rate: float) -> None:
        self._rate, self._changed = rate, threading.Condition()
        self._positions, self._due = [0.0] * streams, [0.0] * streams

    def wait_turn(self, stream: int, samples: float) -> None:
        """Return when `stream` may hand over so many `samples`."""
        positions = self._positions
        with self._changed:
            patience = min(self._due[stream] - time.monotonic(), _LONGEST_WAIT)
            self._changed.wait_for(
                lambda: positions[stream] <= min(positions) + MOST_SAMPLES, patience
            )
            positions[stream] += samples
            self._due[stream] = time.monotonic() + _PACE * samples / self._rate
            self._changed.notify_all()

    def end(self, stream: int) -> None:
        """No other waits for `stream` any more."""
        with self._changed:
            self._positions[stream] = math.inf
            self._changed.notify_all()


def side_by_side(
    streams: list[Iterable[Samples]], front_ends: list[FrontEnd], warn: Callable[[str], None]
) -> Generator[tuple[int, Samples], None, None]:
    """The chunks of all `streams` as they come, each after the number of its stream.

    A stream that fails only earns a warning, unless all do. Close this before the streams' sources.
    """
    if len(streams) == 1:
        yield from ((0, chunk) for chunk in streams[0])
        return
    pacer, closed = Pacer(len(streams), front_ends[0].rate), threading.Event()
    arrivals = queue.Queue[tuple[int, Samples | Exception | None]](len(streams))

    def put(number: int, item: Samples | Exception | None) -> bool:
        while not closed.is_set():
            with contextlib.suppress(queue.Full):
                arrivals.put((number, item), timeout=_LONGEST_WAIT)
                return True
        return False

    def read(number: int) -> None:
        scale, ending = front_ends[number].rate / front_ends[number].radio_rate, None
        try:
            for chunk in streams[number]:
                for first in range(0, max(1, len(chunk)), MOST_SAMPLES):
                    piece = chunk[first : first + MOST_SAMPLES]
                    pacer.wait_turn(number, scale * len(piece))
                    if not put(number, piece):
                        return
        except Exception as error:
            ending = error
        pacer.end(number)
        put(number, ending)

    threads = [threading.Thread(target=read, args=[n], daemon=True) for n in range(len(streams))]
    ended = failed = 0
    try:
        for thread in threads:
            thread.start()
        while ended < len(streams):
            number, item = arrivals.get()
            if isinstance(item, Exception):
                failed += 1
                if failed == len(streams) or not isinstance(item, JobFailed | ValueError):
                    raise item
                warn(f"going on without antenna {number}: {item}")
            if item is None or isinstance(item, Exception):
                ended += 1
            else:
                yield number, item
    finally:
        closed.set()
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join(2 * _LONGEST_WAIT)
