"""Kernels that act on a signal's envelope, sample by sample."""

from typing import Any

import numpy as np

from ..arrays import Samples
from ..simd.jit import Array, inline, kernel, routine
from ..simd.lanes import Lanes, at, load, maximum, minimum, power, splat, sqrt, store, where_greater
from ..simd.vector_types import LANES

_FEW_STEPS = 8
_UNITS = 1e6  # of energy, in a sample of magnitude 1
_LARGEST_POWER = 1e36  # beyond this a float32 is about to overflow


def zero_padded(samples: Samples, before: int, after: int) -> Samples:
    """`np.pad` to a new complex64 row, without its 20 µs of overhead."""
    padded = np.empty(before + len(samples) + after, np.complex64)
    end = before + len(samples)
    padded[:before], padded[before:end], padded[end:] = 0, samples, 0
    return padded


def mean_power(samples: Samples) -> float:
    return float(np.mean(np.abs(samples) ** 2, dtype=float))


@inline
def clipped(x: Lanes, ceiling: float) -> Lanes:
    """`x` with its magnitude cut to `ceiling`, or 0 where it is not finite."""
    shrink = where_greater(power(x), ceiling * ceiling, ceiling / sqrt(power(x)), 1.0)
    return where_greater(_LARGEST_POWER, power(x), x * shrink, splat(0j))


@kernel
def _scale_and_clip(samples: Array, gain: float, ceiling: float, out: Array) -> None:
    for t in range(0, len(out), LANES):
        store(out, t, clipped(load(samples, t) * gain, ceiling))


def clip(samples: Samples, ceiling: float, gain: float = 1.0) -> Samples:
    """`gain` times `samples`, with magnitudes cut to `ceiling`. What is not finite becomes 0.

    >>> clip(np.array([0.25, 4j, np.nan]), ceiling=1, gain=2)
    array([0.5+0.j, 0. +1.j, 0. +0.j], dtype=complex64)
    """
    spare = -len(samples) % LANES
    # A read-only array is copied too, or Numba would compile the kernel a second time for it.
    is_ready = not spare and samples.dtype == np.complex64 and samples.flags.carray
    whole = samples if is_ready else zero_padded(samples, 0, spare)
    out = np.empty_like(whole)
    _scale_and_clip(whole, float(gain), float(ceiling), out)
    return out[: len(samples)]


@inline
def _power_between(samples: Array, t: int) -> Lanes:
    """Halfway from sample t to the next, by cubic interpolation."""
    near = load(samples, t) + load(samples, t + 1)
    far = load(samples, t - 1) + load(samples, t + 2)
    return power(near * (9 / 16) - far * (1 / 16))


@kernel
def _clip_true_peaks(samples: Array, gain: float, ceiling: float, out: Array) -> None:
    for t in range(0, len(out), LANES):
        x = load(samples, t + 2)
        between = maximum(_power_between(samples, t + 1), _power_between(samples, t + 2))
        peak = sqrt(maximum(power(x), between)) * gain
        store(out, t, x * (gain * ceiling / maximum(peak, ceiling)))


def clip_true_peaks(samples: Samples, ceiling: float, gain: float) -> Samples:
    """Like `clip`, but it also lowers the peaks between samples, which a converter puts back."""
    padded = zero_padded(samples, 2, 2 + -len(samples) % LANES)
    out = np.empty(len(padded) - 4, np.complex64)
    _clip_true_peaks(padded, float(gain), float(ceiling), out)
    return out[: len(samples)]


@inline
def _energy_units(x: Any) -> int:
    """|x|² in whole units, so that a sliding sum is exact wherever it starts."""
    units = (x.real * x.real + x.imag * x.imag) * _UNITS
    return int(units) if units < _UNITS**2 else 0


@kernel
def _level(original: Array, samples: Array, reach: int, share: float, out: Array) -> None:
    allowed, found, floats = 0, 0, samples.view(np.float32)  # four samples fill the lanes
    for t in range(len(original)):
        allowed += _energy_units(original[t])
        found += _energy_units(samples[4 * t])
        if t >= 2 * reach:
            allowed -= _energy_units(original[t - 2 * reach])
            found -= _energy_units(samples[4 * (t - 2 * reach)])
            gain = np.sqrt(np.float32(min(share * allowed / max(found, 1), 1.0)))
            store(out, LANES * (t - 2 * reach), load(floats, LANES * (t - reach)) * gain)


def level_with(original: Samples, samples: Samples, reach: int, share: float) -> Samples:
    """`samples`, turned down wherever they have more than `share` of the power of `original`.

    There are four of them for each original one. Powers are compared over `reach` original samples
    to each side, so the result lacks that many at each end.
    """
    out = np.empty(len(samples) - 8 * reach, np.complex64)
    _level(zero_padded(original, 0, 0), samples, reach, float(share), out.view(np.float32))
    return out


@routine
def add_with_gains(samples: Array, levels: Array, gains: Array, out: Array) -> None:
    """out[t] += samples[t]·G(levels[t]), where G runs straight through `gains` from 0 to 1.

    The length is a multiple of LANES.
    """
    steps = len(gains) - 1
    if steps <= _FEW_STEPS:  # adding up a ramp for each step is then quicker than looking one up
        for t in range(0, len(out), LANES):
            positions, gain = load(levels, t) * steps, splat(at(gains, 0))
            for i in range(steps):
                ramp = minimum(maximum(positions - i, 0.0), splat(1.0))
                gain += ramp * (at(gains, i + 1) - at(gains, i))
            store(out, t, load(out, t) + load(samples, t) * gain)
        return
    for t in range(len(out)):
        position = at(levels, t) * np.float32(steps)
        step = min(int(position), steps - 1)
        low, high, share = at(gains, step), at(gains, step + 1), position - np.float32(step)
        real = low.real + (high.real - low.real) * share
        imaginary = low.imag + (high.imag - low.imag) * share
        out[t] += at(samples, t) * np.complex64(complex(real, imaginary))
