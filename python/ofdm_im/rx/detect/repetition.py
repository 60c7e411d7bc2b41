"""The cheap first test for a preamble: does the signal repeat from one symbol to the next?

This is the timing metric of Schmidl and Cox (1997), for a symbol that is sent several times under a
cover of phase rotations. The correlations between neighbouring symbols add up once the cover is
taken off them. Those of DC or a steady tone are all equal, and then cancel. A carrier offset
rotates all of them alike, and echoes change nothing.

Positions are *steps* of a quarter of the FFT. Every sum is made afresh from its own samples, so
nothing drifts after a strong burst, and the result does not depend on where the stream was cut.
"""

from dataclasses import dataclass

import numpy as np

from ...simd.bundles import Bundle
from ...simd.jit import Array, inline, routine
from ...simd.lanes import (
    Lanes,
    at,
    load,
    load_shuffled,
    maximum,
    power,
    splat,
    store,
    times_conjugate,
    totals,
)
from ...simd.vector_types import LANES
from ..common.geometry import Geometry

TILE = 128  # steps that are measured at once
_ROOM = TILE + 64  # with those that the last one's preamble and its rivals cover
_USUAL_STEP = 16
_ROUNDING = 1e-5  # of the energy with DC. What is under that is rounding error, and not signal


@dataclass(frozen=True, eq=False)
class Repetition(Bundle):
    """Sums that start at each step. They end as those of a whole preamble."""

    correlation: Array  # complex64: of the samples with those a period later
    energy: Array  # float32
    score: Array  # float32: the squared correlation coefficient, 1 for a clean preamble
    level: Array  # complex64: the sum of the samples, which shows their DC
    later_level: Array  # complex64: and of those a period later
    sums: Array  # float32 (8,): working memory


def new_repetition() -> Repetition:
    reals, complexes = np.zeros((2, _ROOM), np.float32), np.zeros((3, _ROOM), np.complex64)
    return Repetition(
        complexes[0], reals[0], reals[1], complexes[1], complexes[2], np.zeros(LANES, np.float32)
    )


@inline
def steps_in(g: Geometry, symbols: int) -> int:
    """The nearest number of steps to so many symbols."""
    return (8 * symbols * g.period + g.fft_size) // (2 * g.fft_size)


@inline
def _running_sum(sums: Array, i: int, count: int) -> Lanes:
    result = load(sums, i)
    for j in range(1, count):
        result += load(sums, i + j)
    return result


@inline
def _sum_step(samples: Array, first: int, step: int, lag: int) -> Lanes:
    """One step's correlation, its two levels and its energy, as `totals` gives them."""
    product, level, later_level, energy = splat(0j), splat(0j), splat(0j), splat(0.0)
    for t in range(step // LANES):
        x = load_shuffled(samples, first + LANES * t)
        later = load_shuffled(samples, first + LANES * t + lag)
        product, energy = product + times_conjugate(later, x), energy + power(x)
        level, later_level = level + x, later_level + later
    return totals(product, level, later_level, energy)


@routine
def measure_repetition(g: Geometry, samples: Array, first: int, count: int, r: Repetition) -> None:
    """Measure a preamble at each of `count` ≤ TILE + 16 steps from sample `first`."""
    step, symbols = g.fft_size // 4, len(g.cover)
    span, last_symbol = g.period // step, steps_in(g, symbols - 1)
    steps, with_partner = (
        count + last_symbol + span - 1,
        count + steps_in(g, symbols - 2) + span - 1,
    )
    for i in range(steps):
        lag = g.period if i < with_partner else 0  # the last symbol is compared with no other
        if step == _USUAL_STEP:  # which gets its own copy, without a loop
            store(r.sums, 0, _sum_step(samples, first + step * i, np.int64(_USUAL_STEP), lag))
        else:
            store(r.sums, 0, _sum_step(samples, first + step * i, step, lag))
        r.correlation[i], r.energy[i] = complex(at(r.sums, 0), at(r.sums, 1)), at(r.sums, 6)
        r.level[i] = complex(at(r.sums, 2), at(r.sums, 3))
        r.later_level[i] = complex(at(r.sums, 4), at(r.sums, 5))

    for i in range(0, count + last_symbol, LANES):  # over a symbol, less its DC
        level, later_level = _running_sum(r.level, i, span), _running_sum(r.later_level, i, span)
        of_dc, with_dc = level * (1 / (span * step)), _running_sum(r.energy, i, span)
        correlation = _running_sum(r.correlation, i, span) - times_conjugate(later_level, of_dc)
        energy = with_dc - times_conjugate(level, of_dc).real
        store(r.correlation, i, correlation)
        store(r.energy, i, maximum(energy, with_dc * _ROUNDING + 1e-30))

    for i in range(0, count, LANES):  # over a preamble
        correlation, energy = splat(0j), load(r.energy, i + last_symbol)
        for s in range(symbols - 1):
            uncover = g.cover[s] * g.cover[s + 1].conjugate()
            correlation += load(r.correlation, i + steps_in(g, s)) * uncover
            energy += load(r.energy, i + steps_in(g, s))
        store(r.correlation, i, correlation)
        store(r.energy, i, energy)
        store(r.score, i, power(correlation / (energy * ((symbols - 1) / symbols))))
