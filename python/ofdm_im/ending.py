"""The one way in which a run ends: what it has is saved first, and then the cause is raised.

The cause may be the end of the input, a signal or any error. Each output is `kept` while the run
lasts. A signal does not break into that saving, nor into a loop that has deferred it.
"""

import contextlib
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

from .errors import Interrupted, JobFailed

# Those that end a process unless it catches them, but for faults of the process itself.
_OTHER_SIGNALS = "HUP QUIT ABRT USR1 USR2 ALRM VTALRM PROF XCPU POLL PWR STKFLT BREAK"
_GRACE_SECONDS = 4.0  # a command that takes longer to obey is stuck, as in a write to a full pipe
_WATCH_SECONDS = 0.05

_saving = threading.Event()


@contextlib.contextmanager
def kept(save: Callable[[bool], object]) -> Iterator[None]:
    """Call `save` however the body ends, and tell it whether that was well.

    If both fail, the body's error is raised, with the other's message added.
    """
    try:
        yield
    except BaseException as cause:
        try:
            _uninterrupted(save, False)
        except JobFailed as error:
            add_to_message(cause, error)
        raise
    _uninterrupted(save, True)


def _uninterrupted(save: Callable[[bool], object], ended_well: bool) -> None:
    _saving.set()
    try:
        save(ended_well)
    finally:
        _saving.clear()


def add_to_message(error: BaseException, more: object) -> None:
    error.args = (f"{str(error).removesuffix('.')}; {more}",)


@contextlib.contextmanager
def stderr_may_be_gone() -> Iterator[None]:
    """A terminal that has hung up must cost neither the data nor the exit status."""
    try:
        yield
    except OSError:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)


class Stop:
    """The first signal, which is raised as `Interrupted` in the main thread."""

    def __init__(self) -> None:
        self.cause: Interrupted | None = None
        self._is_deferred = self._is_raised = False
        self._over = threading.Event()

    def defer(self) -> None:
        """From now on the caller watches `cause`, and ends by itself. It is raised after that."""
        self._is_deferred = True

    def _handle(self, number: int, _: Any) -> None:
        self.cause = self.cause or Interrupted(number)
        # A second signal must not break off the clean-up.
        if not (self._is_deferred or self._is_raised or _saving.is_set()):
            self._is_raised = True
            raise self.cause

    @contextlib.contextmanager
    def _watched(self, numbers: list[int]) -> Iterator[None]:
        """Python writes each signal to a socket as it comes, even if its handler has to wait."""
        written, read = socket.socketpair()
        written.setblocking(False)
        before = signal.set_wakeup_fd(written.fileno(), warn_on_full_buffer=False)
        watchdog = threading.Thread(target=self._watch, args=(read, numbers), daemon=True)
        watchdog.start()
        try:
            yield
        finally:
            self._is_raised = True
            self._over.set()
            signal.set_wakeup_fd(before)
            written.close()
            watchdog.join()
            read.close()

    def _watch(self, signals: socket.socket, numbers: list[int]) -> None:
        """Raises the signal in a command that is stuck, and ends one that then still is.

        A signal that comes just before a call that blocks, or to another thread, would not even be
        handled until that call returns. So it is sent again.
        """
        arriving = iter(lambda: int.from_bytes(signals.recv(1), "big"), 0)
        number, waited = next((each for each in arriving if each in numbers), 0), 0.0
        while number and not self._over.wait(_WATCH_SECONDS):
            waited = 0.0 if _saving.is_set() or not self.cause else waited + _WATCH_SECONDS
            if self.cause and waited > _GRACE_SECONDS:
                if self._is_raised:
                    os._exit(self.cause.status)
                self._is_deferred, waited = False, 0.0
            if not (self.cause and (self._is_deferred or self._is_raised)):
                if sys.platform == "win32":  # which cannot signal a thread
                    signal.raise_signal(number)
                else:
                    signal.pthread_kill(threading.main_thread().ident or 0, number)


def _stop_signals() -> list[int]:
    """SIGINT, SIGTERM, and the others that nobody handles or ignores, as `nohup` does SIGHUP."""
    others = [getattr(signal, f"SIG{name}", 0) for name in _OTHER_SIGNALS.split()]
    others += range(getattr(signal, "SIGRTMIN", 0), getattr(signal, "SIGRTMAX", 0) + 1)
    free = [n for n in others if n and signal.getsignal(n) == signal.SIG_DFL]
    return [signal.SIGINT, signal.SIGTERM, *free]


@contextlib.contextmanager
def stopping_on_signals() -> Iterator[Stop]:
    """Any signal that would end the process ends the body instead, with `Interrupted`."""
    stop, report_unraisable = Stop(), sys.unraisablehook

    def on_unraisable(lost: Any) -> None:
        """Python drops an exception that is raised in a finaliser or in a callback from C."""
        if lost.exc_value is stop.cause:
            stop._is_raised = False
        else:
            report_unraisable(lost)

    before = {number: signal.signal(number, stop._handle) for number in _stop_signals()}
    sys.unraisablehook = on_unraisable
    try:
        with stop._watched(list(before)):
            yield stop
    except JobFailed as error:
        if stop.cause is None:
            raise
        add_to_message(stop.cause, error)
    finally:
        sys.unraisablehook = report_unraisable
        for number, handler in before.items():
            signal.signal(number, handler)
    if stop.cause:
        raise stop.cause
