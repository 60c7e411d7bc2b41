"""Encodes and decodes a quasi-cyclic LDPC code, with 32 parity checks in the SIMD lanes.

The decoder is layered belief propagation (Hocevar, 2004): each row of the base graph in turn
updates the beliefs of its bits, so that the next row already gains from it. A check computes only
two sizes of message, one for its least certain bit and one for all the others (the approximate
min* rule of Jones, Vallés, Smith and Villasenor, 2003). Soft bits are `SCALE`·log P(0)/P(1).
"""

from typing import NamedTuple

import numpy as np

from ..simd.jit import Array, fixed_kernel, inline, kernel, routine
from ..simd.lanes import Lanes, at, load, maximum, minimum, shift_right, store, where_greater
from ..simd.vector_types import SHORT_LANES
from .ldpc_graph import COLUMNS, Graph

SCALE = 12
CERTAIN = 2000  # the largest message: a belief, which sums 12 and a soft bit, must fit in 16 bits
MARGIN = SHORT_LANES  # before each column of `Beliefs.bits`
_PATIENCE = 9  # iterations in which no fewer checks fail, after which the decoder has stalled
_LANE_NUMBERS = np.arange(SHORT_LANES, dtype=np.int16)


class Beliefs(NamedTuple):
    """A decoder's state, all in int16."""

    bits: Array  # (24, MARGIN + Z + 64): each column, and then its start again, as it is a ring
    channel: Array  # (24·Z,): the soft bits that those include
    messages: Array  # (edges, Z in whole vectors): each check's last message to each of its bits
    inputs: Array  # (24, 32): the messages from their bits to the checks at hand


def new_beliefs(graph: Graph) -> Beliefs:
    vectors = -(-graph.size // SHORT_LANES)
    return Beliefs(
        bits=np.zeros((COLUMNS, MARGIN + graph.size + 2 * SHORT_LANES), np.int16),
        channel=np.zeros(COLUMNS * graph.size, np.int16),
        messages=np.zeros((len(graph.columns), vectors * SHORT_LANES), np.int16),
        inputs=np.zeros((COLUMNS, SHORT_LANES), np.int16),
    )


@routine
def _add_rotated(target: Array, column: Array, shift: int) -> None:
    size = len(column)
    for t in range(size - shift):
        target[np.uint64(t)] ^= at(column, t + shift)
    for t in range(shift):
        target[np.uint64(size - shift + t)] ^= at(column, t)


@kernel
def add_parity(graph: Graph, word: Array, sums: Array) -> None:
    """Fill the parity columns of `word` (24, Z), which are zero. So is `sums` (rows, Z)."""
    rows = len(sums)
    first, unshifted = COLUMNS - rows, np.int64(0)  # the first parity column
    for row in range(rows):
        for edge in range(graph.row_starts[row], graph.row_starts[row + 1]):
            if graph.columns[edge] < first:
                _add_rotated(sums[row], word[graph.columns[edge]], graph.shifts[edge])
        _add_rotated(word[first], sums[row], unshifted)
    for row in range(rows - 1):  # each row gives the column that is its last edge
        _add_rotated(word[first + row + 1], sums[row], unshifted)
        for edge in range(graph.row_starts[row], graph.row_starts[row + 1] - 1):
            if graph.columns[edge] >= first:
                _add_rotated(word[first + row + 1], word[graph.columns[edge]], graph.shifts[edge])


@inline
def _size(a: Lanes) -> Lanes:
    return maximum(a, 0 - a)


@inline
def _box_plus(a: Lanes, b: Lanes) -> Lanes:
    """How certain the sum of two bits is, given how certain each is.

    That is min(a, b) − log(1 + e^−|a − b|) + log(1 + e^−(a + b)), with log(1 + e^−x) taken as the
    straight line max(0, 2.5 − x)/4.
    """
    reach = 5 * SCALE // 2
    correction = minimum(a + b, reach) - minimum(_size(a - b), reach)
    return minimum(a, b) - shift_right(correction + 1, 2)


@inline
def _add_to_ring(bits: Array, column_start: int, place: int, size: int, change: Lanes) -> None:
    """Add to 32 beliefs from `place` on, and to the copies that make their column a ring."""
    i = column_start + place
    store(bits, i, load(bits, i) + change)
    if place + SHORT_LANES > size:
        store(bits, i - size, load(bits, i - size) + change)
    if place < SHORT_LANES:
        store(bits, i + size, load(bits, i + size) + change)


@inline
def _checks_in_use(graph: Graph, t: int) -> Lanes:
    """1 for each of the checks t to t + 31 of a row, and 0 for the lanes past the row's end."""
    return where_greater(min(graph.size - t, SHORT_LANES), load(_LANE_NUMBERS, 0), 1, 0)


@inline
def _ring_place(graph: Graph, edge: int, t: int) -> int:
    """Where in its column the bit lies that `edge` joins to check t."""
    place = t + at(graph.shifts, edge)
    return place - graph.size * (place >= graph.size)


@inline
def _beliefs_of(graph: Graph, b: Beliefs, edge: int, t: int) -> Lanes:
    """Those of the bits that `edge` joins to the checks t to t + 31."""
    column_start = at(graph.columns, edge) * b.bits.shape[1] + MARGIN
    return load(b.bits, column_start + _ring_place(graph, edge, t))


@inline
def _bits_to_checks(graph: Graph, b: Beliefs, row: int, t: int) -> None:
    """Write b.inputs: each bit's belief, less the check's own last message to it."""
    first = graph.row_starts[row]
    for edge in range(first, graph.row_starts[row + 1]):
        last_message = load(b.messages, edge * b.messages.shape[1] + t)
        store(b.inputs, SHORT_LANES * (edge - first), _beliefs_of(graph, b, edge, t) - last_message)


@inline
def _combine_inputs(inputs: Array, count: int, in_use: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The size of each check's weakest input, and its messages to that bit and to the rest."""
    weakest, without_weakest, sign = in_use * CERTAIN, in_use * CERTAIN, in_use
    for i in range(count):
        value = load(inputs, SHORT_LANES * i)
        sign = where_greater(0, value, 0 - sign, sign)
        without_weakest = _box_plus(without_weakest, maximum(_size(value), weakest))
        weakest = minimum(_size(value), weakest)
    return weakest, without_weakest * sign, _box_plus(without_weakest, weakest) * sign


@inline
def _checks_to_bits(graph: Graph, b: Beliefs, row: int, t: int) -> None:
    """Replace each check's last message to each of its bits, in b.messages and in the beliefs."""
    first, last = graph.row_starts[row], graph.row_starts[row + 1]
    weakest, to_weakest, to_rest = _combine_inputs(b.inputs, last - first, _checks_in_use(graph, t))
    for edge in range(first, last):
        value, slot = load(b.inputs, SHORT_LANES * (edge - first)), edge * b.messages.shape[1] + t
        message = where_greater(_size(value), weakest, to_rest, to_weakest)
        message = where_greater(0, value, 0 - message, message)  # less the bit's own sign
        column_start = at(graph.columns, edge) * b.bits.shape[1] + MARGIN
        change = message - load(b.messages, slot)
        _add_to_ring(b.bits, column_start, _ring_place(graph, edge, t), graph.size, change)
        store(b.messages, slot, message)


@routine
def _failed_checks(graph: Graph, b: Beliefs) -> int:
    """How many checks the signs of the beliefs fail: the weight of the syndrome."""
    failed, count = load(_LANE_NUMBERS, 0) * 0, 0
    for row in range(len(graph.row_starts) - 1):
        for t in range(0, graph.size, SHORT_LANES):
            parity = failed * 0  # −1 where it is odd
            for edge in range(graph.row_starts[row], graph.row_starts[row + 1]):
                parity = where_greater(0, _beliefs_of(graph, b, edge, t), -1 - parity, parity)
            failed -= parity * _checks_in_use(graph, t)
    store(b.inputs, 0, failed)
    for lane in range(SHORT_LANES):
        count += at(b.inputs, lane)
    return count


@fixed_kernel
def propagate(graph: Graph, b: Beliefs, word: Array, most_iterations: int, signs: Array) -> int:
    """Take `word` in place of the last soft bits, and iterate until all checks hold or it stalls.

    Writes the likeliest code word to `signs`, and returns the number of iterations.
    """
    size = graph.size
    for column in range(COLUMNS):
        bits, first = b.bits[column, MARGIN:], size * column
        for t in range(size):
            bits[t] += at(word, first + t) - at(b.channel, first + t)
        for t in range(SHORT_LANES):
            bits[t + size] = bits[t]
    for i in range(len(word)):
        b.channel[i] = word[i]
    fewest, fewest_at = COLUMNS * size, 0
    for iteration in range(1, most_iterations + 1):
        for row in range(len(graph.row_starts) - 1):
            for t in range(0, size, SHORT_LANES):
                _bits_to_checks(graph, b, row, t)
                _checks_to_bits(graph, b, row, t)
        count = _failed_checks(graph, b)
        if count < fewest:
            fewest, fewest_at = count, iteration
        if count == 0 or iteration - fewest_at >= _PATIENCE:
            break
    for column in range(COLUMNS):
        for t in range(size):
            signs[np.uint64(size * column + t)] = (
                at(b.bits, b.bits.shape[1] * column + MARGIN + t) < 0
            )
    return iteration
