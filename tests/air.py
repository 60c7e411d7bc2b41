"""Plays the air between two `ofdm-im link` processes on pipes, in real time."""

import contextlib
import threading
import time

import numpy as np
from commands import OFDM_IM, started
from gnuradio.ofdm_im.station.air import Path

RATE = 1e6
PIPES = ["link", "--sink", "-", "--source", "-"]


def _play(processes, rate, snr_db, stop):
    """Each radio takes 5 ms each way. A slow computer makes the air's time pass more slowly."""
    count = round(0.002 * rate)
    paths = [Path(rate, snr_db, 0.008, seed=seed) for seed in (0, 1)]
    sent, due = [np.zeros(count, np.complex64)] * 2, time.monotonic()
    with contextlib.suppress(OSError, ValueError):  # a station has ended
        while not stop.is_set():
            for process, path, samples in zip(processes, paths, sent[::-1], strict=True):
                process.stdin.write(path(samples).tobytes())
                process.stdin.flush()
            sent = [np.frombuffer(each.stdout.read(8 * count), np.complex64) for each in processes]
            due = max(due + count / rate, time.monotonic() - 0.1)
            time.sleep(max(0, due - time.monotonic()))


@contextlib.contextmanager
def linked(flags, prefixes=((), ()), rate=RATE, snr_db=11):
    """The processes of the stations a and b. Each has its `flags`, and its prefix as a command."""
    with contextlib.ExitStack() as stack:
        processes = [
            stack.enter_context(
                started(*prefix, *OFDM_IM, *PIPES, "--rate", rate, "--name", name, *own)
            )
            for name, own, prefix in zip("ab", flags, prefixes, strict=True)
        ]
        air = threading.Thread(
            target=_play, args=(processes, rate, snr_db, stop := threading.Event())
        )
        air.start()
        try:
            yield processes
        finally:
            stop.set()
            for process in processes:
                process.terminate()
            air.join()
