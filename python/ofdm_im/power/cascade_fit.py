"""Fits a `Cascade` to an amplifier's measurement, and finds how far the fit can be trusted.

A measurement fills only a quarter of the band, and has few samples near its peak. A predistorted
signal is wider, and spends much of its time there. So the fit is Bayesian: each parameter has a
prior that says what amplifiers are like, and decides whatever the samples do not. Draws from the
posterior, in Laplace's approximation, then show how wrong the model may be for any other signal.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..arrays import Floats, Integers, Samples
from ..dsp.sequences import random_bytes
from .cascade import MOST_REACH, Cascade, Term
from .least_squares import (
    Residual,
    best_step,
    curvature,
    energy,
    energy_after,
    linearise,
    minimise,
    tap_distances,
    unit_gain_filter,
)

#: A variant lies this share of the way to a draw, so near that the model is linear in between.
VARIANT_STEP = 0.1
_VARIANTS = 6

_SPAN = 1.1  # the tables reach this far past the input's peak, which the first filter may raise
_GAINS, _CROSS_GAINS = 33, 6  # entries of the main table, and of a cross term's beyond its 0
_NEAR_REACH, _FAR_REACH = 3, 24  # of the first filter without and with cross terms
#: (delay, envelope delay) of each cross term.
_CROSS_TERMS = [(0, -2), (0, -1), (0, 1), (0, 2), (0, 4), (0, 7), (-1, 0), (1, 0)]
_CROSS_TERMS += [(-2, -2), (-1, -1), (1, 1), (2, 2), (3, 3)]

# The priors, as standard deviations for a gain of 1 and a peak of 1.
_BEFORE_SPREAD = 0.3 * 0.5 ** tap_distances(_NEAR_REACH)
_AFTER_SPREAD = 0.3 / tap_distances(_FAR_REACH) ** 1.5
_FAR_SPREAD = 10 / tap_distances(_FAR_REACH)[tap_distances(_FAR_REACH) > _NEAR_REACH]
_CROSS_SHAPE = np.r_[_FAR_SPREAD, np.ones(len(_CROSS_TERMS) * _CROSS_GAINS)]
_BEND_SPREAD = 0.01  # of the main table's second differences
_CROSS_SPREADS = (3e-4, 1e-3, 3e-3, 1e-2, 3e-2, 1e-1)  # held-out samples choose; times _CROSS_SHAPE

_AS_GOOD = 1.02  # cross terms must lower the held-out error by 0.1 dB
_LEAST_NOISE = 1e-8  # of the output's power. Below that, the error is rounding


class CascadeFit(NamedTuple):
    cascade: Cascade
    variants: list[Cascade]  # see VARIANT_STEP
    held_out_error: float  # over the output's power


def _cascade(parameters: Samples, span: float = _SPAN, gain: complex = 1) -> Cascade:
    """The parameters are both filters' taps and the main table. What crosses samples may follow.

    That is the first filter's far taps, which mix distant samples inside the nonlinearity, and
    the tables of the cross terms.
    """
    ends = np.cumsum([len(_BEFORE_SPREAD), len(_AFTER_SPREAD), _GAINS, len(_FAR_SPREAD)])
    near, after, gains, far, cross = np.split(parameters, ends)
    before = np.insert(far, len(far) // 2, near)
    terms = [Term(0, 0, gains * gain)]
    for delays, table in zip(_CROSS_TERMS, cross.reshape(-1, _CROSS_GAINS), strict=False):
        terms.append(Term(*delays, np.append(0, table * gain)))
    return Cascade(span, terms, unit_gain_filter(before), unit_gain_filter(after))


def _penalty(noise: float, cross_spread: float | None = None) -> Floats:
    """The priors, as rows that weigh against a residual whose power is `noise` a sample."""
    table = np.vstack([np.diff(np.eye(_GAINS), 2, axis=0) / _BEND_SPREAD, np.eye(_GAINS) / 4])
    blocks = [np.diag(1 / _BEFORE_SPREAD), np.diag(1 / _AFTER_SPREAD), table]
    if cross_spread:
        blocks.append(np.diag(1 / (cross_spread * _CROSS_SHAPE)))
    return noise**0.5 * scipy.linalg.block_diag(*blocks)


def _residual(x: Samples, y: Samples, times: Integers) -> Residual:
    first = max(0, times[0] - MOST_REACH)
    sent, measured, kept = x[first : times[-1] + MOST_REACH], y[times], times - first
    return lambda parameters: _cascade(parameters)(sent)[kept] - measured


def fit_cascade(x: Samples, y: Samples, folds: Sequence[Integers]) -> CascadeFit:
    """The cascade that turns `x` into `y` at the times in `folds`, each held out in its turn."""
    limit, gain = float(np.abs(x).max()), complex(np.vdot(x, y) / np.vdot(x, x))
    x, y = (x / limit).astype(np.complex64), (y / (gain * limit)).astype(np.complex64)
    times = np.concatenate(folds)
    whole, power = _residual(x, y, times), energy(y[times]) / len(times)

    def noise_at(parameters: Samples) -> float:
        return max(energy(whole(parameters)) / len(times), _LEAST_NOISE * power)

    linear = np.zeros(len(_BEFORE_SPREAD) + len(_AFTER_SPREAD))
    centre = plain = np.r_[linear, np.ones(_GAINS)].astype(complex)
    # The first steps, which only have to come near, use one fold.
    for residual, steps in ((_residual(x, y, folds[0]), 4), (whole, 2), (whole, 6)):
        plain = minimise(residual, plain, centre, _penalty(noise_at(plain)), steps)

    noise, no_cross = noise_at(plain), np.zeros(len(_CROSS_SHAPE))
    start, centre = np.r_[plain, no_cross], np.r_[centre, no_cross]
    products = [linearise(_residual(x, y, fold), start) for fold in folds]
    total = np.sum(products, axis=0)

    def held_out(spread: float) -> float:
        steps = (best_step(total - p, _penalty(noise, spread), start - centre) for p in products)
        return max(sum(map(energy_after, products, steps)) / len(times) / power, _LEAST_NOISE)

    spread = min(_CROSS_SPREADS, key=held_out)
    best, error = start, held_out(1e-6)
    if crossed := held_out(spread) * _AS_GOOD < error:
        best, error = minimise(whole, start, centre, _penalty(noise, spread), 2), held_out(spread)
    draws = _draws(curvature(total, _penalty(noise, spread)), error * power)
    return CascadeFit(
        _cascade(best if crossed else plain, _SPAN * limit, gain),
        [_cascade(best + VARIANT_STEP * draw, _SPAN * limit, gain) for draw in draws],
        error,
    )


def _draws(precision: Floats, noise: float) -> Samples:
    """Rows of errors of the parameters, whose covariance is noise/2 over `precision`."""
    signs = np.where(random_bytes(0, len(precision) * _VARIANTS) < 128, 1.0, -1.0)
    root = scipy.linalg.cholesky(precision)
    errors = scipy.linalg.solve_triangular(root, signs.reshape(-1, _VARIANTS)) * (noise / 2) ** 0.5
    return np.ascontiguousarray(errors.T).view(complex)
