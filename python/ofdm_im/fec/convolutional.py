"""The K=7 convolutional code with generators 133 and 171 (octal), and its decoders.

A state is the last six bits, the newest lowest, so states i and i + 32 both lead to 2i and 2i + 1.
The 64 path metrics are two vectors of 32 shorts. Both generators tap the oldest and the newest
bit, so the four branches of such a butterfly have one metric, with two signs. Soft bits are
log P(0)/P(1), scaled to at most `SOFT_LIMIT`. Every message starts and ends in state 0.
"""

from typing import Any

import numpy as np

from ..simd.jit import Array, inline, kernel, routine
from ..simd.lanes import (
    Lanes,
    at,
    deinterleave,
    first_lane,
    greater_bits,
    interleave,
    load,
    maximum,
    rearrangement,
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


def _branches_by_outputs(_: int) -> list[int]:
    """The straight branches and then the crossed ones, as two sets of eight for each AB."""
    straight = 2 * _OUTPUTS[0:64:2, 0] + _OUTPUTS[0:64:2, 1]
    order = np.argsort(np.r_[straight, 3 - straight], kind="stable")
    return [int(branch) for branch in (*order[0::2], *order[1::2])]


def _of_each_step(first: tuple[int, int], second: tuple[int, int]) -> Any:
    """Picks two outputs AB of each step's four for one vector, and two for another."""
    picks = [4 * step + ab for two in (first, second) for step in range(16) for ab in two]
    return rearrangement(lambda _: picks)


_by_outputs = rearrangement(_branches_by_outputs)
# The two outputs in which A has a value, beside the two in which B has it.
_with_zeros = _of_each_step((0b00, 0b00), (0b01, 0b10))
_with_ones = _of_each_step((0b11, 0b11), (0b10, 0b01))


@routine
def code_word(message: Array, word: Array) -> None:
    """Write the bits A0 B0 A1 B1 … for the bytes `message` and its tail."""
    register = 0
    for t in range(8 * len(message) + TAIL):
        bit = (at(message, t >> 3) >> (7 - (t & 7))) & 1 if t < 8 * len(message) else 0
        register = (2 * register + bit) & 127
        word[np.uint64(2 * t)] = at(_OUTPUTS, 2 * register)
        word[np.uint64(2 * t + 1)] = at(_OUTPUTS, 2 * register + 1)


@kernel
def encode(messages: Array, words: Array) -> None:
    """`code_word` for each row."""
    for row in range(len(messages)):
        code_word(messages[row], words[row])


@kernel
def unwind(words: Array, messages: Array) -> None:
    """Undo `encode`, given code words with a 2 for each punctured bit. One error spoils a word.

    Puncturing leaves at least one output of each step, and that tells the step's bit.
    """
    for row in range(len(words)):
        signs, message = words[row], messages[row]
        state = 0
        for byte in range(len(message)):
            for t in range(8 * byte, 8 * byte + 8):
                output = at(signs, 2 * t) >> 1
                parities = _PARITIES[1] if output else _PARITIES[0]
                state = 2 * state + ((parities >> (state & 63) ^ at(signs, 2 * t + output)) & 1)
            message[byte] = state & 255


@inline
def _branches(word: Array, t: int) -> Lanes:
    return load(_SIGNS, 0) * at(word, 2 * t) + load(_SIGNS, 32) * at(word, 2 * t + 1)


@inline
def _forward(low: Lanes, high: Lanes, branch: Lanes) -> tuple[Lanes, Lanes]:
    return interleave(maximum(low + branch, high - branch), maximum(low - branch, high + branch))


@inline
def _levelled(low: Lanes, high: Lanes) -> tuple[Lanes, Lanes]:
    """Metrics against that of state 0, which keeps them within 16 bits for 8 more steps."""
    return low - first_lane(low), high - first_lane(low)


@routine
def best_path(word: Array, from_high: Array, forward: Array, message: Array) -> None:
    """Write the most likely bytes for the soft code word to `message` (Viterbi, 1967).

    `from_high` has an int64 for each step: bit i is for state 2i, and bit 32 + i for the next.
    Unless it is empty, `forward` gets the 64 path metrics before each step, which `refine` needs.
    """
    steps = len(word) // 2
    low, high = load(_IN_STATE_ZERO, 0), load(_IN_STATE_ZERO, 32)
    for t in range(steps):
        if len(forward):
            store(forward, 64 * t, low)
            store(forward, 64 * t + 32, high)
        branch = _branches(word, t)
        even = greater_bits(high - branch, low + branch)
        from_high[t] = even | greater_bits(high + branch, low - branch) << 32
        low, high = _forward(low, high, branch)
        if t & 7 == 7:
            low, high = _levelled(low, high)
    path = 0  # the last 14 bits that were traced back, of which the top six are the state
    for byte in range(len(message) - 1, -1, -1):
        for bit in range(7, -1, -1):
            place = path >> 9 | (path >> 3 & 32)
            path = path >> 1 | (at(from_high, 8 * byte + bit + TAIL) >> place & 1) << 13
        message[np.uint64(byte)] = path >> 6


@kernel
def viterbi(word: Array, from_high: Array, forward: Array, message: Array) -> None:
    """`best_path`, for Python."""
    best_path(word, from_high, forward, message)


@inline
def _halved(a: Lanes, b: Lanes) -> Lanes:
    """The larger of each pair of neighbours in `a`, and then in `b`."""
    even, odd = deinterleave(a, b)
    return maximum(even, odd)


@inline
def _backward(
    word: Array, forward: Array, t: int, low: Lanes, high: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """One step back. Also returns eight rivals for each of the outputs AB = 00, 01, 10 and 11."""
    branch = _branches(word, t)
    even, odd = deinterleave(low, high)
    before_low, before_high = load(forward, 64 * t), load(forward, 64 * t + 32)
    straight = maximum(before_low + even, before_high + odd) + branch
    crossed = maximum(before_low + odd, before_high + even) - branch
    first, second = _by_outputs(straight, crossed)
    low, high = maximum(even + branch, odd - branch), maximum(even - branch, odd + branch)
    return low, high, maximum(first, second)


@kernel
def refine(word: Array, steps: int, forward: Array, extrinsic: Array) -> None:
    """What the code and all the other soft bits say of each bit.

    This is the max-log form of the algorithm of Bahl, Cocke, Jelinek and Raviv (1974).
    `forward` is as `best_path` left it, and is overwritten. It has 64 shorts for each step and
    `extrinsic` has two, with the steps rounded up to a multiple of 16, as they are in `word`. The
    values of `extrinsic` are doubled.
    """
    low, high = load(_IN_STATE_ZERO, 0), load(_IN_STATE_ZERO, 32)
    for t in range(steps - 1, -1, -1):
        low, high, rivals = _backward(word, forward, t, low, high)
        store(forward, 64 * t, rivals)
        if t & 7 == 0:
            low, high = _levelled(low, high)
    # The rivals of 16 steps play off together, so that every lane is at work.
    for first in range(0, steps, 16):
        count = 16
        while count > 2:
            count //= 2
            for i in range(count):
                a, b = load(forward, 64 * (first + 2 * i)), load(forward, 64 * (first + 2 * i + 1))
                store(forward, 64 * (first + i), _halved(a, b))
        early, late = load(forward, 64 * first), load(forward, 64 * (first + 1))
        zeros, ones = _with_zeros(early, late), _with_ones(early, late)
        soft = maximum(zeros[0], zeros[1]) - maximum(ones[0], ones[1])
        store(extrinsic, 2 * first, soft - load(word, 2 * first) * 2)
