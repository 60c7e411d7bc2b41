"""A link's channel, and how much of a signal at four times its rate leaks into the next ones."""

from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.signal
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Floats, Samples
from ..link.layout import Layout

#: Samples for each of the link's. Both adjacent channels fit, and few peaks fall between samples.
INTERPOLATION = 4
#: Of the spectrum's bins, in units of the link's sample rate.
FREQUENCIES = scipy.fft.fftshift(scipy.fft.fftfreq(512, 1 / INTERPOLATION))
_WINDOW = scipy.signal.get_window("blackmanharris", len(FREQUENCIES)).astype(np.float32)


class Channel(NamedTuple):
    """In units of the link's sample rate.

    A channel is as wide as the carriers in use, and the next one is 8/7 of them away. For the
    default layout that is one sample rate, as in Wi-Fi.
    """

    width: float
    spacing: float

    @classmethod
    def of(cls, layout: Layout) -> "Channel":
        return cls((layout.used + 1) / layout.fft_size, layout.used * 8 / 7 / layout.fft_size)

    def densities(self, spectrum: Floats) -> Floats:
        """The mean of `spectrum` in the channel below, in this one, and in the one above."""
        distances = (np.abs(FREQUENCIES - side * self.spacing) for side in (-1, 0, 1))
        return np.array([spectrum[distance <= self.width / 2].mean() for distance in distances])

    def aclr_db(self, spectrum: Floats) -> float:
        """The adjacent-channel leakage ratio: the power in this channel over the worse next one."""
        below, own, above = np.maximum(self.densities(spectrum), np.finfo(float).tiny)
        return float(10 * np.log10(own / max(below, above)))


def power_spectrum(samples: Samples) -> Floats:
    """The power density at each of `FREQUENCIES`, by Welch's method. Its mean is the power."""
    size = len(FREQUENCIES)
    segments = sliding_window_view(samples, size)[:: size // 2] * _WINDOW
    density = np.mean(np.abs(scipy.fft.fft(segments, overwrite_x=True)) ** 2, axis=0, dtype=float)
    return scipy.fft.fftshift(density) / np.sum(_WINDOW**2)
