"""OFDM with index modulation: bits choose which carriers are on, and what those carry."""

from __future__ import annotations

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Bits, Floats, Integers, Samples
from ..simd.vector_types import LANES
from . import constellations, demapper, mapper

GROUPINGS = ("interleaved", "localized")
MOST_CARRIERS = 4096
MOST_USER_PATTERNS = 65536
_MOST_LISTED = 256  # beyond this many patterns, a search is quicker than trying each
_GROUPS_AT_ONCE = 8192
_SAME_POINT = 1e-3  # of the RMS level: points this near are one point, rounded in two ways


def carrier_table(n: int, groups: int, grouping: str) -> Integers:
    """The carrier of position r in group g, as [r, g].

    >>> carrier_table(2, 3, "interleaved").T.tolist(), carrier_table(2, 3, "localized").T.tolist()
    ([[0, 3], [1, 4], [2, 5]], [[0, 1], [2, 3], [4, 5]])
    """
    every = np.arange(n * groups, dtype=np.int32)
    if checks.one_of("grouping", grouping, GROUPINGS) == "interleaved":
        return every.reshape(n, groups)
    return every.reshape(groups, n).T.copy()


def map_into(alphabet: mapper.Alphabet, bits: Bits, columns: Integers, rows: Samples) -> None:
    """Map unchecked `bits`, writing position r of group g to column columns[G·r + g] of `rows`."""
    ranks = np.empty((len(rows), len(columns) // alphabet.n), np.int64)
    labels = np.empty((*ranks.shape, alphabet.k + alphabet.idle_slots), np.uint8)
    mapper.split_bits(alphabet, bits, ranks, labels)
    mapper.place_symbols(alphabet, ranks, labels, columns, rows)


class IndexModulation:
    """Maps bits to blocks of N = n·groups carriers, with k of each group's n switched on.

    A group's bits are its index bits, then its symbols' bits from the lowest active carrier up,
    most significant first. k = n is plain OFDM.

    order: the points of a Gray-coded constellation of unit power: 1 (index bits alone), 2 (BPSK),
        4 (QPSK), 8 (PSK), or 16, 64 or 256 (QAM, with the real axis's bits first).
    patterns: 2^p1 rows of k positions each, among which the index bits choose. By default those
        bits are the pattern's rank in combinadic order.
    constellation: your own points in place of `order`, listed by their bits. They are not scaled.
    idle_constellation: points for the other n − k carriers, which makes this dual-mode OFDM-IM
        (Mao, Wang, Wang, Chen and Hanzo, 2017). Their bits come last, from the lowest carrier up.
    grouping: position r of group g is carrier `groups·r + g` if "interleaved", and carrier
        `n·g + r` if "localized". `carrier_table[r, g]` lists them.

    >>> im = IndexModulation(n=4, k=2, groups=1, order=2)
    >>> im.map([1, 0, 0, 1]).real
    array([ 0.,  1., -1.,  0.], dtype=float32)
    """

    def __init__(
        self,
        n: int,
        k: int,
        groups: int,
        order: int = 4,
        patterns: ArrayLike | None = None,
        constellation: ArrayLike | None = None,
        idle_constellation: ArrayLike | None = None,
        grouping: str = "interleaved",
    ) -> None:
        self.n = checks.whole("n", n, 1, mapper.LARGEST_GROUP)
        self.k = checks.whole("k", k, 1, self.n)
        self.groups = checks.whole("groups", groups, 1, MOST_CARRIERS // self.n)
        self.grouping = checks.one_of("grouping", grouping, GROUPINGS)
        self.carriers = self.n * self.groups
        self.carrier_table = carrier_table(self.n, self.groups, self.grouping)

        self._own_patterns = patterns is not None
        if patterns is None:
            self.index_bits = math.comb(self.n, self.k).bit_length() - 1
            table = self._combinadic(2**self.index_bits * (2**self.index_bits <= _MOST_LISTED))
        else:
            table = self._checked(patterns)
            self.index_bits = len(table).bit_length() - 1

        self._own_points = constellation is not None
        if constellation is None:
            active = constellations.standard(checks.one_of("order", order, constellations.ORDERS))
        else:
            active = constellations.custom("constellation", constellation)
        idle = constellations.SILENCE
        if idle_constellation is not None:
            idle = constellations.custom("idle_constellation", idle_constellation)
        idle_slots = self.n - self.k if idle.power else 0
        self.alphabet = mapper.Alphabet(
            self.n, self.k, self.index_bits, idle_slots, active, idle, table
        )
        self.constellation: Samples = active.points.copy()
        self.idle_constellation: Samples | None = idle.points.copy() if idle_slots else None
        self.order, self.symbol_bits = len(active.points), active.bits
        self.bits_per_group = self.alphabet.bits
        self.bits_per_block = self.groups * self.bits_per_group
        #: The mean power of an active carrier, of an idle one, and of any carrier.
        self.active_power = active.power if self._own_points else 1.0
        self.idle_power = idle.power if idle_slots else 0.0
        self.mean_power = (self.k * self.active_power + idle_slots * self.idle_power) / self.n
        self._check_decodable()

    def _check_decodable(self) -> None:
        if not self.bits_per_group:
            raise ValueError("order 1 needs k < n and two patterns, or a block carries no bits")
        distance = np.abs(self.constellation[:, None] - self.alphabet.idle.points).min()
        if self.index_bits and distance <= _SAME_POINT * self.mean_power**0.5:
            raise ValueError(
                "constellation must share no point with the idle carriers, which are 0 unless "
                "idle_constellation is given, or two patterns would look the same"
            )

    def __repr__(self) -> str:
        sizes = f"n={self.n}, k={self.k}, groups={self.groups}, order={self.order}"
        return f"IndexModulation({', '.join([sizes, *self.variants])})"

    @property
    def variants(self) -> list[str]:
        """The ways in which this differs from the paper's index modulation, in words."""
        applies = {
            "own constellation": self._own_points,
            "dual mode": self.idle_constellation is not None,
            "own patterns": self._own_patterns,
            "localized": self.grouping == "localized",
        }
        return [name for name in applies if applies[name]]

    @property
    def patterns(self) -> Integers:
        """The active positions of each pattern in use, shape (2^p1, k)."""
        if self._own_patterns:
            return self.alphabet.patterns.copy()
        if self.index_bits > 20:
            raise ValueError(f"patterns: 2^{self.index_bits} are too many to list (limit 2^20)")
        return self._combinadic(2**self.index_bits)

    def unit_power_alphabet(self) -> mapper.Alphabet:
        """The kernels' description of a group, scaled so that a carrier's mean power is 1."""
        scale, alphabet = self.mean_power**-0.5, self.alphabet
        return dataclasses.replace(
            alphabet, active=alphabet.active.scaled(scale), idle=alphabet.idle.scaled(scale)
        )

    def map(self, bits: ArrayLike) -> Samples:
        """Blocks (..., N) for bits (..., bits_per_block)."""
        bits = checks.rows("bits", bits, self.bits_per_block)
        if bits.dtype != np.uint8 or bits.max(initial=0) > 1:
            bits = checks.indices("bits", bits, 2).astype(np.uint8)
        blocks = np.zeros((*bits.shape[:-1], self.carriers), np.complex64)
        columns = self.carrier_table.ravel()
        map_into(self.alphabet, bits.reshape(-1), columns, blocks.reshape(-1, self.carriers))
        return blocks

    def random_blocks(
        self, rng: np.random.Generator, count: int, all_patterns: bool = False
    ) -> Samples:
        """`count` blocks of random data, shape (count, N).

        With `all_patterns`, all C(n, k) patterns are equally likely, as the paper's analysis
        assumes, and not only the 2^p1 that bits can choose.
        """
        if all_patterns and self._own_patterns:
            raise ValueError("all_patterns cannot be used with a table of patterns")
        patterns = math.comb(self.n, self.k) if all_patterns else 2**self.index_bits
        alphabet = self.alphabet
        if all_patterns and patterns <= _MOST_LISTED:
            alphabet = dataclasses.replace(alphabet, patterns=self._combinadic(patterns))
        ranks = rng.integers(patterns, size=(count, self.groups))
        labels = rng.integers(self.order, size=(count, self.groups, self.k), dtype=np.uint8)
        if alphabet.idle_slots:
            size = (count, self.groups, alphabet.idle_slots)
            idle = rng.integers(len(alphabet.idle.points), size=size, dtype=np.uint8)
            labels = np.concatenate([labels, idle], axis=2)
        blocks = np.zeros((count, self.carriers), np.complex64)
        columns = self.carrier_table.ravel()
        mapper.place_symbols(alphabet, ranks, labels, columns, blocks)
        return blocks

    def demap(self, blocks: ArrayLike, gain: ArrayLike = 1.0, noise: ArrayLike = 1.0) -> Bits:
        """The most likely bits, (..., bits_per_block), given blocks = gain·sent + noise.

        `gain` (complex) and `noise` (a power) are given for each carrier, or broadcast. The
        decision is exact maximum likelihood over the patterns in use, however many they are.
        """
        return (self.soft_bits(blocks, gain, noise) < 0).view(np.uint8)

    def soft_bits(self, blocks: ArrayLike, gain: ArrayLike = 1.0, noise: ArrayLike = 1.0) -> Floats:
        """log P(0)/P(1) of each bit in the max-log approximation. Arguments are as for `demap`.

        Above 256 combinadic patterns, only the best pattern and its 16 nearest rivals are weighed.
        """
        blocks = checks.rows("blocks", blocks, self.carriers, np.complex64)
        gain = self._for_each_carrier("gain", gain, blocks).astype(np.complex64, copy=False)
        noise = self._for_each_carrier("noise", noise, blocks)
        if noise.dtype.kind == "c" or not np.all(noise > 0):
            raise ValueError("noise must be a power above 0")
        weight = np.conj(gain) / noise.astype(np.float32)
        matched = self._by_group(blocks * weight)
        strength = self._by_group(np.broadcast_to((gain * weight).real, blocks.shape))

        soft = np.empty((len(matched), self.bits_per_group), np.float32)
        scratch = demapper.new_scratch(self.alphabet)
        for first in range(0, len(soft), _GROUPS_AT_ONCE):
            part = slice(first, first + _GROUPS_AT_ONCE)
            groups = demapper.new_groups(self.alphabet, len(soft[part]))
            chunk, lane = np.divmod(np.arange(groups.used), LANES)
            groups.matched[chunk, :, lane] = matched[part]
            groups.gain[chunk, :, lane] = strength[part]
            demapper.demap_groups(self.alphabet, groups, scratch, False)
            soft[part] = groups.soft[chunk, :, lane]
        return soft.reshape(*blocks.shape[:-1], self.bits_per_block)

    def _by_group(self, blocks: np.ndarray) -> np.ndarray:
        return blocks[..., self.carrier_table.T].reshape(-1, self.n)

    @staticmethod
    def _for_each_carrier(name: str, value: ArrayLike, blocks: Samples) -> np.ndarray:
        array = checks.numeric(name, value)
        try:
            np.broadcast_to(array, blocks.shape)
        except ValueError:
            message = f"{name} of shape {array.shape} does not fit blocks of shape {blocks.shape}"
            raise ValueError(message) from None
        return array

    def _combinadic(self, count: int) -> Integers:
        table = np.empty((count, self.k), np.int32)
        mapper.list_patterns(self.n, table)
        return table

    def _checked(self, patterns: ArrayLike) -> Integers:
        table = checks.indices("patterns", patterns, self.n)
        if table.ndim != 2 or table.shape[1] != self.k:
            raise ValueError(f"patterns must have rows of k={self.k} positions, not {table.shape}")
        if len(table).bit_count() != 1 or len(table) > MOST_USER_PATTERNS:
            raise ValueError(
                f"patterns must have 1, 2, 4, … or {MOST_USER_PATTERNS} rows, not {len(table)}"
            )
        table = np.sort(table, axis=1)
        if np.any(np.diff(table, axis=1) == 0):
            raise ValueError("patterns must not name a position twice in one row")
        if len(np.unique(table, axis=0)) < len(table):
            raise ValueError("patterns must all differ")
        return np.ascontiguousarray(table, np.int32)
