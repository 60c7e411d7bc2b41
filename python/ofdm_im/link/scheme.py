"""`Scheme`: a modulation and its candidates, as one value for the stage-by-stage blocks."""

from __future__ import annotations

from dataclasses import dataclass

from numpy.typing import ArrayLike

from .. import checks
from ..dsp.candidates import CandidateSet
from ..dsp.index_modulation import IndexModulation
from .layout import Layout


@dataclass(frozen=True)
class Scheme:
    """What the stages at both ends must agree on, and the sizes of the vectors between them.

    >>> scheme = Scheme.build(n=16, k=2, groups=4, count=8)
    >>> scheme.carriers, scheme.count, scheme.fft_size
    (64, 8, 128)
    """

    modulation: IndexModulation
    candidates: CandidateSet

    def __post_init__(self) -> None:
        im = checks.instance("modulation", self.modulation, IndexModulation)
        checks.instance("candidates", self.candidates, CandidateSet).check_fits(im)

    def __str__(self) -> str:
        im = self.modulation
        return ", ".join([f"n={im.n} k={im.k} G={im.groups} U={self.count}", *im.variants])

    @classmethod
    def build(
        cls,
        n: int = 16,
        k: int = 2,
        groups: int = 4,
        order: int = 4,
        count: int = 4,
        kind: str = "random",
        phases: str = "uniform",
        permute: bool = True,
        seed: int = 0,
        path: str = "",
        patterns: ArrayLike | None = None,
        constellation: ArrayLike | None = None,
        idle_constellation: ArrayLike | None = None,
        grouping: str = "interleaved",
    ) -> Scheme:
        """A scheme whose candidates are of `kind` "random", "hadamard", "designed" or "file".

        The first four arguments and the last four are those of `IndexModulation`.
        """
        im = IndexModulation(
            n, k, groups, order, patterns, constellation, idle_constellation, grouping
        )
        makers = {
            "random": lambda: CandidateSet.random(im, count, seed, phases, permute),
            "hadamard": lambda: CandidateSet.hadamard(im, count, permute, seed),
            "designed": lambda: CandidateSet.designed(im, count),
            "file": lambda: CandidateSet.load(path),
        }
        return cls(im, makers[checks.one_of("kind", kind, makers)]())

    @property
    def carriers(self) -> int:
        """N."""
        return self.modulation.carriers

    @property
    def count(self) -> int:
        """U."""
        return self.candidates.count

    @property
    def fft_size(self) -> int:
        """F: the FFT with room for guards, pilots and side information too."""
        return Layout(self.carriers).fft_size
