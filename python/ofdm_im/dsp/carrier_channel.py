"""A channel as the carriers see it, when the prefix is longer than its echoes: y = h·x + noise."""

import numpy as np
import scipy.fft

from .. import checks
from ..arrays import Samples
from .channel import gaussian

MODELS = ("awgn", "rayleigh", "multipath")


def carrier_gains(
    rng: np.random.Generator, shape: tuple[int, int], model: str, paths: int = 4
) -> Samples:
    """The gains h of `shape` (symbols, carriers), of mean power 1, drawn anew for each symbol.

    With "awgn" they are all 1. With "rayleigh" each is complex Gaussian, independent of the others.
    With "multipath" they are the DFT of `paths` such gains of equal power, one sample apart, so
    that neighbouring carriers fade together.
    """
    symbols, carriers = shape
    if checks.one_of("model", model, MODELS) == "awgn":
        return np.ones(shape, np.complex64)
    if model == "rayleigh":
        return gaussian(rng, symbols * carriers).reshape(shape)
    taps = gaussian(rng, symbols * checks.whole("paths", paths, 1, carriers)).reshape(symbols, -1)
    return scipy.fft.fftshift(scipy.fft.fft(taps, carriers), axes=1) / np.float32(paths**0.5)
