"""Selected mapping (SLM) with permutation: U ways to send a block, of which the lowest goes out."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Floats, Integers, Samples
from ..files.documents import FilePath, Format, from_pairs, save_document, to_pairs
from .design import MOST_EFFORT, optimise
from .index_modulation import MOST_CARRIERS, IndexModulation, carrier_table
from .papr import MOST_OVERSAMPLING
from .selector import Selector
from .sequences import maximum_length_sequence, splitmix64

MOST_CANDIDATES = 256
PHASE_BITS = {"binary": 1, "quaternary": 2, "uniform": 16}
TABLES = Path(__file__).with_name("tables")
SET_FORMAT = Format("gr-ofdm-im candidate set", 1, made_by="ofdm-im design")


class CandidateSet:
    """U candidates, each a permutation of the carriers followed by a phase sequence.

    Both tables have shape (U, N). As in the paper, candidate u of a block X is phases[u]·X_u,
    where X_u[permutations[u][i]] = X[i]. Phases are complex numbers of magnitude 1. Without
    `permutations` the carriers stay in place. With `groups`, each must stay in its group, and
    `grouping` says whether those are "interleaved" or "localized".

    >>> slm = CandidateSet([[1, 1, 1, 1], [1, 1, 1, -1]])
    >>> slm.select([[1, 1, 1, 1], [1, 1, 1, -1]])
    array([1, 0])
    """

    def __init__(
        self,
        phases: ArrayLike,
        permutations: ArrayLike | None = None,
        groups: int | None = None,
        grouping: str = "interleaved",
    ) -> None:
        self.phases: Samples = checks.numeric("phases", phases, np.complex64).copy()
        if self.phases.ndim != 2:
            raise ValueError(f"phases must have shape (U, N), not {self.phases.shape}")
        self.count = checks.whole("the row count of phases", len(self.phases), 1, MOST_CANDIDATES)
        self.carriers = checks.whole(
            "the row length of phases", self.phases.shape[1], 1, MOST_CARRIERS
        )
        if not np.all(np.abs(np.abs(self.phases) - 1) < 1e-3):
            raise ValueError("phases must all have magnitude 1: pass exp(1j * angle), not angles")

        in_place = np.broadcast_to(np.arange(self.carriers), self.phases.shape)
        table = in_place if permutations is None else permutations
        self.permutations: Integers = checks.indices("permutations", table, self.carriers).copy()
        if self.permutations.shape != self.phases.shape:
            raise ValueError(
                f"permutations must have the shape of phases, {self.phases.shape}, "
                f"not {self.permutations.shape}"
            )
        if np.any(np.sort(self.permutations, axis=1) != in_place):
            raise ValueError("permutations must name every carrier once in each row")
        if groups is not None and not self.keeps_groups(groups, grouping):
            raise ValueError(
                f"permutations must keep each of {self.carriers} carriers in its group, of "
                f"{groups} {grouping} groups of equal size"
            )
        self._source = np.argsort(self.permutations, axis=1)
        self.phases.flags.writeable = self.permutations.flags.writeable = False
        self._selectors: dict[int, Selector] = {}

    @classmethod
    def random(
        cls,
        im: IndexModulation,
        count: int,
        seed: int = 0,
        phases: str = "uniform",
        permute: bool = True,
    ) -> CandidateSet:
        """Random `phases` ("binary", "quaternary" or "uniform") and permutations within groups.

        The first candidate is the block itself. A seed gives the same set everywhere, and a
        smaller set is the start of a larger one.
        """
        count = checks.whole("count", count, 1, MOST_CANDIDATES)
        bits = PHASE_BITS[checks.one_of("phases", phases, PHASE_BITS)]
        draws = _draws(im, count, seed)
        steps = draws[:, 0] >> np.uint64(64 - bits)
        steps[0] = 0
        rotations = np.exp(2j * np.pi * steps / 2**bits).round(15)
        return cls(rotations, _shuffles(im, draws[:, 1]) if permute else None)

    @classmethod
    def hadamard(
        cls, im: IndexModulation, count: int, permute: bool = False, seed: int = 0
    ) -> CandidateSet:
        """The first rows of the cyclic Hadamard matrix, with random permutations if `permute`.

        The matrix is the cyclic shifts of a maximum-length sequence, bordered by ones. If N is not
        a power of two, the rows of the next larger matrix are cut short and only nearly orthogonal.
        """
        degree = max(1, (checks.instance("im", im, IndexModulation).carriers - 1).bit_length())
        count = checks.whole("count", count, 1, min(MOST_CANDIDATES, 2**degree))
        sequence = 1 - 2.0 * maximum_length_sequence(degree)
        matrix = np.ones((count, 2**degree))
        for u in range(1, count):
            matrix[u, 1:] = np.roll(sequence, 1 - u)
        permutations = _shuffles(im, _draws(im, count, seed)[:, 1]) if permute else None
        return cls(matrix[:, : im.carriers], permutations)

    @classmethod
    def designed(cls, im: IndexModulation, count: int, effort: int | None = None) -> CandidateSet:
        """Permutations of low μ and phases of low covariance, the same on every machine.

        The set depends on the groups, not on k. Common sizes of interleaved groups come from tables
        that were made with a high `effort`. Others are computed with an effort of 1, in seconds.
        """
        checks.instance("im", im, IndexModulation)
        count = checks.whole("count", count, 1, MOST_CANDIDATES)
        table = TABLES / f"n{im.n}-g{im.groups}-u{count}.json"
        if effort is None and im.grouping == "interleaved" and table.exists():
            return cls.load(table)
        effort = checks.whole("effort", 1 if effort is None else effort, 1, MOST_EFFORT)
        return cls(*_design(im.n, im.groups, im.grouping, count, effort))

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> CandidateSet:
        """The inverse of `to_dict`."""
        SET_FORMAT.check(document, "phases", "permutations")
        return cls(from_pairs("phases", document["phases"]), document["permutations"])

    @classmethod
    def load(cls, path: FilePath) -> CandidateSet:
        """The set in a file that `save` or `ofdm-im design` wrote."""
        return SET_FORMAT.load(path, cls.from_dict)

    def to_dict(self) -> dict[str, Any]:
        """This set, exactly, as a versioned document of JSON's types."""
        return SET_FORMAT.wrap(
            permutations=self.permutations.tolist(), phases=to_pairs(self.phases)
        )

    def save(self, path: FilePath) -> None:
        """Write this set as JSON. If that fails, an existing file stays as it was."""
        save_document(path, self.to_dict())

    def __len__(self) -> int:
        return self.count

    def __repr__(self) -> str:
        return f"<CandidateSet of {self.count} candidates on {self.carriers} carriers>"

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, CandidateSet)
            and np.array_equal(self.phases, other.phases)
            and np.array_equal(self.permutations, other.permutations)
        )

    def __hash__(self) -> int:
        return hash(self.permutations.tobytes())

    def keeps_groups(self, groups: int, grouping: str = "interleaved") -> bool:
        """Whether the carriers make `groups` equal groups, and every one stays in its own."""
        n, spare = divmod(self.carriers, checks.whole("groups", groups, 1, MOST_CARRIERS))
        if spare:
            return False
        group_of = np.argsort(carrier_table(n, groups, grouping), axis=None) % groups
        return bool(np.all(group_of[self.permutations] == group_of))

    def check_fits(self, im: IndexModulation) -> None:
        """Raise `ValueError` unless this set suits the blocks of `im`."""
        if self.carriers != im.carriers:
            raise ValueError(f"candidates have {self.carriers} carriers, not {im.carriers}")
        if not self.keeps_groups(im.groups, im.grouping):
            raise ValueError(
                f"candidates move carriers between groups: make a set for n={im.n} and "
                f"{im.grouping} groups"
            )

    def selector(self, oversampling: int) -> Selector:
        """The search at this `oversampling`, whose tables are made once."""
        oversampling = checks.whole("oversampling", oversampling, 1, MOST_OVERSAMPLING)
        if oversampling not in self._selectors:
            self._selectors[oversampling] = Selector(self.phases, self._source, oversampling)
        return self._selectors[oversampling]

    def search(self, blocks: ArrayLike, oversampling: int = 1) -> tuple[Integers, Floats]:
        """`select`, and the chosen signal's peak power. Over `im.mean_power`, that is its PAPR."""
        return self.selector(oversampling)(blocks)

    def select(self, blocks: ArrayLike, oversampling: int = 1) -> Integers:
        """For blocks (..., N), the index (...) of the candidate with the lowest PAPR."""
        return self.search(blocks, oversampling)[0]

    def expand(self, blocks: ArrayLike) -> Samples:
        """Every candidate of blocks (..., N), shape (..., U, N)."""
        blocks = checks.rows("blocks", blocks, self.carriers, np.complex64)
        return blocks[..., self._source] * self.phases

    def apply(self, blocks: ArrayLike, index: ArrayLike) -> Samples:
        """Candidate `index` (...) of each of `blocks` (..., N): permuted, then rotated."""
        blocks, index = self._paired(blocks, index)
        return np.take_along_axis(blocks, self._source[index], axis=-1) * self.phases[index]

    def invert(self, sent: ArrayLike, index: ArrayLike) -> Samples:
        """The inverse of `apply`."""
        sent, index = self._paired(sent, index)
        derotated = sent * self.phases[index].conj()
        return np.take_along_axis(derotated, self.permutations[index], axis=-1)

    def _paired(self, blocks: ArrayLike, index: ArrayLike) -> tuple[Samples, Integers]:
        blocks = checks.rows("blocks", blocks, self.carriers, np.complex64)
        index = checks.indices("index", index, self.count)
        try:
            return blocks, np.broadcast_to(index, blocks.shape[:-1])
        except ValueError:
            message = f"index must have shape {blocks.shape[:-1]}, one a block, not {index.shape}"
            raise ValueError(message) from None


@functools.lru_cache(maxsize=16)
def _design(
    n: int, groups: int, grouping: str, count: int, effort: int
) -> tuple[Samples, Integers]:
    im = IndexModulation(n, 1, groups, grouping=grouping)
    start = CandidateSet.random(im, count).permutations[:, im.carrier_table.ravel()]
    return optimise(np.ascontiguousarray(start), groups, effort)


def _draws(im: IndexModulation, count: int, seed: int) -> Integers:
    """For each candidate, N numbers for its phases and N for its permutation."""
    carriers = checks.instance("im", im, IndexModulation).carriers
    seed = checks.whole("seed", seed, 0, 2**64 - 1)
    return splitmix64(seed, count * 2 * carriers).reshape(count, 2, carriers)


def _shuffles(im: IndexModulation, keys: Integers) -> Integers:
    """Permutations that send position r of a group to where its r-th smallest key is."""
    positions = np.argsort(keys[:, im.carrier_table], axis=1, kind="stable")
    positions[0] = np.arange(im.n)[:, None]
    permutations = np.empty(keys.shape, np.int64)
    permutations[:, im.carrier_table] = im.carrier_table[positions, np.arange(im.groups)]
    return permutations
