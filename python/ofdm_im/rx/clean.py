"""The first step for all samples: what is not a number goes, and the detector gets a whitened copy.

A strong, narrow interferer would hide a preamble from the detector, which only compares energies.
Such an interferer makes each sample predictable from the one before. So where samples are that
predictable, the detector sees only the prediction error x[t] − a·x[t − 1], with a the correlation
coefficient at a lag of one (Ketchum and Proakis, 1982). To a frame that is just one more echo.
"""

import numpy as np

from ..link.layout import Layout
from ..simd.jit import Array, kernel
from ..simd.lanes import complex_total, load, power, splat, store, times_conjugate, total
from ..simd.vector_types import LANES

BLOCK = 64  # samples that share a coefficient. Blocks lie at fixed places in the stream
_ABSURD = np.float32(1e9)  # the squares of larger samples may overflow
_PREDICTABLE = 0.45  # an interferer 1 dB under the rest. White noise passes in one block of 10⁶
_DEEPER = 0.4  # added to the coefficient's size, up to 1: the rest of the signal has diluted it
_MARGIN = 0.25  # over the coefficient of the frames themselves, which a narrow layout makes large


def whitening_threshold(layout: Layout) -> float:
    return max(_PREDICTABLE, float(np.sinc(layout.used / layout.fft_size)) + _MARGIN)


@kernel
def copy_finite(samples: Array, out: Array) -> None:
    """Copy floats, with 0 for NaN, infinity and absurd values."""
    for i in range(len(samples)):
        out[i] = samples[i] if abs(samples[i]) <= _ABSURD else np.float32(0)


@kernel
def whiten(samples: Array, first: int, end: int, threshold: float, out: Array) -> int:
    """Whiten the predictable blocks from `first` to before `end`. A sample must come before them.

    `out` already holds the samples, or is empty. Returns where the last such block ends, or 0.
    """
    last = 0
    for block in range(first, end, BLOCK):
        sum_ = splat(0j)
        for t in range(block, block + BLOCK, LANES):
            sum_ += load(samples, t)
        dc, energy, lagged = splat(complex_total(sum_) * (1 / BLOCK)), splat(0.0), splat(0j)
        for t in range(block, block + BLOCK, LANES):
            x = load(samples, t) - dc
            energy += power(x)
            lagged += times_conjugate(x, load(samples, t - 1) - dc)
        a = complex_total(lagged) * (1 / (total(energy) + 1e-30))
        if a.real**2 + a.imag**2 > threshold**2:
            a, last = a * (min(1.0, abs(a) + _DEEPER) / abs(a)), block + BLOCK
            for t in range(block, last if len(out) else 0, LANES):
                store(out, t, load(samples, t) - dc - (load(samples, t - 1) - dc) * a)
    return last
