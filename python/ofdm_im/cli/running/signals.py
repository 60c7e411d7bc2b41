"""Ctrl-C and SIGTERM end a command promptly, and through its clean-up."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

from ...errors import Interrupted

_GRACE_SECONDS = 4.0
_RESEND_SECONDS = 0.05  # long enough for a finaliser to have returned


@contextlib.contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Raise `Interrupted` on either signal. If that is not obeyed in time, exit at once."""
    timers: list[threading.Timer] = []
    is_stopping, report_unraisable = False, sys.unraisablehook

    def later(seconds: float, action: Callable[..., None], argument: object) -> None:
        timers.append(threading.Timer(seconds, action, [argument]))
        timers[-1].daemon = True
        timers[-1].start()

    def give_up(stop: Interrupted) -> None:
        print(f"ofdm-im: {stop}", file=sys.stderr, flush=True)
        os._exit(stop.status)

    def handle(number: int, _: Any) -> None:
        nonlocal is_stopping
        if not is_stopping:  # a second signal must not break off the clean-up
            is_stopping = True
            later(_GRACE_SECONDS, give_up, Interrupted(number))
            raise Interrupted(number)

    def resend(number: int) -> None:
        nonlocal is_stopping
        is_stopping = False
        if sys.platform == "win32":  # where os.kill ends the process outright
            signal.raise_signal(number)
        else:
            os.kill(os.getpid(), number)

    def on_unraisable(lost: Any) -> None:
        """Python drops an exception that is raised in a finaliser or in a callback from C."""
        if isinstance(lost.exc_value, Interrupted):
            later(_RESEND_SECONDS, resend, lost.exc_value.status - 128)
        else:
            report_unraisable(lost)

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    sys.unraisablehook = on_unraisable
    try:
        yield
    finally:
        sys.unraisablehook = report_unraisable
        for timer in timers:
            timer.cancel()
        for number, handler in before.items():
            signal.signal(number, handler)
