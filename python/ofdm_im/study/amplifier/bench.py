"""Brings a recording that was sent through an amplifier, and its capture, to one rate and centre.

A drive runs at four times the link's rate, so that is the rate at which a model's taps must count.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ... import checks
from ...arrays import Samples
from ...dsp.channel import shift_frequency
from ...dsp.resampling import Resampler
from ...files.measurements import MOST_SAMPLES, Measured
from ...link.settings import Link
from ...power.alignment import checked_signal
from ...power.capture_faults import CLIPPED, is_clipped
from ...power.leakage import INTERPOLATION
from ...radio.front_end import MOST_RATIO, FrontEnd, occupied_share
from ...radio.request import Request, stored_link, tune_file

_REACH = 1.45  # link rates from the centre to the far edge of the next channel
_PASSBAND = 0.475  # of the lower rate
# From the link's rate (0) to the radio's (1), on a log scale. It is past the middle because a raw
# file names no link, and most layouts are narrower than the default that is then assumed.
_LINE_PLACE = 0.75
_TOO_NARROW = (
    "the capture does not hold both adjacent channels, so this model is of no use to `tune`. "
    "Capture at four times the link's rate, with --shift 0"
)
_NO_RADIO_RATE = (
    "the link's rate has no effect, since the capture's is unknown. Give --radio-rate too"
)


class Pair(NamedTuple):
    """An amplifier's input and output at one sample rate."""

    sent: Samples
    captured: Samples
    rate: float | None = None  # of both, if it is known
    start: int = 0  # how many samples of the capture were left out before these
    cautions: tuple[str, ...] = ()


def at_one_rate(
    sent: Measured, captured: Measured, rate: float | None = None, radio_rate: float | None = None
) -> Pair:
    """The pair as `fit_hpa` needs it. `rate` is the link's, and `radio_rate` the capture's.

    What is not given comes from the files. If they do not say either, both are taken as they are.
    """
    pair = _at_one_rate(sent, captured, rate, radio_rate)
    return pair._replace(cautions=(*pair.cautions, *[CLIPPED] * is_clipped(captured.samples)))


def _at_one_rate(
    sent: Measured, captured: Measured, rate: float | None, radio_rate: float | None
) -> Pair:
    stated = [each.description.fields.get("ofdm_im:rate") for each in (sent, captured)]
    link = stored_link(sent.description) or Link()
    radio_rate = radio_rate or captured.description.sample_rate
    rate = rate or stated[0] or stated[1]
    rate = rate and checks.real("the link's rate", rate, 1e-3, 1e12)
    if not (rate and radio_rate):
        pair = _as_they_are(sent, captured, radio_rate)
        return pair._replace(cautions=(_NO_RADIO_RATE,) if rate else ())

    checked_signal("measured_in", sent.samples)
    sent_rate = sent.description.sample_rate or _likelier_rate(sent.samples, link, rate, radio_rate)
    sender = tune_file(Request(link, rate=rate, radio_rate=sent_rate), sent.description).front_end
    radio = tune_file(
        Request(link, rate=rate, radio_rate=radio_rate), captured.description
    ).front_end
    is_narrow = radio_rate / 2 - abs(radio.shift) < _REACH * rate
    common = min(INTERPOLATION * rate, radio_rate if is_narrow else np.inf)
    x, y = _centred(sent.samples, sender), captured.samples
    y = _centred(y - y.mean() if radio.shift else y, radio)  # DC would move with the shift
    if sent_rate == rate:  # the transmitter raised the rate with this filter
        peak = 2 * np.abs(x).max()  # the front end limits its output to 1
        x = FrontEnd(rate, common, link=link).up(_short_enough(x, common / rate) / peak) * peak
    else:
        x = _resampled(x, sent_rate, common)
    start = round(captured.start * common / radio_rate)
    return Pair(x, _resampled(y, radio_rate, common), common, start, (_TOO_NARROW,) * is_narrow)


def _as_they_are(sent: Measured, captured: Measured, radio_rate: float | None) -> Pair:
    """With no link's rate known, the input is at most brought to the rate of the capture."""
    x, sent_rate = sent.samples, sent.description.sample_rate
    if sent_rate and radio_rate:
        x = _resampled(x, sent_rate, radio_rate)
    return Pair(x, captured.samples, radio_rate or sent_rate, captured.start)


def _likelier_rate(samples: Samples, link: Link, rate: float, radio_rate: float) -> float:
    """The link's `rate` or `radio_rate`, whichever suits the share of the band that frames fill.

    In a flat spectrum that fills a share B of the band, neighbouring samples correlate by sinc(B).
    The line is drawn between the shares that the two rates would give.
    """
    between = np.sinc(occupied_share(link) * (rate / radio_rate) ** _LINE_PLACE)
    is_wide = abs(np.vdot(samples[:-1], samples[1:])) < between * np.vdot(samples, samples).real
    return rate if is_wide else radio_rate


def _centred(samples: Samples, front_end: FrontEnd) -> Samples:
    samples = 1j * samples.conj() if front_end.swap_iq else samples
    shift = front_end.shift / front_end.radio_rate
    return shift_frequency(samples, -shift) if shift else samples


def _short_enough(samples: Samples, ratio: float) -> Samples:
    """As many of the first samples as can be fitted, once their rate has risen by `ratio`."""
    return samples[: int(MOST_SAMPLES / ratio) - 1].astype(np.complex64)


def _resampled(samples: Samples, rate: float, new_rate: float) -> Samples:
    if rate == new_rate:
        return samples
    if not 1 / MOST_RATIO <= new_rate / rate <= MOST_RATIO:
        raise ValueError(f"the files' rates, {rate:g} and {new_rate:g}, are too far apart")
    resampler = Resampler(Fraction(rate / new_rate).limit_denominator(10**9), _PASSBAND)
    return np.concatenate(
        [resampler.feed(_short_enough(samples, new_rate / rate)), resampler.flush()]
    )
