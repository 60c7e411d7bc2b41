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
from ..simd.vector_types import LANES
from .cascade import MOST_REACH, Cascade, Term, filtered
from .envelope import clip
from .least_squares import (
    Descent,
    best_step,
    curvature,
    energy,
    inner_products,
    tap_distances,
    unit_gain_filter,
)

#: A variant lies this share of the way to a draw, so near that the model is linear in between.
VARIANT_STEP = 0.1
_VARIANTS = 6

_SPAN = 1.1  # the tables reach this far past the peak behind the first filter, as far as is known
_GAINS, _CROSS_GAINS = 33, 6  # entries of the main table, and of a cross term's beyond its 0
_REACH = 24  # of each filter
#: (delay, envelope delay) of each cross term.
_CROSS_TERMS = [(0, -2), (0, -1), (0, 1), (0, 2), (0, 4), (0, 7), (-1, 0), (1, 0)]
_CROSS_TERMS += [(-2, -2), (-1, -1), (1, 1), (2, 2), (3, 3)]

# The priors, as standard deviations for a gain of 1 and a peak of 1. `_Prior` scales them.
_DISTANCES = tap_distances(_REACH)
_IS_NEAR = _DISTANCES <= 3  # the first filter's near taps shape the band, and far ones are echoes
_BEFORE_SPREAD = np.where(_IS_NEAR, 0.3 * 0.5**_DISTANCES, 0.05 / _DISTANCES)
_AFTER_SPREAD = 0.3 / _DISTANCES**1.5
_CROSS_SPREAD = np.full(len(_CROSS_TERMS) * _CROSS_GAINS, 0.1)
_BEND_SPREAD = 0.01  # of the main table's second differences
_GAIN_SPREAD = 4.0  # of its entries, which the samples all but decide
_SCALES = (1, 0.2, 0.04, 0.008)  # of a prior, from which held-out samples choose
_UNSEEN_ECHOES = 0.3  # the least scale of the far taps in the draws
_NONE = 1e-5  # a scale that leaves no room at all
_ENDS = np.cumsum([2 * _REACH, 2 * _REACH, _GAINS])
_LINEAR = np.r_[np.zeros(4 * _REACH), np.ones(_GAINS, complex)]

_AS_GOOD = 1.02  # cross terms must lower the held-out error by 0.1 dB
_ROUNDING = 1e-9  # the least error that counts, for a peak of 1
# No amplifier is exactly a cascade, and that error does not average out as noise does. So a
# measurement is never trusted more than 32,000 samples at an SNR of 36 dB. Without this limit,
# simulated amplifiers with a sagging supply, measured at 50 dB, missed their promised ACLR by 2 dB.
_MISMATCH = 8e-9
_ROUGH = 6144  # samples that a quick fit takes
_LEAST_GAIN_DB = 0.02  # of a step
_WORTH_A_JACOBIAN_DB = 0.5  # if one has gained this much, the next may gain more
_NUDGE = 1e-3  # of an amplitude


class CascadeFit(NamedTuple):
    cascade: Cascade
    variants: list[Cascade]  # see VARIANT_STEP
    held_out_error: float  # over the output's power


def _cascade(parameters: Samples, span: float, gain: complex = 1) -> Cascade:
    """The parameters are both filters' side taps, the main table, and any cross terms' tables."""
    before, after, gains, cross = np.split(parameters, _ENDS)
    terms = [Term(0, 0, gains * gain)]
    for delays, table in zip(_CROSS_TERMS, cross.reshape(-1, _CROSS_GAINS), strict=False):
        terms.append(Term(*delays, np.concatenate([[0], table * gain])))
    return Cascade(span, terms, unit_gain_filter(before), unit_gain_filter(after))


class _Prior(NamedTuple):
    """By how much each group of standard deviations is scaled."""

    near: float = 1
    far: float = 1
    after: float = 1
    cross: float = _NONE

    def penalty(self, noise: float, count: int) -> Floats:
        """The priors of `count` parameters, as rows that weigh against `noise` in each sample."""
        before = np.where(_IS_NEAR, self.near, self.far) * _BEFORE_SPREAD
        bends = np.diff(np.eye(_GAINS), 2, axis=0) / _BEND_SPREAD
        blocks = (
            np.diag(1 / np.r_[before, self.after * _AFTER_SPREAD]),
            np.vstack([bends, np.eye(_GAINS) / _GAIN_SPREAD]),
            np.diag(1 / (self.cross * _CROSS_SPREAD)),
        )
        return noise**0.5 * scipy.linalg.block_diag(*blocks)[:, :count]


class _Problem:
    """To turn `x` into `y` at `times`, with tables that reach up to the amplitude `span`."""

    def __init__(self, x: Samples, y: Samples, times: Integers, span: float) -> None:
        first = max(0, times[0] - MOST_REACH)
        x = x[first : times[-1] + MOST_REACH]
        self._x = np.pad(x, (0, -len(x) % LANES))
        self._y, self._times, self.span = y[times], times - first, span

    def residual(self, parameters: Samples) -> Samples:
        return _cascade(parameters, self.span)(self._x)[self._times] - self._y

    def noise(self, parameters: Samples) -> float:
        """The power a sample that the priors weigh against."""
        error = energy(self.residual(parameters)) / len(self._y)
        return max(error, _MISMATCH * energy(self._y), _ROUNDING)

    def jacobian(self, parameters: Samples) -> Samples:
        """The residual's derivatives, as `by_differences` would give them, but far sooner."""
        cascade, x = _cascade(parameters, self.span), self._x
        rows = np.empty((len(parameters), 2, len(self._times)), np.complex64)
        before, after, tables = np.split(rows, _ENDS[:2])
        v = filtered(x, cascade.before)
        w = Cascade(self.span, cascade.terms)(v)

        def at_output(change: Samples) -> Samples:
            return filtered(change.astype(np.complex64, copy=False), cascade.after)[self._times]

        # A small change d of v changes the main term by a·d + b·d*. The cross terms add little.
        main = Cascade(self.span, cascade.terms[:1])
        real, imaginary = ((main(v + nudge) - main(v)) / nudge for nudge in (_NUDGE, 1j * _NUDGE))
        a, b = (real + imaginary) / 2, (real - imaginary) / 2
        for index, lag in enumerate(np.r_[-_REACH:0, 1 : _REACH + 1]):
            change = np.roll(x, lag) - x  # the middle tap gives what a side tap takes
            direct, mirrored = at_output(a * change), at_output(b * change.conj())
            before[index] = direct + mirrored, 1j * (direct - mirrored)
            after[index, 0] = (np.roll(w, lag) - w)[self._times]
        v, entries = clip(v, self.span), iter(tables)
        for index, (delay, envelope_delay, gains) in enumerate(cascade.terms):
            place = np.roll(np.abs(v), envelope_delay) * np.float32((len(gains) - 1) / self.span)
            delayed = np.roll(v, delay)
            for entry in range(index > 0, len(gains)):
                next(entries)[0] = at_output(delayed * np.maximum(1 - np.abs(place - entry), 0))
        linear = rows[len(before) :]
        np.multiply(linear[:, 0], np.complex64(1j), out=linear[:, 1])
        return rows.reshape(-1, len(self._times))

    def improved(self, parameters: Samples, prior: _Prior, most_jacobians: int) -> Samples:
        for _ in range(most_jacobians):
            penalty = prior.penalty(self.noise(parameters), len(parameters))
            descent = Descent(self.jacobian(parameters), penalty)
            centre = _padded(_LINEAR, len(parameters))
            parameters, gained_db = descent(self.residual, parameters, centre, _LEAST_GAIN_DB)
            if gained_db < _WORTH_A_JACOBIAN_DB:
                break
        return parameters


def _padded(parameters: Samples, count: int) -> Samples:
    return np.pad(parameters, (0, count - len(parameters)))


def _normalised(x: Samples, y: Samples) -> tuple[Samples, Samples, float, complex]:
    """Both signals for a peak of 1 and a mean gain of 1, and their former peak and gain."""
    limit, gain = float(np.abs(x).max()), complex(np.vdot(x, y) / np.vdot(x, x))
    return (x / limit).astype(np.complex64), (y / (gain * limit)).astype(np.complex64), limit, gain


def _around_the_peak(x: Samples, times: Integers) -> Integers:
    first = min(np.argmax(np.abs(x[times])) - _ROUGH // 2, len(times) - _ROUGH)
    return times[max(0, first) :][:_ROUGH]


def rough_prediction(x: Samples, y: Samples) -> Samples:
    """What a model gives for `x` after a quick fit to `y`."""
    x, y, limit, gain = _normalised(x, y)
    problem = _Problem(x, y, _around_the_peak(x, np.arange(len(x))), _SPAN)
    return _cascade(problem.improved(_LINEAR, _Prior(), 2), _SPAN)(x) * (gain * limit)


def _first_guess(x: Samples, y: Samples, times: Integers) -> tuple[Samples, float]:
    """Parameters without cross terms that come near, and their span.

    The frequency response may lie before the nonlinearity or after it. Small steps hardly get from
    one to the other, so both are tried.
    """
    some = _around_the_peak(x, times)
    problem = _Problem(x, y, some, _SPAN)
    behind = problem.improved(_LINEAR, _Prior(), 2)
    before, after, gains, _ = np.split(behind, _ENDS)
    both = np.convolve(unit_gain_filter(before), unit_gain_filter(after), "same")
    other = _Problem(x, y, some, _SPAN * np.abs(np.convolve(x, both)).max())
    ahead = other.improved(np.r_[np.delete(both, _REACH), 0 * after, gains], _Prior(), 2)
    is_ahead = energy(other.residual(ahead)) < energy(problem.residual(behind))
    return (ahead, other.span) if is_ahead else (behind, _SPAN)


def fit_cascade(x: Samples, y: Samples, times: Integers, folds: int) -> CascadeFit:
    """The cascade that turns `x` into `y` at `times`, each of whose `folds` is held out once."""
    x, y, limit, gain = _normalised(x, y)
    plain, span = _first_guess(x, y, times)
    problem, count = _Problem(x, y, times, span), len(_LINEAR) + len(_CROSS_SPREAD)
    start, centre = _padded(problem.improved(plain, _Prior(), 4), count), _padded(_LINEAR, count)
    noise, rows = (
        problem.noise(start),
        np.vstack([problem.jacobian(start), problem.residual(start)]),
    )
    products = [inner_products(fold) for fold in np.array_split(rows, folds, axis=1)]
    total = np.sum(products, axis=0)

    @functools.cache
    def held_out(prior: _Prior) -> float:
        """The error's power in each fold after a step that the other folds chose."""
        penalty, error = prior.penalty(noise, count), 0.0
        whole = curvature(total[:-1, :-1], penalty)
        for fold in products:
            matrix, slope = whole - fold[:-1, :-1], (total[-1] - fold[-1])[:-1]
            weights = np.append(best_step(matrix, slope, penalty, start - centre).view(float), 1)
            error += weights @ fold @ weights
        return max(error / len(times), _ROUNDING)

    def chosen(prior: _Prior, *groups: str) -> _Prior:
        for group in groups:
            prior = min((prior._replace(**{group: scale}) for scale in _SCALES), key=held_out)
        return prior

    prior = chosen(_Prior(), "far", "after", "near")
    crossed = chosen(prior, "cross")
    if is_crossed := held_out(crossed) * _AS_GOOD < held_out(prior):
        prior = crossed
    descent = Descent(rows[:-1], prior.penalty(noise, count), total[:-1, :-1])
    best, _ = descent(problem.residual, start, centre, _LEAST_GAIN_DB)
    # What the samples gave no sign of may still be there, so the draws keep the widest filters.
    noise = problem.noise(best)
    widest = crossed._replace(near=1, after=1, far=max(prior.far, _UNSEEN_ECHOES))
    draws = _draws(curvature(total[:-1, :-1], widest.penalty(noise, count)), noise)
    return CascadeFit(
        _cascade(best if is_crossed else best[: len(_LINEAR)], span * limit, gain),
        [_cascade(best + VARIANT_STEP * draw, span * limit, gain) for draw in draws],
        held_out(prior) / (energy(y[times]) / len(times)),
    )


def _draws(precision: Floats, noise: float) -> Samples:
    """Rows of errors of the parameters, whose covariance is noise/2 over `precision`."""
    signs = np.where(random_bytes(0, len(precision) * _VARIANTS) < 128, 1.0, -1.0)
    root = scipy.linalg.cholesky(precision)
    errors = scipy.linalg.solve_triangular(root, signs.reshape(-1, _VARIANTS)) * (noise / 2) ** 0.5
    return np.ascontiguousarray(errors.T).view(complex)
