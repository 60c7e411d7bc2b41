"""The digital front end: between a link's samples and those of a radio or a recording.

Going up, the signal is resampled to the radio's rate and then moved to its place in the radio's
band, y[m] = x(m/radio_rate)·exp(j2π·shift·m/radio_rate). Going down, both steps are undone.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Samples
from ..dsp.resampling import Resampler
from ..dsp.streaming import checked_row
from ..link.ofdm import FULL_SCALE
from ..link.settings import Link, checked_link
from .mixing import Mixer
from .units import spell

DEFAULT_RATE = 2e6
MOST_RATIO = 1000
MOST_PPM = 500  # five times the error of the worst crystals in cheap radios
_SLACK = 1 + 1.01e-6 * MOST_PPM  # a correction in ppm may take a ratio just past its limits
# The filter's passband, as a share of the lower rate. A narrower one would leave images of the
# symbols' side lobes in the neighbouring channel. A wider one would need over 250 taps.
_PASSBANDS = (0.445, 0.49)
_OVERSAMPLED_PASSBAND = 0.475  # at 4 samples each, all up to 1.9 link rates from the centre
_SAFE_PART = 0.7  # just under 1/√2: with I and Q both below it, a sample is within full scale
_PIECE = 1 << 17  # samples that are made at a time, so that a high ratio takes no more memory


def occupied_share(link: Link) -> float:
    """The width of the used carriers, as a share of the link's rate.

    >>> occupied_share(Link()) * 64
    57.0
    """
    return float(2 * np.abs(link.grid.frequencies).max() + 1) / link.grid.fft_size


def needed_share(link: Link, oversampling: int) -> float:
    """The band that must be kept, in link rates. A predistorted signal needs all of its own."""
    return oversampling if oversampling > 1 else occupied_share(link)


@dataclass(frozen=True)
class FrontEnd:
    """Where a link's signal lies in the samples of a radio or a recording.

    rate: the link's sample rate.
    radio_rate: that of the radio, from 1 to 1,000 times `rate`.
    shift: the signal's centre minus the radio's, in hertz. The signal must fit in the radio's band.
    swap_iq: whether I and Q are exchanged in the radio's samples.
    link: gives the width of the signal.
    oversampling: how many samples the link's side has for each of the link's. Above 1, their whole
        band is kept, as a predistorted signal needs.

    >>> len(FrontEnd(500e3, 2e6, shift=300e3).up(np.ones(100)))
    400
    """

    rate: float
    radio_rate: float
    shift: float = 0.0
    swap_iq: bool = False
    link: Link = field(default_factory=Link)
    oversampling: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "link", checked_link(self.link))
        for name, lowest in (("rate", 1e-3), ("radio_rate", 1e-3), ("shift", -1e12)):
            object.__setattr__(self, name, checks.real(name, getattr(self, name), lowest, 1e12))
        least = self.rate * checks.whole("oversampling", self.oversampling, 1, MOST_RATIO)
        most = self.rate * MOST_RATIO
        if not least / _SLACK <= self.radio_rate <= most * _SLACK:
            raise ValueError(
                f"the radio rate must be {self.oversampling} to {MOST_RATIO:,} times the link's "
                f"rate of {spell(self.rate, 'S/s')}, which is from {spell(least, 'S/s')} to "
                f"{spell(most, 'S/s')}, and not {spell(self.radio_rate, 'S/s')}. Change one of them"
            )
        if 2 * abs(self.shift) + self.width > self.radio_rate * _SLACK:
            room = math.floor(max(0, self.radio_rate - self.width) / 2)
            raise ValueError(
                f"a signal {spell(self.width, 'Hz')} wide does not fit at a shift of "
                f"{spell(self.shift, 'Hz', '+')} in {spell(self.radio_rate, 'S/s')}. The limit is "
                f"±{spell(room, 'Hz')}: choose a smaller shift, a lower link rate or a higher "
                "radio rate"
            )

    @property
    def width(self) -> float:
        """The band that the front end must keep, in hertz."""
        return self.rate * needed_share(self.link, self.oversampling)

    def up(self, samples: ArrayLike) -> Samples:
        """The radio's samples for a whole signal. There is no delay, and none exceeds 1."""
        return _whole(Upconverter(self), samples)

    def down(self, samples: ArrayLike) -> Samples:
        """The link's samples for a whole recording. There is no delay."""
        return _whole(Downconverter(self), samples)


def _passband(front_end: FrontEnd) -> float:
    if front_end.oversampling > 1:
        return _OVERSAMPLED_PASSBAND
    return float(np.clip(occupied_share(front_end.link) / 2, *_PASSBANDS))


def _swapped(samples: Samples) -> Samples:
    swapped = np.empty_like(samples)
    swapped.real, swapped.imag = samples.imag, samples.real
    return swapped


def _within_full_scale(samples: Samples) -> Samples:
    """Interpolation finds peaks between the samples, which may be higher than any of them."""
    parts = np.ascontiguousarray(samples).view(np.float32)
    if max(parts.max(initial=0), -parts.min(initial=0)) < _SAFE_PART:  # quick, and usual
        return samples
    with np.errstate(all="ignore"):
        power = samples.real**2 + samples.imag**2
        return np.where(power > FULL_SCALE, samples * (FULL_SCALE / np.sqrt(power)), samples)


class Converter:
    """One direction of a front end, as a `Stream`. The result does not depend on the chunks.

    `step` is the number of input samples for each output sample. An output has to wait for the
    `reach` input samples after it.
    """

    def __init__(self, front_end: FrontEnd, upwards: bool) -> None:
        self.front_end = front_end
        link_side = Fraction(front_end.rate) * front_end.oversampling
        ratio = (Fraction(front_end.radio_rate) / link_side).limit_denominator(10**9)
        self.step = 1 / ratio if upwards else ratio
        self._resampler = None if ratio == 1 else Resampler(self.step, _passband(front_end))
        self.reach = self._resampler.reach if self._resampler else 0
        self._sign = 1 if upwards else -1
        self._mix = Mixer(self._sign * front_end.shift / front_end.radio_rate)

    def change(self, shift: float, link: Link) -> None:
        """Move the signal, or take another link, from the next samples on."""
        changed = dataclasses.replace(self.front_end, shift=shift, link=link)
        if _passband(changed) != _passband(self.front_end):
            raise ValueError("this layout needs another filter, and so a new front end")
        if shift != self.front_end.shift:
            self._mix = Mixer(self._sign * shift / changed.radio_rate)
        self.front_end = changed

    def output_offset(self, input_offset: int) -> int:
        """The first output sample at or after this input sample."""
        return -(-input_offset * self.step.denominator // self.step.numerator)

    def feed(self, samples: Samples) -> Samples:
        """Take the next samples, and return the outputs that they complete."""
        samples = self._before(samples)
        return self._after(self._resampler.feed(samples) if self._resampler else samples)

    def pieces(self, samples: Samples) -> Iterator[Samples]:
        """`feed`, in pieces of bounded size."""
        size = max(1, int(_PIECE * min(1.0, float(self.step))))
        return (self.feed(samples[first : first + size]) for first in range(0, len(samples), size))

    def flush(self) -> Samples:
        """The outputs that still wait, as if silence followed. The stream may go on afterwards."""
        return self._after(self._resampler.flush() if self._resampler else np.zeros(0, "c8"))

    def _before(self, samples: Samples) -> Samples:
        return samples

    def _after(self, samples: Samples) -> Samples:
        return samples


class Upconverter(Converter):
    """From the link's samples to the radio's."""

    def __init__(self, front_end: FrontEnd) -> None:
        super().__init__(front_end, upwards=True)

    def _after(self, samples: Samples) -> Samples:
        samples = _within_full_scale(self._mix(samples))
        return _swapped(samples) if self.front_end.swap_iq else samples


class Downconverter(Converter):
    """From the radio's samples to the link's."""

    def __init__(self, front_end: FrontEnd) -> None:
        super().__init__(front_end, upwards=False)

    def _before(self, samples: Samples) -> Samples:
        return self._mix(_swapped(samples) if self.front_end.swap_iq else samples)


def _whole(converter: Converter, samples: ArrayLike) -> Samples:
    return np.concatenate([*converter.pieces(checked_row(samples)), converter.flush()])
