"""From an amplifier's measured input and output to a model of it."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Integers, Samples
from ..dsp.papr import decibels
from .alignment import Offsets, align, checked_signal
from .amplifiers import MemoryPolynomial
from .cascade_fit import VARIANT_STEP, fit_cascade
from .least_squares import energy
from .polynomial_fit import fit_polynomial

_FOLDS = 5
_MOST_FITTED = 1 << 16  # of a longer measurement, this many samples from all over are used
_PIECE = 1024  # they are taken in pieces, since each output sample needs its neighbours
_EDGE = 32  # samples at each end of a piece, whose neighbours are missing
_HEADROOM = 1.25  # the output stays within 2 dB of the highest that was measured
# A cascade holds up better on a predistorted signal, so the polynomial must lead it by 1 dB.
_CLEARLY_BETTER = 0.8


class FittedAmplifier(MemoryPolynomial):
    """A `MemoryPolynomial`, and what was learnt while fitting it."""

    delay: int  # by how many samples the measured output was late. The model leaves that out
    held_out_nmse_db: float
    offsets: Offsets | None = None  # of the radio that captured the output, if it had any


def fit_hpa(
    measured_in: ArrayLike, measured_out: ArrayLike, delay: int | None = None
) -> FittedAmplifier:
    """A model that turns `measured_in` into `measured_out`, in their units, less their delay.

    Both are complex samples at one rate, and may differ in length. `delay` is found unless given.
    If a second radio captured the output, its offsets of carrier and clock are found too, and are
    removed with its DC. Driven past the measured range, the model saturates.

    >>> x = np.random.default_rng(1).normal(size=(1000, 2)) @ [1, 1j]
    >>> amplifier = fit_hpa(x, np.roll(3j * x - 0.1 * x * abs(x) ** 2, 7))
    >>> amplifier.delay, round(abs(amplifier.linear_gain), 3)
    (7, 3.0)
    """
    aligned = align(measured_in, measured_out, delay)
    x, y, times = _chosen_samples(aligned.x, aligned.y)
    polynomial, crossed = fit_polynomial(x, y, times, _FOLDS), fit_cascade(x, y, times, _FOLDS)
    limit, ceiling = float(np.abs(x).max()), _HEADROOM * float(np.abs(y).max())
    plain = polynomial.coefficients, limit, polynomial.lead, ceiling
    if polynomial.held_out_error < _CLEARLY_BETTER * crossed.held_out_error:
        model = FittedAmplifier(*plain, variants=[crossed.cascade])  # as a second opinion
        error = polynomial.held_out_error
    else:
        model = FittedAmplifier(*plain, crossed.cascade, crossed.variants, VARIANT_STEP)
        error = crossed.held_out_error
    model.delay, model.offsets = aligned.delay, aligned.offsets
    model.held_out_nmse_db = float(decibels(error))
    return model


def _chosen_samples(x: Samples, y: Samples) -> tuple[Samples, Samples, Integers]:
    """Both signals, or pieces of them end to end, and the times in them that can be fitted."""
    if len(x) <= _MOST_FITTED:
        return x, y, np.arange(_EDGE, len(x) - _EDGE)
    x, y = (signal[: len(x) // _PIECE * _PIECE].reshape(-1, _PIECE) for signal in (x, y))
    peaks, count = np.abs(x).max(axis=1), _MOST_FITTED // _PIECE
    loudest = np.argsort(-peaks)[: count // 4]  # they are rare, and alone show the saturation
    others = np.setdiff1d(np.flatnonzero(peaks > peaks.max() / 100), loudest)
    spread = np.linspace(0, len(others) - 1, min(len(others), count - len(loudest)), dtype=int)
    chosen = np.union1d(loudest, others[spread])
    times = np.arange(len(chosen) * _PIECE).reshape(-1, _PIECE)[:, _EDGE:-_EDGE]
    return x[chosen].ravel(), y[chosen].ravel(), times.ravel()


def nmse_db(model: MemoryPolynomial, measured_in: ArrayLike, measured_out: ArrayLike) -> float:
    """The model's error power over the measured output's, in dB, after `align`.

    The gain counts as it is. So does the phase, unless a second radio made it arbitrary.
    """
    predicted = model(checked_signal("measured_in", measured_in))
    predicted, y, _, offsets = align(predicted, measured_out, rounding=0.5)
    if offsets:
        predicted = predicted * np.exp(1j * np.angle(np.vdot(predicted, y)))
    return float(decibels(energy(predicted - y) / energy(y)))
