"""DFT spreading of the whole block, as in single-carrier FDMA (Myung, Lim and Goodman, 2006).

    Y = DFT(X)

The time signal is then the block itself, interpolated, so idle carriers become gaps in time. The
receiver has the usual MMSE equaliser, with the weights w = P/(P + noise) and its bias taken out.
"""

import numpy as np
import scipy.fft

from ....arrays import Floats, Integers, Samples
from ....dsp.index_modulation import IndexModulation


class DftSpreading:
    def __init__(self, im: IndexModulation) -> None:
        self._power = im.mean_power

    def transmit(self, blocks: Samples) -> Samples:
        return scipy.fft.fft(blocks, norm="ortho")

    def receive(self, blocks: Samples, noise: Floats, side: Integers) -> tuple[Samples, Floats]:
        weights = self._power / (self._power + noise)
        weights /= weights.mean(axis=1, keepdims=True)
        error = np.mean(weights * noise, axis=1, keepdims=True)  # P·(1/mean(w) − 1)
        return scipy.fft.ifft(blocks * weights, norm="ortho"), error
