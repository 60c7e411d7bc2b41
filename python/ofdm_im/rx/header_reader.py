"""From the header's symbols, which are DFT-spread π/2-BPSK, to a payload's length and mode."""

import numpy as np

from ..arrays import Samples
from ..link import header
from ..link.header_fields import Header, unpack
from ..link.layout import Layout
from ..simd.jit import Array, kernel
from ..simd.lanes import at, complex_total, load, splat, store, times_conjugate
from ..simd.vector_types import LANES
from .geometry import ascending
from .spectrum import phasor
from .training import Estimate

_PHASE_WANDER = 0.05**2  # allowed for in each symbol, rad²


@kernel
def despread(
    seen: Array, e: Estimate, shares: Array, powers: Array, pairs: Array, work: Array, soft: Array
) -> None:
    """Equalise `seen` (symbols, C) for least mean-square error, and write `soft` (symbols, bits).

    Chips are real, so carriers come in mirrored `pairs` that say the same, and each pair is
    equalised as one. `powers` are the header's own on each carrier.
    """
    (symbols, carriers, bits), snr = shares.shape, 1e-30
    pair_gain, equalised, sums = work[0], work[1], work[2]
    for c in range(carriers):
        pair_gain[c] = 1
    for c in range(carriers):
        is_alone = pairs[c] == 0 or pairs[c] == carriers // 2
        gain = (e.channel[c].real ** 2 + e.channel[c].imag ** 2) * e.weights[c] * powers[c]
        pair_gain[pairs[c]] += gain * (1 + is_alone)
        snr += gain / carriers

    noise = (1 + 1 / snr) / (2 * carriers * snr)  # of one symbol's phase, as measured below
    phase, variance = 0.0, 0.0
    for s in range(symbols):
        for c in range(carriers):
            channel = e.channel[c] + e.trend[c] * np.float32(s + 1)
            weight = e.weights[c] / pair_gain[pairs[c]].real
            equalised[c] = seen[s, c] * channel.conjugate() * weight
        squares = splat(0j)
        for b in range(0, bits, LANES):
            sum_ = splat(0j)
            for c in range(carriers):
                share = load(shares, (carriers * s + c) * bits + b)
                sum_ += times_conjugate(splat(at(equalised, c)), share)
            store(sums, b, sum_)
            squares += sum_ * sum_
        # The squares of real chips show twice the phase that has crept in since the preamble.
        error = complex_total(squares) * phasor(-2 * phase)
        variance += _PHASE_WANDER + noise / 2
        phase += np.arctan2(error.imag, error.real) / 2 * variance / (variance + noise)
        variance *= noise / (variance + noise)
        for b in range(0, bits, LANES):
            store(soft, bits * s + b, (load(sums, b) * phasor(-phase)).real)


class HeaderReader:
    """Reads the headers of one layout. Each thread needs its own."""

    def __init__(self, layout: Layout) -> None:
        self._layout, (self._code, shares) = layout, header.spreading(layout)
        used, frequencies = layout.used, np.sort(layout.frequencies)
        self._tables = (
            np.ascontiguousarray(shares[:, np.argsort(layout.ranks)]),
            ascending(layout, header.carrier_power(layout)).astype(np.float32),
            abs((frequencies + used // 4) % used - used // 2),
            np.zeros((3, used), np.complex64),
        )
        self._soft = np.zeros((self._code.symbols, self._code.bits_per_symbol), np.float32)

    def __call__(self, seen: Samples, estimate: Estimate) -> Header | None:
        """The header in the symbols that follow a preamble, or None if its check fails."""
        despread(seen, estimate, *self._tables, self._soft)
        return unpack(self._layout, self._code.decoder().decode(self._soft).tobytes())
