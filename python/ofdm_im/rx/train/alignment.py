"""Measures how each known symbol differs from the channel as a whole, and takes that out.

A carrier offset rotates each symbol a little further than the one before, and phase noise adds to
that at random. A clock offset tilts the phase across the carriers, more in each symbol. A ramp or
an AGC changes the gain.
"""

from dataclasses import dataclass

import numpy as np

from ...simd.bundles import Bundle
from ...simd.jit import Array, inline, routine
from ...simd.lanes import complex_total, load, power, splat, times_conjugate, total
from ...simd.vector_types import LANES
from ..common.frames import Found
from ..common.geometry import Geometry
from ..common.spectrum import magnitude, rotate
from ..track.loops import PHASE_WANDER, expected_clock_rate, frequency_spread
from .opening_fit import Fit

# Gains that scatter by this many times their variance are real: 1 in 10⁴ is noise.
_GAIN_CHANGE = 5.0


@dataclass(frozen=True, eq=False)
class Measures(Bundle):
    """Working memory: float64, for each symbol."""

    gain: Array
    phase: Array
    slope: Array
    variance: Array  # of the phase, and so of the gain relative to itself


@inline
def _measure(g: Geometry, f: Fit, known: Array, channel: Array, m: Measures) -> None:
    (count, carriers), spread = known.shape, frequency_spread(g)
    for s in range(count):
        matched, moment, energy = splat(0j), splat(0j), splat(1e-30)
        for c in range(0, carriers, LANES):
            expected = load(channel, c) * load(known, carriers * s + c)
            product = times_conjugate(load(f.seen, carriers * s + c), expected) * load(f.weights, c)
            matched, moment = matched + product, moment + product * load(g.frequency, c)
            energy += power(expected) * load(f.weights, c)
        sum_ = complex(complex_total(matched))
        size = magnitude(sum_) + 1e-30
        m.gain[s], m.phase[s] = size / total(energy), np.arctan2(sum_.imag, sum_.real)
        m.slope[s] = (complex_total(moment) * sum_.conjugate()).imag / (size**2 * spread)
        m.variance[s] = 1 / (2 * size * m.gain[s] * f.symbols.weight[s] + 1e-30)


@routine
def _fit_line(
    values: Array, variances: Array, extra: float, count: int
) -> tuple[float, float, float, float]:
    """A straight line through `values`, each uncertain by its variance plus `extra`.

    Returns the line at the last value, its slope, the slope's variance, and the weighted scatter.
    """
    weights, ages, age_squares, sum_, moment, squares = 1e-30, 0.0, 0.0, 0.0, 0.0, 0.0
    for s in range(count):
        weight, age = 1 / (variances[s] + extra), s + 1 - count
        weights, ages, age_squares = (
            weights + weight,
            ages + weight * age,
            age_squares + weight * age**2,
        )
        sum_, moment = sum_ + weight * values[s], moment + weight * values[s] * age
        squares += weight * values[s] ** 2
    spread = age_squares - ages**2 / weights + 1e-30
    slope = (moment - sum_ * ages / weights) / spread
    scatter = (squares - sum_**2 / weights - slope**2 * spread) / (count - 2)
    return (sum_ - slope * ages) / weights, slope, 1 / spread, scatter


@inline
def _update_gains(f: Fit, m: Measures, count: int) -> bool:
    """Take the measured gains, relative to the last one, if they differ by more than noise."""
    last, mean, scatter, variance = count - 1, 0.0, 0.0, 0.0
    for s in range(count):
        mean += m.gain[s] / count
        variance += m.variance[s] * m.gain[s] ** 2 * f.symbols.weight[s] / count
    for s in range(count):
        scatter += (m.gain[s] - mean) ** 2 / last
    gains_change = scatter > _GAIN_CHANGE * variance
    for s in range(count):
        f.symbols.gain[s] = m.gain[s] / max(m.gain[last], 1e-3 * mean) if gains_change else 1.0
    return gains_change


@routine
def align(
    g: Geometry, f: Fit, known: Array, channel: Array, m: Measures, found: Found
) -> tuple[float, bool]:
    """Rotate all rows of f.seen to the last known one, and note the wander and the clock.

    Returns the phase's change in a symbol, and whether the symbols' gains differ.
    """
    count, spread = len(known), frequency_spread(g)
    _measure(g, f, known, channel, m)

    end, rate, _, scatter = _fit_line(m.phase, m.variance, PHASE_WANDER, count)
    variance = m.variance[count - 1]
    wander = max(PHASE_WANDER, 2 * (scatter * (variance + PHASE_WANDER) - 3 * variance))
    found.wander = max(found.wander, wander)

    # The clock's rate is mostly too small to see, so it is weighed against what is expected.
    _, clock_rate, clock_variance, _ = _fit_line(m.slope, m.variance, 0.0, count)
    prior = expected_clock_rate(g) ** 2
    trust = prior / (prior + clock_variance / spread)
    clock_change = trust * (found.clock_rate + clock_rate) - found.clock_rate
    found.clock_rate, found.clock_variance = found.clock_rate + clock_change, prior * (1 - trust)

    last_off_line, off_line = (m.phase[count - 1] - end) * wander / (wander + variance), 0.0
    for s in range(len(f.seen)):
        age = s + 1 - count
        if s < count:
            off_line = (m.phase[s] - end - rate * age) * wander / (wander + m.variance[s])
        rotate(g, f.seen[s], 1.0, last_off_line - off_line - rate * age, -clock_change * age)
    return rate, _update_gains(f, m, count)
