"""From a place where a preamble was seen to a frame that is ready to decode."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Samples
from ..link import header, preamble
from ..link.layout import Layout
from ..link.ofdm import Lock, new_grid
from ..simd.vector_types import LANES
from . import tones
from .training import Quality, Training, train

_MOST_TONES = 4
_TONE = 6.0  # a carrier whose misfit is this many times the noise has a tone on it


@dataclass
class Frame:
    """What the opening says of a frame. Positions count from the start of its own samples."""

    header: header.Header
    lock: Lock
    channel: Samples  # of the used carriers, after `lock.scale`
    quality: Quality
    tones: list[tones.Tone]


class Acquirer:
    """Trains on the preamble, reads the header, and trains again on both."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._grid = layout, new_grid(layout)
        self._preamble, self._modem = preamble.carriers(layout), header.modem(layout)
        used = layout.used
        self._training = Training(
            np.zeros((LANES, used), np.complex64),
            np.zeros(used, np.complex64),
            np.zeros(used, np.complex64),
            np.zeros(used, np.float32),
            np.zeros(LANES),
            np.zeros(used, np.complex64),
        )
        self._header_symbols = self._training.seen[preamble.SYMBOLS : header.OPENING]

    def __call__(self, samples: Samples, lock: Lock) -> Frame | None:
        """The frame at `lock` in `samples`, which hold its opening, or None for a bad header."""
        found: list[tones.Tone] = []
        lock, quality = self._train(samples, lock, self._preamble)
        while quality.worst > _TONE and len(found) < _MOST_TONES:
            samples = samples.copy()
            found.append(tones.strongest_tone(self._grid, samples, lock))
            tones.cancel(samples, lock, found[-1])
            lock, quality = self._train(samples, lock, self._preamble)
        fields = self._modem.read(self._header_symbols, self._training.channel, quality.noise)
        if fields is None:
            return None
        known = header.opening(self._layout, fields)
        lock, quality = self._train(samples, lock, known)
        return Frame(fields, lock, self._training.channel.copy(), quality, found)

    def _train(self, samples: Samples, lock: Lock, known: Samples) -> tuple[Lock, Quality]:
        offset, dc, quality = train(self._grid, self._training, samples, lock, known)
        return Lock(lock.start, offset, dc, lock.scale), Quality(*quality)
