"""The search for the candidate with the lowest peak, eight OFDM symbols at a time.

The oversampled signal is made of L transforms, each a fraction of a sample later. A candidate has
lost as soon as one of them passes the lowest peak so far, and most lose in the first. But rarely
do eight neighbours all lose at once, so the survivors of a whole batch are packed into new lanes.
"""

from typing import NamedTuple

import numpy as np

from ..simd.fft import peak_power, rows_to_lanes
from ..simd.jit import Array, kernel, routine
from ..simd.lanes import (
    at,
    greater_bits,
    load,
    maximum,
    minimum,
    overwrite,
    prefetch,
    splat,
    store,
    where_greater,
)
from ..simd.vector_types import LANES

_BATCH = 1 << 14  # carriers, which fit the second-level cache


class _Batch(NamedTuple):
    """Working memory for B blocks, a multiple of 8."""

    carriers: Array  # (B/8, 16N): the blocks, in lanes
    packed: Array  # (16N,): eight survivors
    work: Array  # (16N,)
    lowest: Array  # float32 (B,): each block's lowest peak so far
    winner: Array  # float32 (B,): and its candidate
    alive: Array  # uint32 (B,): the survivors. Spare lanes hold any valid row.
    highest: Array  # float32 (B,): each survivor's peak so far


@routine
def _finish(
    blocks: Array, count: int, u: int, source: Array, factors: Array, twiddles: Array, b: _Batch
) -> None:
    """Try the other shifts of candidate `u` on the `count` blocks that survived its first."""
    for shift in range(1, len(factors)):
        for i in range(0, count, LANES):
            rows_to_lanes(blocks, b.alive, i, len(twiddles), b.packed)
            seen = peak_power(b.packed, source, factors[shift], twiddles, b.work)
            overwrite(b.highest, i, maximum(load(b.highest, i), seen))
        kept = 0
        for i in range(count):
            row, top = at(b.alive, i), at(b.highest, i)
            b.alive[np.uint64(kept)], b.highest[np.uint64(kept)] = row, top
            kept += top < at(b.lowest, row)
        count = kept
    for i in range(count):
        b.winner[b.alive[i]], b.lowest[b.alive[i]] = u, b.highest[i]


@routine
def _search(blocks: Array, source: Array, factors: Array, twiddles: Array, b: _Batch) -> None:
    count = len(blocks)
    for i in range(len(b.alive)):
        b.alive[i], b.lowest[i], b.winner[i] = min(i, count - 1), np.inf if i < count else 0, 0
    for i in range(0, count, LANES):
        rows_to_lanes(blocks, b.alive, i, len(twiddles), b.carriers[i // LANES])
    for u in range(len(source)):
        kept = 0
        for i in range(0, count, LANES):
            seen = peak_power(b.carriers[i // LANES], source[u], factors[u, 0], twiddles, b.work)
            lowest = load(b.lowest, i)
            if factors.shape[1] == 1:
                overwrite(b.winner, i, where_greater(lowest, seen, splat(u), load(b.winner, i)))
                overwrite(b.lowest, i, minimum(seen, lowest))
                continue
            survives = greater_bits(lowest, seen)
            store(b.work, 0, seen)
            for lane in range(min(LANES, count - i)):
                b.alive[np.uint64(kept)], b.highest[np.uint64(kept)] = i + lane, at(b.work, lane)
                kept += survives >> lane & 1
        if kept:
            _finish(blocks, kept, u, source[u], factors[u], twiddles, b)


@kernel
def select_lowest(
    blocks: Array, source: Array, factors: Array, twiddles: Array, index: Array, peak: Array
) -> None:
    """For each of `blocks`, find the candidate whose peak power is lowest, the first of equals.

    blocks: (count, 2N), complex numbers viewed as float32. source: (U, N) and factors: (U, L, N)
    are what `inverse_fft` takes, for each candidate and each of the L shifts.
    """
    size = len(twiddles)
    groups = max(4, _BATCH // (LANES * size)) if factors.shape[1] > 1 else 1
    groups = min(groups, len(blocks) // LANES + 1)
    lanes, rows = np.empty((groups + 2, 2 * LANES * size), np.float32), LANES * groups
    floats, alive = np.zeros((3, rows), np.float32), np.empty(rows, np.uint32)
    b = _Batch(lanes[2:], lanes[0], lanes[1], floats[0], floats[1], alive, floats[2])
    for first in range(0, len(blocks), rows):
        ahead = 2 * size * (first + rows)
        for i in range(ahead, min(ahead + 2 * size * LANES, blocks.size), 16):
            prefetch(blocks, i)
        _search(blocks[first : first + rows], source, factors, twiddles, b)
        for i in range(min(rows, len(blocks) - first)):
            index[first + i], peak[first + i] = int(b.winner[i]), b.lowest[i]
