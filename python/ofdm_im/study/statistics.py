"""Means, shares and quantiles of Monte Carlo runs, with 95% confidence intervals.

Trials are not always independent: one fade spoils several bits, and one set of candidates serves
many blocks. So the spread is taken from batches of trials, which are.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.special

from ..arrays import Floats
from ..dsp.papr import decibels

_TAIL = 0.025


class Estimate(NamedTuple):
    """A value, or an array of them, and its 95% confidence interval. NaN means not measured."""

    value: Any
    low: Any
    high: Any

    def pick(self, index: Any) -> "Estimate":
        """The estimate of the elements at `index`."""
        return Estimate(*(part[index] for part in self))

    def plus(self, other: "Estimate") -> "Estimate":
        """The sum. The errors add as if independent."""
        value = self.value + other.value
        below = np.hypot(self.value - self.low, other.value - other.low)
        above = np.hypot(self.high - self.value, other.high - other.value)
        return Estimate(value, value - below, value + above)

    def shifted(self, offset: Any) -> "Estimate":
        """The sum with an `offset` that is known exactly."""
        return Estimate(*(part + offset for part in self))

    def in_decibels(self) -> "Estimate":
        """Of a power. An interval may reach below zero, which becomes -200 dB."""
        return Estimate(*(decibels(np.maximum(part, 1e-20)) for part in self))

    def negated(self) -> "Estimate":
        """Zero minus this."""
        return Estimate(-self.value, -self.high, -self.low)

    def minus(self, other: "Estimate") -> "Estimate":
        """The difference. The interval is on the safe side if both saw the same data."""
        return self.plus(other.negated())

    @property
    def margin(self) -> float:
        """The wider side of a single value's interval."""
        return float(np.max([self.value - self.low, self.high - self.value]))

    def text(self, digits: int = 2, sign: str = "") -> str:
        """The value ± its margin.

        >>> Estimate(1.0, 0.95, 1.1).text(sign="+")
        '+1.00 ± 0.10'
        """
        if np.isnan(self.value):
            return "-"
        return f"{self.value:{sign}.{digits}f} ± {self.margin:.{digits}f}".replace("nan", "?")

    def verdict(self, above: str, below: str) -> str:
        """`above` or `below` if the value is on that side of zero by more than its margin."""
        if np.isnan(self.value):
            return "not measured"
        if abs(self.value) > self.margin:
            return above if self.value > 0 else below
        return "within the noise"


UNKNOWN = Estimate(np.nan, np.nan, np.nan)


@dataclass(frozen=True)
class Tally:
    """The sums that a mean and its interval need, from any number of batches. Tallies add."""

    trials: int
    batches: int
    total: Floats  # the sum over all trials of whatever is measured
    squares: Floats  # Σ (a batch's sum)² / its trials

    @classmethod
    def of_batch(cls, sums: Any, trials: int) -> "Tally":
        """The tally of one batch whose `trials` add up to `sums`."""
        total = np.asarray(sums, float)
        return cls(trials, 1, total, total**2 / trials)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.trials + other.trials,
            self.batches + other.batches,
            self.total + other.total,
            self.squares + other.squares,
        )

    def __getitem__(self, index: Any) -> "Tally":
        return Tally(self.trials, self.batches, self.total[index], self.squares[index])

    def _variance_of_mean(self) -> Floats:
        between = np.maximum(self.squares - self.total**2 / self.trials, 0)
        return between / max(self.batches - 1, 1) / self.trials

    def mean(self) -> Estimate:
        """The mean over the trials, with Student's interval."""
        mean = self.total / self.trials
        t_quantile = scipy.special.stdtrit(self.batches - 1, 1 - _TAIL)
        margin = t_quantile * np.sqrt(self._variance_of_mean())
        return Estimate(mean, mean - margin, mean + margin)

    def share(self, chances: int = 1) -> Estimate:
        """The rate of events that have `chances` to happen in each trial.

        The interval is Clopper and Pearson's, for as many independent chances as would give the
        spread seen between batches (Korn and Graubard). It holds for few events, and for none.
        """
        count = self.trials * chances
        share = self.total / count
        binomial = np.maximum(share * (1 - share) / count, 1e-300)
        effective = count / np.maximum(1, self._variance_of_mean() / chances**2 / binomial)
        hits, misses = effective * share, effective * (1 - share)
        low = scipy.special.betaincinv(np.where(hits > 0, hits, 1), misses + 1, _TAIL)
        high = scipy.special.betaincinv(hits + 1, np.where(misses > 0, misses, 1), 1 - _TAIL)
        return Estimate(share, np.where(hits > 0, low, 0.0), np.where(misses > 0, high, 1.0))


def count_above(values: Floats, thresholds: Floats) -> Floats:
    """How many of `values` exceed each of the evenly spaced `thresholds`. Counts add; CCDFs don't.

    >>> count_above(np.array([0.5, 1.0, 7.0]), np.arange(3.0))
    array([3., 1., 1.])
    """
    steps = (values - thresholds[0]) / (thresholds[1] - thresholds[0])
    passed = np.clip(np.ceil(steps - 1e-3), 0, len(thresholds))  # rounding does not pass one
    histogram = np.bincount(passed.astype(np.intp), minlength=len(thresholds) + 1)
    return np.cumsum(histogram[:0:-1], dtype=float)[::-1]


def crossing(x: Floats, falling: Floats, level: float) -> float:
    """The x from which `falling` stays at or under `level`, or NaN if that is not in sight.

    >>> crossing(np.array([0.0, 1.0, 2.0]), np.array([9.0, 5.0, 1.0]), 4)
    1.25
    """
    above = np.flatnonzero(~(falling <= level))
    if not len(above) or above[-1] == len(x) - 1:
        return np.nan
    i = above[-1]
    return float(x[i] + (x[i + 1] - x[i]) * (falling[i] - level) / (falling[i] - falling[i + 1]))


def quantile(thresholds: Floats, ccdf: Estimate, probability: float) -> Estimate:
    """The threshold that is exceeded with `probability`, if there were trials enough to tell."""
    value, low, high = (crossing(thresholds, curve, probability) for curve in ccdf)
    return Estimate(np.nan if np.isnan(high) else value, low, high)


def log_crossing(x: Floats, rate: Estimate, level: float, chances: int) -> Estimate:
    """`quantile` for a few points of an error rate, which lie nearly straight on a log scale."""
    logs = (np.log(np.maximum(part, min(0.5 / chances, level / 2))) for part in rate)
    return quantile(x, Estimate(*logs), np.log(level))
