"""How a real amplifier may differ from a model that was never checked with a drive's own output."""

import copy

import numpy as np
import scipy.fft
import scipy.signal

from ..arrays import Floats, Samples
from .amplifiers import AmplifierModel, MemoryPolynomial
from .cascade import Cascade
from .leakage import INTERPOLATION, Channel

_RADIO_ROLL_OFF = (1.5, 1.9)  # link rates from the centre: flat to 3/4 of the band, as is usual
# By these shares, the gain in the adjacent channels may differ from a fitted model's. Two filters
# around a curve go on smoothly from the band that was measured. Cross terms do not: on a model of a
# real amplifier that needs them, a share of 0.5 still missed the ACLR.
_UNSEEN_GAIN, _UNSEEN_GAIN_WITH_CROSS_TERMS = 0.15, 0.6


def if_the_model_errs(amplifier: AmplifierModel, sent: Samples, channel: Channel) -> list[Samples]:
    """Outputs that the real amplifier might give for `sent`."""
    output = amplifier(sent)
    outputs: list[Samples] = [output + error for error in amplifier.likely_errors(sent)]
    if isinstance(amplifier, MemoryPolynomial) and amplifier.memory:
        # Frames put nothing into the adjacent channels, so a measurement with them cannot show the
        # gain there. Yet that is where a predistorter sends its corrections.
        corrections = scipy.fft.ifft(scipy.fft.fft(sent) * (_distances(sent) > channel.spacing / 2))
        is_plain = amplifier.cascade and len(amplifier.cascade.terms) == 1
        share = _UNSEEN_GAIN if is_plain else _UNSEEN_GAIN_WITH_CROSS_TERMS
        outputs += [amplifier(sent + share * way * corrections) for way in (1, -1, 1j)]
        outputs.append(_unfiltered(amplifier)(sent))
    return outputs


def _distances(signal: Samples) -> Floats:
    """Of each bin of its spectrum from the centre, in link rates."""
    return np.abs(scipy.fft.fftfreq(len(signal), 1 / INTERPOLATION))


def behind_a_radio(amplifier: AmplifierModel, sent: Samples) -> Samples:
    """The output if a radio's filters cut off the edges of the predistorted signal's band."""
    response = np.interp(_distances(sent), _RADIO_ROLL_OFF, [1, 0])
    sent = scipy.fft.ifft(scipy.fft.fft(sent) * response)
    if amplifier.memory:  # its taps hold at this rate only
        return amplifier(sent)
    # A real amplifier also distorts between the samples.
    return scipy.signal.resample(amplifier(scipy.signal.resample(sent, 2 * len(sent))), len(sent))


def _unfiltered(model: MemoryPolynomial) -> MemoryPolynomial:
    """The model without its last filter, which may be the measuring radio's and hide leakage."""
    if cascade := model.cascade:
        model = copy.copy(model)
        model.cascade = Cascade(cascade.span, cascade.terms, cascade.before)
    return model
