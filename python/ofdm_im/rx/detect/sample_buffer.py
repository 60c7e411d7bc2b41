"""The recent part of a stream, addressed by each sample's place in the whole stream."""

from collections.abc import Iterable

import numpy as np

from ...arrays import Samples
from .clean import BLOCK, copy_finite, whiten

_SMALL = 1 << 19  # samples: a store of up to this size is never worth shrinking


class SampleBuffer:
    """Holds the samples from `first` to before `end`. The stream is preceded by `lead` zeros.

    While any of their blocks needs whitening, it also holds a whitened copy.
    """

    def __init__(self, lead: int, whitening_threshold: float) -> None:
        self._store, self._threshold = np.zeros((2, lead), np.complex64), whitening_threshold
        self.first, self.end = -lead, 0
        self._examined = 0  # the end of the samples that `whiten` has seen
        self._whitened_until = -lead  # the end of the last block that needed it
        self._has_copy = False

    def append(self, samples: Samples, needed: Iterable[int]) -> None:
        """Add contiguous complex64 `samples`. Those before all `needed` places may be forgotten."""
        if self.end + len(samples) - self.first > self._store.shape[1]:
            self._make_room(len(samples), min(needed))
        start, self.end = self.end, self.end + len(samples)
        copy_finite(samples.view(np.float32), self.view(start, self.end).view(np.float32))

    def whiten(self, first: int) -> None:
        """Bring the detector's samples up to date. It will read none before `first` again."""
        start, self._examined = self._examined, self.end
        self._has_copy = self._whitened_until > first
        plain, copy = self._store[0], self._store[1]
        blocks = start // BLOCK * BLOCK - self.first, self.end // BLOCK * BLOCK - self.first
        if self._has_copy or whiten(plain, *blocks, self._threshold, copy[:0]):
            new = slice((start if self._has_copy else first) - self.first, self.end - self.first)
            copy[new], self._has_copy = plain[new], True
            if last := whiten(plain, *blocks, self._threshold, copy):
                self._whitened_until = self.first + last

    def view(self, first: int, end: int) -> Samples:
        """The samples from `first` to before `end`, as far as they have arrived."""
        return self._store[0, first - self.first : min(end, self.end) - self.first]

    def whitened(self, first: int) -> Samples:
        """The samples from `first` on for the detector. The last block counts once it is whole."""
        return self._store[int(self._has_copy), first - self.first : self.end - self.first]

    def _make_room(self, count: int, keep_from: int) -> None:
        retained = self._store[: 1 + self._has_copy, keep_from - self.first : self.end - self.first]
        needed = 2 * retained.shape[1] + count  # so that they move seldom, and stay in the cache
        if not needed <= self._store.shape[1] <= max(8 * needed, _SMALL):
            self._store = np.empty((2, needed + needed // 2), np.complex64)
        for row, samples in zip(self._store, retained, strict=False):
            row[: len(samples)] = samples
        self.first = keep_from
