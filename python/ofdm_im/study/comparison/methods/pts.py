"""Partial transmit sequences (Müller and Huber, 1997).

    y = Σ b_v·IFFT(X_v),    b_v = exp(j2π·w_v/W),    b_0 = 1

The parts X_v are V runs of adjacent carriers. All W^(V−1) choices of the phases are tried, and the
number of the one with the lowest peak is the side information.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from .... import checks
from ....arrays import Floats, Integers, Samples
from ....dsp.index_modulation import IndexModulation
from .signals import power, signal_of

_MOST_PHASES, _MOST_CHOICES = 64, 4096


class Pts:
    def __init__(self, im: IndexModulation, parts: int = 4, phases: int = 4) -> None:
        parts = checks.whole("parts", parts, 1, im.carriers)
        phases = checks.whole("phases", phases, 2, _MOST_PHASES)
        if (choices := phases ** (parts - 1)) > _MOST_CHOICES:
            raise ValueError(f"phases^(parts − 1) may be {_MOST_CHOICES} at most. Take fewer")
        self._alphabet = np.exp(2j * np.pi * np.arange(phases) / phases).astype(np.complex64)
        self._factors = np.array(list(itertools.product([1], *[self._alphabet] * (parts - 1))))
        self._part_of = np.arange(im.carriers) * parts // im.carriers
        self.side_bits = (choices - 1).bit_length()

    def transmit(self, blocks: Samples) -> tuple[Samples, Integers]:
        first, *others = (
            signal_of(blocks * (self._part_of == v)) for v in np.unique(self._part_of)
        )
        rotated = [self._alphabet[:, None, None] * part for part in others]
        peaks = [power(signal).max(axis=1) for signal in _sums(first, rotated)]
        best = np.argmin(peaks, axis=0)
        return blocks * self._factors[best][:, self._part_of], best

    def receive(self, blocks: Samples, noise: Floats, side: Integers) -> tuple[Samples, Floats]:
        return blocks * self._factors[side][:, self._part_of].conj(), noise


def _sums(start: Samples, rotated: Sequence[Samples]) -> Iterator[Samples]:
    """`start` plus one row of each of `rotated`, in the order of `itertools.product`."""
    if not rotated:
        yield start
        return
    for term in rotated[0]:
        yield from _sums(start + term, rotated[1:])
