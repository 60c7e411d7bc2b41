"""Between carriers and samples: OFDM symbols with a cyclic prefix, eight at a time."""

from typing import NamedTuple

import numpy as np

from ..simd.fft import (
    IN_ORDER,
    bit_reversal,
    inverse_fft,
    lanes_to_rows,
    rows_to_lanes,
    twiddle_table,
)
from ..simd.jit import Array, inline, kernel, routine
from ..simd.lanes import at, cis, gather, load, maximum, power, splat, sqrt, store
from ..simd.vector_types import LANES
from .layout import Layout

FULL_SCALE = 0.999999  # just under 1, so that rounding cannot pass it
_ABSURD = np.float32(1e9)


class Grid(NamedTuple):
    """A layout as the kernels need it, and one thread's working memory for its FFT.

    The receiver lists the C used carriers as the data carriers, then the eight overhead carriers.
    """

    size: int
    period: int  # size + prefix
    window: int  # where in the period the receiver's FFT starts
    frequency: Array  # float32 (C,), in carrier spacings
    bins: Array  # int32 (C,): where an inverse FFT of the samples leaves each carrier
    echoes: Array  # float32 (D, C): `Layout.echo_shapes`
    echoes_by_carrier: Array  # float32 (C, D padded to whole vectors)
    reversal: Array
    twiddles: Array
    factors: Array  # complex64 (size,)
    rows: Array  # complex64 (8, size)
    floats: Array  # `rows` viewed as float32
    lanes: Array  # float32 (size, 2, 8)
    work: Array  # float32 (size, 2, 8)


def new_grid(layout: Layout) -> Grid:
    """`layout` for the kernels, with working memory for one thread."""
    size = layout.fft_size
    rows = np.zeros((LANES, size), np.complex64)
    return Grid(
        size,
        layout.period,
        (layout.prefix + layout.taper) // 2,
        layout.frequencies.astype(np.float32),
        (-layout.frequencies % size).astype(np.int32),
        layout.echo_shapes,
        np.pad(layout.echo_shapes, ((0, -len(layout.echo_shapes) % LANES), (0, 0))).T.copy(),
        bit_reversal(size),
        twiddle_table(size),
        np.zeros(size, np.complex64),
        rows,
        rows.view(np.float32),
        np.zeros((size, 2, LANES), np.float32),
        np.zeros((size, 2, LANES), np.float32),
    )


class Lock(NamedTuple):
    """Where a frame is, and what must be taken out of its samples."""

    start: int  # of the first symbol's period, for the middle of the channel's echoes
    offset: float  # of the carrier, in radians a sample
    dc: complex
    scale: float  # brings the samples to a power near 1


@routine
def _transform_rows(grid: Grid, source: Array) -> None:
    rows_to_lanes(grid.floats, IN_ORDER, np.int64(0), grid.size, grid.lanes)
    inverse_fft(grid.lanes, source, grid.factors, grid.twiddles, grid.work)
    lanes_to_rows(grid.work, grid.size, grid.floats)


@kernel
def synthesize(
    grid: Grid, blocks: Array, index: Array, source: Array, phases: Array, ramp: Array, out: Array
) -> None:
    """Add to `out` one symbol for each of `blocks`, as candidate `index` of (source, phases).

    Each symbol fades in along `ramp` while the cyclic continuation of the one before fades out.
    Samples are limited to full scale.
    """
    size, prefix, taper = grid.size, grid.period - grid.size, len(ramp)
    unshifted = grid.reversal ^ np.int32(size // 2)  # blocks start at the lowest frequency
    grid.factors[:] = 1
    for first in range(0, len(blocks), LANES):
        count = min(LANES, len(blocks) - first)
        for lane in range(count):
            block, candidate = blocks[first + lane], size * index[first + lane]
            for i in range(0, size, LANES):
                turned = gather(block, source, candidate + i) * load(phases, candidate + i)
                store(grid.rows, size * lane + i, turned)
        _transform_rows(grid, unshifted)
        for lane in range(count):
            row, start = size * lane, grid.period * (first + lane)
            for t in range(0, size, LANES):
                x = load(grid.rows, row + t)
                x *= FULL_SCALE / maximum(sqrt(power(x)), FULL_SCALE)
                store(grid.rows, row + t, x)
                store(out, start + prefix + t, x)
            for t in range(taper):
                out[start + t] += at(grid.rows, row + size - prefix + t) * ramp[t]
                out[start + grid.period + t] = at(grid.rows, row + t) * ramp[taper - 1 - t]
            for t in range(taper, prefix):
                out[start + t] = at(grid.rows, row + size - prefix + t)


@kernel
def copy_finite(samples: Array, out: Array) -> None:
    """Copy floats, with 0 for NaN, infinity and values beyond ±10⁹, whose squares may overflow."""
    for i in range(len(samples)):
        out[i] = samples[i] if abs(samples[i]) <= _ABSURD else np.float32(0)


@routine
def prepare_analysis(grid: Grid, lock: Lock) -> None:
    """Make the FFT take out the carrier offset within a window, and scale its input."""
    for i in range(0, grid.size, LANES):
        for lane in range(LANES):
            grid.floats[0, lane] = grid.reversal[i + lane]
        turn = cis(load(grid.floats, 0) * -lock.offset)
        store(grid.factors, i, turn * (lock.scale / np.sqrt(grid.size)))


@inline
def cut_windows(grid: Grid, samples: Array, start: int, count: int, dc: complex) -> None:
    """Copy the FFT windows of `count` symbols to grid.rows, less `dc`. Outside is silence."""
    for lane in range(count):
        first, row = start + grid.window + grid.period * lane, grid.size * lane
        if first >= 0 and first + grid.size <= len(samples):
            for t in range(0, grid.size, LANES):
                store(grid.rows, row + t, load(samples, first + t) - splat(dc))
        else:
            for t in range(grid.size):
                grid.rows[lane, t] = samples[first + t] - dc if 0 <= first + t < len(samples) else 0


@routine
def analyse(grid: Grid, samples: Array, lock: Lock, elapsed: int, count: int, out: Array) -> None:
    """The carriers `out` (count ≤ 8, C) of the symbols that start `elapsed` samples into a frame.

    A window starts inside the prefix. The phase ramp that this leaves on the carriers is removed,
    so a path that arrives at lock.start has a flat response. Call `prepare_analysis` first.
    """
    cut_windows(grid, samples, lock.start + elapsed, count, lock.dc)
    _transform_rows(grid, grid.reversal)
    carriers = len(grid.bins)
    slope = 2 * np.pi * (grid.period - grid.size - grid.window) / grid.size
    for lane in range(count):
        turns = -lock.offset * (elapsed + grid.period * lane) / (2 * np.pi)
        phase, row = 2 * np.pi * (turns - np.floor(turns)), grid.rows[lane]
        for c in range(0, carriers, LANES):
            turn = cis(load(grid.frequency, c) * slope + phase)
            store(out, carriers * lane + c, gather(row, grid.bins, c) * turn)
