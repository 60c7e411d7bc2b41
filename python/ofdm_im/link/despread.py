"""Soft chips from the header's symbols, which are DFT-spread π/2-BPSK."""

import numpy as np

from ..simd.jit import Array, kernel
from ..simd.lanes import at, complex_total, load, splat, store, times_conjugate
from ..simd.vector_types import LANES

_PHASE_WANDER = 0.05**2  # allowed for in each symbol, rad²


@kernel
def despread(
    seen: Array, channel: Array, noise: float, spreading: Array, pairs: Array, chips: Array
) -> None:
    """Equalise `seen` (symbols, C) for least mean-square error, and write `chips` (symbols, C).

    `spreading` (C, C) gives each carrier's share of each chip. Chips are real, so carriers come in
    mirrored `pairs` that say the same, and each pair is equalised as one.
    """
    carriers = len(channel)
    gain, signal = np.full(carriers, noise), 1e-30
    for c in range(carriers):
        alone = pairs[c] == 0 or pairs[c] == carriers // 2
        share = channel[c] * spreading[c, 0]
        gain[pairs[c]] += (share.real**2 + share.imag**2) * carriers * (1 + alone)
        signal += share.real**2 + share.imag**2
    weight = np.empty(carriers, np.complex64)
    for c in range(carriers):
        weight[c] = np.conj(channel[c]) * (1 / gain[pairs[c]])

    weighed, turned = np.empty(carriers, np.complex64), np.empty(carriers, np.complex64)
    variance = noise / signal * (1 + noise / signal) / (2 * carriers)
    phase, doubt = 0.0, 0.0
    for s in range(len(chips)):
        for c in range(0, carriers, LANES):
            store(weighed, c, load(seen, carriers * s + c) * load(weight, c))
        squares = splat(0j)
        for m in range(0, carriers, LANES):
            chip = splat(0j)
            for c in range(carriers):
                chip += times_conjugate(splat(at(weighed, c)), load(spreading, carriers * c + m))
            store(turned, m, chip)
            squares += chip * chip
        # The squares of real chips show twice the phase that has crept in since the preamble.
        error = complex_total(squares) * np.exp(-2j * phase)
        doubt += _PHASE_WANDER + variance / 2
        phase += np.arctan2(error.imag, error.real) / 2 * doubt / (doubt + variance)
        doubt *= variance / (doubt + variance)
        for m in range(0, carriers, LANES):
            store(chips, carriers * s + m, (load(turned, m) * np.exp(-1j * phase)).real)
