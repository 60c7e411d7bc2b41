"""Takes the noise out of a least-squares channel estimate.

The estimate has three parts: the strongest path, other echoes within the prefix, and the rest. The
last two count only as far as they stand out of the noise. So a clean channel costs the noise of one
parameter, and a rich one is still followed in full.
"""

from dataclasses import dataclass

import numpy as np

from ...simd.bundles import Bundle
from ...simd.jit import Array, inline, routine
from ...simd.lanes import cis, complex_total, load, power, splat, store, times_conjugate, total
from ...simd.vector_types import LANES
from ..common.geometry import Geometry
from ..common.slepian import expand, new_coefficients, project
from ..common.spectrum import magnitude
from ..track.loops import frequency_spread

_NEWTON_STEPS = 2


@dataclass(frozen=True, eq=False)
class Smoother(Bundle):
    """Working memory."""

    rest: Array  # complex64 (C,): the estimate without its strongest path
    echoes: Array  # complex64 (C,): the part of that in the Slepian basis
    coefficients: Array


def new_smoother(g: Geometry) -> Smoother:
    rest, echoes = np.zeros((2, len(g.bins)), np.complex64)
    return Smoother(rest, echoes, new_coefficients(g.basis))


@inline
def shrinkage(energy: float, dimensions: int, error: float) -> float:
    """The share of `energy` that is not noise (James and Stein, 1961), erring towards none."""
    return max(0.0, 1 - (dimensions + np.sqrt(dimensions)) * error / (energy + 1e-30))


@routine
def _match_path(g: Geometry, raw: Array, weights: Array, slope: float) -> tuple[complex, float]:
    """The gain of the path whose phase has this `slope`, and Newton's step to a better slope."""
    matched, moment, weight = splat(0j), splat(0j), splat(0.0)
    for c in range(0, len(raw), LANES):
        flat = times_conjugate(load(raw, c), cis(load(g.frequency, c) * slope)) * load(weights, c)
        matched, moment = matched + flat, moment + flat * load(g.frequency, c)
        weight += load(weights, c)
    sum_, spread = complex_total(matched), frequency_spread(g)
    step = (complex_total(moment) * sum_.conjugate()).imag / (magnitude(sum_) ** 2 * spread + 1e-30)
    return sum_ * (1 / total(weight)), step


@routine
def strongest_path(g: Geometry, raw: Array, weights: Array, delay: int) -> tuple[complex, float]:
    """The gain and the phase slope of the one path, near `delay`, that best explains `raw`."""
    per_sample, slope, gain, step = -2 * np.pi / g.fft_size, 0.0, 0j, 0.0
    for near in range(delay - 1, delay + 2):
        its_gain, its_step = _match_path(g, raw, weights, near * per_sample)
        if near < delay or magnitude(its_gain) > magnitude(gain):
            slope, gain, step = near * per_sample, its_gain, its_step
    for _ in range(_NEWTON_STEPS):  # to a fraction of a sample
        slope += min(max(step, per_sample / 2), -per_sample / 2)
        gain, step = _match_path(g, raw, weights, slope)
    return gain, slope


@routine
def smooth(
    g: Geometry, m: Smoother, raw: Array, error: float, gain: complex, slope: float, channel: Array
) -> None:
    """Estimate `channel` from `raw`, whose error has the power `error`, and its strongest path."""
    carriers, dimensions = len(raw), g.basis.dimensions
    for c in range(0, carriers, LANES):
        store(m.rest, c, load(raw, c) - cis(load(g.frequency, c) * slope) * gain)
    project(g.basis, m.rest, m.coefficients)
    expand(g.basis, m.coefficients, m.echoes)
    inside, outside = splat(0.0), splat(0.0)
    for c in range(0, carriers, LANES):
        inside += power(load(m.echoes, c))
        outside += power(load(m.rest, c) - load(m.echoes, c))
    near = shrinkage(total(inside), dimensions - 1, error)
    far = min(near, shrinkage(total(outside), carriers - dimensions, error))
    for c in range(0, carriers, LANES):
        rest, echoes = load(m.rest, c), load(m.echoes, c)
        store(channel, c, load(raw, c) - rest + echoes * near + (rest - echoes) * far)
