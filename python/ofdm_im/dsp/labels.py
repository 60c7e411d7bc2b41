"""Between the soft bits of a number and a metric for each of its values, in each SIMD lane.

The number is the label of a constellation's point or the rank of a pattern, most significant bit
first. Soft bits are log-likelihood ratios, log P(0)/P(1). Arrays hold rows of eight lanes.
"""

import numpy as np

from ..simd.jit import Array, inline
from ..simd.lanes import Lanes, load, maximum, overwrite, splat, store
from ..simd.vector_types import LANES

NEVER = np.float32(-1e37)  # the log-likelihood of what cannot happen


@inline
def row(array: Array, index: int) -> Lanes:
    return load(array, LANES * index)


@inline
def set_row(array: Array, index: int, value: Lanes) -> None:
    store(array, LANES * index, value)


@inline
def raise_row(array: Array, index: int, value: Lanes) -> None:
    """Keep the larger of the row and `value`, in each lane."""
    overwrite(array, LANES * index, maximum(row(array, index), value))


@inline
def label_priors(soft: Array, first: int, bits: int, metrics: Array) -> None:
    """Write each label's log-probability, up to a constant, given the rows soft[first:]."""
    set_row(metrics, 0, splat(0.0))
    for bit in range(bits):
        half = row(soft, first + bit) * 0.5
        for prefix in range((1 << bit) - 1, -1, -1):
            so_far = row(metrics, prefix)
            set_row(metrics, 2 * prefix, so_far + half)
            set_row(metrics, 2 * prefix + 1, so_far - half)


@inline
def max_log_bits(metrics: Array, bits: int, soft: Array, first: int) -> None:
    """Write to soft[first:] the best metric with each bit 0, less the best with it 1.

    That is the max-log approximation (Robertson, Villebrun and Hoeher, ICC 1995). The labels play
    a knock-out tournament, from the last bit to the first, which overwrites `metrics`.
    """
    for bit in range(bits - 1, -1, -1):
        zero, one = splat(NEVER), splat(NEVER)
        for prefix in range(1 << bit):
            even, odd = row(metrics, 2 * prefix), row(metrics, 2 * prefix + 1)
            zero, one = maximum(even, zero), maximum(odd, one)
            overwrite(metrics, LANES * prefix, maximum(even, odd))
        set_row(soft, first + bit, zero - one)
