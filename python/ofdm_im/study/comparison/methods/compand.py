"""Companding by the μ-law (Wang, Tjhung and Ng, 1999).

    |y| = V·ln(1 + μ·|x|/V) / ln(1 + μ),    with V the RMS amplitude

The phase stays. That leaks far into the next channels, so by default the signal is then filtered.
The receiver expands a Wiener estimate of the signal, since expanding the noise costs more than it
gains.
"""

import numpy as np

from .... import checks
from ....arrays import Floats, Integers, Samples
from ....dsp.index_modulation import IndexModulation
from .signals import carriers_of, signal_of

_MOST_EXPANDED = 10  # times V. No companded signal is that strong, and the exponential stays finite


class Companding:
    def __init__(self, im: IndexModulation, mu: float = 1.0, filter: bool = True) -> None:
        self._mu, self._power = checks.real("mu", mu, 1e-3, 255), im.mean_power
        self._filters = checks.one_of("filter", filter, (True, False))

    def transmit(self, blocks: Samples) -> Samples:
        x = signal_of(blocks)
        size = self._over_rms(x)
        y = x * (np.log1p(self._mu * size) / np.float32(np.log1p(self._mu)) / size)
        return carriers_of(y) if self._filters else y

    def receive(self, blocks: Samples, noise: Floats, side: Integers) -> tuple[Samples, Floats]:
        y = signal_of(blocks * (self._power / (self._power + noise)))
        size = np.minimum(self._over_rms(y), _MOST_EXPANDED)
        gain = np.expm1(size * np.float32(np.log1p(self._mu))) / (self._mu * size)
        return blocks + carriers_of(y * (gain - 1)), noise

    def _over_rms(self, signal: Samples) -> Floats:
        return np.maximum(np.abs(signal) / np.float32(self._power**0.5), 1e-9)
