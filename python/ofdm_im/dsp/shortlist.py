"""The most likely pattern and its nearest rivals, where there are too many patterns to try.

The work is of order n·k, however many patterns there are, and the first on the list is the exact
maximum-likelihood choice among the 2^p1 in use.
"""

from dataclasses import dataclass

import numpy as np

from ..simd.bundles import Bundle
from ..simd.jit import Array, inline, routine
from .mapper import Alphabet, rank_of, unrank

_DOUBTFUL = 4  # rivals swap one of this many weakest active carriers for one of the strongest idle
LONGEST = _DOUBTFUL**2 + 1


@dataclass(frozen=True, eq=False)
class Shortlist(Bundle):
    patterns: Array  # int32 (rivals + 1, k)
    ranks: Array  # int64 (rivals + 1,)
    last: Array  # int32 (k,): the last pattern in use
    table: Array  # float64 (k + 1, n + 1): the best metric of j active among the first r carriers
    doubt: Array  # float64 (2, n): how near each active and each idle carrier is to changing
    doubtful: Array  # int64 (2, _DOUBTFUL)


def new_shortlist(alphabet: Alphabet) -> Shortlist:
    """Working memory for `shortlist_patterns`."""
    n, k, rows = alphabet.n, alphabet.k, LONGEST
    return Shortlist(
        np.zeros((rows, k), np.int32),
        np.zeros(rows, np.int64),
        np.zeros(k, np.int32),
        np.zeros((k + 1, n + 1)),
        np.zeros((2, n)),
        np.zeros((2, _DOUBTFUL), np.int64),
    )


@inline
def _most_likely(alphabet: Alphabet, metric: Array, stride: int, lane: int, out: Shortlist) -> None:
    """Write the best pattern in use to out.patterns[0].

    A pattern ranks below the last one if it shares its top carriers, down to some slot, and has
    all the others below that slot's carrier. So there are only k cases, each read from the table.
    """
    n, k, table, last = alphabet.n, alphabet.k, out.table, out.last
    for j in range(k):
        table[j + 1, j] = -np.inf
        for r in range(j, j + n - k + 1):
            table[j + 1, r + 1] = max(table[j + 1, r], table[j, r] + metric[j * stride + r, lane])
    unrank((1 << alphabet.index_bits) - 1, n, last)
    shared, best, free = 0.0, -np.inf, 0
    for j in range(k - 1, -1, -1):
        if shared + table[j + 1, last[j]] > best:
            best, free = shared + table[j + 1, last[j]], j + 1
        shared += metric[j * stride + last[j], lane]
    if shared > best:
        free = 0
    for j in range(free, k):
        out.patterns[0, j] = last[j]
    r = last[max(free - 1, 0)]
    for j in range(free - 1, -1, -1):
        r -= 1
        while r > j and table[j + 1, r + 1] == table[j + 1, r]:
            r -= 1
        out.patterns[0, j] = r


@inline
def _find_doubtful(
    alphabet: Alphabet, metric: Array, stride: int, lane: int, out: Shortlist
) -> None:
    n, k = alphabet.n, alphabet.k
    below = 0
    for r in range(n):
        active = below < k and out.patterns[0, below] == r
        strength = metric[min(below, k - 1) * stride + r, lane]
        out.doubt[0, r] = -strength if active else -np.inf
        out.doubt[1, r] = -np.inf if active else strength
        below += active
    for side in range(2):
        for i in range(_DOUBTFUL):
            top, where = -np.inf, -1
            for r in range(n):
                if out.doubt[side, r] > top:
                    top, where = out.doubt[side, r], r
            out.doubtful[side, i] = where
            out.doubt[side, where] = -np.inf


@routine
def shortlist_patterns(
    alphabet: Alphabet, metric: Array, stride: int, lane: int, out: Shortlist
) -> int:
    """List the patterns worth weighing for one `lane`. Returns how many.

    metric[j·stride + r, lane] is what position r adds to a pattern as its j-th active carrier.
    """
    _most_likely(alphabet, metric, stride, lane, out)
    _find_doubtful(alphabet, metric, stride, lane, out)
    out.ranks[0] = rank_of(out.patterns[0])
    count = 1
    for swap in range(_DOUBTFUL * _DOUBTFUL):
        leaves, enters = out.doubtful[0, swap // _DOUBTFUL], out.doubtful[1, swap % _DOUBTFUL]
        if leaves < 0 or enters < 0:
            continue
        rival, filled = out.patterns[count], 0
        for j in range(alphabet.k):
            r = out.patterns[0, j]
            if 0 <= enters < r:
                rival[filled], filled, enters = enters, filled + 1, -1
            if r != leaves:
                rival[filled], filled = r, filled + 1
        if enters >= 0:
            rival[filled] = enters
        out.ranks[count] = rank_of(rival)
        count += out.ranks[count] >> alphabet.index_bits == 0
    return count
