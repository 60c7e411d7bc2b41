"""Bounds the receiver's work, so that no input can stall it.

Work is in nanoseconds of a typical processor, but it is counted from the steps taken and never
timed. The budget grows with each sample of the stream. So results are the same on every machine,
however the stream is cut into chunks.

A frame's first pass is sized to cost less than its own samples bring in, and it is always made
unless another frame started inside this one. Further rounds and retries must be paid for.
"""

from typing import NamedTuple

from ...dsp.mapper import Alphabet
from ...dsp.shortlist import LONGEST
from ...link.layout import Layout
from ...simd.vector_types import LANES

WORK_A_SAMPLE = 190.0  # over 5 MS/s, so that a processor half as fast still keeps up with 2 MS/s
_SAVED_SAMPLES = 1 << 17  # an idle receiver saves up the budget of so many samples, or of one frame
_VOTING_SHARE = 0.6  # of a symbol's budget, that one pass may spend on votes
_SAVINGS_SHARE = 0.4  # of the balance, that a further round may spend on votes instead

# Fitted to the times of `benchmarks/hostile.py --only costs`.
ACQUISITION_WORK = 100.0  # for each sample of the opening
TONE_WORK = 600.0  # the same, to find one tone
FILTER_WORK = 30.0  # for each sample that a tone is cancelled in
MODULATION_WORK, PLAN_WORK = 250_000.0, 30_000.0  # the tables for a new mode, and for a new header
_PASS_WORK = 35_000.0  # the Python around one pass
_CARRIER_WORK = 14.0  # the FFT and the loops, for each carrier of each symbol
_VECTOR_WORK = 1.0  # one step of the demapper, on eight groups


class Budget:
    """`scale` raises it for a receiver that is asked for more than the default."""

    def __init__(self, scale: float = 1.0) -> None:
        self.work_a_sample = WORK_A_SAMPLE * scale
        self.balance, self._position = self.work_a_sample * _SAVED_SAMPLES, 0

    def earn(self, position: int, frame_samples: int = 0, spent: float = 0.0) -> None:
        """Add the budget of the samples up to `position`, where a frame of this length ends."""
        limit = self.work_a_sample * max(frame_samples, _SAVED_SAMPLES)
        if position > self._position:
            if self.balance < limit:
                earned = self.work_a_sample * (position - self._position)
                self.balance = min(self.balance + earned, limit)
            self._position = position
        self.balance -= spent

    def allows(self, work: float) -> bool:
        return work <= self.balance

    def spend(self, work: float) -> None:
        self.balance -= work


class PassCost(NamedTuple):
    """The work of one pass over a payload."""

    tracking: float  # of one symbol
    demapping: float
    vote: float
    votes_a_symbol: float  # that leave the pass within its own samples' budget

    @classmethod
    def of(cls, layout: Layout, alphabet: Alphabet, has_prior: bool, budget: Budget) -> "PassCost":
        n, k, points = alphabet.n, alphabet.k, alphabet.active
        groups, cells = layout.data_carriers // n, k * (n - k + 1)
        chunks = -(-groups // LANES)
        scoring = (cells if has_prior else n) * (2 + 2.5 * points.parts.size) + 6 * n
        if listed := len(alphabet.patterns):
            vote = chunks * (scoring + listed * (2 + k))
            soft = chunks * listed * (2 + k)
        else:
            vote = chunks * scoring + groups * (
                2 * cells + 12 * n + LONGEST * (3 * k + alphabet.index_bits)
            )
            soft = groups * LONGEST * (k + 2 * alphabet.index_bits)
        soft += chunks * (cells * (2 + points.bits) + 12 * alphabet.bits)
        demapping, vote = _VECTOR_WORK * (vote + soft), _VECTOR_WORK * vote + 50
        spare = _VOTING_SHARE * budget.work_a_sample * layout.period - demapping
        return cls(_CARRIER_WORK * layout.used, demapping, vote, max(0.0, spare / vote))

    def affordable_votes(self, budget: Budget, symbols: int) -> float:
        """`votes_a_symbol`, or more where the budget has been saved up."""
        return max(self.votes_a_symbol, _SAVINGS_SHARE * budget.balance / (symbols * self.vote))

    def total(self, demappings: int, votes: int, tracks: bool = True) -> float:
        return (
            _PASS_WORK + demappings * (self.demapping + tracks * self.tracking) + votes * self.vote
        )
