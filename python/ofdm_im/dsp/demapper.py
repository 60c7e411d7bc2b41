"""From carriers to soft bits by max-log detection, one group in each SIMD lane.

For a carrier y = h·x + noise of power N0, the inputs are `matched` = y·h*/N0 and `gain` =
|h|²/N0. Sending x rather than nothing raises the log-likelihood by 2·Re(matched·x*) − gain·|x|².
A pattern's metric is the sum of that over its active carriers, each with its best symbol.

The j-th active carrier of a group can only be at positions j to j + n − k. Each such pair of slot
and position is a *cell*. Soft bits are log P(0)/P(1).
"""

from typing import NamedTuple

import numpy as np

from ..simd.jit import Array, inline, kernel, routine
from ..simd.lanes import (
    Lanes,
    at,
    lane_numbers,
    load,
    maximum,
    minimum,
    overwrite,
    rect,
    splat,
    store,
    total,
    where_greater,
)
from ..simd.vector_types import LANES
from .mapper import Alphabet
from .shortlist import Shortlist, new_shortlist, shortlist_patterns

_NEVER = np.float32(-1e37)


class Groups(NamedTuple):
    """Groups in chunks of eight, with the demapper's inputs and outputs."""

    used: int  # how many groups there are: the last chunk may have spare lanes
    matched: Array  # complex64 (chunks, n, 8)
    gain: Array  # float32 (chunks, n, 8)
    prior: Array  # float32 (chunks, bits, 8): soft bits known beforehand
    soft: Array  # float32 (chunks, bits, 8): soft bits, the prior included
    decided: Array  # complex64 (chunks, n, 8): the most likely carriers


class Scratch(NamedTuple):
    """Working memory for one chunk. Every array ends in an axis of 8 lanes."""

    metric: Array  # (cells,): log-likelihood of the cell's best symbol
    point: Array  # (cells, 2): that symbol
    margin: Array  # (cells, symbol bits): soft bits, given that the cell is active
    best: Array  # (bits, 2): the best metric so far with each bit 0, and 1
    shortlist: Shortlist


def new_groups(alphabet: Alphabet, count: int) -> Groups:
    """Zeroed arrays for `count` groups."""
    chunks = -(-count // LANES)
    bits = alphabet.index_bits + alphabet.k * alphabet.axes * alphabet.axis_bits
    carriers, soft = (chunks, alphabet.n, LANES), (chunks, bits, LANES)
    return Groups(
        count,
        np.zeros(carriers, np.complex64),
        np.zeros(carriers, np.float32),
        np.zeros(soft, np.float32),
        np.zeros(soft, np.float32),
        np.zeros(carriers, np.complex64),
    )


def new_scratch(alphabet: Alphabet) -> Scratch:
    """Working memory for `demap`, for one thread."""
    cells = alphabet.k * (alphabet.n - alphabet.k + 1)
    symbol_bits = alphabet.axes * alphabet.axis_bits
    bits = alphabet.index_bits + alphabet.k * symbol_bits
    return Scratch(
        np.zeros((cells, LANES), np.float32),
        np.zeros((cells, 2, LANES), np.float32),
        np.zeros((cells, symbol_bits, LANES), np.float32),
        np.zeros((bits, 2, LANES), np.float32),
        new_shortlist(alphabet),
    )


@inline
def _offer(best: Array, bit: int, value: int, metric: Lanes) -> None:
    i = LANES * (2 * bit + value)
    overwrite(best, i, maximum(load(best, i), metric))


@inline
def _forget(best: Array, bits: int) -> None:
    for i in range(2 * bits):
        store(best, LANES * i, splat(_NEVER))


@inline
def _prior_metric(prior: Array, first: int, bits: int, label: int) -> Lanes:
    """The log-probability of the number `label`, give or take a constant."""
    metric = splat(0.0)
    for b in range(bits):
        metric += load(prior, LANES * (first + b)) * (0.5 - ((label >> (bits - 1 - b)) & 1))
    return metric


@inline
def _score_axis(
    alphabet: Alphabet, x: Lanes, gain: Lanes, prior: Array, first: int, s: Scratch, out: int
) -> tuple[Lanes, Lanes]:
    """The best metric and level on the axis `x`. Its soft bits go to s.margin[out:]."""
    bits = alphabet.axis_bits
    if bits == 1:
        level = at(alphabet.levels, 0)
        margin = x * (4 * level) + load(prior, LANES * first)
        store(s.margin, LANES * out, margin)
        metric = maximum(margin, 0.0 - margin) * 0.5 - gain * (level * level)
        return metric, where_greater(0.0, margin, -level, level)
    _forget(s.best, bits)
    top, choice = splat(_NEVER), splat(0.0)
    for label in range(1 << bits):
        level = at(alphabet.levels, label)
        metric = (x + x - gain * level) * level + _prior_metric(prior, first, bits, label)
        choice = where_greater(metric, top, level, choice)
        top = maximum(metric, top)
        for b in range(bits):
            _offer(s.best, b, (label >> (bits - 1 - b)) & 1, metric)
    for b in range(bits):
        margin = load(s.best, 2 * LANES * b) - load(s.best, 2 * LANES * b + LANES)
        store(s.margin, LANES * (out + b), margin)
    return top, choice


@inline
def _score_cells(alphabet: Alphabet, groups: Groups, chunk: int, s: Scratch) -> None:
    n, k, bits = alphabet.n, alphabet.k, alphabet.axis_bits
    symbol_bits = alphabet.axes * bits
    for j in range(k):
        first = chunk * groups.prior.shape[1] + alphabet.index_bits + j * symbol_bits
        for r in range(j, j + n - k + 1):
            cell, carrier = j * (n - k) + r, LANES * (chunk * n + r)
            z, gain = load(groups.matched, carrier), load(groups.gain, carrier)
            out = cell * symbol_bits
            metric, real = _score_axis(alphabet, z.real, gain, groups.prior, first, s, out)
            imag = splat(0.0)
            if alphabet.axes == 2:
                more, imag = _score_axis(
                    alphabet, z.imag, gain, groups.prior, first + bits, s, out + bits
                )
                metric += more
            store(s.metric, LANES * cell, metric)
            store(s.point, 2 * LANES * cell, real)
            store(s.point, 2 * LANES * cell + LANES, imag)


@inline
def _weigh_patterns(
    alphabet: Alphabet,
    groups: Groups,
    chunk: int,
    s: Scratch,
    patterns: Array,
    count: int,
    wanted: Lanes,
) -> Lanes:
    """Compare the first `count` patterns, and write the outputs of the lanes where wanted > 0."""
    n, k, index_bits = alphabet.n, alphabet.k, alphabet.index_bits
    symbol_bits, bits = alphabet.axes * alphabet.axis_bits, groups.soft.shape[1]
    listed = len(alphabet.patterns) > 0
    _forget(s.best, bits)
    top, bottom, winner = splat(_NEVER), splat(-_NEVER), splat(0.0)
    for p in range(count):
        rank = p if listed else at(s.shortlist.ranks, p)
        metric = _prior_metric(groups.prior, chunk * bits, index_bits, rank)
        for j in range(k):
            metric += load(s.metric, LANES * (j * (n - k) + at(patterns, p * k + j)))
        winner = where_greater(metric, top, splat(p), winner)
        top, bottom = maximum(metric, top), minimum(metric, bottom)
        for b in range(index_bits):
            _offer(s.best, b, (rank >> (index_bits - 1 - b)) & 1, metric)
        for j in range(k):
            cell = j * (n - k) + at(patterns, p * k + j)
            for b in range(symbol_bits):
                margin = load(s.margin, LANES * (cell * symbol_bits + b))
                bit = index_bits + j * symbol_bits + b
                _offer(s.best, bit, 0, metric + minimum(margin, splat(0.0)))
                _offer(s.best, bit, 1, metric - maximum(margin, splat(0.0)))

    for b in range(bits):
        zero, one = load(s.best, 2 * LANES * b), load(s.best, 2 * LANES * b + LANES)
        if not listed and b < index_bits:  # a value that no rival has is worse than all of them
            floor = bottom - (top - bottom) * 0.1 - maximum(top, 0.0 - top) * 1e-5
            zero, one = maximum(zero, floor), maximum(one, floor)
        i = LANES * (chunk * bits + b)
        overwrite(groups.soft, i, where_greater(wanted, 0.0, zero - one, load(groups.soft, i)))
    for p in range(count):
        chosen = wanted - (winner - p) * (winner - p)
        for j in range(k):
            r = at(patterns, p * k + j)
            cell, i = 2 * LANES * (j * (n - k) + r), LANES * (chunk * n + r)
            point = rect(load(s.point, cell), load(s.point, cell + LANES))
            store(groups.decided, i, where_greater(chosen, 0.0, point, load(groups.decided, i)))
    return where_greater(wanted, 0.0, top, 0.0)


@routine
def demap(alphabet: Alphabet, groups: Groups, s: Scratch) -> float:
    """Fill groups.soft and groups.decided. Returns the log-likelihood of what was decided."""
    likelihood = splat(0.0)
    listed = len(alphabet.patterns) > 0
    for chunk in range(len(groups.matched)):
        _score_cells(alphabet, groups, chunk, s)
        for r in range(alphabet.n):
            store(groups.decided, LANES * (chunk * alphabet.n + r), splat(0j))
        # One list serves all lanes at once. A shortlist serves only the lane it was made for.
        for lane in range(1 if listed else min(LANES, groups.used - LANES * chunk)):
            patterns, count, wanted = alphabet.patterns, len(alphabet.patterns), splat(1.0)
            if not listed:
                patterns = s.shortlist.patterns
                count = shortlist_patterns(alphabet, s.metric, lane, s.shortlist)
                distance = lane_numbers() - lane
                wanted -= distance * distance
            likelihood += _weigh_patterns(alphabet, groups, chunk, s, patterns, count, wanted)
    return total(likelihood)


@kernel
def demap_groups(alphabet: Alphabet, groups: Groups, s: Scratch) -> None:
    """`demap`, for Python."""
    demap(alphabet, groups, s)
