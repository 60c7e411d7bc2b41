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
import scipy.linalg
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
_STEPS = 6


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


def predistorter(
    amplifier: AmplifierModel,
    limit: float,
    level: float,
    training: Samples,
    layout: Layout,
    good_enough_db: float,
) -> Cascade:
    """A `static_inverse` that also undoes memory, as far as its output may stay under `limit`.

    `training` is a signal of the link with its peaks reduced, at four times the link's rate. Cross
    terms are added only if the distortion stays above `good_enough_db` without them.
    """
    if not amplifier.memory:
        return static_inverse(amplifier, limit, level)
    start = static_inverse(amplifier, limit, level, _TRAINED_GAINS)
    gains, span = start.terms[0].gains.astype(complex), start.span
    signal = clip(training, span, span / np.quantile(np.abs(training), 1 - _CLIPPED_SHARE))
    distortion = _distortion_meter(signal, layout)

    def build(parameters: Samples) -> Cascade:
        taps, table, cross = np.split(parameters, np.cumsum([2 * _REACH, len(gains) - 1]))
        # The last gain stays, as it sets how far the amplifier is driven.
        terms = [Term(0, 0, np.append(table, gains[-1]))]
        for delays, entries in zip(_CROSS_TERMS, cross.reshape(-1, _CROSS_GAINS), strict=False):
            terms.append(Term(*delays, np.append(0, entries)))
        return Cascade(span, terms, after=unit_gain_filter(taps))

    def residual(parameters: Samples) -> Samples:
        return distortion(amplifier(clip(build(parameters)(signal), limit)))

    centre = np.r_[np.zeros(2 * _REACH), gains[:-1]]
    penalty = _CAUTION * np.diag(np.r_[tap_distances(_REACH), np.ones(len(gains) - 1)])
    trained = minimise(residual, centre, centre, penalty, _STEPS)
    if energy(residual(trained)) > 10 ** (good_enough_db / 10):
        none = np.zeros(len(_CROSS_TERMS) * _CROSS_GAINS)
        penalty = scipy.linalg.block_diag(penalty, _CAUTION * np.eye(len(none)))
        trained = minimise(
            residual, np.r_[trained, none], np.r_[centre, none], penalty, _STEPS // 2
        )
    return build(trained)


def _distortion_meter(signal: Samples, layout: Layout) -> Residual:
    """A function that gives the distortion in a copy of `signal`, over its power, by frequency."""
    channel = Channel.of(layout)
    frequency = scipy.fft.fftfreq(len(signal), 1 / INTERPOLATION)
    own = np.flatnonzero(np.abs(frequency) <= channel.width / 2)
    outside = np.flatnonzero(np.abs(frequency) >= channel.spacing - channel.width / 2)
    shapes = legendre.legvander(frequency[own] / (channel.width / 2), _RESPONSE_ORDER)
    linear, _ = np.linalg.qr(scipy.fft.fft(signal)[own, None] * shapes)

    def distortion(output: Samples) -> Samples:
        spectrum = scipy.fft.fft(output)
        explained = (spectrum[own].conj() @ linear).conj()
        in_band = (spectrum[own] - linear @ explained) * _IN_BAND_WEIGHT
        return np.r_[in_band, spectrum[outside]] / np.linalg.norm(explained)

    return distortion
