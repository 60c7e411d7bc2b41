"""The paper's analysis, one function a result. N = n·G carriers, of which K = k·G are active."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Floats, Integers, Samples
from ..dsp.candidates import CandidateSet
from ..dsp.index_modulation import IndexModulation


def pattern_correlation(blocks: ArrayLike) -> Samples:
    """ρ(m), the correlation of two samples m apart, for the pattern I of each block (..., N).

    ρ(m) = (1/K) Σ exp(−j2π·i·m/N) over the carriers i in I: those that are not zero. The result
    has the shape of `blocks`.

    >>> pattern_correlation([1, 0, -1j, 0]).real
    array([1., 0., 1., 0.])
    """
    active = np.atleast_1d(checks.numeric("blocks", blocks)) != 0
    if not np.all(active.any(axis=-1)):
        raise ValueError("blocks must each have an active carrier")
    return scipy.fft.fft(active.astype(float)) / active.sum(axis=-1, keepdims=True)


def correlation_variance(im: IndexModulation, all_patterns: bool = True) -> Floats:
    """The variance of ρ(m) from block to block, shape (N,). It is what permuting can win.

    Over all C(n, k) patterns of interleaved groups it is (1/N)·n/(n − 1)·(n/k − 1), or 0 where n
    divides m. Without `all_patterns` it is over the 2^p1 patterns that the mapper uses. In dual
    mode, each carrier counts in ρ(m) with its constellation's mean power.

    >>> correlation_variance(IndexModulation(n=2, k=1, groups=2))
    array([0. , 0.5, 0. , 0.5])
    """
    n, k = checks.instance("im", im, IndexModulation).n, im.k
    if all_patterns:  # the covariance of "position r is active" and "position s is active"
        covariance = k * (n - k) / (n * max(n - 1, 1)) * (np.eye(n) - 1 / n)
    else:
        active = np.zeros((len(im.patterns), n), bool)
        np.put_along_axis(active, im.patterns, True, axis=1)
        covariance = np.cov(active.T, bias=True).reshape(n, n)
    # The groups are independent, and each is a shifted copy of the first, so all add the same.
    cycles = np.outer(im.carrier_table[:, 0], np.arange(im.carriers)) % im.carriers / im.carriers
    waves = np.exp(-2j * np.pi * cycles)
    of_group = np.sum(waves.conj() * (covariance @ waves), axis=0).real.round(12).clip(0)
    weight = (im.active_power - im.idle_power) / (im.carriers * im.mean_power)
    return im.groups * weight**2 * of_group


def candidate_covariance(
    slm: CandidateSet, u: int, v: int, active: ArrayLike | None = None
) -> Samples:
    """The covariance of sample l of candidate u and sample m of candidate v, shape (N, N).

        (1/N) Σ P_u(d_u(i)) · conj(P_v(d_v(i))) · exp(j2π(d_u(i)·l − d_v(i)·m)/N)

    The sum is over the carriers i where `active` (N,), a block or a mask, is not zero: by default
    over all. Without permutation d(i) = i, and the covariance depends only on l − m.

    >>> slm = CandidateSet([[1, 1], [1, -1]])  # the second is the first, one sample later
    >>> abs(candidate_covariance(slm, 0, 1)).tolist()
    [[0.0, 1.0], [1.0, 0.0]]
    """
    checks.instance("slm", slm, CandidateSet)
    u, v = checks.whole("u", u, 0, slm.count - 1), checks.whole("v", v, 0, slm.count - 1)
    d_u, d_v = slm.permutations[u], slm.permutations[v]
    weights = slm.phases[u, d_u].astype(complex) * slm.phases[v, d_v].conj()
    if active is not None:
        mask = checks.numeric("active", active) != 0
        if mask.shape != (slm.carriers,):
            raise ValueError(f"active must have shape ({slm.carriers},), not {mask.shape}")
        weights *= mask
    return _plane(d_u, d_v, weights) / slm.carriers


def worst_covariance(slm: CandidateSet) -> float:
    """The paper's c: the largest |covariance| of any two candidates with every carrier on.

    It is at least 1/√N. Times k/n, it is the worst covariance on average over all patterns.

    >>> worst_covariance(CandidateSet([[1, 1, 1, 1], [1, 1, 1, -1]]))
    0.5
    """
    peaks = (np.abs(candidate_covariance(slm, u, v)).max() for u, v in _pairs(slm))
    return float(max(peaks, default=0.0))


def covariance_bound(slm: CandidateSet, im: IndexModulation) -> float:
    """c + 1 − k/n, which no pattern's |covariance| exceeds. The plain k/n is often lower.

    With your own constellations it is P·(c + 1) − `im.mean_power`, where P is the mean power of the
    stronger one. Like all of this analysis, it takes the points to have a mean of zero.

    >>> slm = CandidateSet([[1, 1, 1, 1], [1, 1, 1, -1]])
    >>> covariance_bound(slm, IndexModulation(n=4, k=3, groups=1))
    0.75
    """
    checks.instance("slm", slm, CandidateSet).check_fits(checks.instance("im", im, IndexModulation))
    return max(im.active_power, im.idle_power) * (worst_covariance(slm) + 1) - im.mean_power


def mu(first: ArrayLike, second: ArrayLike) -> float:
    """μ of two permutations d₁ and d₂, each of shape (N,). It is low if they are unlike.

    It is the sample variance, over all l and m, of |Σᵢ exp(j2π(i·m − d₁(d₂⁻¹(i))·l)/N)|.

    >>> round(mu(range(64), range(64)), 3)
    63.015
    """
    d_1, d_2 = _permutation("first", first), _permutation("second", second)
    if len(d_1) != len(d_2):
        raise ValueError(f"second must be as long as first, {len(d_1)}, not {len(d_2)}")
    return float(np.abs(_plane(d_1, d_2, 1.0)).var(ddof=len(d_1) > 1))


def worst_mu(slm: CandidateSet) -> float:
    """The largest μ of any two candidates.

    >>> im = IndexModulation(n=16, k=2, groups=4)
    >>> round(worst_mu(CandidateSet.random(im, 4, permute=False)), 3)
    63.015
    """
    return max((mu(*slm.permutations[[u, v]]) for u, v in _pairs(slm)), default=0.0)


def independent_ccdf(single: ArrayLike, count: int) -> Floats:
    """The CCDF of the best of `count` independent candidates, each with the CCDF `single`.

    `single` may have any shape, which the result keeps.

    >>> independent_ccdf([0.5, 0.25], 2)
    array([0.25  , 0.0625])
    """
    shares = checks.numeric("single", single)
    if shares.dtype.kind == "c" or not np.all((shares >= 0) & (shares <= 1)):
        raise ValueError("single must hold probabilities, from 0 to 1")
    return np.power(shares.astype(float), checks.whole("count", count, 1, 2**31))


def gaussian_ccdf(threshold_db: ArrayLike, carriers: int, count: int = 1) -> Floats:
    """(1 − (1 − e^−γ)^N)^U: the CCDF if the N samples were independent and Gaussian too.

    That is near the truth for many active carriers and no oversampling, and far off for few. The
    result has the shape of `threshold_db`.

    >>> gaussian_ccdf([6, 10], carriers=64).round(4)
    array([0.7006, 0.0029])
    """
    threshold = 10 ** (checks.numeric("threshold_db", threshold_db, float) / 10)
    with np.errstate(divide="ignore"):
        all_below = checks.whole("carriers", carriers, 1, 2**31) * np.log1p(-np.exp(-threshold))
    return independent_ccdf(-np.expm1(all_below), count)


def _plane(rows: Integers, columns: Integers, weights: ArrayLike) -> Samples:
    """Σᵢ weights[i]·exp(j2π(rows[i]·l − columns[i]·m)/N) for all l and m, by a 2-D transform."""
    points = np.zeros((len(rows), len(rows)), complex)
    points[-rows, columns] = weights
    return scipy.fft.fft2(points, overwrite_x=True)


def _pairs(slm: CandidateSet) -> Iterator[tuple[int, int]]:
    return itertools.combinations(range(checks.instance("slm", slm, CandidateSet).count), 2)


def _permutation(name: str, value: ArrayLike) -> Integers:
    table = checks.numeric(name, value)
    size = table.size
    if table.ndim != 1 or not 0 < size <= 4096 or np.any(np.sort(table) != np.arange(size)):
        raise ValueError(f"{name} must name each of up to 4096 carriers once, counting from 0")
    return table.real.astype(np.int64)
