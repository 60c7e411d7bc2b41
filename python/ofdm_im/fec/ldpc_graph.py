"""The parity checks of the LDPC codes: a base graph for each rate, lifted to any size.

The codes are quasi-cyclic (Fossorier, 2004). A code word is 24 columns of Z bits. Each edge of the
base graph, with its shift s, joins check t of its row to bit (t + s) mod Z of its column. One code
word spans a whole frame, so Z follows the payload, and the shifts are computed for each Z.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ..dsp.sequences import splitmix64
from ..simd.bundles import Bundle
from ..simd.jit import Array, kernel, routine

COLUMNS = 24
# The rows that each column of the message takes part in, as hexadecimal digits. A few heavy columns
# among many of weight 3 bring the decoder's threshold near to capacity (Richardson, Shokrollahi
# and Urbanke, 2001). The parity columns follow.
MESSAGE_COLUMNS = {
    "1/2": "12345789ab 0123456789ab 0234678ab 159a 07a 148 26b 359 04a 178 25b 369",
    "2/3": "01234567 01234567 01234567 1235 025 136 247 057 146 237 035 167 246 057 134 256",
    "3/4": "012345 " * 5 + "1245 025 134 125 024 135 024 135 024 125 034 145 234",
    "5/6": "0123 " * 8 + "012 013 023 123 " * 3,
}
_SEED = 7


@dataclass(frozen=True, eq=False)
class Graph(Bundle):
    """The edges, row by row, of a base graph that is lifted to columns of `size` bits."""

    size: int
    row_starts: Array  # int64 (rows + 1,): where each row's edges start
    columns: Array  # int64 (edges,)
    shifts: Array  # int64 (edges,)


def _parity_part(rows: int) -> Array:
    """The shifts of the parity columns, and −1 for no edge.

    They form a staircase, which encodes by a running sum. The first column closes it into a ring,
    with shifts that leave just that column when all rows are added up (as in IEEE 802.11n).
    """
    shifts = np.full((rows, rows), -1)
    shifts[[0, rows // 2, rows - 1], 0] = 1, 0, 1
    for column in range(1, rows):
        shifts[column - 1 : column + 1, column] = 0
    return shifts


@routine
def _count_cycles(shifts: Array, weights: Array, row: int, column: int, cost: Array) -> None:
    """Add to cost[s] the short cycles that a new edge with the shift s would close.

    A cycle of four edges costs more than any number of six. Those of six cost more the fewer other
    edges their columns have, as it is light columns that trap the decoder and make an error floor.
    """
    rows, size = len(shifts), len(cost)
    for r1 in range(rows):
        for c1 in range(COLUMNS if shifts[r1, column] >= 0 else 0):
            if c1 == column or shifts[r1, c1] < 0:
                continue
            so_far = shifts[r1, column] - shifts[r1, c1]
            if shifts[row, c1] >= 0:
                cost[(so_far + shifts[row, c1]) % size] += 1 << 40
            for r2 in range(rows):
                for c2 in range(COLUMNS if r2 != r1 and r2 != row and shifts[r2, c1] >= 0 else 0):
                    if c2 != c1 and c2 != column and shifts[r2, c2] >= 0 and shifts[row, c2] >= 0:
                        closing = so_far + shifts[r2, c1] - shifts[r2, c2] + shifts[row, c2]
                        cost[closing % size] += 1 << (24 - weights[c1] - weights[c2])


@kernel
def _choose_shifts(shifts: Array, weights: Array, edges: Array, draws: Array, cost: Array) -> None:
    """Give each of `edges` in turn a shift that closes the fewest cycles.

    `draws` break the ties.
    """
    for edge in range(len(edges)):
        row, column = edges[edge, 0], edges[edge, 1]
        for shift in range(len(cost)):
            cost[shift] = 0
        _count_cycles(shifts, weights, row, column, cost)
        shift, least = draws[edge] % len(cost), cost.min()
        while cost[shift] > least:
            shift = (shift + 1) % len(cost)
        shifts[row, column] = shift


@functools.cache
def message_columns(rate: str) -> int:
    return len(MESSAGE_COLUMNS[rate].split())


@functools.lru_cache(2048)  # of 8,200. Each has 2.3 kB, and takes as long to make as a frame
def lifted_graph(rate: str, size: int) -> Graph:
    """The graph for columns of `size` bits. The light columns, which are last, choose first."""
    message = MESSAGE_COLUMNS[rate].split()
    rows = COLUMNS - len(message)
    shifts = np.hstack([np.full((rows, len(message)), -1), _parity_part(rows)]).astype(np.int64)
    weights = np.array([*map(len, message), 3, *[2] * (rows - 1)], np.int64)
    edges = [(int(r, 16), c) for c in reversed(range(len(message))) for r in message[c]]
    draws = (splitmix64(_SEED, len(edges)) >> np.uint64(32)).astype(np.int64)
    _choose_shifts(shifts, weights, np.array(edges, np.int64), draws, np.empty(size, np.int64))
    in_rows, columns = np.nonzero(shifts >= 0)
    row_starts = np.searchsorted(in_rows, np.arange(rows + 1))
    return Graph(size, *(np.array(x, np.int64) for x in (row_starts, columns, shifts[shifts >= 0])))
