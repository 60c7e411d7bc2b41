"""Ctrl-C and SIGTERM end a command promptly, and through its clean-up."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any

from ..errors import Interrupted

_GRACE_SECONDS = 4.0


@contextlib.contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Raise `Interrupted` on either signal. If that is not obeyed in time, exit at once."""
    timers: list[threading.Timer] = []

    def give_up(stop: Interrupted) -> None:
        print(f"ofdm-im: {stop}", file=sys.stderr, flush=True)
        os._exit(stop.status)

    def handle(number: int, _: Any) -> None:
        if not timers:  # a second signal must not break off the clean-up
            timers.append(threading.Timer(_GRACE_SECONDS, give_up, [Interrupted(number)]))
            timers[0].daemon = True
            timers[0].start()
            raise Interrupted(number)

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for timer in timers:
            timer.cancel()
        for number, handler in before.items():
            signal.signal(number, handler)
