"""The search for the candidate with the lowest peak, eight OFDM symbols at a time."""

import numpy as np

from .fft import peak_power, rows_to_lanes
from .jit import Array, kernel
from .lanes import greater_bits, maximum, minimum, splat, store, where_greater
from .vector_types import LANES


@kernel
def select_lowest(
    blocks: Array, source: Array, factors: Array, twiddles: Array, index: Array, peak: Array
) -> None:
    """For each of `blocks`, find the candidate whose peak power is lowest, the first of equals.

    blocks: (count, 2N), complex numbers viewed as float32. source: (U, N) and factors: (U, L, N)
    are what `inverse_fft` takes, for each candidate and each of the L sub-sample shifts that make
    up the oversampled signal. A candidate is dropped as soon as it has lost in all eight lanes.
    """
    count, size = len(blocks), len(twiddles)
    carriers = np.empty(2 * LANES * size, np.float32)
    work = np.empty(2 * LANES * size, np.float32)
    result = np.empty((2, LANES), np.float32)
    for first in range(0, count, LANES):
        filled = min(LANES, count - first)
        if filled == LANES:
            rows_to_lanes(blocks, first, size, carriers)
        else:  # spare lanes repeat the last block, so they never keep a candidate alive
            rows = work.reshape(LANES, 2 * size)
            for lane in range(LANES):
                for i in range(2 * size):
                    rows[lane, i] = blocks[min(first + lane, count - 1), i]
            rows_to_lanes(rows, np.int64(0), size, carriers)
        lowest, winner = splat(np.inf), splat(0.0)
        for u in range(len(source)):
            highest = splat(0.0)
            for shift in range(factors.shape[1]):
                seen = peak_power(carriers, source[u], factors[u, shift], twiddles, work)
                highest = maximum(highest, seen)
                if greater_bits(lowest, highest) == 0:
                    break
            winner = where_greater(lowest, highest, splat(u), winner)
            lowest = minimum(highest, lowest)
        store(result, 0, winner)
        store(result, LANES, lowest)
        for lane in range(filled):
            index[first + lane] = int(result[0, lane])
            peak[first + lane] = result[1, lane]
