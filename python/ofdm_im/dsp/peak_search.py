"""The search for the candidate with the lowest peak, eight OFDM symbols at a time.

The oversampled signal is made of L transforms, each a fraction of a sample later. The peak of the
first is a lower bound on a candidate's peak, so this is a branch and bound. Each block first
finishes its favourite, the candidate with the lowest bound. Another has lost as soon as one of its
transforms passes the lowest peak so far, and most have lost by their bound. But rarely do eight
neighbours all lose at once, so the survivors of a whole batch are packed into new lanes.
"""

from dataclasses import dataclass

import numpy as np

from ..simd.bundles import Bundle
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

_BATCH = 1 << 16  # carriers, which fit the second-level cache
_FAVOURED = 5  # blocks for each candidate, below which favourites would leave most lanes empty
_CACHE_LINE = 16  # floats
_SHORT = 256  # carriers. The processor fetches longer blocks ahead better by itself


@dataclass(frozen=True, eq=False)
class Batch(Bundle):
    """One thread's working memory for B blocks, a multiple of 8."""

    packed: Array  # float32 (N, 2, 8): eight blocks, in lanes
    work: Array  # float32 (N, 2, 8)
    bounds: Array  # float32 (U, B): the peak of each candidate's first transform
    favourite: Array  # float32 (B,): the candidate with the lowest bound
    lowest: Array  # float32 (B,): each block's lowest peak so far
    winner: Array  # float32 (B,): and its candidate
    highest: Array  # float32 (B,): each survivor's peak so far
    alive: Array  # uint32 (B,): the survivors. Spare lanes hold any valid row.


def new_batch(candidates: int, size: int) -> Batch:
    """For transforms of `size` points."""
    rows = max(4 * LANES, _BATCH // size)
    # A complex vector is as long as a cache line, and takes twice as long to fetch if it spans two.
    memory = np.zeros(4 * LANES * size + _CACHE_LINE, np.float32)
    aligned = memory[-memory.ctypes.data // 4 % _CACHE_LINE :]
    lanes = aligned[: 4 * LANES * size].reshape(2, size, 2, LANES)
    bounds, floats = np.zeros((candidates, rows), np.float32), np.zeros((4, rows), np.float32)
    favourite, lowest, winner, highest = floats
    alive = np.zeros(rows, np.uint32)
    return Batch(lanes[0], lanes[1], bounds, favourite, lowest, winner, highest, alive)


@routine
def _bound(
    blocks: Array, count: int, source: Array, factors: Array, twiddles: Array, b: Batch
) -> None:
    """Find every bound of the first `count` blocks, and the favourites with theirs."""
    floats = blocks.shape[1]
    # Each candidate asks for its share of the cache lines that hold the next eight blocks.
    share = LANES * floats // _CACHE_LINE // len(source) if len(twiddles) <= _SHORT else 0
    for i in range(len(b.alive)):
        b.alive[i] = min(i, count - 1)
    for i in range(0, count, LANES):
        rows_to_lanes(blocks, b.alive, i, len(twiddles), b.packed)
        lowest, favourite = splat(np.inf), splat(0.0)
        for u in range(len(source)):
            ahead = floats * (i + LANES) + _CACHE_LINE * share * u
            for j in range(ahead, min(ahead + _CACHE_LINE * share, blocks.size), _CACHE_LINE):
                prefetch(blocks, j)
            seen = peak_power(b.packed, source[u], factors[0, u], twiddles, b.work)
            store(b.bounds, u * len(b.alive) + i, seen)
            favourite = where_greater(lowest, seen, splat(u), favourite)
            lowest = minimum(seen, lowest)
        store(b.favourite, i, favourite)
        store(b.winner, i, favourite)
        store(b.lowest, i, lowest)


@routine
def _enter(count: int, u: int, favourites: bool, b: Batch) -> int:
    """List the blocks whose favourite is `u`, or else those where its bound still lets it win."""
    kept = 0
    for first in range(0, count, LANES):
        bound, distance = load(b.bounds, u * len(b.alive) + first), load(b.favourite, first) - u
        others = greater_bits(distance * distance, splat(0.0))
        chosen = ~others if favourites else others & ~greater_bits(bound, load(b.lowest, first))
        for lane in range(min(LANES, count - first) if chosen & 0xFF else 0):
            b.alive[np.uint64(kept)] = first + lane
            kept += chosen >> lane & 1
    for i in range(kept):
        b.highest[i] = b.bounds[u, at(b.alive, i)]
    return kept


@routine
def _finish(
    blocks: Array, count: int, u: int, source: Array, factors: Array, twiddles: Array, b: Batch
) -> None:
    """Try the other shifts of candidate `u` on the `count` blocks that are alive."""
    for shift in range(1, len(factors)):
        for i in range(0, count, LANES):
            rows_to_lanes(blocks, b.alive, i, len(twiddles), b.packed)
            seen = peak_power(b.packed, source[u], factors[shift, u], twiddles, b.work)
            overwrite(b.highest, i, maximum(load(b.highest, i), seen))
        kept = 0
        for i in range(count):
            row, top = at(b.alive, i), at(b.highest, i)
            b.alive[np.uint64(kept)], b.highest[np.uint64(kept)] = row, top
            kept += top <= at(b.lowest, row)
        count = kept
    for i in range(count):
        row, top = at(b.alive, i), at(b.highest, i)
        if top < b.lowest[row] or u < b.winner[row]:
            b.winner[row], b.lowest[row] = u, top


@routine
def _branch(
    blocks: Array, count: int, source: Array, factors: Array, twiddles: Array, b: Batch
) -> None:
    """From the bounds to the winners: a round for the favourites, and one for all others."""
    has_favourites = count >= _FAVOURED * len(source)
    for i in range(count):
        b.lowest[i], b.winner[i] = np.inf, 0
        if not has_favourites:
            b.favourite[i] = -1
    for turn in range(0 if has_favourites else 1, 2):
        for u in range(len(source)):
            entered = _enter(count, u, turn == 0, b)
            _finish(blocks, entered, u, source, factors, twiddles, b)


@kernel
def select_lowest(
    blocks: Array,
    source: Array,
    factors: Array,
    twiddles: Array,
    b: Batch,
    index: Array,
    peak: Array,
) -> None:
    """For each of `blocks`, find the candidate whose peak power is lowest, the first of equals.

    blocks: (count, 2N), complex numbers viewed as float32. source: (U, N) and factors: (L, U, N)
    are what `inverse_fft` takes, for each of the L shifts and each candidate.
    """
    for first in range(0, len(blocks), len(b.alive)):
        count = min(len(b.alive), len(blocks) - first)
        _bound(blocks[first:], count, source, factors, twiddles, b)
        if len(factors) > 1:
            _branch(blocks[first:], count, source, factors, twiddles, b)
        for i in range(count):
            index[first + i], peak[first + i] = int(b.winner[i]), b.lowest[i]
