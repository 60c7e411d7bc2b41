"""The cheap first test for a preamble: does the signal repeat from one symbol to the next?

The preamble is one symbol sent four times, turned by 0°, 0°, 120° and 0°. The three correlations
between neighbours are therefore 120° apart, and add up once turned back. Those of DC or a steady
tone are equal, and cancel. A carrier offset turns all three alike, and echoes change nothing.

Positions are *steps* of a fifth of a symbol. Every sum is made afresh from its own samples, so
nothing drifts after a strong burst, and the result does not depend on where the stream was cut.
"""

import numpy as np

from ..link.preamble import COVER
from ..simd.jit import Array, inline, routine
from ..simd.lanes import complex_total, load, maximum, power, splat, store, times_conjugate, total
from ..simd.vector_types import LANES

STEPS = 5  # in a symbol
TILE = 128  # steps measured at once
ROOM = TILE + 64
_TURN_BACK = COVER[:-1] * COVER[1:].conj()


@inline
def _over_symbol(sums: Array, i: int) -> Array:
    return (
        load(sums, i)
        + load(sums, i + 1)
        + load(sums, i + 2)
        + load(sums, i + 3)
        + load(sums, i + 4)
    )


@routine
def measure_repetition(
    samples: Array, first: int, count: int, period: int, reals: Array, complexes: Array
) -> None:
    """Measure a preamble at each of `count` ≤ TILE + 16 steps from sample `first`.

    Leaves the correlation in complexes[0], the energy without DC in reals[0], and in reals[1] the
    squared correlation coefficient, 1 for a clean preamble. Rows have length ROOM.
    """
    step = period // STEPS
    energy, score, raw = reals[0], reals[1], reals[2]
    correlation, level = complexes[0], complexes[1]
    for i in range(count + 4 * STEPS - 1):
        product, sum_, squares = splat(0j), splat(0j), splat(0.0)
        for t in range(step // LANES):
            x = load(samples, first + step * i + LANES * t)
            product += times_conjugate(load(samples, first + step * i + LANES * t + period), x)
            sum_ += x
            squares += power(x)
        correlation[i], level[i], raw[i] = (
            complex_total(product),
            complex_total(sum_),
            total(squares),
        )

    for i in range(0, count + 3 * STEPS, LANES):
        store(level, i, _over_symbol(level, i) * (1 / np.sqrt(period)))
        store(raw, i, _over_symbol(raw, i))
        store(correlation, i, _over_symbol(correlation, i))

    for i in range(0, count, LANES):
        matched, with_dc, dc = splat(0j), splat(0.0), splat(0.0)
        for symbol in range(4):
            j = i + STEPS * symbol
            with_dc += load(raw, j)
            dc += power(load(level, j))
            if symbol < 3:
                of_dc = times_conjugate(load(level, j + STEPS), load(level, j))
                matched += (load(correlation, j) - of_dc) * _TURN_BACK[symbol]
        # The floor keeps rounding errors, under strong DC or in silence, from looking like signal.
        left = maximum(with_dc - dc, with_dc * 1e-5 + 1e-30)
        store(correlation, i, matched)
        store(energy, i, left)
        store(score, i, power(matched / (left * 0.75)))
