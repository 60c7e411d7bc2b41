"""The recent part of a stream, addressed by each sample's place in the whole stream."""

import numpy as np

from ..arrays import Samples
from ..link.ofdm import copy_finite


class SampleBuffer:
    """Holds the samples from `first` to before `end`. The stream is preceded by `lead` zeros."""

    def __init__(self, lead: int) -> None:
        self._store = np.zeros(lead, np.complex64)
        self.first, self.end = -lead, 0

    def append(self, samples: Samples, keep_from: int) -> None:
        """Add contiguous complex64 `samples`. Those before `keep_from` may be forgotten."""
        if self.end + len(samples) - self.first > len(self._store):
            kept = self.view(keep_from, self.end)
            needed = len(kept) + len(samples)
            if not 2 * needed <= len(self._store) <= max(16 * needed, 1 << 19):
                self._store = np.empty(4 * needed, np.complex64)
            self._store[: len(kept)] = kept
            self.first = keep_from
        self.end += len(samples)
        room = self.view(self.end - len(samples), self.end)
        copy_finite(samples.view(np.float32), room.view(np.float32))

    def view(self, first: int, end: int) -> Samples:
        """The samples from `first` to before `end`, as far as they have arrived."""
        return self._store[first - self.first : min(end, self.end) - self.first]
