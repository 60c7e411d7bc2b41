"""Selected mapping (Bäuml, Fischer and Huber, 1996), with the permutations of Kim's paper.

    Y_u(d_u(i)) = P_u(d_u(i))·X(i)

Of the U candidates Y_u, the one with the lowest peak is sent, and u is the side information.
"""

import numpy as np

from ....arrays import Floats, Integers, Samples
from ....dsp.candidates import CandidateSet
from ....dsp.index_modulation import IndexModulation
from ....dsp.papr import oversample
from ...papr.candidates import RandomSets
from .signals import power


class Slm:
    def __init__(
        self,
        im: IndexModulation,
        rng: np.random.Generator,
        candidates: CandidateSet | RandomSets,
        select_at: int,
    ) -> None:
        if isinstance(candidates, RandomSets):
            candidates = candidates.draw(im, int(rng.integers(2**63)))
        self._set, self._oversampling = candidates, select_at
        self.side_bits = (candidates.count - 1).bit_length()

    def transmit(self, blocks: Samples) -> tuple[Samples, Integers]:
        sources = np.argsort(self._set.permutations)
        peaks = [
            power(oversample(blocks[:, source] * phases, self._oversampling)).max(axis=1)
            for source, phases in zip(sources, self._set.phases, strict=True)
        ]
        best = np.argmin(peaks, axis=0)
        return self._set.apply(blocks, best), best

    def receive(self, blocks: Samples, noise: Floats, side: Integers) -> tuple[Samples, Floats]:
        moved = self._set.permutations[side]
        return self._set.invert(blocks, side), np.take_along_axis(noise, moved, axis=1)
