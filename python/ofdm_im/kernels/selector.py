"""The search for the candidate with the lowest peak, eight OFDM symbols at a time.

The oversampled signal is made of L transforms, each a fraction of a sample later. A candidate has
lost as soon as one of them passes the lowest peak so far, and most lose in the first. But rarely
do eight neighbours all lose at once, so the survivors of a whole batch are packed into new lanes.
"""

import numpy as np

from .fft import peak_power, rows_to_lanes
from .jit import Array, kernel
from .lanes import at, store
from .vector_types import LANES

_BATCH = 1 << 14  # carriers, which fit the second-level cache


@kernel
def select_lowest(
    blocks: Array, source: Array, factors: Array, twiddles: Array, index: Array, peak: Array
) -> None:
    """For each of `blocks`, find the candidate whose peak power is lowest, the first of equals.

    blocks: (count, 2N), complex numbers viewed as float32. source: (U, N) and factors: (U, L, N)
    are what `inverse_fft` takes, for each candidate and each of the L shifts. `index` must start
    at 0 and `peak` at infinity.
    """
    size = len(twiddles)
    groups = min(max(4, _BATCH // (LANES * size)), -(-len(blocks) // LANES))
    batch = LANES * max(1, groups)
    carriers = np.empty((groups + 1, 2 * LANES * size), np.float32)  # the last is for survivors
    work = np.empty(2 * LANES * size, np.float32)
    alive = np.empty(batch, np.uint32)  # rows of `blocks`; spare lanes hold any valid row
    highest, seen = np.empty(batch, np.float32), np.empty(LANES, np.float32)
    for first in range(0, len(blocks), batch):
        filled = min(batch, len(blocks) - first)
        for u in range(len(source)):
            for i in range(batch):
                alive[i], highest[i] = first + min(i, filled - 1), 0
            count = filled
            for shift in range(factors.shape[1]):
                kept = 0
                for i in range(0, count, LANES):
                    lanes = carriers[groups if shift else i // LANES]
                    if shift or not u:
                        rows_to_lanes(blocks, alive, i, size, lanes)
                    store(seen, 0, peak_power(lanes, source[u], factors[u, shift], twiddles, work))
                    for lane in range(min(LANES, count - i)):
                        row, top = at(alive, i + lane), max(at(seen, lane), at(highest, i + lane))
                        alive[np.uint64(kept)], highest[np.uint64(kept)] = row, top
                        kept += top < at(peak, row)
                count = kept
            for i in range(count):
                index[alive[i]], peak[alive[i]] = u, highest[i]
