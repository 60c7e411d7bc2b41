"""Finds the candidate with the lowest peak: on the SIMD kernel if N is a power of two."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from ..arrays import Floats, Integers, Samples
from ..simd import fft
from ..simd.vector_types import LANES
from ..threads import SecondThread
from .papr import oversample
from .peak_search import Batch, new_batch, select_lowest

_SAMPLES_AT_ONCE = 1 << 16
# A thread's piece has so many carriers of candidates, which take twice as long as its waking up.
# And its blocks have so many carriers, as the search would leave lanes empty with fewer.
_PIECE_WORK, _PIECE_CARRIERS = 1 << 18, 1 << 14
T = TypeVar("T")


@contextlib.contextmanager
def _borrowed(spares: list[T], make: Callable[[], T]) -> Iterator[T]:
    """One of `spares`, or a new one, which no other thread uses meanwhile."""
    try:
        spare = spares.pop()
    except IndexError:
        spare = make()
    yield spare
    spares.append(spare)


class Selector:
    """The search over candidates phases[u]·blocks[source[u]], both tables of shape (U, N).

    L× oversampling is L transforms of N points, each of the signal advanced by l/L of a sample.
    That shift is a phase ramp over the carriers, so it is folded into the phases beforehand.
    """

    def __init__(self, phases: Samples, source: Integers, oversampling: int) -> None:
        self._phases, self._source, self._oversampling = phases, source, oversampling
        carriers = phases.shape[1]
        self.on_kernel = carriers.bit_count() == 1
        if not self.on_kernel:
            return
        # Far-apart shifts come first, as they are the likeliest to show a losing candidate's peak.
        shifts = [shift for shift in fft.bit_reversal(8) if shift < oversampling]
        ramps = np.exp(2j * np.pi * np.outer(shifts, np.arange(carriers)) / oversampling / carriers)
        # Fewer carriers than the kernel's smallest size are spread out: the signal just repeats.
        self._size = max(carriers, fft.SMALLEST)
        order, between = np.divmod(fft.bit_reversal(self._size), self._size // carriers)
        ramps = (ramps[:, order] * (between == 0) / np.sqrt(carriers)).astype(np.complex64)
        self._factors = np.ascontiguousarray(phases[:, order] * ramps[:, None], np.complex64)
        self._order = np.ascontiguousarray(source[:, order], np.int32)
        self._twiddles = fft.twiddle_table(self._size)
        self._spare_batches: list[Batch] = []
        self._spare_threads: list[SecondThread] = []

    def __call__(self, blocks: Samples, on_one_thread: bool = False) -> tuple[Integers, Floats]:
        """The best index and its peak power, for contiguous complex64 blocks (count, N)."""
        index, peak = np.zeros(len(blocks), np.int64), np.full(len(blocks), np.inf, np.float32)
        if not self.on_kernel:
            self._with_scipy(blocks, index, peak)
            return index, peak
        if blocks.shape[1] < self._size:
            blocks = np.pad(blocks, ((0, 0), (0, self._size - blocks.shape[1])))
        search = self._search if on_one_thread else self._search_on_two_threads
        search(np.ascontiguousarray(blocks).view(np.float32), index, peak)
        return index, peak

    def _search_on_two_threads(self, floats: Floats, index: Integers, peak: Floats) -> None:
        """If the blocks are many, this thread and a second take piece after piece of them."""
        carriers = max(_PIECE_WORK // len(self._order), _PIECE_CARRIERS)
        fewest = math.ceil(carriers / self._size / LANES) * LANES
        if len(floats) < 2 * fewest:
            self._search(floats, index, peak)
            return
        ends = [0]
        while (left := len(floats) - ends[-1]) > 0:  # ever smaller, so that both finish together
            ends.append(ends[-1] + max(fewest, left // (4 * LANES) * LANES))
        pieces = iter([slice(*each) for each in itertools.pairwise(ends)])

        def search_pieces() -> None:
            for piece in pieces:
                self._search(floats[piece], index[piece], peak[piece])

        with _borrowed(self._spare_threads, SecondThread) as thread:
            wait = thread.start(search_pieces)
            search_pieces()
            wait()

    def _search(self, floats: Floats, index: Integers, peak: Floats) -> None:
        with _borrowed(self._spare_batches, lambda: new_batch(*self._order.shape)) as batch:
            select_lowest(floats, self._order, self._factors, self._twiddles, batch, index, peak)

    def _with_scipy(self, blocks: Samples, index: Integers, peak: Floats) -> None:
        step = max(1, _SAMPLES_AT_ONCE // (blocks.shape[1] * self._oversampling))
        for first in range(0, len(blocks), step):
            part = slice(first, first + step)
            for u, (phases, source) in enumerate(zip(self._phases, self._source, strict=True)):
                signal = oversample(blocks[part, source] * phases, self._oversampling)
                highest = np.abs(signal).max(axis=1) ** 2
                index[part][highest < peak[part]] = u
                np.fmin(peak[part], highest, out=peak[part])
