"""Makes the predistorter that a given amplifier model turns into a linear, hard-limited one.

For an amplifier without memory, that is the inverse of its AM/AM and AM/PM curves. With memory,
the inverse of its steady curves is only the start. A filter then undoes the one before the model's
nonlinearity. Further taps and cross terms are trained against the model itself (direct learning),
for the least distortion behind it.

The output need not equal the input: any smooth frequency response will do, since the receiver
equalises it. Insisting on a flat one would undo the filter behind the amplifier's nonlinearity,
and so give that nonlinearity new peaks.
"""

import itertools

import numpy as np
import scipy.fft
from numpy.polynomial import legendre

from ..arrays import Samples
from ..link.layout import Layout
from .amplifiers import AmplifierModel, MemoryPolynomial
from .cascade import Cascade, Term
from .envelope import clip
from .leakage import INTERPOLATION, Channel
from .least_squares import (
    Descent,
    Residual,
    by_differences,
    energy,
    tap_distances,
    unit_gain_filter,
)

_CURVE_POINTS = 1025
_STATIC_GAINS = 257  # entries of a table that is computed
_TRAINED_GAINS, _CROSS_GAINS = 33, 4  # of tables that are trained, the latter beyond their 0
_REACH = 4  # of the filter
_EQUALISER_REACH = 20  # at most
_EQUALISED_BAND = 0.37  # cycles a sample, to the far edge of the adjacent channels
_EQUALISER_CAUTION = 0.03  # the price of a tap, for each sample that it lies from the middle
_NEGLIGIBLE = 1e-5  # the energy of an equaliser's outer taps, which would only slow the drive
#: (delay, envelope delay) of each cross term.
_CROSS_TERMS = [(0, -1), (0, 1), (0, 2), (0, 4), (-1, -1), (1, 1), (2, 2), (1, 0)]

_CLIPPED_SHARE = 0.005  # of the training samples, so that the table's last entries are used
_RESPONSE_ORDER = 6  # of the polynomial in frequency that the output may differ by
_IN_BAND_WEIGHT = 0.3  # EVM limits are some 10 dB looser than limits on leakage
_CAUTION = 2e-3  # a change of 1 in a parameter weighs as much as distortion at -54 dB
_LEAST_GAIN_DB = 0.2  # of a step
_MOST_JACOBIANS = 2
_WORTH_A_JACOBIAN_DB = 6.0  # if one has gained this much, the next may gain more


def static_inverse(
    amplifier: AmplifierModel, limit: float, level: float, entries: int = _STATIC_GAINS
) -> Cascade:
    """The inverse of the steady curves, up to `level` of the most output that `limit` gives.

    Its gain for small signals is 1, and it limits its input where that level is reached.
    """
    inputs = np.linspace(0, limit, _CURVE_POINTS)
    outputs = amplifier.steady_output(inputs) / amplifier.linear_gain
    outputs[0] = 0
    # Only the rising part of the curve has an inverse.
    highest_yet = np.maximum.accumulate(np.abs(outputs))
    rising = np.r_[True, np.diff(highest_yet) > 0]
    wanted = np.linspace(0, level * highest_yet[-1], entries)[1:]
    needed = np.interp(wanted, highest_yet[rising], inputs[rising])
    phase = np.interp(needed, inputs[1:], np.unwrap(np.angle(outputs[1:])))
    return Cascade(wanted[-1], [Term(0, 0, np.r_[1, needed / wanted * np.exp(-1j * phase)])])


class Trainer:
    """Makes predistorters for one amplifier, whose input must stay under `limit`.

    `signal` is one of the link with its peaks reduced, at four times the link's rate. Cross terms
    are added only if the distortion stays above `good_enough_db` without them.
    """

    def __init__(
        self,
        amplifier: AmplifierModel,
        limit: float,
        signal: Samples,
        layout: Layout,
        good_enough_db: float,
    ) -> None:
        self._amplifier, self._limit, self._good_enough = (
            amplifier,
            limit,
            10 ** (good_enough_db / 10),
        )
        self._signal = clip(signal, 1, 1 / np.quantile(np.abs(signal), 1 - _CLIPPED_SHARE))
        self._equaliser = _equaliser(amplifier)
        self._distortion = _distortion_meter(self._signal, layout)
        self._descent: Descent | None = None
        # What the last training added to the static inverse is where the next one starts.
        self._learnt: Samples = np.zeros(2 * _REACH + _TRAINED_GAINS - 1, complex)

    def __call__(self, level: float) -> Cascade:
        """A `static_inverse` for `level` that also undoes the amplifier's memory."""
        if not self._amplifier.memory:
            return static_inverse(self._amplifier, self._limit, level)
        static = static_inverse(self._amplifier, self._limit, level, _TRAINED_GAINS)
        signal = self._signal * np.float32(static.span)

        def residual(change: Samples) -> Samples:
            sent = clip(_changed(static, self._equaliser, change)(signal), self._limit)
            return self._distortion(self._amplifier(sent))

        self._train(residual)
        is_plain = len(self._learnt) < 2 * _REACH + _TRAINED_GAINS
        if is_plain and energy(residual(self._learnt)) > self._good_enough:
            self._learnt = np.r_[self._learnt, np.zeros(len(_CROSS_TERMS) * _CROSS_GAINS)]
            self._descent = None
            self._train(residual)
        return _changed(static, self._equaliser, self._learnt)

    def _train(self, residual: Residual) -> None:
        """The Jacobian of the first level is near enough to serve the others too."""
        centre = 0 * self._learnt
        if self._descent:
            self._learnt, _ = self._descent(residual, self._learnt, centre, _LEAST_GAIN_DB)
            return
        weights = np.r_[tap_distances(_REACH), np.ones(len(centre) - 2 * _REACH)]
        for _ in range(_MOST_JACOBIANS):
            rows = by_differences(residual, self._learnt)
            self._descent = Descent(rows, _CAUTION * np.diag(weights))
            self._learnt, gained_db = self._descent(residual, self._learnt, centre, _LEAST_GAIN_DB)
            if gained_db < _WORTH_A_JACOBIAN_DB:
                break


def _equaliser(amplifier: AmplifierModel) -> Samples:
    """A filter that undoes the one before the model's nonlinearity, if it has one.

    The nonlinearity then sees the low peaks that were meant for it.
    """
    if not (isinstance(amplifier, MemoryPolynomial) and amplifier.cascade):
        return np.ones(1, complex)
    frequency = np.linspace(-_EQUALISED_BAND, _EQUALISED_BAND, 200)
    before, lags = amplifier.cascade.before, np.arange(-_EQUALISER_REACH, _EQUALISER_REACH + 1)
    response = np.exp(-2j * np.pi * np.outer(frequency, np.arange(len(before)) - len(before) // 2))
    response = response @ before
    rows = np.exp(-2j * np.pi * np.outer(frequency, lags)) * response[:, None]
    penalty = np.diag(_EQUALISER_CAUTION * np.abs(lags))
    taps = np.linalg.lstsq(np.r_[rows, penalty], np.r_[np.ones(len(rows)), 0 * lags], rcond=None)[0]
    reach = next(r for r in itertools.count() if energy(taps[np.abs(lags) > r]) < _NEGLIGIBLE)
    return taps[np.abs(lags) <= reach] / taps[np.abs(lags) <= reach].sum()


def _changed(static: Cascade, equaliser: Samples, change: Samples) -> Cascade:
    """`change` holds a filter's side taps, additions to the table, and any cross terms' tables."""
    taps, added, cross = np.split(change, np.cumsum([2 * _REACH, _TRAINED_GAINS - 1]))
    # The last gain stays, as it sets how far the amplifier is driven.
    terms = [Term(0, 0, static.terms[0].gains + np.append(added, 0))]
    for delays, gains in zip(_CROSS_TERMS, cross.reshape(-1, _CROSS_GAINS), strict=False):
        terms.append(Term(*delays, np.append(0, gains)))
    return Cascade(static.span, terms, after=np.convolve(equaliser, unit_gain_filter(taps)))


def _distortion_meter(signal: Samples, layout: Layout) -> Residual:
    """A function that gives the distortion in a copy of `signal`, over its power, by frequency."""
    channel = Channel.of(layout)
    frequency = scipy.fft.fftfreq(len(signal), 1 / INTERPOLATION)
    own = np.flatnonzero(np.abs(frequency) <= channel.width / 2)
    outside = np.flatnonzero(np.abs(frequency) >= channel.spacing - channel.width / 2)
    shapes = legendre.legvander(frequency[own] / (channel.width / 2), _RESPONSE_ORDER)
    linear, _ = np.linalg.qr(scipy.fft.fft(signal)[own, None] * shapes.astype(np.float32))

    def distortion(output: Samples) -> Samples:
        spectrum = scipy.fft.fft(output)
        explained = (spectrum[own].conj() @ linear).conj()
        in_band = (spectrum[own] - linear @ explained) * _IN_BAND_WEIGHT
        return np.r_[in_band, spectrum[outside]] / np.linalg.norm(explained)

    return distortion
