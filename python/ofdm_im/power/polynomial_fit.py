"""Fits a plain memory polynomial, with no cross terms, to an amplifier's input and output.

A larger model always fits the measurement better, and past some size it fits new signals worse.
So every size is judged on each fold of the samples in turn, after a fit to the other folds.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.polynomial import legendre

from ..arrays import Integers, Samples
from .amplifiers import MOST_ORDERS

# The powers of the amplitude in the gain. Odd ones put a kink at zero, so few of them are offered.
_POWERS = [*(range(0, order, 2) for order in range(1, MOST_ORDERS + 1, 2)), range(3), range(5)]
_SPANS = ((0, 0), (0, 1), (1, 1), (0, 3), (2, 2), (0, 6), (2, 6), (4, 4), (2, 12), (8, 8), (8, 16))
_AHEAD, _BEHIND = map(int, np.max(_SPANS, axis=0))  # a span is taps (ahead, behind)
_RIDGES = (1e-2, 1e-3, 1e-4, 1e-6, 1e-10)
_AS_GOOD = 1.02  # a smaller model wins if its error is within 0.1 dB
_CAUTION = 0.05  # ten times the gain on white noise must bring 1.5 dB less error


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


class PolynomialFit(NamedTuple):
    coefficients: Samples  # as `MemoryPolynomial` takes them
    lead: int
    held_out_error: float  # over the output's power


def fit_polynomial(x: Samples, y: Samples, times: Integers, folds: int) -> PolynomialFit:
    """The polynomial that turns `x` into `y` at `times`, each of whose `folds` is held out once."""
    limit, peak = float(np.abs(x).max()), float(np.abs(y).max())
    products = np.array([_products(x, y, t, limit, peak) for t in np.array_split(times, folds)])
    size, ridge, error = _choose(products, most_terms=len(times) // 8)

    weights = np.zeros((MOST_ORDERS, _AHEAD + 1 + _BEHIND), complex)
    weights.flat[size.columns()] = _solve(_part(products.sum(axis=0, keepdims=True), size), ridge)
    order, (ahead, behind) = size.powers[-1] + 1, size.linear
    weights = weights[:order, _AHEAD - ahead : _AHEAD + behind + 1]
    return PolynomialFit(_to_powers(order, limit) @ weights * (peak / limit), ahead, error)


def _products(x: Samples, y: Samples, times: Integers, limit: float, peak: float) -> Samples:
    """The inner products of all the largest model's terms and, in the last place, the output.

    Powers of the amplitude are nearly parallel, so Legendre's polynomials stand in for them.
    """
    delayed = x[times[:, None] - np.arange(-_AHEAD, _BEHIND + 1)] / limit
    shapes = legendre.legvander(np.abs(delayed), MOST_ORDERS - 1)
    terms = (delayed[:, None] * shapes.swapaxes(1, 2)).reshape(len(times), -1)
    columns = np.column_stack([terms, y[times] / peak])
    upper = scipy.linalg.blas.zherk(1, columns.T, lower=True).T  # half the work of a product
    return upper + np.triu(upper, 1).conj().T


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
