"""Raises and lowers a stream's sample rate by a small whole factor, with no delay."""

import functools

import numpy as np

from ..arrays import Floats, Samples
from ..simd.fir import add_filtered

REACH = 24  # the filters look this many samples to each side


@functools.cache
def _polyphase(factor: int) -> Floats:
    """Row l reads l/factor of a sample late. Flat to ±0.45 of the rate, and −75 dB at 0.55."""
    time = np.arange(-REACH, REACH + 1) - np.arange(factor)[:, None] / factor
    window = np.i0(7.5 * np.sqrt(np.maximum(0, 1 - (time / (REACH + 1)) ** 2))) / np.i0(7.5)
    return (np.sinc(time) * window).astype(np.float32)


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
