"""From carriers to samples: OFDM symbols with a cyclic prefix, eight at a time."""

import numpy as np

from ..simd.batch_fft import BatchFft, transform_rows
from ..simd.jit import Array, kernel
from ..simd.lanes import at, gather, load, maximum, power, sqrt, store
from ..simd.vector_types import LANES

FULL_SCALE = 0.999999  # just under 1, so that rounding cannot pass it


@kernel
def synthesize(
    fft: BatchFft,
    prefix: int,
    blocks: Array,
    index: Array,
    source: Array,
    phases: Array,
    ramp: Array,
    starts: Array,
    out: Array,
) -> None:
    """Write each of `blocks` at its place of `starts`, as candidate `index` of (source, phases).

    Each symbol fades in along `ramp` on top of what `out` holds there: the cyclic continuation of
    the one before, which fades out. Samples are limited to full scale.
    """
    size, taper = len(fft.twiddles), len(ramp)
    period = size + prefix
    unshifted = fft.reversal ^ np.int32(size // 2)  # blocks start at the lowest frequency
    for first in range(0, len(blocks), LANES):
        count = min(LANES, len(blocks) - first)
        for lane in range(count):
            block, candidate = blocks[first + lane], size * index[first + lane]
            for i in range(0, size, LANES):
                rotated = gather(block, source, candidate + i) * load(phases, candidate + i)
                store(fft.rows, size * lane + i, rotated)
        transform_rows(fft, unshifted)
        for lane in range(count):
            row, start = size * lane, starts[first + lane]
            for t in range(0, size, LANES):
                x = load(fft.rows, row + t)
                x *= FULL_SCALE / maximum(sqrt(power(x)), FULL_SCALE)
                store(fft.rows, row + t, x)
                store(out, start + prefix + t, x)
            cyclic = row + size - prefix
            for t in range(taper):
                out[np.uint64(start + t)] += at(fft.rows, cyclic + t) * at(ramp, t)
                out[np.uint64(start + period + t)] = at(fft.rows, row + t) * at(ramp, taper - 1 - t)
            for t in range(taper, prefix):
                out[np.uint64(start + t)] = at(fft.rows, cyclic + t)
