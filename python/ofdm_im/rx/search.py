"""Finds the next preamble, its carrier offset and the best place for the FFT windows.

`repetition` points at a likely place, and gives the carrier offset up to whole turns a symbol.
The four symbols are then added, and correlated with the known one under 16 such aliases. Under
the right alias the correlation is the channel's impulse response: a few taps hold its energy.
"""

import numpy as np

from ..link.ofdm import Grid, cut_windows
from ..link.preamble import COVER
from ..simd.fft import inverse_fft
from ..simd.jit import Array, fixed_kernel, inline, routine
from ..simd.lanes import (
    at,
    cis,
    complex_total,
    lane_numbers,
    load,
    load_split,
    power,
    splat,
    store,
    store_split,
    total,
)
from ..simd.vector_types import LANES
from .repetition import ROOM, STEPS, TILE, measure_repetition

LOOK_BEHIND = STEPS  # steps of samples needed before a position
_TRIGGER = 0.17**2  # a preamble at −4 dB scores 0.28², and noise passes once in 10⁴ samples
_ALIASES = 16


@inline
def _is_peak(reals: Array, complexes: Array, i: int) -> bool:
    """Whether step i is the preamble itself, and not the lesser match one symbol off."""
    score, correlation = reals[1], complexes[0]
    return (
        score[i] > max(score[i - 2], score[i - 1], 0.7 * score[i - STEPS])
        and score[i] >= max(score[i + 1], score[i + 2])
        and 1.15 * abs(correlation[i]) > abs(correlation[i + STEPS])
    )


@routine
def estimate_dc(grid: Grid, samples: Array, start: int, offset: float) -> tuple[complex, float]:
    """The DC under a preamble, and over how many samples' worth of noise that is averaged.

    Whatever the channel, the preamble's part of the four windows' means follows the cover. So the
    least-squares DC is found in what is left of the means once that direction is taken out.
    """
    cut_windows(grid, samples, start, 4, 0j)
    sum_, along, overlap = 0j, 0j, 0j
    for symbol in range(4):
        lanes = splat(0j)
        for t in range(0, grid.size, LANES):
            lanes += load(grid.rows, grid.size * symbol + t)
        cover = COVER[symbol] * np.exp(1j * offset * grid.period * symbol)
        sum_ += complex_total(lanes)
        along += complex_total(lanes) * np.conj(cover)
        overlap += cover
    worth = grid.size * (4 - abs(overlap) ** 2 / 4)
    return (sum_ - along * overlap / 4) / worth, worth


@inline
def _fold(grid: Grid, samples: Array, start: int, offset: float, scale: float) -> float:
    """Add the four symbols in grid.rows[0]. Returns the share of their energy that added up."""
    dc = estimate_dc(grid, samples, start, offset)[0]
    apart, together = splat(0.0), splat(0.0)
    for symbol in range(4):
        back = np.conj(COVER[symbol] * np.exp(1j * offset * grid.period * symbol)) * scale
        for t in range(0, grid.size, LANES):
            x = (load(grid.rows, grid.size * symbol + t) - splat(dc)) * back
            apart += power(x)
            store(grid.rows, t, x + load(grid.rows, t) if symbol else x)
    for t in range(0, grid.size, LANES):
        together += power(load(grid.rows, t))
    return total(together) / (4 * total(apart))


@inline
def _try_aliases(grid: Grid, matched: Array, offset: float, profile: Array) -> tuple[float, float]:
    """The best alias of `offset` and its sharpness, Σp²/(Σp)² of the delay `profile` p."""
    best_offset, best = offset, 0.0
    negated = grid.size - 1
    for i in range(grid.size):
        grid.factors[i] = 1
    for first in range(-_ALIASES // 2 + (offset < 0), _ALIASES // 2, LANES):
        offsets = (lane_numbers() + first) * (2 * np.pi / grid.period) + offset
        for t in range(grid.size):
            store_split(grid.lanes, t, cis(offsets * -t) * at(grid.rows, t))
        inverse_fft(grid.lanes, grid.reversal, grid.factors, grid.twiddles, grid.work)
        inverse_fft(grid.work, grid.reversal, matched, grid.twiddles, grid.lanes)
        energy, squares = splat(0.0), splat(0.0)
        for d in range(grid.size):  # two inverse transforms reverse time
            p = power(load_split(grid.lanes, -d & negated))
            store(grid.work, LANES * d, p)
            energy, squares = energy + p, squares + p * p
        store(grid.lanes, 0, squares / (energy * energy))
        for lane in range(LANES):
            if at(grid.lanes, lane) > best:
                best = at(grid.lanes, lane)
                best_offset = offset + (first + lane) * 2 * np.pi / grid.period
                for d in range(grid.size):
                    profile[d] = at(grid.work, LANES * d + lane)
    return best_offset, best


@inline
def _middle_of_echoes(grid: Grid, profile: Array) -> int:
    """How many samples later the windows should be, so that the prefix covers the most energy."""
    prefix, mask = grid.period - grid.size, grid.size - 1
    slack, strongest = prefix - grid.window, 0
    for d in range(grid.size):
        if profile[d] > profile[strongest]:
            strongest = d
    floor = 0.0  # the noise, from the taps that are far from every echo
    for d in range(grid.size // 2):
        floor += profile[(strongest + grid.size // 4 + d) & mask] / (grid.size // 2)
    best, lowest = 0, np.inf
    for middle in range(-slack - 2, slack + 3):
        cost = 0.0
        for d in range(-prefix, prefix + 1):
            p = at(profile, (strongest + d) & mask)
            if p > 5 * floor or d == 0:
                cost += p * (max(0, abs(d - middle) - slack + 1) + 0.002 * (d - middle) ** 2)
        if cost < lowest:
            best, lowest = middle, cost
    return ((strongest - slack + grid.size // 2) & mask) - grid.size // 2 + best


@fixed_kernel
def find_preamble(
    grid: Grid, matched: Array, samples: Array, first: int, last: int
) -> tuple[int, int, float, float]:
    """Search the steps from sample `first` to before `last`, both multiples of a step.

    Returns where the search stopped, and a `Lock`'s start, offset and scale. The scale is 0 if
    nothing was found. `samples` must reach LOOK_BEHIND steps back and six symbols ahead.
    `matched` is the preamble's conjugate spectrum, in the order that the second transform reads.
    """
    step = grid.period // STEPS
    reals, complexes = np.zeros((3, ROOM), np.float32), np.zeros((2, ROOM), np.complex64)
    profile = np.zeros(grid.size, np.float32)
    for tile in range(first, last, TILE * step):
        count = min(TILE, (last - tile) // step)
        origin = tile - LOOK_BEHIND * step
        measure_repetition(samples, origin, count + 2 * STEPS, grid.period, reals, complexes)
        for i in range(LOOK_BEHIND, LOOK_BEHIND + count):
            if not (at(reals, ROOM + i) > _TRIGGER and _is_peak(reals, complexes, i)):
                continue
            start, scale = origin + step * i, np.sqrt(4 * grid.period / np.float64(reals[0, i]))
            offset = np.arctan2(complexes[0, i].imag, complexes[0, i].real) / grid.period
            repeating = _fold(grid, samples, start, offset, scale)
            offset, sharpness = _try_aliases(grid, matched, offset, profile)
            # Noise has a sharpness of 2/size. A weak repetition needs a sharper response.
            if sharpness * grid.size > 3.6 and sharpness * repeating**2 > 0.016:
                return start + step, start + _middle_of_echoes(grid, profile), offset, scale
    return last, 0, 0.0, 0.0
