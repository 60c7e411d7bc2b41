"""Which bit of the code word goes where in the frame."""

import numpy as np

from ..simd.jit import Array, kernel
from ..simd.lanes import at

# Decoders work on soft bits in 16-bit integers. Their mean size is scaled to leave rounding errors
# far under the noise, and their limit to leave room for sums of a hundred.
_TYPICAL_SOFT = 48
SOFT_LIMIT = 255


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


@kernel
def collect(soft: Array, places: Array, given_scale: float, word: Array) -> float:
    """Add each soft bit to its place in the zeroed code word, as a short. Returns the scale.

    With a `given_scale` of 0, one is chosen to suit the soft bits' mean size.
    """
    size = np.float32(0)
    for i in range(len(soft)):
        size += abs(soft[i])
    scale = np.float32(given_scale or _TYPICAL_SOFT * len(soft) / size)
    if not 0 < scale < np.inf:
        return 1.0
    for i in range(len(soft)):
        place = np.uint32(at(places, i))
        step = np.int32(soft[i] * scale + np.copysign(np.float32(0.5), soft[i]))
        word[place] = min(max(word[place] + step, -SOFT_LIMIT), SOFT_LIMIT)
    return float(scale)
