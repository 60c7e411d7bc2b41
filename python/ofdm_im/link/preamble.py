"""The preamble: one known symbol with a low peak, sent three or four times."""

import functools

import numpy as np
import scipy.fft

from ..arrays import Integers, Samples
from ..dsp.sequences import splitmix64
from .layout import Layout

# Each used carrier's phase in sixteenths of a turn, from the lowest frequency up. Both have a PAPR
# under 2 dB. Unlike a chirp, neither looks like a delayed copy of itself at a carrier offset.
_PHASES = {
    "default": "955631fefb27aa0d04575c26782378373ac4901a3073b36be94efb50",
    "paper": "fd5aeb36c7c0f29ec14df5ce822044d3bb4753e086d6cca0f50332dcc63dd9acbfb5e757",
}
_TRIES = 1024  # four times the most candidates, so no payload is expected to have lower peaks
_SEED = 5
_WIDE = 112  # used carriers, from which three symbols hold more than the default layout's four


@functools.cache
def cover(layout: Layout) -> Samples:
    """The factor on each of the preamble's symbols.

    The phase steps from each symbol to the next are spread evenly around the circle. Those of DC or
    a steady tone are all equal, so the receiver can tell them apart. That takes three symbols.
    """
    cycles = [0, 0, 1 / 2] if layout.used >= _WIDE else [0, 0, 1 / 3, 0]
    return np.exp(2j * np.pi * np.array(cycles)).astype(np.complex64)


@functools.cache
def _generated_phases(used: int) -> Integers:
    """The one of many pseudo-random rows of phases that has the lowest peak: SLM, done once."""
    rows = (splitmix64(_SEED, _TRIES * used) >> np.uint64(60)).astype(int).reshape(_TRIES, used)
    phasors, size = np.exp(2j * np.pi * np.arange(16) / 16), 4 << used.bit_length()
    peaks = [abs(scipy.fft.ifft(np.insert(phasors[row], used // 2, 0), size)).max() for row in rows]
    return rows[np.argmin(peaks)]


@functools.lru_cache(maxsize=8)
def carriers(layout: Layout) -> Samples:
    """The preamble's symbols, shape (symbols, used), in the order of `layout.frequencies`."""
    if layout.name in _PHASES:
        steps = np.array([int(digit, 16) for digit in _PHASES[layout.name]])
    else:
        steps = _generated_phases(layout.used)
    symbol = np.exp(2j * np.pi * steps[layout.ranks] / 16)
    return np.outer(cover(layout), symbol).astype(np.complex64)
