"""Gives each carrier a weight of one over its own noise power, which is maximal-ratio combining.

Measured on one carrier alone, noise is a rough estimate that would cost sensitivity. So carriers
count equally until some stand out: under a narrow interferer, or the leakage of a neighbour.
"""

import numpy as np

from ...simd.jit import Array, routine
from ...simd.lanes import largest, load, maximum, power, splat, store, total
from ...simd.vector_types import LANES

QUIETEST = 1e-6  # noise is taken to be at least this, of the signal's power
_HARMLESS = 1e-3  # interference on a carrier that is under this, of the signal's power, is ignored


def new_profile(carriers: int) -> Array:
    """Room for the noise power of each carrier, from index 1, with a zero at either end."""
    return np.zeros(carriers + 2, np.float32)


@routine
def weigh_carriers(
    profile: Array, outlier: float, floor: float, signal: float, weights: Array
) -> tuple[float, bool]:
    """Write `weights` for the noise `profile`. Returns the typical noise, and whether it is uneven.

    It is uneven if a carrier has `outlier` times the mean. A carrier then counts as no quieter than
    its neighbourhood, as interference leaks, nor than `floor`.
    """
    carriers, sum_, top = len(weights), splat(0.0), splat(0.0)
    for c in range(0, carriers, LANES):
        sum_, top = sum_ + load(profile, c + 1), maximum(load(profile, c + 1), top)
    quietest = max(QUIETEST * signal, 1e-20)
    mean = max(total(sum_) / carriers, quietest)
    if not largest(top) > outlier * max(mean, _HARMLESS * signal):
        for c in range(0, carriers, LANES):
            store(weights, c, splat(1 / mean))
        return mean, False
    sum_, floor = splat(0.0), max(min(floor, mean), quietest)
    for c in range(0, carriers, LANES):
        own = load(profile, c + 1)
        around = (load(profile, c) + own + load(profile, c + 2)) * (1 / 3)
        store(weights, c, 1.0 / maximum(maximum(own, around), floor))
        sum_ += load(weights, c)
    return carriers / total(sum_), True


@routine
def mean_power(values: Array, weights: Array) -> float:
    """Of `values` (C,), with little regard to the noisy carriers."""
    sum_, weight = splat(0.0), splat(0.0)
    for c in range(0, len(values), LANES):
        sum_, weight = sum_ + power(load(values, c)) * load(weights, c), weight + load(weights, c)
    return total(sum_) / total(weight)
