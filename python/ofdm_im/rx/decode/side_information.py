"""Inserts and detects side information on single symbols, outside any frame."""

import numpy as np

from ...arrays import Integers, Samples
from ...dsp.candidates import CandidateSet
from ...dsp.index_modulation import IndexModulation
from ...link.layout import OVERHEAD, Layout
from ...link.scheme import Scheme
from ...link.side_information import words
from ...simd.jit import Array, kernel
from ..demap.candidate import MOST_VOTES, UNKNOWN, Demapper, demap_symbol, new_demapper

_PHASE_CERTAINTY = 500.0  # 1/(2·variance): the symbols are equalised, to within about 2°


@kernel
def _detect_each(d: Demapper, matched: Array, gain: Array, index: Array) -> None:
    for s in range(len(matched)):
        for c in range(matched.shape[1]):
            d.matched[c], d.gain[c] = matched[s, c], gain[s, c]
        d.verdict.spare_votes = MOST_VOTES
        demap_symbol(d, _PHASE_CERTAINTY, 1.0, UNKNOWN)
        index[s] = d.verdict.candidate


class SideInformation:
    """For the stage blocks. Each thread needs its own."""

    def __init__(self, im: IndexModulation, candidates: CandidateSet) -> None:
        self.layout = Layout(Scheme(im, candidates).carriers)
        self._level = np.float32(im.mean_power**0.5)  # overhead carriers have the mean power
        self._words = words()[: candidates.count] * self._level
        self._demapper = new_demapper(self.layout, im, candidates)

    def insert(self, candidates: Samples) -> Samples:
        """Symbols (..., U, fft_size) for all candidates (..., U, N)."""
        overhead = np.broadcast_to(self._words, (*candidates.shape[:-1], OVERHEAD))
        return self.layout.spread_out(np.concatenate([candidates, overhead], axis=-1))

    def detect(
        self, symbols: Samples, noise: float, gains: Samples | None = None
    ) -> tuple[Samples, Integers]:
        """The data carriers, as they came, and the candidate of `symbols` (count, fft_size).

        `gains` are the channel's, in the same shape. Without them the symbols count as equalised.
        """
        used = np.sort(self.layout.columns)
        seen = symbols[:, used]
        channel = self._level * (np.ones_like(seen) if gains is None else gains[:, used])
        matched = np.ascontiguousarray(seen * channel.conj() / noise, np.complex64)
        gain = np.ascontiguousarray(np.abs(channel) ** 2 / noise, np.float32)
        index = np.empty(len(seen), np.int64)
        _detect_each(self._demapper, matched, gain, index)
        return symbols[:, self.layout.columns[:-OVERHEAD]], index
