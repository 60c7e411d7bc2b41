"""Low-pass filters by the window method, with Kaiser's window and his formulas for it (1974)."""

import numpy as np

from ..arrays import Floats


def beta_for(stopband_db: float) -> float:
    """The window's shape for an attenuation of over 50 dB."""
    return 0.1102 * (stopband_db - 8.7)


def windowed_sinc(time: Floats, cutoff: float, reach: float, beta: float) -> Floats:
    """The impulse response at `time`, in samples, for a `cutoff` in cycles a sample.

    It is 1 at time 0, and the window ends at ±`reach`.
    """
    window = np.i0(beta * np.sqrt(np.maximum(0, 1 - (time / reach) ** 2))) / np.i0(beta)
    return np.asarray(np.sinc(2 * cutoff * time) * window, float)
