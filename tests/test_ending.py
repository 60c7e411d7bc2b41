import signal
import sys
import threading
import time

import pytest
from gnuradio.ofdm_im import ending
from gnuradio.ofdm_im.errors import Interrupted


@pytest.fixture
def reported(monkeypatch):
    """The exceptions that Python would print and then drop."""
    dropped = []
    monkeypatch.setattr(sys, "unraisablehook", lambda lost: dropped.append(lost.exc_type))
    monkeypatch.setattr(ending, "_GRACE_SECONDS", 60)  # giving up would end pytest itself
    return dropped


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_inside_a_finaliser_still_stops_the_command(reported, number):
    class Signalled:
        def __del__(self):
            signal.raise_signal(number)

    with pytest.raises(Interrupted) as stop, ending.stopping_on_signals():
        Signalled()
        time.sleep(5)
    assert stop.value.status == 128 + number
    assert not reported


def test_other_errors_in_a_finaliser_are_still_reported(reported):
    class Faulty:
        def __del__(self):
            raise ValueError

    with ending.stopping_on_signals():
        Faulty()
    assert reported == [ValueError]


def test_a_signal_waits_until_all_is_saved(reported, monkeypatch):
    monkeypatch.setattr(ending, "_GRACE_SECONDS", 0.1)
    monkeypatch.setattr("os._exit", reported.append)
    saved = []

    def save(ended_well):
        signal.raise_signal(signal.SIGTERM)
        time.sleep(0.5)
        saved.append(ended_well)

    with pytest.raises(Interrupted), ending.stopping_on_signals(), ending.kept(save):
        pass
    assert (saved, reported) == ([True], [])


def test_a_signal_that_nohup_ignores_stays_ignored():
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with ending.stopping_on_signals() as stop:
            signal.raise_signal(signal.SIGHUP)
    finally:
        signal.signal(signal.SIGHUP, before)
    assert stop.cause is None


def test_a_signal_that_another_thread_takes_ends_a_call_that_blocks():
    def take():
        time.sleep(0.1)
        signal.pthread_kill(threading.get_ident(), signal.SIGTERM)

    started = time.monotonic()
    with pytest.raises(Interrupted), ending.stopping_on_signals():
        threading.Thread(target=take).start()
        time.sleep(20)
    assert time.monotonic() - started < 20
