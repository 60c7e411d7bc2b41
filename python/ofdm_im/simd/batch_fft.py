"""The inverse FFT of eight ordinary rows of samples at once."""

from dataclasses import dataclass

import numpy as np

from .bundles import Bundle
from .fft import IN_ORDER, bit_reversal, inverse_fft, lanes_to_rows, rows_to_lanes, twiddle_table
from .jit import Array, routine
from .vector_types import LANES


@dataclass(frozen=True, eq=False)
class BatchFft(Bundle):
    """The tables for one size, and working memory for one thread."""

    reversal: Array  # int32 (size,): the order in which the first pass reads
    twiddles: Array
    factors: Array  # complex64 (size,): what each input is multiplied by, in that order
    rows: Array  # complex64 (8, size): the input, and then the output
    floats: Array  # `rows` viewed as float32
    lanes: Array  # float32 (size, 2, 8)
    work: Array  # float32 (size, 2, 8)


def new_batch_fft(size: int) -> BatchFft:
    rows = np.zeros((LANES, size), np.complex64)
    return BatchFft(
        reversal=bit_reversal(size),
        twiddles=twiddle_table(size),
        factors=np.ones(size, np.complex64),
        rows=rows,
        floats=rows.view(np.float32),
        lanes=np.zeros((size, 2, LANES), np.float32),
        work=np.zeros((size, 2, LANES), np.float32),
    )


@routine
def transform_rows(fft: BatchFft, source: Array) -> None:
    """Replace fft.rows by their transforms. `source` is fft.reversal, or a shifted form of it."""
    size = len(fft.twiddles)
    rows_to_lanes(fft.floats, IN_ORDER, np.int64(0), size, fft.lanes)
    inverse_fft(fft.lanes, source, fft.factors, fft.twiddles, fft.work)
    lanes_to_rows(fft.work, size, fft.floats)
