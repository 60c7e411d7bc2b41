"""The digital gain of a transmitter."""

from collections.abc import Callable

import numpy as np

from .. import checks
from ..arrays import Samples
from ..link.ofdm import FULL_SCALE
from .amplifiers import SoftLimiter


def with_gain(gain_db: float) -> Callable[[Samples], Samples]:
    """A function that scales frames by −120 to 12 dB, and keeps them within magnitude 1."""
    gain = 10 ** (checks.real("gain_db", gain_db, -120, 12) / 20)
    return SoftLimiter(gain, FULL_SCALE) if gain_db else np.asarray
