"""The recent part of a stream, addressed by each sample's place in the whole stream."""

import numpy as np

from ..arrays import Samples
from .clean import BLOCK, copy_finite, whiten

_SMALL = 1 << 19  # samples: a store of up to this size is never worth shrinking


class SampleBuffer:
    """Holds the samples from `first` to before `end`, and a whitened copy of their whole blocks.

    The stream is preceded by `lead` zeros.
    """

    def __init__(self, lead: int, whitening_threshold: float) -> None:
        self._store, self._threshold = np.zeros((2, lead), np.complex64), whitening_threshold
        self.first, self.end = -lead, 0

    def append(self, samples: Samples, keep_from: int) -> None:
        """Add contiguous complex64 `samples`. Those before `keep_from` may be forgotten."""
        if self.end + len(samples) - self.first > self._store.shape[1]:
            self._make_room(len(samples), keep_from)
        start, self.end = self.end, self.end + len(samples)
        copy_finite(samples.view(np.float32), self.view(start, self.end).view(np.float32))
        first, end = (place // BLOCK * BLOCK - self.first for place in (start, self.end))
        whiten(self._store[0], first, end, self._threshold, self._store[1])

    def view(self, first: int, end: int) -> Samples:
        """The samples from `first` to before `end`, as far as they have arrived."""
        return self._store[0, first - self.first : min(end, self.end) - self.first]

    def whitened(self, first: int) -> Samples:
        """The whitened samples from `first` on. They end less than a block before the others."""
        return self._store[1, first - self.first : self.end - self.first]

    def _make_room(self, count: int, keep_from: int) -> None:
        kept = self._store[:, keep_from - self.first : self.end - self.first]
        needed = kept.shape[1] + count
        if not 2 * needed <= self._store.shape[1] <= max(16 * needed, _SMALL):
            self._store = np.empty((2, 3 * needed), np.complex64)
        for row, samples in zip(self._store, kept, strict=True):
            row[: len(samples)] = samples
        self.first = keep_from
