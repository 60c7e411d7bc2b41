"""From samples to carriers: the FFT of eight symbols at a time, less DC and the carrier offset."""

from typing import NamedTuple

import numpy as np

from ...simd.batch_fft import BatchFft, transform_rows
from ...simd.jit import Array, inline, routine
from ...simd.lanes import cis, complex_total, gather, load, rect, splat, store
from ...simd.vector_types import LANES
from .geometry import Geometry

# A slope is mostly under this many radians across the band. Four terms of exp then err by 10⁻⁷.
_SLIGHT = 0.08


class Lock(NamedTuple):
    """Where a frame is, and what must be taken out of its samples."""

    start: int  # of the first symbol's period, for the middle of the channel's echoes
    delay: int  # of the strongest path, from there
    offset: float  # of the carrier, in radians a sample
    dc: complex
    scale: float  # brings the samples to a power near 1


NO_LOCK = Lock(0, 0, 0.0, 0j, 0.0)


@inline
def phasor(angle: float) -> complex:
    """exp(j·angle)."""
    return complex(np.cos(angle), np.sin(angle))


@inline
def magnitude(z: complex) -> float:
    """|z|. Python's `abs` guards against overflow, and is several times slower."""
    return np.sqrt(float(z.real) ** 2 + float(z.imag) ** 2)


@routine
def cut_windows(
    g: Geometry, fft: BatchFft, samples: Array, start: int, count: int, dc: complex
) -> None:
    """Copy the FFT windows of `count` symbols to fft.rows, less `dc`. Outside is silence."""
    for lane in range(count):
        first, row = start + g.window + g.period * lane, g.fft_size * lane
        if first >= 0 and first + g.fft_size <= len(samples):
            for t in range(0, g.fft_size, LANES):
                store(fft.rows, row + t, load(samples, first + t) - splat(dc))
        else:
            for t in range(g.fft_size):
                fft.rows[lane, t] = samples[first + t] - dc if 0 <= first + t < len(samples) else 0


@routine
def estimate_dc(
    g: Geometry, fft: BatchFft, offset: float, gains: Array, weights: Array
) -> tuple[complex, float]:
    """The DC in a preamble's windows, which are in fft.rows, and how many samples it averages.

    Whatever the channel, the preamble's part of the windows' means follows the cover, times each
    symbol's gain. So least squares finds the DC in what is left once that direction is taken out.
    """
    sum_, along, overlap, count, energy = 0j, 0j, 0j, 0.0, 1e-30
    for s in range(len(g.cover)):
        lanes = splat(0j)
        for t in range(0, g.fft_size, LANES):
            lanes += load(fft.rows, g.fft_size * s + t)
        cover, weight = g.cover[s] * gains[s] * phasor(offset * g.period * s), weights[s]
        sum_ += weight * complex_total(lanes)
        along += weight * complex_total(lanes) * cover.conjugate()
        overlap += weight * cover
        count, energy = count + weight, energy + weight * gains[s] ** 2
    averaged = g.fft_size * (count - (overlap.real**2 + overlap.imag**2) / energy) + 1e-3
    return (sum_ - along * overlap * (1 / energy)) * (1 / averaged), averaged


@routine
def prepare_analysis(fft: BatchFft, lock: Lock) -> None:
    """Make the FFT take out the carrier offset within a window, and scale its input."""
    size = len(fft.factors)
    for i in range(0, size, LANES):
        for lane in range(LANES):
            fft.floats[0, lane] = fft.reversal[i + lane]
        rotation = cis(load(fft.floats, 0) * -lock.offset)
        store(fft.factors, i, rotation * (lock.scale / np.sqrt(size)))


@routine
def analyse(
    g: Geometry, fft: BatchFft, samples: Array, lock: Lock, elapsed: int, count: int, out: Array
) -> None:
    """The carriers `out` (count ≤ 8, C) of the symbols that start `elapsed` samples into a frame.

    A window starts inside the prefix. The phase ramp that this leaves on the carriers is removed,
    so a path that arrives at lock.start has a flat response. Call `prepare_analysis` first.
    """
    cut_windows(g, fft, samples, lock.start + elapsed, count, lock.dc)
    transform_rows(fft, fft.reversal)
    carriers = len(g.bins)
    rotation, next_symbol = phasor(-lock.offset * elapsed), phasor(-lock.offset * g.period)
    for lane in range(count):
        row = fft.rows[lane]
        for c in range(0, carriers, LANES):
            ramp = load(g.ramp, c) * rotation
            store(out, carriers * lane + c, gather(row, g.bins, c) * ramp)
        rotation *= next_symbol


@routine
def rotate(g: Geometry, carriers: Array, size: float, phase: float, slope: float) -> None:
    """Multiply each of `carriers` (C,) by size·exp(j·(phase + slope·its frequency))."""
    common, is_slight = cis(splat(phase)) * size, abs(slope) * g.fft_size < _SLIGHT
    for c in range(0, len(carriers), LANES):
        x = load(g.frequency, c) * slope
        tilt = rect(1.0 - x * x * 0.5, x - x * x * x * (1 / 6)) if is_slight else cis(x)
        store(carriers, c, load(carriers, c) * (common * tilt))
