"""Soft chips from the header's symbols, which are DFT-spread π/2-BPSK."""

import numpy as np

from .jit import Array, kernel
from .lanes import load, splat, store
from .vector_types import LANES


@kernel
def despread(
    seen: Array, channel: Array, noise: float, spreading: Array, pairs: Array, chips: Array
) -> None:
    """Equalise `seen` (symbols, C) for least mean-square error, and write `chips` (symbols, C).

    `spreading` (C, C) gives each carrier's share of each chip. Chips are real, so carriers come in
    mirrored `pairs` that say the same, and each pair is equalised as one.
    """
    carriers = len(channel)
    gain = np.full(carriers, noise)
    for c in range(carriers):
        alone = pairs[c] == 0 or pairs[c] == carriers // 2
        gain[pairs[c]] += abs(channel[c] * spreading[c, 0]) ** 2 * carriers * (1 + alone)
    weighed = np.empty(carriers, np.complex64)
    for s in range(len(chips)):
        for c in range(carriers):
            weighed[c] = seen[s, c] * np.conj(channel[c]) / gain[pairs[c]]
        for m in range(0, carriers, LANES):
            sum_ = splat(0.0)
            for c in range(carriers):
                share = load(spreading, carriers * c + m)
                sum_ += share.real * weighed[c].real + share.imag * weighed[c].imag
            store(chips, carriers * s + m, sum_)
