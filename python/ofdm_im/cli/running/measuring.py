"""Makes a transmitter and a receiver into the `measure` that a calibration calls."""

import argparse
import contextlib
import threading
import time
from collections.abc import Iterator

import numpy as np

from ...arrays import Samples
from ...blocks.flowgraphs.radio_streams import RadioReader, RadioWriter
from ...errors import JobFailed
from ...files.streams import private_stdout
from ...link.settings import Link
from ...power.bench import Measure
from ...power.leakage import INTERPOLATION
from ...radio.devices import Radio
from ...radio.sending import Burst
from ..reports.progress import Progress
from .radios import open_both_ways

_LATENCY_SECONDS = 0.4  # from a driver taking a sample to the other driver giving it back, at most
_MOST_TRIES = 5  # for a capture during which no samples were lost
_POLL_SECONDS = 0.01
_ROW = 1024  # samples whose power is summed, to find the transmission in a capture
_MARGIN = 0.25  # of the transmission's length, kept on each side of it


class _Loop:
    """Both radios run all the time. A thread reads the receiver, and keeps only the captures."""

    def __init__(self, sender: Radio, listener: Radio) -> None:
        self._sender, self._listener = sender, listener
        self._writer, self._reader = RadioWriter(sender), RadioReader(listener)
        self._capture: list[Samples] | None = None
        self._failure: JobFailed | None = None
        self._stopping = False

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """The transmitter starts last, and so is the first to stop."""
        thread = threading.Thread(target=self._listen, daemon=True)
        with self._reader.running():
            thread.start()
            try:
                with self._writer.running():
                    yield
            finally:
                self._stopping = True
                thread.join()

    def _listen(self) -> None:
        try:
            for chunk in self._reader:
                if self._stopping:
                    return
                if (capture := self._capture) is not None:
                    capture.append(chunk)
        except JobFailed as failure:
            self._failure = failure

    def measure(self, samples: Samples) -> Samples:
        sent = self._sender.front_end.up(samples)
        length = round(len(sent) * self._listener.rate / self._sender.rate)
        for _ in range(_MOST_TRIES):
            losses = self._writer.underruns, self._reader.overflows
            captured = self._send_and_capture(sent, length)
            if losses == (self._writer.underruns, self._reader.overflows):
                return self._listener.front_end.down(_loudest(captured, length))
        raise JobFailed("the radios keep losing samples. Try a lower --rate, or an idler computer")

    def _send_and_capture(self, sent: Samples, length: int) -> Samples:
        """`length` is that of the transmission in the receiver's samples."""
        controls = self._sender.controls
        taken = controls.block.nitems_read(controls.port) + len(sent)
        capture = self._capture = []
        self._writer.send(Burst(iter([sent]), len(sent), 0, len(sent)))
        while controls.block.nitems_read(controls.port) < taken:
            self._wait()
        enough = sum(map(len, capture)) + length + _LATENCY_SECONDS * self._listener.rate
        while sum(map(len, capture)) < enough:
            self._wait()
        self._capture = None
        return np.concatenate(capture)

    def _wait(self) -> None:
        self._writer.check()
        if self._failure:
            raise self._failure
        time.sleep(_POLL_SECONDS)


def _loudest(captured: Samples, length: int) -> Samples:
    """The `length` samples with the most power, and a margin."""
    powers = captured[: len(captured) // _ROW * _ROW].reshape(-1, _ROW).var(axis=1)
    first = _ROW * int(np.argmax(np.convolve(powers, np.ones(length // _ROW), "valid")))
    margin = int(_MARGIN * length)
    return captured[max(0, first - margin) : first + length + margin]


@contextlib.contextmanager
def open_measure(args: argparse.Namespace, link: Link) -> Iterator[Measure]:
    """For the flags of `add_duplex_arguments`. However the context ends, the transmitter stops."""
    with private_stdout():
        progress = Progress(as_json=False, radio=True)
        sender, listener = open_both_ways(args, link, INTERPOLATION, progress, wide=True)
        with (loop := _Loop(sender, listener)).running():
            yield loop.measure
