"""From an amplifier's measured input and output to a model of it."""

from __future__ import annotations

import numpy as np
import scipy.fft
import scipy.optimize
from numpy.typing import ArrayLike

from ..arrays import Integers, Samples
from ..dsp.papr import decibels
from .alignment import Offsets, align, checked_signal
from .amplifiers import MemoryPolynomial
from .cascade_fit import VARIANT_STEP, fit_cascade
from .least_squares import energy

_FOLDS = 5
_MOST_FITTED = 1 << 16  # of a longer measurement, this many samples from all over are used
_PIECE = 1024  # they are taken in pieces, since each output sample needs its neighbours
_EDGE = 32  # samples at each end of a piece, whose neighbours are missing
_HEADROOM = 1.25  # the output stays within 2 dB of the highest that was measured
# The plain polynomial that a model holds beside its cascade: odd orders to 7, and five taps.
_POWERS, _DELAYS = (0, 2, 4, 6), (-1, 0, 1, 2, 3)


class FittedAmplifier(MemoryPolynomial):
    """A `MemoryPolynomial`, and what was learnt while fitting it. `fit_hpa` makes one."""

    delay: int = 0  # by how many samples the measured output was late. The model leaves that out
    held_out_nmse_db: float
    offsets: Offsets | None = None  # of the radio that captured the output, if it had any


def fit_hpa(
    measured_in: ArrayLike, measured_out: ArrayLike, delay: int | None = None
) -> FittedAmplifier:
    """A model that turns `measured_in` into `measured_out`, in their units, less their delay.

    Both are rows of complex samples at one rate, and may differ in length. `delay` is found unless
    given. If a second radio captured the output, its offsets of carrier and clock are found too,
    and are removed with its DC. Driven past the measured range, the model saturates.

    >>> x = np.random.default_rng(1).normal(size=(1000, 2)) @ [1, 1j]
    >>> amplifier = fit_hpa(x, np.roll(3j * x - 0.1 * x * abs(x) ** 2, 7))
    >>> amplifier.delay, round(abs(amplifier.linear_gain), 3)
    (7, 3.0)
    """
    aligned = align(measured_in, measured_out, delay)
    model = fit_aligned(aligned.x, aligned.y)
    model.delay, model.offsets = aligned.delay, aligned.offsets
    return model


def fit_aligned(x: Samples, y: Samples) -> FittedAmplifier:
    """`fit_hpa` for signals that already belong together, sample by sample."""
    x, y, times = _chosen_samples(x, y)
    cascade, variants, error = fit_cascade(x, y, times, _FOLDS)
    limit, ceiling = float(np.abs(x).max()), _HEADROOM * float(np.abs(y).max())
    plain = _plain_polynomial(x, y, times), limit, -_DELAYS[0], ceiling
    model = FittedAmplifier(*plain, cascade, variants, VARIANT_STEP)
    model.held_out_nmse_db = float(decibels(error))
    return model


def _plain_polynomial(x: Samples, y: Samples, times: Integers) -> Samples:
    """The least-squares `coefficients` of a `MemoryPolynomial`, for programs that read them."""
    limit, powers = np.abs(x).max(), np.array(_POWERS)[:, None]
    delayed = x[times[:, None, None] - np.array(_DELAYS)]
    terms = (delayed * np.abs(delayed / limit) ** powers).reshape(len(times), -1)
    weights = np.linalg.lstsq(terms, y[times], rcond=1e-4)[0].reshape(len(_POWERS), -1)
    coefficients = np.zeros((_POWERS[-1] + 1, len(_DELAYS)), complex)
    coefficients[list(_POWERS)] = weights / limit**powers
    return coefficients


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

    The gain counts as it is. So do the phase and a fraction of a sample's delay, unless a second
    radio made them arbitrary, in this measurement or in the one that the model was fitted to.
    """
    predicted = model(checked_signal("measured_in", measured_in))
    predicted, y, _, offsets = align(predicted, measured_out, rounding=0.5)
    if not offsets and getattr(model, "offsets", None):
        y = _without_fractional_delay(y, predicted)
    if offsets or getattr(model, "offsets", None):
        predicted = predicted * np.exp(1j * np.angle(np.vdot(predicted, y)))
    return float(decibels(energy(predicted - y) / energy(y)))


def _without_fractional_delay(y: Samples, reference: Samples) -> Samples:
    spectrum, frequency = scipy.fft.fft(y), scipy.fft.fftfreq(len(y))
    cross = spectrum * scipy.fft.fft(reference).conj()

    def mismatch(delay: float) -> float:
        return -abs(cross @ np.exp(2j * np.pi * frequency * delay))

    delay = scipy.optimize.minimize_scalar(mismatch, bounds=(-1, 1), method="bounded").x
    return scipy.fft.ifft(spectrum * np.exp(2j * np.pi * frequency * delay))
