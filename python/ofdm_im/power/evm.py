"""The error vector magnitude (EVM) that an amplifier leaves on a link's data carriers."""

import numpy as np
import scipy.fft

from ..arrays import Samples
from ..dsp.interpolation import REACH, decimate
from ..link.layout import Layout
from .leakage import INTERPOLATION


def carrier_gains(sent: Samples, received: Samples) -> Samples:
    """The gain of each column that explains most of `received`: what an equaliser takes out."""
    energy = np.sum(np.abs(sent) ** 2, axis=0, dtype=float)
    matched = np.sum(received * sent.conj(), axis=0, dtype=complex)
    return (matched / np.maximum(energy, 1e-30)).astype(np.complex64)


def error_vector_power(sent: Samples, received: Samples) -> float:
    """EVM², of carriers (symbols, carriers) behind an ideal equaliser."""
    wanted = sent * carrier_gains(sent, received)
    error = np.sum(np.abs(received - wanted) ** 2) / np.sum(np.abs(wanted) ** 2)
    return float(error * len(sent) / (len(sent) - 1))  # the fit hides one symbol's share


def at_link_rate(output: Samples) -> Samples:
    """An amplifier's oversampled output, filtered as a receiver would filter it."""
    return decimate(np.pad(output, REACH * INTERPOLATION), INTERPOLATION)


def data_carriers(oversampled: Samples, layout: Layout) -> Samples:
    """Of each symbol, from a window in the middle of the part that the taper leaves alone."""
    frames = at_link_rate(oversampled)
    start = (layout.prefix - layout.taper) // 2
    windows = frames.reshape(-1, layout.period)[:, start : start + layout.fft_size]
    return scipy.fft.fft(windows)[:, layout.frequencies[: layout.data_carriers]]
