"""The candidates that a study selects among: random, built in, or from the user's files."""

from dataclasses import dataclass

from ... import checks
from ...arrays import Integers
from ...dsp.candidates import MOST_CANDIDATES, PHASE_BITS, CandidateSet
from ...dsp.index_modulation import IndexModulation
from ...files.documents import checked_path
from ...files.modulation_tables import read_permutations, read_phases

SETS = ("random", "hadamard", "designed")
_USUAL_COUNT = 16  # as on a link


@dataclass(frozen=True)
class RandomSets:
    """`CandidateSet.random`, drawn anew for every batch, so that no lucky set decides a result.

    `permute` may also be a table of permutations, which then stays while the phases change.
    """

    count: int
    phases: str = "uniform"
    permute: bool | Integers = True

    def __post_init__(self) -> None:
        checks.whole("candidates", self.count, 1, MOST_CANDIDATES)

    def draw(self, im: IndexModulation, seed: int) -> CandidateSet:
        """One of the sets."""
        slm = CandidateSet.random(im, self.count, seed, self.phases, self.permute is True)
        return slm if isinstance(self.permute, bool) else CandidateSet(slm.phases, self.permute)


def choose_candidates(
    im: IndexModulation,
    candidates: int | str | None = None,
    set: str = "random",
    phases: str = "uniform",
    permute: bool = True,
    permutations: str | None = None,
) -> CandidateSet | RandomSets:
    """A count of candidates, or a saved set. Permutations may move carriers between groups.

    `phases` names an alphabet or a file, and `permutations` a file. Of a file's rows, the first
    `candidates` are taken, or else all. Phases from a file come with no random permutations.
    """
    if isinstance(candidates, str):
        saved = CandidateSet.load(candidates)
        if saved.carriers != im.carriers:
            raise ValueError(f"{candidates} is for {saved.carriers} carriers, not {im.carriers}")
        return saved
    if phases not in PHASE_BITS and not checked_path(str(phases)).exists():
        raise ValueError(f"phases must be {', '.join(PHASE_BITS)} or a file, not {phases!r}")
    permute = checks.one_of("permute", permute, (True, False))
    rotations = None if phases in PHASE_BITS else read_phases(phases, im.carriers)
    moves = read_permutations(permutations, im.carriers) if permutations and permute else None
    rows = [len(table) for table in (rotations, moves) if table is not None]
    if candidates is None and len(rows) == 2 and rows[0] != rows[1]:
        raise ValueError(f"there are {rows[0]} rows of phases, but {rows[1]} permutations")
    most = min([*rows, MOST_CANDIDATES])
    usual = rows[0] if rows else _USUAL_COUNT
    count = checks.whole("candidates", usual if candidates is None else candidates, 1, most)
    moves = None if moves is None else moves[:count]
    if rotations is not None:
        return CandidateSet(rotations[:count], moves)
    if checks.one_of("set", set, SETS) == "random":
        return RandomSets(count, phases, permute if moves is None else moves)
    built = getattr(CandidateSet, set)(im, count)
    in_use = moves if moves is not None else built.permutations if permute else None
    return CandidateSet(built.phases, in_use)
