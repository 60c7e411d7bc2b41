"""Pseudo-random sequences that are the same on every machine and in every release."""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bits

# The delays d of a recurrence s[i] = XOR of s[i − d] that runs through all 2^degree − 1 states.
_RECURRENCES = {
    1: (1,),
    2: (2, 1),
    3: (3, 2),
    4: (4, 3),
    5: (5, 3),
    6: (6, 5),
    7: (7, 6),
    8: (8, 6, 5, 4),
    9: (9, 5),
    10: (10, 7),
    11: (11, 9),
    12: (12, 11, 10, 4),
}


def splitmix64(seed: int, count: int) -> NDArray[np.uint64]:
    """The first `count` outputs of the SplitMix64 generator.

    >>> hex(splitmix64(0, 1)[0])
    '0xe220a8397b1dcdaf'
    """
    z = np.uint64(seed) + np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


def random_bytes(seed: int, count: int) -> Bits:
    """The top byte of each output of `splitmix64`."""
    return (splitmix64(seed, count) >> np.uint64(56)).astype(np.uint8)


def maximum_length_sequence(degree: int) -> Bits:
    """One period, 2^degree − 1 bits, starting with `degree` ones.

    >>> maximum_length_sequence(3)
    array([1, 1, 1, 0, 0, 1, 0], dtype=uint8)
    """
    bits = [1] * degree
    while len(bits) < 2**degree - 1:
        bits.append(sum(bits[-delay] for delay in _RECURRENCES[degree]) % 2)
    return np.array(bits, np.uint8)
