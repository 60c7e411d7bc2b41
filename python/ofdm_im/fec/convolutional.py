"""The K=7 convolutional code with generators 133 and 171 (octal), and its decoders.

A state is the last six bits, the newest lowest, so states i and i + 32 both lead to 2i and 2i + 1.
The 64 path metrics are two vectors of 32 shorts. Both generators tap the oldest and the newest
bit, so the four branches of such a butterfly have one metric, with two signs. Soft bits are
log P(0)/P(1), scaled to at most `SOFT_LIMIT`. Every message starts and ends in state 0.
"""

import numpy as np

from ..simd.jit import Array, inline, kernel
from ..simd.lanes import (
    Lanes,
    at,
    deinterleave,
    greater_bits,
    interleave,
    largest,
    load,
    maximum,
    store,
)
from .interleaver import SOFT_LIMIT

TAIL = 6
_TAPS = (0o155, 0o117)  # 133 and 171 mirrored, as the newest bit is the lowest
_OUTPUTS = np.array([[(r & taps).bit_count() & 1 for taps in _TAPS] for r in range(128)], np.uint8)
_SIGNS = np.ascontiguousarray(1 - 2 * _OUTPUTS[0:64:2].T.astype(np.int16))  # from state i to 2i
# Bit s of each is that output in state s, if the next bit is 0.
_PARITIES = np.packbits(_OUTPUTS[::2].T, axis=1, bitorder="little").copy().view("<i8").ravel()
# Low enough that no path from another state can win, high enough that shorts cannot overflow.
_IN_STATE_ZERO = np.array([0] + [-25 * SOFT_LIMIT] * 63, np.int16)


@kernel
def encode(message: Array, coded: bool, places: Array, out: Array) -> None:
    """out[i] = bit places[i] of the code word for the bytes `message`, or of the bytes alone."""
    word = np.empty(2 * (8 * len(message) + TAIL), np.uint8)
    register = 0
    for t in range(8 * len(message) + TAIL):
        bit = (at(message, t >> 3) >> (7 - (t & 7))) & 1 if t < 8 * len(message) else 0
        register = (2 * register + bit) & 127
        if coded:
            word[2 * t] = at(_OUTPUTS, 2 * register)
            word[2 * t + 1] = at(_OUTPUTS, 2 * register + 1)
        else:
            word[t] = bit
    for i in range(len(places)):
        out[i] = at(word, at(places, i))


@kernel
def unwind(soft: Array, places: Array, message: Array) -> None:
    """Undo `encode`, on the signs of the soft bits alone. One wrong sign spoils the result.

    Puncturing leaves at least one output of each step, and that tells the step's bit.
    """
    word = np.full(2 * (8 * len(message) + TAIL), 2, np.uint8)  # 2 is punctured
    for i in range(len(soft)):
        word[np.uint32(at(places, i))] = soft[i] < 0
    state = 0
    for byte in range(len(message)):
        for t in range(8 * byte, 8 * byte + 8):
            output = at(word, 2 * t) >> 1
            parities = _PARITIES[1] if output else _PARITIES[0]
            state = 2 * state + ((parities >> (state & 63) ^ at(word, 2 * t + output)) & 1)
        message[byte] = state & 255


@inline
def _branches(word: Array, t: int) -> Lanes:
    return load(_SIGNS, 0) * at(word, 2 * t) + load(_SIGNS, 32) * at(word, 2 * t + 1)


@inline
def _forward(low: Lanes, high: Lanes, branch: Lanes) -> tuple[Lanes, Lanes]:
    return interleave(maximum(low + branch, high - branch), maximum(low - branch, high + branch))


@inline
def _levelled(low: Lanes, high: Lanes) -> tuple[Lanes, Lanes]:
    top = largest(low)
    return low - top, high - top


@kernel
def viterbi(word: Array, message: Array) -> None:
    """Write the most likely bytes for the soft code word to `message`."""
    steps = len(word) // 2
    from_high = np.empty(steps, np.int64)  # bit i for state 2i, bit 32 + i for state 2i + 1
    low, high = load(_IN_STATE_ZERO, 0), load(_IN_STATE_ZERO, 32)
    for t in range(steps):
        branch = _branches(word, t)
        even = greater_bits(high - branch, low + branch)
        from_high[t] = even | greater_bits(high + branch, low - branch) << 32
        low, high = _forward(low, high, branch)
        if t & 15 == 15:
            low, high = _levelled(low, high)
    state, byte = 0, 0
    for t in range(steps - 1, TAIL - 1, -1):
        oldest = at(from_high, t) >> (state >> 1 | (state & 1) << 5) & 1  # message bit t − 6
        state, byte = state >> 1 | oldest << 5, byte >> 1 | oldest << 7
        message[np.uint64(t - TAIL) >> np.uint64(3)] = byte  # whole when written for the last time


@kernel
def refine(word: Array, posterior: Array) -> None:
    """The soft code word again, now with all that the code says of each bit (max-log BCJR)."""
    steps = len(word) // 2
    forward = np.empty(64 * steps, np.int16)
    low, high = load(_IN_STATE_ZERO, 0), load(_IN_STATE_ZERO, 32)
    for t in range(steps):
        store(forward, 64 * t, low)
        store(forward, 64 * t + 32, high)
        low, high = _forward(low, high, _branches(word, t))
        if t & 3 == 3:
            low, high = _levelled(low, high)
    low, high = load(_IN_STATE_ZERO, 0), load(_IN_STATE_ZERO, 32)
    for t in range(steps - 1, -1, -1):
        branch = _branches(word, t)
        even, odd = deinterleave(low, high)
        before_low, before_high = load(forward, 64 * t), load(forward, 64 * t + 32)
        straight = maximum(before_low + even, before_high + odd) + branch
        crossed = maximum(before_low + odd, before_high + even) - branch
        for output in range(2):
            # `swap` exchanges the two where the straight branches send a 1.
            swap = (crossed - straight) * maximum(0 - load(_SIGNS, 32 * output), 0)
            posterior[2 * t + output] = (largest(straight + swap) - largest(crossed - swap)) / 2
        low, high = maximum(even + branch, odd - branch), maximum(even - branch, odd + branch)
        if t & 3 == 0:
            low, high = _levelled(low, high)
