"""Fits a memory polynomial to an amplifier's measured input and output.

A larger model always fits the measurement better, and past some size it fits new signals worse.
So every size is fitted on four fifths of the samples and judged on the rest, five times over.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.signal
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Integers, Samples
from ..dsp.papr import decibels
from ..files.measurements import MOST_SAMPLES
from .amplifiers import MOST_ORDERS, MemoryPolynomial

FEWEST_SAMPLES = 200
_MOST_FITTED = 1 << 16  # of a longer measurement, this many samples from all over are used
_FOLDS = 5
# The powers of the amplitude in the gain. Odd ones put a kink at zero, so few of them are offered.
_POWERS = [*(range(0, order, 2) for order in range(1, MOST_ORDERS + 1, 2)), range(3), range(5)]
_SPANS = ((0, 0), (0, 1), (1, 1), (0, 3), (2, 2), (0, 6), (2, 6), (4, 4), (2, 12), (8, 8), (8, 16))
_AHEAD, _BEHIND = map(int, np.max(_SPANS, axis=0))  # a span is taps (ahead, behind)
_RIDGES = (1e-2, 1e-3, 1e-4, 1e-6, 1e-10)
_AS_GOOD = 1.02  # a smaller model wins if its error is within 0.1 dB
_CAUTION = 0.05  # ten times the gain on white noise must bring 1.5 dB less error
_HEADROOM = 1.25  # the output stays within 2 dB of the highest that was measured


class FittedAmplifier(MemoryPolynomial):
    """A `MemoryPolynomial`, and what was learnt while fitting it."""

    delay: int  # by how many samples the measured output was late. The model leaves that out
    held_out_nmse_db: float


class _Size(NamedTuple):
    powers: range
    linear: tuple[int, int]  # the span of the linear taps
    nonlinear: tuple[int, int]  # of the others: the same, or a shorter one

    def columns(self) -> Integers:
        """Which of the largest model's terms this one has."""
        used = np.zeros((MOST_ORDERS, _AHEAD + 1 + _BEHIND), bool)
        for power in self.powers:
            ahead, behind = self.nonlinear if power else self.linear
            used[power, _AHEAD - ahead : _AHEAD + behind + 1] = True
        return np.flatnonzero(used)


def fit_hpa(
    measured_in: ArrayLike, measured_out: ArrayLike, delay: int | None = None
) -> FittedAmplifier:
    """A model that turns `measured_in` into `measured_out`, in their units, less their delay.

    Both are complex samples at one rate, and may differ in length. `delay` is found unless given.
    Driven past the measured range, the model saturates.

    >>> x = np.random.default_rng(1).normal(size=(1000, 2)) @ [1, 1j]
    >>> amplifier = fit_hpa(x, np.roll(3j * x - 0.1 * x * abs(x) ** 2, 7))
    >>> amplifier.delay, round(abs(amplifier.linear_gain), 3)
    (7, 3.0)
    """
    x, y, delay = align(measured_in, measured_out, delay)
    times = np.arange(_BEHIND, len(x) - _AHEAD)
    if len(times) > _MOST_FITTED:  # the loudest are rare, and all that shows the saturation
        loudest = np.argpartition(-np.abs(x[times]), 1024)[:1024]
        times = times[np.union1d(loudest, np.linspace(0, len(times) - 1, _MOST_FITTED, dtype=int))]
    limit, peak = float(np.abs(x).max()), float(np.abs(y).max())
    folds = np.array([_products(x, y, t, limit, peak) for t in np.array_split(times, _FOLDS)])
    size, ridge, error = _choose(folds, most_terms=len(times) // 8)

    weights = np.zeros((MOST_ORDERS, _AHEAD + 1 + _BEHIND), complex)
    weights.flat[size.columns()] = _solve(_part(folds.sum(axis=0, keepdims=True), size), ridge)
    order, (ahead, behind) = size.powers[-1] + 1, size.linear
    weights = weights[:order, _AHEAD - ahead : _AHEAD + behind + 1]
    coefficients = _to_powers(order, limit) @ weights * (peak / limit)
    model = FittedAmplifier(coefficients, limit, ahead, _HEADROOM * peak)
    model.delay, model.held_out_nmse_db = delay, float(decibels(error))
    return model


def nmse_db(model: MemoryPolynomial, measured_in: ArrayLike, measured_out: ArrayLike) -> float:
    """The model's error power over the measured output's, in dB. Only the delay is aligned."""
    x, y = _checked("measured_in", measured_in), _checked("measured_out", measured_out)
    predicted = model(x)
    predicted, y = _overlap(predicted, y, round(_lag(predicted, y)))
    return float(decibels(np.mean(np.abs(predicted - y) ** 2) / np.mean(np.abs(y) ** 2)))


def align(
    measured_in: ArrayLike, measured_out: ArrayLike, delay: int | None = None
) -> tuple[Samples, Samples, int]:
    """The parts of both signals that belong together, and the output's delay in whole samples.

    What is left, from −¼ to ¾ of a sample, counts as the amplifier's own, which is not negative.
    """
    x, y = _checked("measured_in", measured_in), _checked("measured_out", measured_out)
    if delay is None:
        delay = int(np.floor(_lag(x, y) + 0.25))
    delay = checks.whole("delay", delay, FEWEST_SAMPLES - len(x), len(y) - FEWEST_SAMPLES)
    return *_overlap(x, y, delay), delay


def _checked(name: str, value: ArrayLike) -> Samples:
    samples = np.squeeze(checks.numeric(name, value))
    if samples.ndim != 1 or not FEWEST_SAMPLES <= len(samples) <= MOST_SAMPLES:
        raise ValueError(
            f"{name} must be a row of {FEWEST_SAMPLES} to {MOST_SAMPLES:,} complex samples, "
            f"not of shape {samples.shape}"
        )
    samples = samples.astype(complex)
    if len(bad := np.flatnonzero(~np.isfinite(samples))):
        raise ValueError(f"{name} must be finite, but sample {bad[0]} is not. Cut it out")
    if not 1e-8 < np.abs(samples).max() < 1e8 or np.all(samples == samples[0]):
        raise ValueError(f"{name} must hold a changing signal, with a peak between 1e-8 and 1e8")
    return samples


def _overlap(x: Samples, y: Samples, delay: int) -> tuple[Samples, Samples]:
    x, y = x[max(0, -delay) :], y[max(0, delay) :]
    return x[: len(y)], y[: len(x)]


def _lag(x: Samples, y: Samples) -> float:
    """How late `y` is: the top of a parabola through the peak of the cross-correlation."""
    lag, likeness = _best_match(x, y)
    if likeness < 0.6:
        mirrored = _best_match(x, y.conj())[1] >= 0.6
        raise ValueError(
            "the output is a mirror image of the input. Swap I and Q in one of them"
            if mirrored
            else f"the output does not follow the input at any delay (correlation {likeness:.2f}). "
            "They must be of one transmission, at one sample rate, with no frequency offset"
        )
    return lag


def _best_match(x: Samples, y: Samples) -> tuple[float, float]:
    x, y = ((signal - signal.mean()).astype(np.complex64) for signal in (x, y))
    x, y = x / np.abs(x).max(), y / np.abs(y).max()
    strength = np.pad(np.abs(scipy.signal.correlate(y, x, method="fft")), 1)
    top = int(np.argmax(strength))
    before, peak, after = strength[top - 1 : top + 2].astype(float)
    lag = top - len(x)
    x, y = _overlap(x, y, lag)
    likeness = peak / np.linalg.norm(x) / np.linalg.norm(y) if len(x) >= FEWEST_SAMPLES else 0
    return lag + (after - before) / (2 * (2 * peak - before - after)), float(likeness)


def _products(x: Samples, y: Samples, times: Integers, limit: float, peak: float) -> Samples:
    """The inner products of all the largest model's terms and, in the last place, the output.

    Powers of the amplitude are nearly parallel, so Legendre's polynomials stand in for them.
    """
    delayed = x[times[:, None] - np.arange(-_AHEAD, _BEHIND + 1)] / limit
    shapes = legendre.legvander(np.abs(delayed), MOST_ORDERS - 1)
    terms = (delayed[:, None] * shapes.swapaxes(1, 2)).reshape(len(times), -1)
    columns = np.column_stack([terms, y[times] / peak])
    return columns.conj().T @ columns


def _to_powers(order: int, limit: float) -> np.ndarray:
    """Column k holds the coefficients of the k-th polynomial that `_products` uses."""
    matrix = np.zeros((order, order))
    for k in range(order):
        matrix[: k + 1, k] = legendre.leg2poly(np.eye(k + 1)[k])
    return matrix / limit ** np.arange(order)[:, None]


def _part(products: Samples, size: _Size) -> Samples:
    kept = np.r_[size.columns(), -1]
    return products[..., kept[:, None], kept]


def _solve(products: Samples, ridge: float) -> Samples:
    """Least squares for each fold, with a price on large weights: they do harm out of band.

    LAPACK's packed solver is the one that stays on one thread. On a busy machine, the others take
    up to fifty times as long over these thousands of small systems.
    """
    count = products.shape[-1] - 1
    column, row = np.tril_indices(count)
    packed = products[:, row, column] + ridge * products[:, :1, 0].real * (row == column)
    systems = zip(packed, products[:, :-1, -1:], strict=True)
    return np.array([scipy.linalg.lapack.zppsv(count, *system)[0][:, 0] for system in systems])


def _sizes() -> Iterator[_Size]:
    for powers, span in itertools.product(_POWERS, _SPANS):
        shorter = {(min(span[0], reach), min(span[1], reach)) for reach in (0, 2)}
        yield from (_Size(powers, span, other) for other in sorted({span, *shorter}))


def _choose(folds: Samples, most_terms: int) -> tuple[_Size, float, float]:
    """The smallest size and the firmest ridge that are as good as any, and their held-out error.

    Held-out samples say nothing about frequencies that the measurement lacks. So a model is also
    marked down for the gain that it would have on white noise, whose taps add up as powers.
    """
    tried = []
    for size in sorted(_sizes(), key=lambda size: len(size.columns())):
        taps = size.columns() % (_AHEAD + 1 + _BEHIND)
        if len(taps) > most_terms:
            break
        held_out = _part(folds, size)
        whole = held_out.sum(axis=0)
        white, energy = whole[:-1, :-1] * (taps[:, None] == taps), whole[-1, -1].real
        for ridge in _RIDGES:
            weights = _solve(whole - held_out, ridge)
            misfit = _energy(held_out, np.c_[weights, -np.ones(len(folds))])
            white_gain = _energy(white, weights) / energy / len(folds)
            error = max(misfit / energy, 1e-10)  # below that, it is rounding
            tried.append((error * (1 + _CAUTION * max(0, white_gain - 1)), (size, ridge, error)))
    best = min(score for score, _ in tried)
    return next(choice for score, choice in tried if score <= best * _AS_GOOD)


def _energy(products: Samples, weights: Samples) -> float:
    """Of the sum of the terms, each times its weight, in all the folds together."""
    return float(np.sum(weights.conj() * np.einsum("...ij,...j", products, weights)).real)
