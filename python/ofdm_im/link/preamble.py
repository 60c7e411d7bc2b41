"""The preamble: one known symbol with a low peak, sent four times."""

import numpy as np

from ..arrays import Samples
from ..simd.fft import bit_reversal
from .layout import Layout

#: The factor on each of the four symbols: phase rotations of 0°, 0°, 120° and 0°.
COVER = np.exp(2j * np.pi * np.array([0, 0, 1, 0]) / 3).astype(np.complex64)
SYMBOLS = len(COVER)

# Each used carrier's phase in sixteenths of a turn, from the lowest frequency up. Both have a PAPR
# under 2 dB. Unlike a chirp, neither looks like a delayed copy of itself at a carrier offset.
_PHASES = {
    56: "955631fefb27aa0d04575c26782378373ac4901a3073b36be94efb50",
    72: "fd5aeb36c7c0f29ec14df5ce822044d3bb4753e086d6cca0f50332dcc63dd9acbfb5e757",
}


def carriers(layout: Layout) -> Samples:
    """The preamble's symbols, shape (4, used), in the order of `layout.frequencies`."""
    steps = np.array([int(digit, 16) for digit in _PHASES[layout.used]])
    rank = np.argsort(np.argsort(layout.frequencies))
    return np.outer(COVER, np.exp(2j * np.pi * steps[rank] / 16)).astype(np.complex64)


def matched_filter(layout: Layout) -> Samples:
    """The table that `find_preamble` takes."""
    bins = np.zeros(layout.fft_size, np.complex64)
    bins[-layout.frequencies] = carriers(layout)[0].conj() / layout.fft_size
    return bins[bit_reversal(layout.fft_size)]
