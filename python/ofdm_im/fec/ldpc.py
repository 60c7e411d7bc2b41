"""Encodes and decodes a quasi-cyclic LDPC code, with 32 parity checks in the SIMD lanes.

The decoder is layered belief propagation (Hocevar, 2004): each row of the base graph in turn
updates the beliefs of its bits, so that the next row already gains from it. A check computes only
two sizes of message, one for its least certain bit and one for all the others (the approximate
min* rule of Jones, Vallés, Smith and Villasenor, 2003). Soft bits are `SCALE`·log P(0)/P(1).
"""

from dataclasses import dataclass

import numpy as np

from ..simd.bundles import Bundle
from ..simd.jit import Array, fixed_kernel, inline, kernel, routine
from ..simd.lanes import Lanes, at, load, maximum, minimum, shift_right, store, where_greater
from ..simd.vector_types import SHORT_LANES
from .interleaver import collect
from .ldpc_graph import COLUMNS, Graph

SCALE = 12
_CERTAIN = 2000  # the largest message: a belief, which sums 12 and a soft bit, must fit in 16 bits
MARGIN = SHORT_LANES  # before each column of `Beliefs.bits`
_PATIENCE = 9  # iterations in which no fewer checks fail, after which the decoder has stalled
#: A word that takes fewer iterations has met all its checks, as the decoder cannot have stalled.
EASY = _PATIENCE
_LANE_NUMBERS = np.arange(SHORT_LANES, dtype=np.int16)


@dataclass(frozen=True, eq=False)
class Beliefs(Bundle):
    """A decoder's state, in int16, and how its code word is sent."""

    graph: Graph
    bits: Array  # (24, MARGIN + Z + 64): each column, and then its start again, as it is a ring
    channel: Array  # (24·Z,): the soft bits that those include
    messages: Array  # (vectors, edges, 32): each check's last message to each of its bits
    ring_places: Array  # int32 (vectors, edges): where in their column those 32 bits start,
    starts: Array  # and where in `bits`
    inputs: Array  # (24, 32): the messages from their bits to the checks at hand
    word: Array  # (24·Z,): a round's new soft bits
    steps: Array  # working memory for `collect`
    places: Array  # int32: as in `Code`
    filler_start: int  # the bits from here to `filler_stop` are zeros, and are not sent
    filler_stop: int


def new_beliefs(graph: Graph, places: Array, filler: slice) -> Beliefs:
    vectors, edges = -(-graph.size // SHORT_LANES), len(graph.columns)
    width = MARGIN + graph.size + 2 * SHORT_LANES
    ring_places = (SHORT_LANES * np.arange(vectors)[:, None] + graph.shifts) % graph.size
    return Beliefs(
        graph=graph,
        bits=np.empty((COLUMNS, width), np.int16),
        channel=np.empty(COLUMNS * graph.size, np.int16),
        messages=np.empty((vectors, edges, SHORT_LANES), np.int16),
        ring_places=ring_places.astype(np.int32),
        starts=(width * graph.columns + MARGIN + ring_places).astype(np.int32),
        inputs=np.empty((COLUMNS, SHORT_LANES), np.int16),
        word=np.empty(COLUMNS * graph.size, np.int16),
        steps=np.empty(len(places), np.int16),
        places=places,
        filler_start=filler.start,
        filler_stop=filler.stop,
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
def _store_in_ring(b: Beliefs, slot: int, beliefs: Lanes) -> None:
    """Replace 32 beliefs, and change alike the copies that make their column a ring."""
    bits, size, i, place = b.bits, b.graph.size, at(b.starts, slot), at(b.ring_places, slot)
    change = beliefs - load(bits, i)
    store(bits, i, beliefs)
    if place + SHORT_LANES > size:
        store(bits, i - size, load(bits, i - size) + change)
    if place < SHORT_LANES:
        store(bits, i + size, load(bits, i + size) + change)


@inline
def _checks_in_use(graph: Graph, t: int) -> Lanes:
    """1 for each of the checks t to t + 31 of a row, and 0 for the lanes past the row's end."""
    return where_greater(min(graph.size - t, SHORT_LANES), load(_LANE_NUMBERS, 0), 1, 0)


@inline
def _slots(graph: Graph, row: int, t: int) -> tuple[int, int]:
    """Where the edges of the checks t to t + 31 of a row start in b.starts, and their count."""
    first = at(graph.row_starts, row)
    return len(graph.columns) * (t // SHORT_LANES) + first, at(graph.row_starts, row + 1) - first


@inline
def _bits_to_checks(b: Beliefs, first: int, count: int) -> None:
    """Write b.inputs: each bit's belief, less the check's own last message to it."""
    for i in range(count):
        last_message = load(b.messages, SHORT_LANES * (first + i))
        store(b.inputs, SHORT_LANES * i, load(b.bits, at(b.starts, first + i)) - last_message)


@inline
def _combine_inputs(inputs: Array, count: int, in_use: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Each check's weakest input, the sum of all the others, and in its sign bit their parity."""
    weakest, without_weakest, parity = in_use * _CERTAIN, in_use * _CERTAIN, in_use
    for i in range(count):
        value = load(inputs, SHORT_LANES * i)
        without_weakest = _box_plus(without_weakest, maximum(_size(value), weakest))
        weakest, parity = minimum(_size(value), weakest), parity ^ value
    return weakest, without_weakest, parity


@inline
def _checks_to_bits(b: Beliefs, first: int, count: int, in_use: Lanes) -> None:
    """Replace each check's last message to each of its bits, in b.messages and in the beliefs."""
    weakest, to_weakest, parity = _combine_inputs(b.inputs, count, in_use)
    to_rest = _box_plus(to_weakest, weakest)
    for i in range(count):
        value = load(b.inputs, SHORT_LANES * i)
        is_odd = shift_right(parity ^ value, 15)  # −1 where the other bits' parity is odd
        message = (where_greater(_size(value), weakest, to_rest, to_weakest) ^ is_odd) - is_odd
        _store_in_ring(b, first + i, value + message)
        store(b.messages, SHORT_LANES * (first + i), message)


@routine
def _failed_checks(graph: Graph, b: Beliefs) -> int:
    """How many checks the signs of the beliefs fail: the weight of the syndrome."""
    failed, count = load(_LANE_NUMBERS, 0) * 0, 0
    for row in range(len(graph.row_starts) - 1):
        for t in range(0, graph.size, SHORT_LANES):
            (first, edges), parity = _slots(graph, row, t), failed * 0
            for slot in range(first, first + edges):
                parity ^= load(b.bits, at(b.starts, slot))
            failed -= shift_right(parity, 15) * _checks_in_use(graph, t)
    store(b.inputs, 0, failed)
    for lane in range(SHORT_LANES):
        count += at(b.inputs, lane)
    return count


@inline
def _take_soft_bits(graph: Graph, b: Beliefs, soft: Array) -> None:
    """Put them in place of the last ones, in b.channel and in the beliefs."""
    size, word = graph.size, b.word
    collect(soft, b.places, float(SCALE), b.steps, word)
    for i in range(b.filler_start, b.filler_stop):
        word[i] = _CERTAIN
    for column in range(COLUMNS):
        bits, first = b.bits[column, MARGIN:], size * column
        for t in range(size):
            bits[t] += at(word, first + t) - at(b.channel, first + t)
        for t in range(SHORT_LANES):
            bits[t + size] = bits[t]
    for i in range(len(word)):
        b.channel[i] = word[i]


@routine
def propagate(b: Beliefs, soft: Array, is_new: bool, most_iterations: int, signs: Array) -> int:
    """Iterate until all checks hold or it stalls, and write the likeliest code word to `signs`.

    Returns the number of iterations. Unless the frame `is_new`, it goes on from its last messages.
    """
    graph, size = b.graph, b.graph.size
    if is_new:
        b.bits[:], b.channel[:], b.messages[:] = 0, 0, 0
    _take_soft_bits(graph, b, soft)
    fewest, fewest_at = COLUMNS * size, 0
    for iteration in range(1, most_iterations + 1):
        for row in range(len(graph.row_starts) - 1):
            for t in range(0, size, SHORT_LANES):
                first, edges = _slots(graph, row, t)
                _bits_to_checks(b, first, edges)
                _checks_to_bits(b, first, edges, _checks_in_use(graph, t))
        count = _failed_checks(graph, b)
        if count < fewest:
            fewest, fewest_at = count, iteration
        if count == 0 or iteration - fewest_at >= _PATIENCE:
            break
    for column in range(COLUMNS):
        first = b.bits.shape[1] * column + MARGIN
        for t in range(size):
            signs[np.uint64(size * column + t)] = at(b.bits, first + t) < 0
    return iteration


@fixed_kernel
def decode(b: Beliefs, soft: Array, is_new: bool, most_iterations: int, signs: Array) -> int:
    """`propagate`, for Python."""
    return propagate(b, soft, is_new, most_iterations, signs)
