"""`Link`: all that the two ends must agree on."""

from __future__ import annotations

import dataclasses
import functools
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from .. import checks
from ..dsp.candidates import MOST_CANDIDATES, CandidateSet
from ..dsp.index_modulation import IndexModulation
from ..dsp.papr import MOST_OVERSAMPLING
from ..fec.coding import MOST_BYTES
from .header import opening_symbols
from .header_fields import frame_version
from .layout import FFT_SIZES, Layout
from .mode import Mode, checked_mode, group_sizes, modulation

FRAME_VERSION = 2  # the newest. A link uses the oldest that can express it
FRAME_POWER = 1 / 16  # the mean power of every frame, 12 dB under full scale
_CANDIDATE_SEED = 4
_LAYOUT_NUMBERS = ("fft_size", "prefix", "data_carriers")


@dataclass(frozen=True, init=False)
class Link:
    """The settings of a link. Both ends need the same `layout` and `candidates`.

    layout: "default" (48 data carriers, FFT of 64) or "paper" (64 data carriers, FFT of 128).
        Any other is named by its three numbers, as in "256/16/208".
    n, k: k of each group's n carriers are active. n divides the data carriers, and defaults to 4
        if it can, or to 16 in the paper's layout. k defaults to 2. k = n is plain OFDM.
    order: 2, 4, 16, 64 or 256 points in the constellation.
    rate: of the code: "1/2", "2/3" or "3/4", and "5/6" for LDPC or "none" for no code.
    candidates: how many of the built-in candidates (1 is no SLM), or a `CandidateSet` or the path
        of a saved one.
    oversampling: at which the transmitter looks for peaks, 1 to 8.
    code: "convolutional" or "ldpc".
    fft_size, prefix, data_carriers: any that is given replaces that of `layout`. The FFT size is a
        power of two from 64 to 2,048, and the prefix is from 1/32 to 1/2 of it. With another FFT
        size, the prefix defaults to a quarter and the carriers to 7/8 of the band.

    n, k, order, rate and code are the payload's mode. The header names it and the receiver follows.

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
    code: str

    def __init__(
        self,
        layout: str = "default",
        n: int | None = None,
        k: int | None = None,
        order: int = 4,
        rate: str | None = "2/3",
        candidates: int | CandidateSet | str | os.PathLike[str] = 16,
        oversampling: int = 4,
        code: str = "convolutional",
        fft_size: int | None = None,
        prefix: int | None = None,
        data_carriers: int | None = None,
    ) -> None:
        grid = _changed(Layout.named(layout), fft_size, prefix, data_carriers)
        if n is None:
            n = 16 if layout == "paper" and 16 in group_sizes(grid) else _usual_group_size(grid)
        k = (1 if n == 1 else 2) if k is None else k
        mode = checked_mode(grid, n, k, order, rate, code)
        if isinstance(candidates, str | os.PathLike):
            try:
                candidates = CandidateSet.load(candidates)
            except ValueError as error:
                raise ValueError(f"candidates: {error}") from None
        if isinstance(candidates, CandidateSet):
            candidates.check_fits(modulation(grid, mode))
        else:
            candidates = checks.whole("candidates", candidates, 1, MOST_CANDIDATES)
        oversampling = checks.whole("oversampling", oversampling, 1, MOST_OVERSAMPLING)
        self.__dict__.update(
            vars(mode), layout=grid.name, candidates=candidates, oversampling=oversampling
        )

    def __str__(self) -> str:
        return f"{self.mode} U={self.candidate_set().count}"

    @functools.cached_property
    def grid(self) -> Layout:
        """The carriers and the timing of a symbol: the `Layout` that `layout` names."""
        return Layout.named(self.layout)

    @property
    def fft_size(self) -> int:
        return self.grid.fft_size

    @property
    def prefix(self) -> int:
        """The length of the cyclic prefix, in samples."""
        return self.grid.prefix

    @property
    def data_carriers(self) -> int:
        return self.grid.data_carriers

    @functools.cached_property
    def mode(self) -> Mode:
        return Mode(self.n, self.k, self.order, self.rate, self.code)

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
        size = checks.whole("payload_bytes", payload_bytes, 1, MOST_BYTES)
        return (opening_symbols(self.grid) + self.mode.symbols(self.grid, size)) * self.grid.period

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

    def replace(self, **changes: Any) -> Link:
        """A link like this one, but for `changes`."""
        return dataclasses.replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        """The settings and the frame format's version, ready for JSON."""
        settings = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        if isinstance(self.candidates, CandidateSet):
            settings["candidates"] = self.candidates.to_dict()
        if (version := frame_version(self.grid, self.mode)) == 1:
            del settings["code"]
        else:
            settings |= {name: getattr(self, name) for name in _LAYOUT_NUMBERS}
        return {"version": version, **settings}

    @classmethod
    def from_dict(cls, stored: Any) -> Link:
        """The inverse of `to_dict`."""
        if not isinstance(stored, Mapping) or stored.get("version") not in (1, FRAME_VERSION):
            raise ValueError(
                f"the link's settings are not of frame format 1 or {FRAME_VERSION}: "
                "if a later release wrote them, upgrade gr-ofdm-im"
            )
        names = [*(field.name for field in dataclasses.fields(cls)), *_LAYOUT_NUMBERS]
        settings = {name: stored[name] for name in names if name in stored}
        if isinstance(candidates := settings.get("candidates"), Mapping):
            settings["candidates"] = CandidateSet.from_dict(candidates)
        elif isinstance(candidates, str):  # stored settings may not make us open other files
            raise ValueError("candidates must be a number or a table in stored settings")
        return cls(**settings)


def checked_link(link: Link | None) -> Link:
    """`link`, or the default link for None."""
    return Link() if link is None else checks.instance("link", link, Link)


def _changed(
    layout: Layout, fft_size: int | None, prefix: int | None, data_carriers: int | None
) -> Layout:
    """`layout`, but for the numbers that are given. Another FFT size has its own defaults."""
    if fft_size is None or checks.one_of("fft_size", fft_size, FFT_SIZES) == layout.fft_size:
        fft_size = layout.fft_size
        prefix = layout.prefix if prefix is None else prefix
        data_carriers = layout.data_carriers if data_carriers is None else data_carriers
    return Layout.for_frames(fft_size, prefix, data_carriers)


def _usual_group_size(layout: Layout) -> int:
    """4, or else the nearest size that divides the data carriers."""
    return min(group_sizes(layout), key=lambda n: abs(math.log(n / 4)))


@functools.lru_cache(maxsize=32)
def _built_in(layout: Layout, groups: int, count: int) -> CandidateSet:
    im = IndexModulation(layout.data_carriers // groups, 1, groups)
    return CandidateSet.random(im, count, _CANDIDATE_SEED)
