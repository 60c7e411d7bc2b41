"""Whether two antennas have received the same frame, and how far apart that puts their streams.

Copies that decoded alone are the same if their payloads are. Any others are compared by the
`likeness` of their carriers.
"""

from typing import NamedTuple

import numpy as np

from ...link.settings import Link
from ..common.budget import Budget
from ..common.carriers import Carriers, likeness
from ..decode.decoder import PayloadDecoder
from ..reception import Reception

PROBES = 16  # so many of a stream's first frames are looked for in the other, or judge a lag
ALIKE = 0.5
_TIE = 0.02  # at the edge of hearing, the mean likeness of the probes scatters by half of this
# A search pays for its comparisons from a credit, which each frame adds to. Without credit, it sees
# only a few frames of each stream. That bounds the work on streams that never match.
_CREDIT_A_FRAME, _MOST_CREDIT, _FEW = 32, 100_000, 4


class _Trial(NamedTuple):
    mean: float
    pairs: int
    lag: int


class Matcher:
    def __init__(self, link: Link, budget: Budget) -> None:
        self._decoder = PayloadDecoder(link, 0, budget)  # which makes one pass a frame at most
        self._credit = _MOST_CREDIT
        self._is_data = np.zeros(link.grid.used, np.float32)
        self._is_data[link.grid.ranks[: link.data_carriers]] = 1

    def earn(self) -> None:
        self._credit = min(self._credit + _CREDIT_A_FRAME, _MOST_CREDIT)

    def carriers(self, reception: Reception) -> Carriers:
        """Those of a frame that decoded alone are made again, if they are needed after all."""
        reception.carriers = reception.carriers or self._decoder.equalise(reception.signal())
        return reception.carriers

    def likeness(self, ours: Reception, theirs: Reception) -> float:
        if ours.frame.found.header != theirs.frame.found.header:
            return 0
        if ours.decoded.payload and theirs.decoded.payload:
            return ours.decoded.payload == theirs.decoded.payload
        return min(likeness(self.carriers(ours), self.carriers(theirs), self._is_data), 1)

    def find_lag(
        self,
        ours: list[Reception],
        theirs: list[Reception],
        was: int,
        tolerance: int,
        if_plain: bool,
    ) -> int | None:
        """By how many samples their stream lags ours at the first frame that both have, if any.

        Packets may differ in little more than a counter, and be sent at a steady pace. So each lag
        is judged by the mean likeness of the frames that it pairs. Where equal packets leave a tie,
        the lag with the most pairs wins, and then the one nearest to what it `was`. With
        `if_plain`, there is no result unless just one lag is worth trying.
        """
        if self._credit < 0:
            ours, theirs = ours[:_FEW], theirs[:_FEW]
        lags = self._lags_to_try(ours, theirs) | {-lag for lag in self._lags_to_try(theirs, ours)}
        if not lags or (if_plain and len(lags) > 1):
            return None
        our_ends, their_ends = (np.array([each.end for each in side]) for side in (ours, theirs))
        trials = []
        for lag in sorted(lags, key=lambda lag: (abs(lag - was), lag)):
            near = their_ends.searchsorted(our_ends + lag - tolerance).clip(max=len(theirs) - 1)
            paired = np.flatnonzero(abs(their_ends[near] - our_ends - lag) <= tolerance)
            pairs = [(ours[i], theirs[near[i]]) for i in paired[:PROBES]]
            scores = [self.likeness(*pair) for pair in pairs]
            self._credit -= len(pairs)
            if max(scores, default=0) > ALIKE:
                a, b = pairs[np.argmax(np.greater(scores, ALIKE))]
                trials.append(_Trial(sum(scores) / len(scores), len(paired), b.end - a.end))
        best = max((trial.mean for trial in trials), default=0)
        tied = [trial for trial in trials if trial.mean > best - _TIE]
        return max(tied, key=lambda trial: trial.pairs).lag if tied else None

    def _lags_to_try(self, ours: list[Reception], theirs: list[Reception]) -> set[int]:
        """From the first of our frames that is like any of theirs, to each of those."""
        for frame in ours[:PROBES]:
            self._credit -= len(theirs)
            if lags := {b.end - frame.end for b in theirs if self.likeness(frame, b) > ALIKE}:
                return lags
        return set()
