"""This modem's peak reduction, on single blocks. `power/peak_canceller.py` explains it.

    p = z + e,    v = p + β·(p − the last round's p),    e = v − clip(v),    z = x − μ·H·e

The pulses e cancel the peaks of x over `level` dB. The filter H is flat across the band, and rolls
off in the gap before the next channel, so what is sent is a time signal.
"""

import numpy as np
import scipy.fft

from .... import checks
from ....arrays import Samples
from ....dsp.index_modulation import IndexModulation
from . import signals

_MOMENTUM, _STEP = 0.7, 1.3  # β and μ, as in the modem


class PeakReduction:
    def __init__(self, im: IndexModulation, level: float | None = None, rounds: int = 5) -> None:
        self._level = signals.usual_level(im) if level is None else level
        self._rounds = checks.whole("rounds", rounds, 1, signals.MOST_ROUNDS)
        into_gap = (abs(signals.frequencies(im.carriers)) - 0.5) / (signals.CHANNEL_SPACING - 1)
        self._filter = (np.cos(np.pi / 2 * into_gap.clip(0, 1)) ** 2).astype(np.float32)

    def transmit(self, blocks: Samples) -> Samples:
        limit = signals.amplitude_at(self._level, blocks)
        x = z = last = signals.signal_of(blocks)
        pulses = np.zeros_like(x)
        for _ in range(self._rounds):
            p = z + pulses
            v, last = p + _MOMENTUM * (p - last), p
            pulses = v - signals.clipped(v, limit)
            z = x - _STEP * scipy.fft.ifft(scipy.fft.fft(pulses) * self._filter)
        return z
