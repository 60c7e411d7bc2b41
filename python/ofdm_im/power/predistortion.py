"""Makes the predistorter that a given amplifier model turns into a linear, hard-limited one.

For an amplifier without memory, that is the inverse of its AM/AM and AM/PM curves. With memory,
the inverse of its steady curves is only the start. A filter and cross terms are then added, and
all are trained against the model itself (direct learning), for the least distortion behind it.

The output need not equal the input: any smooth frequency response will do, since the receiver
equalises it. Insisting on a flat one would undo the filter behind the amplifier's nonlinearity,
and so give that nonlinearity new peaks.
"""

import numpy as np
import scipy.fft
from numpy.polynomial import legendre

from ..arrays import Samples
from ..link.layout import Layout
from .amplifiers import AmplifierModel
from .cascade import Cascade, Term
from .envelope import clip
from .leakage import INTERPOLATION, Channel
from .least_squares import Residual, energy, minimise, tap_distances, unit_gain_filter

_CURVE_POINTS = 1025
_STATIC_GAINS = 257  # entries of a table that is computed
_TRAINED_GAINS, _CROSS_GAINS = 33, 4  # of tables that are trained, the latter beyond their 0
_REACH = 4  # of the filter
#: (delay, envelope delay) of each cross term.
_CROSS_TERMS = [(0, -1), (0, 1), (0, 2), (0, 4), (-1, -1), (1, 1), (2, 2), (1, 0)]

_CLIPPED_SHARE = 0.005  # of the training samples, so that the table's last entries are used
_RESPONSE_ORDER = 6  # of the polynomial in frequency that the output may differ by
_IN_BAND_WEIGHT = 0.3  # EVM limits are some 10 dB looser than limits on leakage
_CAUTION = 2e-3  # a change of 1 in a parameter weighs as much as distortion at -54 dB
_STEPS, _LEAST_GAIN_DB = 4, 1.0  # of training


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
        self._distortion = _distortion_meter(self._signal, layout)
        # What the last training added to the static inverse is where the next one starts.
        self._learnt: Samples = np.zeros(2 * _REACH + _TRAINED_GAINS - 1, complex)

    def __call__(self, level: float) -> Cascade:
        """A `static_inverse` for `level` that also undoes the amplifier's memory."""
        if not self._amplifier.memory:
            return static_inverse(self._amplifier, self._limit, level)
        static = static_inverse(self._amplifier, self._limit, level, _TRAINED_GAINS)
        signal = self._signal * np.float32(static.span)

        def residual(change: Samples) -> Samples:
            sent = clip(_changed(static, change)(signal), self._limit)
            return self._distortion(self._amplifier(sent))

        def trained(start: Samples) -> Samples:
            weights = np.r_[tap_distances(_REACH), np.ones(len(start) - 2 * _REACH)]
            penalty = _CAUTION * np.diag(weights)
            return minimise(residual, start, 0 * start, penalty, _STEPS, _LEAST_GAIN_DB)

        self._learnt = trained(self._learnt)
        is_plain = len(self._learnt) < 2 * _REACH + _TRAINED_GAINS
        if is_plain and energy(residual(self._learnt)) > self._good_enough:
            self._learnt = trained(np.r_[self._learnt, np.zeros(len(_CROSS_TERMS) * _CROSS_GAINS)])
        return _changed(static, self._learnt)


def _changed(static: Cascade, change: Samples) -> Cascade:
    """`change` holds a filter's side taps, additions to the table, and any cross terms' tables."""
    taps, added, cross = np.split(change, np.cumsum([2 * _REACH, _TRAINED_GAINS - 1]))
    # The last gain stays, as it sets how far the amplifier is driven.
    terms = [Term(0, 0, static.terms[0].gains + np.append(added, 0))]
    for delays, gains in zip(_CROSS_TERMS, cross.reshape(-1, _CROSS_GAINS), strict=False):
        terms.append(Term(*delays, np.append(0, gains)))
    return Cascade(static.span, terms, after=unit_gain_filter(taps))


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
