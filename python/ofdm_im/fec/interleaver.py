"""Which bit of the code word goes where in the frame."""

import numpy as np

from ..simd.jit import Array, kernel
from ..simd.lanes import at


@kernel
def interleave_places(length: int, kept: Array, stride: int, places: Array) -> None:
    """Fill `places` (symbols, bits a symbol) with indices into a code word of `length` bits.

    The word is punctured by the repeating mask `kept`, and starts again if room is left. Each next
    bit goes one symbol later and `stride` bits further on, so that neither a lost symbol nor a
    faded carrier takes neighbours.
    """
    symbols, bits = places.shape
    place, phase = 0, 0
    for row in range(symbols):
        symbol, slot = row, 0
        for _ in range(bits):
            places[np.uint64(symbol), np.uint64(slot)] = place
            symbol = symbol + 1 if symbol + 1 < symbols else 0
            slot += stride if slot + stride < bits else stride - bits
            while True:
                place, phase = place + 1, phase + 1 if phase + 1 < len(kept) else 0
                if place == length:
                    place, phase = 0, 0
                if at(kept, phase):
                    break
