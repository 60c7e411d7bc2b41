"""The first step for all samples: what is not a number goes, and the detector gets a whitened copy.

A strong, narrow interferer would hide a preamble from the detector, which only compares energies.
Such an interferer makes each sample predictable from the one before. So where samples are that
predictable, the detector sees only the prediction error x[t] − a·x[t − 1], with a the correlation
coefficient at a lag of one (Ketchum and Proakis, 1982). To a frame that is just one more echo.
"""

import numpy as np

from ...link.layout import Layout
from ...simd.jit import Array, fixed_kernel, inline
from ...simd.lanes import (
    at,
    complex_total,
    load,
    load_shuffled,
    power,
    splat,
    store,
    times_conjugate,
    total,
)
from ...simd.vector_types import LANES

BLOCK = 64  # samples that share a coefficient. Blocks lie at fixed places in the stream
_ABSURD = np.float32(1e9)  # the squares of larger samples may overflow
_TINY = np.float32(1e-30)
_PREDICTABLE = 0.45  # an interferer 1 dB under the rest. White noise passes in one block of 10⁶
_DEEPER = 0.4  # added to the coefficient's size, up to 1: the rest of the signal has diluted it
_MARGIN = 0.25  # over the coefficient of the frames themselves, which a narrow layout makes large


def whitening_threshold(layout: Layout) -> float:
    return max(_PREDICTABLE, float(np.sinc(layout.used / layout.fft_size)) + _MARGIN)


@fixed_kernel
def copy_finite(samples: Array, out: Array) -> None:
    """Copy floats, with 0 for NaN, infinity and absurd values."""
    for i in range(len(samples)):
        out[i] = samples[i] if abs(samples[i]) <= _ABSURD else np.float32(0)


@inline
def _predictor(samples: Array, block: int) -> tuple[complex, complex]:
    """A block's DC, and the coefficient a of the rest. A sample must come before the block.

    The sums are taken around the first sample, so that a large DC costs them no precision.
    """
    pivot, sum_, lagged, energy = at(samples, block), splat(0j), splat(0j), splat(0.0)
    for t in range(block, block + BLOCK, LANES):
        x = load_shuffled(samples, t) - splat(pivot)
        sum_, energy = sum_ + x, energy + power(x)
        lagged += times_conjugate(x, load_shuffled(samples, t - 1) - splat(pivot))
    mean = complex_total(sum_) * np.float32(1 / BLOCK)
    of_mean = np.float32(BLOCK) * (mean.real * mean.real + mean.imag * mean.imag)
    ends = at(samples, block - 1) - at(samples, block + BLOCK - 1)
    correlation = complex_total(lagged) - of_mean - mean * ends.conjugate()
    return pivot + mean, correlation * (np.float32(1) / (total(energy) - of_mean + _TINY))


@fixed_kernel
def whiten(samples: Array, first: int, end: int, threshold: float, out: Array) -> int:
    """Whiten the predictable blocks from `first` to before `end`.

    `out` already holds the samples. Returns where the last such block ends, or 0. With an empty
    `out`, it only looks for the first.
    """
    last = 0
    for block in range(first, end, BLOCK):
        dc, a = _predictor(samples, block)
        if a.real * a.real + a.imag * a.imag > threshold * threshold:
            deeper, last = a * (min(1.0, abs(a) + _DEEPER) / abs(a)), block + BLOCK
            if not len(out):
                break
            for t in range(block, last, LANES):
                before = load(samples, t - 1) - splat(dc)
                store(out, t, load(samples, t) - splat(dc) - before * deeper)
    return last
