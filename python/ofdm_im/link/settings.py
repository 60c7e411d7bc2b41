"""`Link`: all that the two ends must agree on."""

import dataclasses
import functools
import os
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from .. import checks
from ..dsp.candidates import MOST_CANDIDATES, CandidateSet
from ..dsp.index_modulation import IndexModulation
from ..dsp.papr import MOST_OVERSAMPLING
from ..fec.coding import CRC_BYTES, MOST_BYTES, symbol_count
from .header import OPENING
from .layout import LAYOUTS, Layout
from .mode import Mode, checked_mode, modulation

FRAME_VERSION = 1
FRAME_POWER = 1 / 16  # the mean power of every frame, 12 dB under full scale
_CANDIDATE_SEED = 4


@dataclass(frozen=True, init=False)
class Link:
    """The settings of a link. Both ends need the same `layout` and `candidates`.

    layout: "default" (48 data carriers, FFT of 64) or "paper" (64 data carriers, FFT of 128).
    n, k: k of each group's n carriers are active. n divides the data carriers, and defaults to 4,
        or to 16 in the paper's layout. k defaults to 2. k = n is plain OFDM.
    order: 2, 4, 16 or 64 points in the constellation.
    rate: of the code: "1/2", "2/3", "3/4" or "none".
    candidates: how many of the built-in candidates (1 is no SLM), or a `CandidateSet` or the path
        of a saved one.
    oversampling: at which the transmitter looks for peaks, 1 to 8.

    n, k, order and rate are the payload's mode. The header names it and the receiver follows.

    >>> Link().bits_per_symbol, Link().frame_samples(100)
    (48.0, 2000)
    """

    layout: str
    n: int
    k: int
    order: int
    rate: str
    candidates: int | CandidateSet
    oversampling: int

    def __init__(
        self,
        layout: str = "default",
        n: int | None = None,
        k: int | None = None,
        order: int = 4,
        rate: str | None = "2/3",
        candidates: int | CandidateSet | str | os.PathLike[str] = 16,
        oversampling: int = 4,
    ) -> None:
        layout = checks.one_of("layout", layout, LAYOUTS)
        n = (16 if layout == "paper" else 4) if n is None else n
        k = (1 if n == 1 else 2) if k is None else k
        mode = checked_mode(LAYOUTS[layout], n, k, order, rate)
        if isinstance(candidates, str | os.PathLike):
            try:
                candidates = CandidateSet.load(candidates)
            except ValueError as error:
                raise ValueError(f"candidates: {error}") from None
        if isinstance(candidates, CandidateSet):
            candidates.check_fits(modulation(LAYOUTS[layout], mode))
        else:
            candidates = checks.whole("candidates", candidates, 1, MOST_CANDIDATES)
        oversampling = checks.whole("oversampling", oversampling, 1, MOST_OVERSAMPLING)
        self.__dict__.update(
            vars(mode), layout=layout, candidates=candidates, oversampling=oversampling
        )

    @property
    def grid(self) -> Layout:
        """The carriers and the timing of a symbol."""
        return LAYOUTS[self.layout]

    @functools.cached_property
    def mode(self) -> Mode:
        return Mode(self.n, self.k, self.order, self.rate)

    @property
    def modulation(self) -> IndexModulation:
        """The index modulation of the data carriers."""
        return modulation(self.grid, self.mode)

    @property
    def bits_per_symbol(self) -> float:
        """Payload bits in one symbol."""
        return float(self.modulation.bits_per_block * Fraction(self.rate.replace("none", "1")))

    def frame_samples(self, payload_bytes: int) -> int:
        """The length of the frame for a payload of this size."""
        size = checks.whole("payload_bytes", payload_bytes, 1, MOST_BYTES) + CRC_BYTES
        symbols = OPENING + symbol_count(size, self.rate, self.modulation.bits_per_block)
        return symbols * self.grid.period

    def candidate_set(self, mode: Mode | None = None) -> CandidateSet:
        """The candidates for `mode`, by default the link's own.

        A user's set serves each mode whose groups it keeps. Others get as many built-in ones.
        """
        groups = self.grid.data_carriers // (mode or self.mode).n
        if isinstance(self.candidates, int):
            return _built_in(self.grid, groups, self.candidates)
        if self.candidates.keeps_groups(groups):
            return self.candidates
        return _built_in(self.grid, groups, self.candidates.count)

    def replace(self, **changes: Any) -> "Link":
        """A link like this one, but for `changes`."""
        return dataclasses.replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        """The settings and the frame format's version, ready for JSON."""
        settings = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        if isinstance(self.candidates, CandidateSet):
            settings["candidates"] = self.candidates.to_dict()
        return {"version": FRAME_VERSION, **settings}

    @classmethod
    def from_dict(cls, stored: Any) -> "Link":
        """The inverse of `to_dict`."""
        if not isinstance(stored, Mapping) or stored.get("version") != FRAME_VERSION:
            raise ValueError(
                f"the link's settings are not of frame format version {FRAME_VERSION}: "
                "if a later release wrote them, upgrade gr-ofdm-im"
            )
        settings = {f.name: stored[f.name] for f in dataclasses.fields(cls) if f.name in stored}
        if isinstance(candidates := settings.get("candidates"), Mapping):
            settings["candidates"] = CandidateSet.from_dict(candidates)
        elif isinstance(candidates, str):  # stored settings may not make us open other files
            raise ValueError("candidates must be a number or a table in stored settings")
        return cls(**settings)


def checked_link(link: Link | None) -> Link:
    """`link`, or the default link for None."""
    return Link() if link is None else checks.instance("link", link, Link)


@functools.lru_cache(maxsize=32)
def _built_in(layout: Layout, groups: int, count: int) -> CandidateSet:
    im = IndexModulation(layout.data_carriers // groups, 1, groups)
    return CandidateSet.random(im, count, _CANDIDATE_SEED)
