"""From a place where a preamble was seen to a frame that is ready to decode."""

import functools
from dataclasses import dataclass

from ..arrays import Samples
from ..link import header, preamble
from ..link.header_fields import Header
from ..link.layout import Layout
from . import tones
from .geometry import ascending, geometry_of
from .header_reader import HeaderReader
from .spectrum import Lock
from .training import Estimate, Quality, new_estimate, new_trainer, train

MOST_TONES = 4


@dataclass
class Frame:
    """What the opening says of a frame. Positions count from the start of its own samples."""

    header: Header | None  # None if its check fails
    lock: Lock
    estimate: Estimate
    quality: Quality
    tones: list[tones.Tone]  # which must be cancelled for all this to hold


@functools.lru_cache(maxsize=256)
def _known_symbols(layout: Layout, fields: Header) -> Samples:
    return ascending(layout, header.opening(layout, fields))


class Acquirer:
    """Trains on the preamble, reads the header, and trains again on both."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._geometry = layout, geometry_of(layout)
        self._preamble, self._read = (
            ascending(layout, preamble.carriers(layout)),
            HeaderReader(layout),
        )
        self._trainer = new_trainer(self._geometry, header.opening_symbols(layout))
        self._header_symbols = self._trainer.fit.seen[len(self._preamble) :]

    def __call__(self, samples: Samples, lock: Lock, most_tones: int = 0) -> Frame:
        """The frame at `lock` in `samples`, which hold its opening."""
        frame = Frame(None, lock, new_estimate(self._layout.used), None, [])  # type: ignore[arg-type]
        self._train(samples, frame, self._preamble)
        while frame.quality.is_uneven and len(frame.tones) < most_tones:
            samples = samples.copy()
            frame.tones.append(tones.strongest_tone(self._geometry, samples, frame.lock))
            tones.cancel(samples, frame.lock, frame.tones[-1])
            self._train(samples, frame, self._preamble)
        frame.header = self._read(self._header_symbols, frame.estimate)
        if frame.header:
            self._train(samples, frame, _known_symbols(self._layout, frame.header))
        return frame

    def _train(self, samples: Samples, frame: Frame, known: Samples) -> None:
        start, delay, _, _, scale = lock = frame.lock
        offset, dc, quality = train(
            self._geometry, self._trainer, samples, lock, known, frame.estimate
        )
        frame.lock, frame.quality = Lock(start, delay, offset, dc, scale), Quality(*quality)
