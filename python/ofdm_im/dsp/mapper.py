"""From bits to carriers. Patterns are numbered in combinadic order."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..simd.bundles import Bundle
from ..simd.jit import Array, inline, kernel
from ..simd.lanes import at
from .constellations import Constellation

LARGEST_GROUP = 64
BINOMIAL = np.array(
    [[math.comb(n, k) for k in range(LARGEST_GROUP + 1)] for n in range(LARGEST_GROUP + 1)],
    np.int64,
)


@dataclass(frozen=True, eq=False)
class Alphabet(Bundle):
    """What one group of carriers can say.

    The index bits choose a pattern: the k of its n carriers that are active. Each carrier then
    takes a point from one of two constellations. In plain OFDM-IM the idle one is a single zero.
    An `IndexModulation` makes one for its kernels, as its `alphabet`.
    """

    n: int
    k: int
    index_bits: int
    idle_slots: int  # n − k if the idle carriers are sent (dual mode), and else 0
    active: Constellation
    idle: Constellation
    patterns: Array  # int32 (count, k), each ascending; no rows if there are too many to list

    def __post_init__(self) -> None:
        table = checks.indices("patterns", self.patterns, self.n)
        object.__setattr__(self, "patterns", checks.rows("patterns", table, self.k, np.int32))
        super().__post_init__()

    @property
    def bits(self) -> int:
        """The index bits, then those of the active carriers, then those of the idle ones."""
        return self.index_bits + self.k * self.active.bits + self.idle_slots * self.idle.bits


@inline
def unrank(rank: int, n: int, pattern: Array) -> None:
    """Write the pattern c1 < … < ck for which the sum of C(ci, i) is `rank`."""
    position = n
    for i in range(len(pattern), 0, -1):
        position -= 1
        while BINOMIAL[position, i] > rank:
            position -= 1
        pattern[i - 1] = position
        rank -= BINOMIAL[position, i]


@inline
def rank_of(pattern: Array) -> int:
    """The inverse of `unrank`."""
    rank = 0
    for i in range(len(pattern)):
        rank += BINOMIAL[pattern[i], i + 1]
    return rank


@kernel
def list_patterns(n: int, patterns: Array) -> None:
    """Fill the rows of `patterns` with the first patterns in combinadic order."""
    for rank in range(len(patterns)):
        unrank(rank, n, patterns[rank])


@inline
def _number(bits: Array, first: int, count: int) -> int:
    value = 0
    for i in range(count):
        value = 2 * value + (at(bits, first + i) & 1)
    return value


@kernel
def split_bits(alphabet: Alphabet, bits: Array, ranks: Array, labels: Array) -> None:
    """Read each group's `bits` as a rank (blocks, G) and its points' labels (blocks, G, slots)."""
    cursor = 0
    for block in range(ranks.shape[0]):
        for g in range(ranks.shape[1]):
            ranks[block, g] = _number(bits, cursor, alphabet.index_bits)
            cursor += alphabet.index_bits
            for j in range(labels.shape[2]):
                symbol_bits = alphabet.active.bits if j < alphabet.k else alphabet.idle.bits
                labels[block, g, j] = _number(bits, cursor, symbol_bits)
                cursor += symbol_bits


@kernel
def place_symbols(
    alphabet: Alphabet, ranks: Array, labels: Array, columns: Array, blocks: Array
) -> None:
    """Write the points into `blocks`: carrier G·r + g goes to column columns[G·r + g]."""
    groups, k = ranks.shape[1], alphabet.k
    unlisted = np.empty(k, np.int32)
    for block in range(ranks.shape[0]):
        for g in range(groups):
            rank = ranks[block, g]
            listed = rank < len(alphabet.patterns)
            if not listed:
                unrank(rank, alphabet.n, unlisted)
            idle = 0  # the next position that may be idle
            for j in range(k + 1):
                r = alphabet.n
                if j < k:
                    r = at(alphabet.patterns, rank * k + j) if listed else at(unlisted, j)
                    point = alphabet.active.points[labels[block, g, j]]
                    blocks[block, at(columns, groups * r + g)] = point
                for below in range(idle, r if alphabet.idle_slots else 0):
                    point = alphabet.idle.points[labels[block, g, k + below - j]]
                    blocks[block, at(columns, groups * below + g)] = point
                idle = r + 1
