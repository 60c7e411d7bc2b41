"""Fits a `Cascade` to an amplifier's measurement, and finds how far the fit can be trusted.

A measurement fills only a quarter of the band, and has few samples near its peak. A predistorted
signal is wider, and spends much of its time there. So the fit is Bayesian: each parameter has a
prior that says what amplifiers are like, and decides whatever the samples do not. Draws from the
posterior, in Laplace's approximation, then show how wrong the model may be for any other signal.
"""

import functools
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

# The priors, as standard deviations for a gain of 1 and a peak of 1. `_Prior` scales them.
_BEFORE_SPREAD = 0.3 * 0.5 ** tap_distances(_NEAR_REACH)
_AFTER_SPREAD = 0.3 / tap_distances(_FAR_REACH) ** 1.5
_FAR_SPREAD = 0.05 / tap_distances(_FAR_REACH)[tap_distances(_FAR_REACH) > _NEAR_REACH]
_CROSS_SPREAD = np.full(len(_CROSS_TERMS) * _CROSS_GAINS, 0.1)
_BEND_SPREAD = 0.01  # of the main table's second differences
_GAIN_SPREAD = 4.0  # of its entries, which the samples all but decide
_SCALES = (1, 0.2, 0.04, 0.008)  # of a prior, from which held-out samples choose
_NONE = 1e-5  # a scale that leaves no room at all
_ENDS = np.cumsum([len(_BEFORE_SPREAD), len(_AFTER_SPREAD), _GAINS, len(_FAR_SPREAD)])
_LINEAR = np.r_[np.zeros(len(_BEFORE_SPREAD) + len(_AFTER_SPREAD)), np.ones(_GAINS, complex)]

_AS_GOOD = 1.02  # cross terms must lower the held-out error by 0.1 dB
_ROUNDING = 1e-9  # the least error that counts, for a peak of 1
# No amplifier is exactly a cascade, and that error does not average out as noise does. So a
# measurement is never trusted more than 32,000 samples at an SNR of 36 dB. Without this limit,
# simulated amplifiers with a sagging supply, measured at 50 dB, missed their promised ACLR by 2 dB.
_MISMATCH = 8e-9
_ROUGH = 8192  # samples that a quick fit takes


class CascadeFit(NamedTuple):
    cascade: Cascade
    variants: list[Cascade]  # see VARIANT_STEP
    held_out_error: float  # over the output's power


def _cascade(parameters: Samples, span: float = _SPAN, gain: complex = 1) -> Cascade:
    """The parameters are both filters' taps and the main table. What crosses samples may follow.

    That is the first filter's far taps, which mix distant samples inside the nonlinearity, and
    the tables of the cross terms.
    """
    near, after, gains, far, cross = np.split(parameters, _ENDS)
    before = np.concatenate([far[: len(far) // 2], near, far[len(far) // 2 :]])
    terms = [Term(0, 0, gains * gain)]
    for delays, table in zip(_CROSS_TERMS, cross.reshape(-1, _CROSS_GAINS), strict=False):
        terms.append(Term(*delays, np.concatenate([[0], table * gain])))
    return Cascade(span, terms, unit_gain_filter(before), unit_gain_filter(after))


class _Prior(NamedTuple):
    """By how much each group of standard deviations is scaled. Two are for cross terms only."""

    before: float = 1
    after: float = 1
    far: float = _NONE
    cross: float = _NONE

    def penalty(self, noise: float, crossed: bool = True) -> Floats:
        """The priors, as rows that weigh against a residual whose power is `noise` a sample."""
        filters = np.r_[self.before * _BEFORE_SPREAD, self.after * _AFTER_SPREAD]
        bends = np.diff(np.eye(_GAINS), 2, axis=0) / _BEND_SPREAD
        blocks = [np.diag(1 / filters), np.vstack([bends, np.eye(_GAINS) / _GAIN_SPREAD])]
        if crossed:
            blocks.append(np.diag(1 / np.r_[self.far * _FAR_SPREAD, self.cross * _CROSS_SPREAD]))
        return noise**0.5 * scipy.linalg.block_diag(*blocks)


def _residual(x: Samples, y: Samples, times: Integers) -> Residual:
    first = max(0, times[0] - MOST_REACH)
    sent, measured, kept = x[first : times[-1] + MOST_REACH], y[times], times - first
    return lambda parameters: _cascade(parameters)(sent)[kept] - measured


def _normalised(x: Samples, y: Samples) -> tuple[Samples, Samples, float, complex]:
    """Both signals for a peak of 1 and a mean gain of 1, and their former peak and gain."""
    limit, gain = float(np.abs(x).max()), complex(np.vdot(x, y) / np.vdot(x, x))
    return (x / limit).astype(np.complex64), (y / (gain * limit)).astype(np.complex64), limit, gain


def _improve(x: Samples, y: Samples, times: Integers, start: Samples, steps: int) -> Samples:
    """Better parameters without cross terms. The priors weigh against the error at the start."""
    residual = _residual(x, y, times)
    penalty = _Prior().penalty(_noise(residual(start), y[times]), crossed=False)
    return minimise(residual, start, _LINEAR, penalty, steps)


def _rough_fit(x: Samples, y: Samples, times: Integers) -> Samples:
    """Parameters that come near, from those of `times` that lie around the highest peak."""
    first = min(np.argmax(np.abs(x[times])) - _ROUGH // 2, len(times) - _ROUGH)
    some = times[max(0, first) :][:_ROUGH]
    return _improve(x, y, some, _improve(x, y, some, _LINEAR, 1), 2)


def _noise(residual: Samples, y: Samples) -> float:
    """The power a sample that the priors weigh against."""
    return max(energy(residual) / len(residual), _MISMATCH * energy(y), _ROUNDING)


def rough_prediction(x: Samples, y: Samples) -> Samples:
    """What a model gives for `x` after a quick fit to `y`."""
    x, y, limit, gain = _normalised(x, y)
    return _cascade(_rough_fit(x, y, np.arange(len(x))))(x) * (gain * limit)


def fit_cascade(x: Samples, y: Samples, times: Integers, folds: int) -> CascadeFit:
    """The cascade that turns `x` into `y` at `times`, each of whose `folds` is held out once."""
    x, y, limit, gain = _normalised(x, y)
    whole, power = _residual(x, y, times), energy(y[times]) / len(times)
    plain = _improve(x, y, times, _rough_fit(x, y, times), 4)

    noise = _noise(whole(plain), y[times])
    no_cross = np.zeros(len(_FAR_SPREAD) + len(_CROSS_SPREAD))
    start, centre = np.r_[plain, no_cross], np.r_[_LINEAR, no_cross]
    products = linearise(whole, start, folds)
    total = np.sum(products, axis=0)

    @functools.cache
    def held_out(prior: _Prior) -> float:
        penalty = prior.penalty(noise)
        steps = (best_step(total - fold, penalty, start - centre) for fold in products)
        return max(sum(map(energy_after, products, steps)) / len(times), _ROUNDING)

    def chosen(prior: _Prior, *groups: str) -> _Prior:
        for group in groups:
            prior = min((prior._replace(**{group: scale}) for scale in _SCALES), key=held_out)
        return prior

    prior = chosen(_Prior(), "after", "before")
    crossed = chosen(prior, "cross", "far")
    if held_out(crossed) * _AS_GOOD < held_out(prior):
        prior = crossed
        best = fitted = minimise(whole, start, centre, prior.penalty(noise), 2)
    else:
        fitted = minimise(whole, plain, _LINEAR, prior.penalty(noise, crossed=False), 2)
        best = np.r_[fitted, no_cross]
    # What the samples gave no sign of may still be there, so the draws keep the widest filters.
    noise = _noise(whole(fitted), y[times])
    draws = _draws(curvature(total, crossed._replace(before=1, after=1).penalty(noise)), noise)
    return CascadeFit(
        _cascade(fitted, _SPAN * limit, gain),
        [_cascade(best + VARIANT_STEP * draw, _SPAN * limit, gain) for draw in draws],
        held_out(prior) / power,
    )


def _draws(precision: Floats, noise: float) -> Samples:
    """Rows of errors of the parameters, whose covariance is noise/2 over `precision`."""
    signs = np.where(random_bytes(0, len(precision) * _VARIANTS) < 128, 1.0, -1.0)
    root = scipy.linalg.cholesky(precision)
    errors = scipy.linalg.solve_triangular(root, signs.reshape(-1, _VARIANTS)) * (noise / 2) ** 0.5
    return np.ascontiguousarray(errors.T).view(complex)
