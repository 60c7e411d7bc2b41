"""From the samples of a radio or a recording to packets."""

import contextlib
from collections.abc import Callable, Iterator

from ..arrays import Samples
from ..files.sample_writers import open_sample_writer
from ..rx.demodulator import Demodulator, Packet
from .diagnosis import Excerpt
from .front_end import Downconverter, FrontEnd
from .request import Tuning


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


@contextlib.contextmanager
def open_recorder(
    name: str, sample_format: str | None, tuning: Tuning
) -> Iterator[Callable[[Samples], None]]:
    """Yield a function that saves samples. They are kept however the reception ends.

    A capture is wanted most when nothing decodes, and it usually ends with Ctrl-C.
    """
    description, rate = tuning.description(), tuning.front_end.radio_rate
    stack = contextlib.ExitStack()
    writer = stack.enter_context(open_sample_writer(name, sample_format, description, rate))

    def save(samples: Samples) -> None:
        try:
            writer.write(samples)
        except OSError:
            with stack:  # which names the file in the error, and removes the draft
                raise

    try:
        yield save
    except BaseException:
        if not writer.samples:  # an older file of that name is worth more than an empty one
            with stack:
                raise
        raise
    finally:
        stack.close()
