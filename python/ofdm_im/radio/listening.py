"""From the samples of a radio or a recording to packets."""

from ..arrays import Samples
from ..rx.demodulator import Demodulator, Packet
from .diagnosis import Excerpt
from .front_end import Downconverter, FrontEnd


class Listener:
    """The front end and the receiver. Until a packet arrives, it keeps an `excerpt` to diagnose."""

    def __init__(self, front_end: FrontEnd, iterations: int) -> None:
        self._convert = Downconverter(front_end)
        self.demodulator = Demodulator(front_end.link, iterations)
        self.excerpt, self.samples = Excerpt(), 0

    def feed(self, chunk: Samples) -> list[Packet]:
        self.samples += len(chunk)
        if not self.demodulator.counters.packets:
            self.excerpt.add(chunk)
        return self.demodulator.feed(self._convert.feed(chunk))

    def flush(self) -> list[Packet]:
        return self.demodulator.feed(self._convert.flush()) + self.demodulator.flush()
