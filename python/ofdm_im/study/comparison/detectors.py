"""The usual detectors. They get equalised blocks (count, N), and each carrier's noise power."""

import numpy as np

from ...arrays import Bits, Floats, Samples
from ...dsp.index_modulation import IndexModulation
from .methods.signals import power


class MaximumLikelihood:
    """The group that is nearest to what was received, with max-log soft bits."""

    def __init__(self, im: IndexModulation) -> None:
        self._im = im

    def detect(self, blocks: Samples, noise: Floats) -> Floats:
        return self._im.soft_bits(blocks, noise=noise)


class CarrierLlr:
    """Takes for active the k carriers of a group with the highest ratio (Başar and others, 2013)

        λ = ln Σ exp(−|y − s|²/σ²) over the active points − the same over the idle ones.

    Each carrier then gets its nearest point. A pattern that is not in use becomes the nearest one.
    """

    def __init__(self, im: IndexModulation) -> None:
        self._im = im

    def detect(self, blocks: Samples, noise: Floats) -> Bits:
        im = self._im
        table, kinds = im.carrier_table, (im.constellation, im.alphabet.idle.points)
        active, idle = (power(blocks - points[:, None, None]) / noise for points in kinds)
        scores = self._scores(active, idle)[:, table]
        is_active = np.empty(blocks.shape, bool)
        is_active[:, table] = np.argsort(np.argsort(-scores, axis=1), axis=1) < im.k
        return im.demap(np.where(is_active, kinds[0][active.argmin(0)], kinds[1][idle.argmin(0)]))

    def _scores(self, active: Floats, idle: Floats) -> Floats:
        """From |y − s|²/σ² for each active and each idle point s, shape (points, count, N)."""
        return np.logaddexp.reduce(-active) - np.logaddexp.reduce(-idle)


class Greedy(CarrierLlr):
    """Takes for active the k carriers with the most received energy (Crawford and Ko, 2015)."""

    def __init__(self, im: IndexModulation) -> None:
        if im.idle_power:
            raise ValueError("energy cannot tell the two kinds of carrier in dual mode. Use llr")
        super().__init__(im)

    def _scores(self, active: Floats, idle: Floats) -> Floats:
        return idle[0]
