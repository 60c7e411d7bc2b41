"""From code words to the data carriers of their symbols: the interleaver, then the mapper."""

import numpy as np

from ..arrays import Bits, Integers, Samples
from ..dsp.index_modulation import map_into
from ..dsp.mapper import Alphabet
from ..simd.jit import Array, kernel
from ..simd.lanes import at

_MOST_LISTED_BITS = 12  # in a group. A longer table of its values would not stay in the cache


class WordMapper:
    """Writes position r of group g to the column columns[G·r + g] of each symbol.

    A small group has few values. Each is mapped once, and then only looked up.
    """

    def __init__(self, alphabet: Alphabet, columns: Integers) -> None:
        self._alphabet, self._columns, self._table = alphabet, columns, None
        if alphabet.bits <= _MOST_LISTED_BITS:
            values = np.arange(2**alphabet.bits)
            bits = (values[:, None] >> np.arange(alphabet.bits)[::-1] & 1).astype(np.uint8)
            self._table = np.zeros((len(values), alphabet.n), np.complex64)
            map_into(alphabet, bits.ravel(), np.arange(alphabet.n, dtype=np.int32), self._table)

    def __call__(self, words: Bits, places: Integers, frames: Samples) -> None:
        """Map the bits words[f, places] into frames[f], whose data carriers are zero so far.

        `frames` has the shape (frames, symbols, fft_size).
        """
        if self._table is None:
            rows = frames.reshape(-1, frames.shape[2])
            map_into(self._alphabet, words.take(places, axis=1).ravel(), self._columns, rows)
        else:
            _look_up(words, places, self._alphabet.bits, self._table, self._columns, frames)


@kernel
def _look_up(
    words: Array, places: Array, bits: int, table: Array, columns: Array, frames: Array
) -> None:
    count, symbols, _ = frames.shape
    n = table.shape[1]
    groups = len(columns) // n
    for frame in range(count):
        word, cursor = frame * words.shape[1], 0
        for symbol in range(symbols):
            for g in range(groups):
                value = 0
                for i in range(bits):
                    value = 2 * value + at(words, word + at(places, cursor + i))
                cursor += bits
                for r in range(n):
                    column = np.uint32(at(columns, groups * r + g))
                    frames[frame, symbol, column] = at(table, n * value + r)
