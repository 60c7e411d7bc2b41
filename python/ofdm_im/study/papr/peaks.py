"""The distribution of the PAPR: of random blocks after selection, and of a recorded signal."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ... import checks
from ...arrays import Floats, Samples
from ...dsp.candidates import CandidateSet
from ...dsp.index_modulation import IndexModulation
from ...dsp.papr import MOST_OVERSAMPLING, decibels
from ...dsp.stretches import Stretches
from ..statistics import Estimate, Tally, count_above, quantile
from .candidates import RandomSets

THRESHOLDS_DB = np.arange(4001) / 100


@dataclass(frozen=True)
class PeakExperiment:
    """Counts the blocks whose PAPR, after selection, is above each of `THRESHOLDS_DB`."""

    im: IndexModulation
    candidates: CandidateSet | RandomSets
    oversampling: int = 1
    select_at: int | None = None  # the oversampling that the selector sees, if that differs
    all_patterns: bool = False
    independent: bool = False  # give every candidate a block of its own: the ideal of the paper

    def __post_init__(self) -> None:
        checks.whole("oversampling", self.oversampling, 1, MOST_OVERSAMPLING)
        if self.select_at is not None:
            checks.whole("select_at", self.select_at, 1, MOST_OVERSAMPLING)

    @property
    def batch(self) -> int:
        return max(64, 2**19 // self.im.carriers)

    @property
    def batches_per_chunk(self) -> int:
        on_kernel = self.im.carriers.bit_count() == 1
        return max(
            1, (1024 if on_kernel else 128) // (4 + self.candidates.count * self.oversampling)
        )

    def __call__(self, rng: np.random.Generator, trials: int) -> Floats:
        slm, seed = self.candidates, int(rng.integers(2**63))
        if isinstance(slm, RandomSets):
            slm = slm.draw(self.im, seed)
        blocks = self.im.random_blocks(rng, trials, self.all_patterns)
        if self.independent:  # in trial t, candidate u gets block t − u
            alone = (CandidateSet(slm.phases[[u]], slm.permutations[[u]]) for u in range(len(slm)))
            each = [np.roll(self._peaks(one, blocks), u) for u, one in enumerate(alone)]
            peaks = np.min(each, axis=0)
        else:
            peaks = self._peaks(slm, blocks)
        return count_above(decibels(peaks / self.im.mean_power), THRESHOLDS_DB)

    def _peaks(self, slm: CandidateSet, blocks: Samples) -> Floats:
        if self.select_at not in (None, self.oversampling):
            blocks = slm.apply(blocks, slm.select(blocks, self.select_at or 1))
            slm = CandidateSet(np.ones((1, slm.carriers)))
        return slm.search(blocks, self.oversampling)[1]


@dataclass(frozen=True)
class Ccdf:
    """The share of trials above each of `THRESHOLDS_DB`."""

    tally: Tally
    share: Estimate

    @classmethod
    def of(cls, tally: Tally) -> "Ccdf":
        """The CCDF of what a `PeakExperiment` counted, up to the first threshold never passed."""
        tally = tally[: np.count_nonzero(tally.total) + 1]
        return cls(tally, tally.share())

    @property
    def thresholds_db(self) -> Floats:
        """The thresholds that `share` is for."""
        return THRESHOLDS_DB[: len(self.tally.total)]

    def papr_db(self, probability: float) -> Estimate:
        """The PAPR that is exceeded with `probability`."""
        return quantile(self.thresholds_db, self.share, probability)

    def depths(self) -> list[float]:
        """The probabilities 10⁻², 10⁻³, … that at least 30 trials reach, or else 10⁻¹."""
        return [10.0**-i for i in range(2, 13) if self.tally.trials >= 30 * 10**i] or [0.1]


def recording_ccdf(
    chunks: Iterable[Samples], stretch: int = 80, oversampling: int = 4, squelch_db: float = 20
) -> tuple[Ccdf, int]:
    """The CCDF of each `stretch` samples' peak over the mean power, and the stretches left out.

    Those are the gaps between bursts: stretches more than `squelch_db` under the typical power.
    """
    stretch = checks.whole("stretch", stretch, 1, 2**20)
    oversampling = checks.whole("oversampling", oversampling, 1, MOST_OVERSAMPLING)
    squelch = 10 ** (-checks.real("squelch", squelch_db, 0, 300) / 10)
    stretches = Stretches(stretch, oversampling)
    last = np.zeros(stretches.reach, np.complex64)  # the silence that completes the last stretch
    powers = (stretches.feed(chunk)[1] for chunk in itertools.chain(chunks, [last]))
    peak, mean = np.hstack([[power.max(axis=1), power.mean(axis=1)] for power in powers])
    if not np.all(np.isfinite(peak)):
        raise ValueError("the recording holds NaN, infinite or huge samples. Check its format")
    if not mean.any():
        raise ValueError(f"the recording must hold a signal of at least {stretch} samples")
    typical = np.average(mean, weights=mean)  # silence, however long, has no weight in this
    loud = mean >= min(typical * squelch, mean.max())
    ratios = decibels(peak[loud] / mean[loud].mean())
    parts = np.array_split(ratios, min(len(ratios), 50))
    tallies = (Tally.of_batch(count_above(part, THRESHOLDS_DB), len(part)) for part in parts)
    return Ccdf.of(sum(tallies, next(tallies))), int(np.sum(~loud))
