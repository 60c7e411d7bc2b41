import signal
import sys
import time

import pytest
from gnuradio.ofdm_im.cli.running import signals
from gnuradio.ofdm_im.errors import Interrupted


@pytest.fixture
def reported(monkeypatch):
    """The exceptions that Python would print and then drop."""
    dropped = []
    monkeypatch.setattr(sys, "unraisablehook", lambda lost: dropped.append(lost.exc_type))
    monkeypatch.setattr(signals, "_GRACE_SECONDS", 60)  # giving up would end pytest itself
    return dropped


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_inside_a_finaliser_still_stops_the_command(reported, number):
    class Signalled:
        def __del__(self):
            signal.raise_signal(number)

    with pytest.raises(Interrupted) as stop, signals.stopping_on_signals():
        Signalled()
        time.sleep(5)
    assert stop.value.status == 128 + number
    assert not reported


def test_other_errors_in_a_finaliser_are_still_reported(reported):
    class Faulty:
        def __del__(self):
            raise ValueError

    with signals.stopping_on_signals():
        Faulty()
    assert reported == [ValueError]
