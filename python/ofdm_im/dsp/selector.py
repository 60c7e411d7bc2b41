"""Finds the candidate with the lowest peak: on the SIMD kernel if N is a power of two."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Floats, Integers, Samples
from ..simd import fft
from ..simd.vector_types import LANES
from ..threads import SecondThread
from .index_modulation import MOST_CARRIERS
from .papr import MOST_OVERSAMPLING, oversample
from .peak_search import Batch, new_batch, select_lowest

_SAMPLES_AT_ONCE = 1 << 16  # without the kernel, so that they stay in the processor's cache
_SECONDS_A_CARRIER = 1e-9  # for each candidate, roughly
_FEWEST_CARRIERS = 1 << 14  # in a thread's piece. With fewer, the search would leave lanes empty


class Selector:
    """The search over candidates phases[u]·blocks[source[u]], both tables of shape (U, N).

    `CandidateSet.selector` makes one. L× oversampling is L transforms of N points, each of the
    signal advanced by l/L of a sample. That shift is a phase ramp over the carriers, so it is
    folded into the phases beforehand.

    >>> select = Selector([[1, 1, 1, 1], [1, 1, 1, -1]], [[0, 1, 2, 3]] * 2, oversampling=1)
    >>> index, peak = select([[1, 1, 1, 1]])
    >>> index, peak.round(3)
    (array([1]), array([1.], dtype=float32))
    """

    def __init__(self, phases: ArrayLike, source: ArrayLike, oversampling: int) -> None:
        phases = checks.numeric("phases", phases, np.complex64).copy()
        if phases.ndim != 2 or not phases.size:
            raise ValueError(f"phases must have shape (U, N), not {phases.shape}")
        carriers = checks.whole("the row length of phases", phases.shape[1], 1, MOST_CARRIERS)
        source = checks.indices("source", source, carriers).copy()
        if source.shape != phases.shape:
            raise ValueError(f"source must have shape {phases.shape}, not {source.shape}")
        oversampling = checks.whole("oversampling", oversampling, 1, MOST_OVERSAMPLING)
        self._phases, self._source, self._oversampling = phases, source, oversampling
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
        self._second_thread = SecondThread()

    def __call__(self, blocks: ArrayLike, on_one_thread: bool = False) -> tuple[Integers, Floats]:
        """For blocks (..., N), the best candidate's index (...) and its peak power (...)."""
        carriers = self._phases.shape[1]
        blocks = checks.rows("blocks", blocks, carriers, np.complex64)
        rows = blocks.reshape(-1, carriers)
        index, peak = np.zeros(len(rows), np.int64), np.full(len(rows), np.inf, np.float32)
        if self.on_kernel:
            self._with_kernel(rows, index, peak, on_one_thread)
        else:
            self._with_scipy(rows, index, peak)
        return index.reshape(blocks.shape[:-1]), peak.reshape(blocks.shape[:-1])

    def _with_kernel(
        self, blocks: Samples, index: Integers, peak: Floats, on_one_thread: bool
    ) -> None:
        if blocks.shape[1] < self._size:
            blocks = np.pad(blocks, ((0, 0), (0, self._size - blocks.shape[1])))
        floats, tables = blocks.view(np.float32), (self._order, self._factors, self._twiddles)

        def search(piece: slice) -> None:
            try:  # each thread needs working memory of its own
                batch = self._spare_batches.pop()
            except IndexError:
                batch = new_batch(*self._order.shape)
            select_lowest(floats[piece], *tables, batch, index[piece], peak[piece])
            self._spare_batches.append(batch)

        seconds = 0 if on_one_thread else len(blocks) * self._order.size * _SECONDS_A_CARRIER
        fewest = max(_FEWEST_CARRIERS // self._size, LANES)
        self._second_thread.share(search, len(blocks), seconds, fewest)

    def _with_scipy(self, blocks: Samples, index: Integers, peak: Floats) -> None:
        step = max(1, _SAMPLES_AT_ONCE // (blocks.shape[1] * self._oversampling))
        for first in range(0, len(blocks), step):
            part = slice(first, first + step)
            for u, (phases, source) in enumerate(zip(self._phases, self._source, strict=True)):
                signal = oversample(blocks[part, source] * phases, self._oversampling)
                highest = np.abs(signal).max(axis=1) ** 2
                index[part][highest < peak[part]] = u
                np.fmin(peak[part], highest, out=peak[part])
