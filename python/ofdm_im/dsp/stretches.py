"""Cuts a stream into stretches, whose peaks are what an amplifier sees of it."""

import numpy as np

from ..arrays import Floats, Samples
from .interpolation import REACH, interpolate


class Stretches:
    """Consecutive stretches of `size` samples, whichever way the stream is cut into chunks.

    Peaks lie between the samples too, so the stream is interpolated by `oversampling`. For that, a
    stretch has to wait for the `reach` samples after it.

    >>> Stretches(2, oversampling=1).feed(np.array([1, 2j, 3], np.complex64))[1]
    array([[1., 4.]])
    """

    def __init__(self, size: int, oversampling: int) -> None:
        self._size, self._oversampling = size, oversampling
        self.reach = REACH if oversampling > 1 else 0
        self._held = np.zeros(self.reach, np.complex64)  # the past, then the unfinished stretches

    def feed(self, samples: Samples) -> tuple[Samples, Floats]:
        """A row for each stretch that `samples` complete: its samples, and its envelope's power."""
        held, reach = np.concatenate([self._held, samples]), self.reach
        used = max(0, len(held) - 2 * reach) // self._size * self._size
        self._held = held[used:]
        plain = fine = held[reach : reach + used]
        if reach and used:
            fine = interpolate(held[: used + 2 * reach], self._oversampling)
        power = np.abs(fine).astype(float) ** 2
        return plain.reshape(-1, self._size), power.reshape(-1, self._size * self._oversampling)
