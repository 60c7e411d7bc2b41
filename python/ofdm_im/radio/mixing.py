"""Shifts a stream in frequency."""

import numpy as np

from ..arrays import Samples
from ..simd.jit import Array, kernel

_ROW = 1024  # samples in the table of the carrier


@kernel
def _mix(samples: Array, column: int, fine: Array, coarse: Array, out: Array) -> None:
    """Row by row, from `column` of the first."""
    done = 0
    for start in coarse:
        count = min(len(fine) - column, len(samples) - done)
        source, table, target = samples[done:], fine[column:], out[done:]
        for i in range(count):
            target[i] = source[i] * (start * table[i])
        done, column = done + count, 0


def _phasors(cycles: np.ndarray) -> Samples:
    return np.exp(2j * np.pi * cycles).astype(np.complex64)


class Mixer:
    """Multiplies sample n by exp(j2π·f·n), where f is in cycles a sample.

    With n = row·1024 + column, that is the product of a value for the row and one for the column.
    No error builds up, as it would if the carrier were turned a step at a time.
    """

    def __init__(self, frequency: float) -> None:
        self._frequency, self._position = frequency, 0
        self._fine = _phasors(frequency * np.arange(_ROW))
        self(np.zeros(0, np.complex64))  # loads the kernel now, and not while samples flow

    def __call__(self, samples: Samples) -> Samples:
        if not self._frequency:
            return samples
        column = self._position % _ROW
        cycles, period = self._frequency.as_integer_ratio()
        start = cycles * (self._position - column) % period / period  # exact, even after days
        rows = np.arange(0, column + len(samples), _ROW)
        out = np.empty(len(samples), np.complex64)
        source = np.require(samples, np.complex64, ["C", "A", "W"])
        _mix(source, column, self._fine, _phasors(start + self._frequency * rows), out)
        self._position += len(samples)
        return out
