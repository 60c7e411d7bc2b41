"""What lies between samples: a stream at a small whole multiple of its rate, or a peak's place."""

import functools

import numpy as np

from ..arrays import Floats, Samples
from ..simd.fir import add_filtered
from .kaiser import windowed_sinc

_BETA = 7.5  # for a stopband 75 dB down
REACH = 24  # the filters look this many samples to each side


@functools.cache
def _polyphase(factor: int) -> Floats:
    """Row l reads l/factor of a sample late. Flat to ±0.45 of the rate, and −75 dB at 0.55."""
    time = np.arange(-REACH, REACH + 1) - np.arange(factor)[:, None] / factor
    return windowed_sinc(time, 0.5, REACH + 1, _BETA).astype(np.float32)


def interpolate(samples: Samples, factor: int) -> Samples:
    """`samples` at `factor` times the rate, without the REACH samples at each end."""
    floats = np.array(samples, np.complex64).view(np.float32)
    phases = np.zeros((factor, len(samples) - 2 * REACH), np.complex64)
    for taps, phase in zip(_polyphase(factor), phases, strict=True):
        add_filtered(floats, taps, phase.view(np.float32))
    return phases.T.ravel()


def decimate(samples: Samples, factor: int) -> Samples:
    """`samples` filtered to 1/factor of the rate, without the REACH results at each end."""
    out = np.zeros(len(samples) // factor - 2 * REACH, np.complex64)
    for phase, taps in enumerate(_polyphase(factor)):
        floats = np.array(samples[phase::factor], np.complex64).view(np.float32)
        add_filtered(floats, taps[::-1] / np.float32(factor), out.view(np.float32))
    return out


def peak_place(score: Floats) -> float:
    """Where a parabola through a circular row's highest value and its neighbours has its top.

    >>> peak_place(np.array([0.0, 3, 3, 0]))
    1.5
    """
    top = int(np.argmax(score))
    before, peak, after = map(float, score.take([top - 1, top, top + 1], mode="wrap"))
    return top + (after - before) / (2 * (2 * peak - before - after) or 1)
