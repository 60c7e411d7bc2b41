"""Follows a fading channel from symbol to symbol, using the decided carriers as pilots.

A carrier that is followed on its own goes astray in its first deep fade. So the error is split
into two parts that many carriers measure together: a change of the whole channel's gain, and a
change in its echoes. Each part drives a loop with a value and a rate (an alpha-beta filter).

Noise averages out of a part's running mean, and drift stays in. A loop's gain follows from what
stays, so on a still channel both are closed off and add no noise.
"""

from typing import NamedTuple

import numpy as np

from ..link.ofdm import Grid
from ..simd.jit import Array, inline
from ..simd.lanes import (
    at,
    complex_total,
    load,
    maximum,
    power,
    splat,
    store,
    times_conjugate,
    total,
)
from ..simd.vector_types import LANES

_MEMORY = 0.35  # weight of the newest symbol in a running mean
_RELEASE = 0.9  # how much of a drift is still expected one symbol after it was seen
_COASTING = 0.995  # how much of the rate carries over to the next symbol
_MOST_GAIN = 0.65


class Fading(NamedTuple):
    """The loops' state, zeroed for each frame, for C carriers and D echo shapes."""

    rate: Array  # complex64 (C,): the channel's change in a symbol
    error: Array  # complex64 (C,)
    weights: Array  # complex64 (D padded,): of each echo shape in the error
    trend: Array  # complex64 (D padded,): their running means
    levels: Array  # float64 (3,): the gain error's running mean, and the power of either drift


@inline
def _gains(drift: float, noise: float) -> tuple[float, float]:
    """The gains for the value and for the rate, given the powers of the drift and the noise."""
    gain = min(_MOST_GAIN, drift / (drift + noise / 3))
    return gain, gain * gain / (2 - gain)


@inline
def _weigh_echoes(grid: Grid, f: Fading) -> float:
    """Project f.error on the echo shapes. Returns the energy of the weights' running means."""
    energy, shapes = splat(0.0), len(f.weights)
    for d in range(0, shapes, LANES):
        even, odd = splat(0j), splat(0j)
        for c in range(0, len(f.error), 2):
            even += load(grid.echoes_by_carrier, shapes * c + d) * at(f.error, c)
            odd += load(grid.echoes_by_carrier, shapes * (c + 1) + d) * at(f.error, c + 1)
        trend = load(f.trend, d) * (1 - _MEMORY) + (even + odd) * _MEMORY
        store(f.weights, d, even + odd)
        store(f.trend, d, trend)
        energy += power(trend)
    return total(energy)


@inline
def follow_fading(
    grid: Grid, f: Fading, seen: Array, sent: Array, channel: Array, noise: float, heed: float
) -> tuple[float, bool]:
    """Move `channel` on to the next symbol, heeding this one's error by 0 to 1.

    Returns the power of the drift in the echoes, and whether the channel seems still.
    """
    shapes, carriers = grid.echoes.shape
    along, strength, heard = splat(0j), splat(0.0), splat(0.0)
    for c in range(0, carriers, LANES):
        x, h = load(sent, c), load(channel, c)
        miss = load(seen, c) - h * x
        # A few strong carriers, as sparse modes have, would make the loops overshoot.
        curbed = x / maximum(power(x) * 0.5, 1.0)
        error, heard = times_conjugate(miss, curbed) * heed, heard + power(curbed)
        store(f.error, c, error)
        along += times_conjugate(error, h)
        strength += power(h)
    common = complex_total(along) / (total(strength) + 1e-30)
    for c in range(0, carriers, LANES):
        store(f.error, c, load(f.error, c) - load(channel, c) * common)

    share = total(heard) / carriers  # 1 in the default mode. Sparse ones need a calmer rate.

    # Drifts are energies over all carriers, against `noise` for each number that is estimated.
    f.levels[0] += _MEMORY * (common.real * np.sqrt(total(strength)) - f.levels[0])
    f.levels[1] = max(f.levels[0] ** 2 - 3 * _MEMORY * noise, _RELEASE * f.levels[1])
    f.levels[2] = max(_weigh_echoes(grid, f) - _MEMORY * shapes * noise, _RELEASE * f.levels[2])
    echo_gain, echo_rate_gain = _gains(f.levels[2], shapes * noise)
    gain, rate_gain = _gains(max(f.levels[1], f.levels[2] / shapes), noise)

    for c in range(0, carriers, LANES):
        h, echoes = load(channel, c), splat(0j)
        for d in range(shapes if echo_gain > 0.01 else 0):
            echoes += load(grid.echoes, carriers * d + c) * at(f.weights, d)
        push = echoes * (echo_rate_gain * share**2) + h * (common * rate_gain)
        rate = load(f.rate, c) * _COASTING + push
        store(f.rate, c, rate)
        store(channel, c, h + echoes * echo_gain + h * (common * gain) + rate)
    return f.levels[2] / carriers, gain < 0.02
