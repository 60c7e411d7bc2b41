"""Finds a sudden change that the loops cannot follow: a gain step, a deep fade, or lost samples.

Each multiplies the channel by one complex gain, and lost samples also tilt its phase. The eight
overhead carriers show both without the help of any decision, since they hold one of a few words.
"""

import numpy as np

from ...simd.jit import Array, inline, routine
from ...simd.lanes import Lanes, cis, complex_total, gather, power, times_conjugate, total
from ..common.geometry import Geometry
from ..demap.candidate import CandidateTables

MOST_SLIP = 8  # samples. At about 9, the evenly spaced overhead carriers look as they do at 0
_SLIP_STEP = 0.5  # samples: near enough for Newton's method to do the rest
# A hypothesis with more parameters must leave this much less of the carriers' energy unexplained.
# Eight carriers of noise, tried against every word, do that about once in a thousand times.
_BETTER = 0.25


@routine
def _best_word(
    g: Geometry, t: CandidateTables, matched: Lanes, slope: float
) -> tuple[complex, float]:
    """The largest correlation with any candidate's word at this phase slope, and a better slope."""
    frequency = gather(g.frequency, g.overhead, 0)
    flat, best, best_size = times_conjugate(matched, cis(frequency * slope)), matched, -1.0
    for u in range(len(t.factors)):
        product = times_conjugate(flat, gather(t.factors[u], g.overhead, 0))
        sum_ = complex_total(product)
        if sum_.real**2 + sum_.imag**2 > best_size:
            best, best_size = product, sum_.real**2 + sum_.imag**2
    back = complex_total(best).conjugate()
    gradient = (complex_total(best * frequency) * back).imag
    curvature = (complex_total(best * (frequency * frequency)) * back).real
    return complex(back.conjugate()), slope + (gradient / curvature if curvature > 0 else 0.0)


@inline
def _explained(correlation: complex, snr: float) -> float:
    return (correlation.real**2 + correlation.imag**2) / snr


@routine
def find_jump(
    g: Geometry,
    t: CandidateTables,
    seen: Array,
    channel: Array,
    weights: Array,
    errors: Array,
    polarity: float,
) -> tuple[complex, float]:
    """The gain and the phase slope by which the channel has jumped, or a gain of 0 if it has not.

    `errors` are each carrier's squared error if it has not.
    """
    y, h = gather(seen, g.overhead, 0), gather(channel, g.overhead, 0)
    weight = gather(weights, g.overhead, 0)
    matched, snr = times_conjugate(y, h) * (weight * polarity), total(power(h) * weight) + 1e-30
    energy = np.float64(total(power(y) * weight))
    correlation, slope = _best_word(g, t, matched, 0.0)[0], 0.0

    strongest, slip_slope = 0.0, 0.0
    for step in range(-int(MOST_SLIP / _SLIP_STEP), int(MOST_SLIP / _SLIP_STEP) + 1):
        slipped, better = _best_word(g, t, matched, 2 * np.pi * step * _SLIP_STEP / g.fft_size)
        if _explained(slipped, snr) > strongest:
            strongest, slip_slope = _explained(slipped, snr), better
    slipped = _best_word(g, t, matched, slip_slope)[0]
    if energy - _explained(slipped, snr) < _BETTER * (energy - _explained(correlation, snr)):
        correlation, slope = slipped, slip_slope

    if energy - _explained(correlation, snr) < _BETTER * total(
        gather(errors, g.overhead, 0) * weight
    ):
        return correlation * (1 / snr), slope
    return 0j, 0.0
