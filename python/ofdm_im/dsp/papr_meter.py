"""Measures the distribution of the PAPR of a signal of any length, in constant memory."""

import numpy as np

from .. import checks
from ..arrays import Floats, Samples
from .candidates import CandidateSet
from .index_modulation import MOST_CARRIERS
from .papr import MOST_OVERSAMPLING, decibels
from .stretches import Stretches

THRESHOLDS_DB = np.arange(128) / 10
_STEP_DB, _LOWEST_DB, _BINS = 0.01, -200, 40_000


class PaprMeter:
    """A histogram of the peaks of vectors of `size`.

    With domain "carriers" a vector is a block, and its peak is that of its inverse FFT. With
    "samples" the vectors are consecutive stretches of a stream, which is interpolated. Peaks are
    set against `mean_power`, or if that is 0 against the measured one. Silence is not counted.
    """

    def __init__(
        self, size: int, mean_power: float = 0.0, oversampling: int = 4, domain: str = "carriers"
    ) -> None:
        self.size = checks.whole("size", size, 1, MOST_CARRIERS)
        self._mean_power = checks.real("mean_power", mean_power, 0, 1e20)
        self._oversampling = checks.whole("oversampling", oversampling, 1, MOST_OVERSAMPLING)
        self._in_time = checks.one_of("domain", domain, ("carriers", "samples")) == "samples"
        self._plain = CandidateSet(np.ones((1, self.size)))
        self._stretches = Stretches(self.size, self._oversampling)
        # Behind this much silence, each vector completes a stretch, so the count never lags.
        self._stretches.feed(np.zeros(self._stretches.reach, np.complex64))
        self.reset()
        self.add(np.zeros((1, self.size), np.complex64))  # loads the kernels

    def reset(self) -> None:
        """Forget what has been counted."""
        self._histogram, self._energy, self._samples = np.zeros(_BINS, np.int64), 0.0, 0

    def add(self, vectors: Samples) -> None:
        """Count `vectors` (count, size)."""
        if self._in_time:
            vectors, power = self._stretches.feed(vectors.ravel())
            peaks = power.max(axis=1)
        else:
            peaks = self._plain.search(vectors, self._oversampling)[1]
        live = vectors.any(axis=1) & np.isfinite(peaks)
        self._energy += float(np.sum(np.abs(vectors[live]) ** 2, dtype=np.float64))
        self._samples += np.count_nonzero(vectors[live]) if self._in_time else vectors[live].size
        bins = ((decibels(peaks[live]) - _LOWEST_DB) / _STEP_DB).clip(0, _BINS - 1)
        np.add.at(self._histogram, bins.astype(np.int64), 1)

    def ccdf(self) -> Floats:
        """The share of PAPRs above each of `THRESHOLDS_DB`."""
        above, mean_power = self._above()
        bins = np.rint((THRESHOLDS_DB + decibels(mean_power) - _LOWEST_DB) / _STEP_DB)
        return above[bins.clip(0, _BINS - 1).astype(np.int64)]

    def papr_db(self, probability: float = 1e-3) -> float:
        """The PAPR that is exceeded with `probability`, to 0.01 dB."""
        above, mean_power = self._above()
        level = _LOWEST_DB + _STEP_DB * np.count_nonzero(above > probability)
        return float(level - decibels(mean_power))

    def _above(self) -> tuple[Floats, float]:
        counts = np.cumsum(self._histogram[::-1])[::-1]
        measured = self._energy / self._samples if self._energy else 1.0
        return counts / max(1, counts[0]), self._mean_power or measured
