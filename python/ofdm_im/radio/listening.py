"""From the samples of radios or recordings to packets."""

import numpy as np

from ..arrays import Samples
from ..rx.demodulator import Demodulator, Packet
from .diagnosis import Excerpt
from .front_end import Downconverter, FrontEnd

_NONE = np.zeros(0, np.complex64)


class Listener:
    """A front end for each antenna, and the receiver.

    It counts the first antenna's `samples`, and until a packet arrives keeps an `excerpt` of them
    to diagnose.
    """

    def __init__(self, front_ends: list[FrontEnd], iterations: int, max_skew: int) -> None:
        self._converters = [Downconverter(front_end) for front_end in front_ends]
        link, antennas = front_ends[0].link, len(front_ends)
        self.demodulator = Demodulator(link, iterations, antennas=antennas, max_skew=max_skew)
        self.excerpt, self.samples = Excerpt(), 0

    def feed(self, antenna: int, chunk: Samples) -> list[Packet]:
        if antenna == 0:
            self.samples += len(chunk)
            if not self.demodulator.counters.packets:
                self.excerpt.add(chunk)
        chunks: list[Samples] = [_NONE] * len(self._converters)
        chunks[antenna] = self._converters[antenna].feed(chunk)
        return self.demodulator.feed(chunks)

    def flush(self) -> list[Packet]:
        rest = [converter.flush() for converter in self._converters]
        return self.demodulator.feed(rest) + self.demodulator.flush()
