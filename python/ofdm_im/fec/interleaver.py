"""Which bit of the code word goes where in the frame."""

import numpy as np

from ..simd.jit import Array, fixed_kernel, kernel, routine
from ..simd.lanes import at

# Decoders work on soft bits in 16-bit integers. Their mean size is scaled to leave rounding errors
# far under the noise, and their limit to leave room for sums of a hundred.
_TYPICAL_SOFT = 48
SOFT_LIMIT = 255
_DOUBTFUL = 1.0  # where no soft bit is smaller than this, a frame seldom has a wrong one


@kernel
def interleave_places(length: int, puncturing: Array, stride: int, places: Array) -> None:
    """Fill `places` (symbols, bits a symbol) with indices into a code word of `length` bits.

    The word goes through the repeating mask `puncturing`, and starts again if room is left. Each
    next bit goes one symbol later and `stride` bits further on, so that neither a lost symbol nor
    a faded carrier takes neighbours.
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
                place, phase = place + 1, phase + 1 if phase + 1 < len(puncturing) else 0
                if place == length:
                    place, phase = 0, 0
                if at(puncturing, phase):
                    break


@routine
def collect_signs(soft: Array, places: Array, word: Array) -> bool:
    """Write each soft bit's sign to its place. Gives up, and returns False, at a doubtful one."""
    for i in range(len(places)):
        if abs(at(soft, i)) < _DOUBTFUL:
            return False
        word[np.uint32(at(places, i))] = at(soft, i) < 0
    return True


@routine
def collect(soft: Array, places: Array, given_scale: float, steps: Array, word: Array) -> float:
    """Write the code word as shorts, each the sum of its soft bits. Returns their scale.

    With a `given_scale` of 0, one is chosen to suit the soft bits' mean size. They are first
    rounded to the shorts `steps`, since a loop that also moves them would use no SIMD.
    """
    size = np.float32(0)
    for i in range(0 if given_scale else len(places)):
        size += abs(at(soft, i))
    for i in range(len(word)):
        word[i] = 0
    scale = np.float32(given_scale or _TYPICAL_SOFT * len(places) / size)
    if not 0 < scale < np.inf:
        return 1.0
    limit = np.float32(SOFT_LIMIT)
    for i in range(len(places)):
        steps[i] = np.int32(np.rint(min(max(at(soft, i) * scale, -limit), limit)))
    for i in range(len(places)):
        word[np.uint32(at(places, i))] += at(steps, i)
    for i in range(len(word)):
        word[i] = min(max(word[i], -SOFT_LIMIT), SOFT_LIMIT)
    return float(scale)


@fixed_kernel
def deinterleave(soft: Array, places: Array, steps: Array, word: Array) -> float:
    """`collect` at a scale of its own choice, for Python."""
    return collect(soft, places, 0.0, steps, word)


@kernel
def spread_extrinsic(known: Array, places: Array, scale: float, soft: Array) -> float:
    """soft = known[places]·scale. Returns their mean size."""
    size = np.float32(0)
    for i in range(len(places)):
        value = at(known, at(places, i)) * np.float32(scale)
        soft[i], size = value, size + abs(value)
    return float(size) / len(places)
