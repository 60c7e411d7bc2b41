"""Follows a fading channel from symbol to symbol, using the decided carriers as pilots.

A carrier that is followed on its own goes astray in its first deep fade. So the error is split
into two parts that many carriers measure together: a change of the whole channel's gain, and a
change of its echoes in the Slepian basis. Each part drives a loop with a value and a rate (an
alpha-beta filter, with the gains of Benedict and Bordner, 1962).

Noise averages out of a part's running mean, and drift stays in. A loop's gain follows from what
stays, so on a still channel both are closed off and add no noise.
"""

from dataclasses import dataclass

import numpy as np

from ...simd.bundles import Bundle
from ...simd.jit import Array, inline, routine
from ...simd.lanes import (
    complex_total,
    load,
    maximum,
    minimum,
    power,
    splat,
    store,
    times_conjugate,
    total,
)
from ...simd.records import new_record
from ...simd.vector_types import LANES
from ..common.geometry import Geometry
from ..common.slepian import expand, new_coefficients, project
from .decision import STRONG, Symbol
from .noise_loop import NoiseLoop

_MEMORY = 0.35  # the weight of the newest symbol in a running mean
_RELEASE = 0.9  # how much of a drift is still expected one symbol after it was seen
# How much of the rate carries over to the next symbol. In a loop that is nearly closed, the rate is
# mostly noise, and would carry the estimate away over a long frame.
_COASTING, _NEARLY_CLOSED, _BRAKING = 0.995, 0.1, 0.9
_MOST_GAIN = 0.65  # above this, wrong decisions make the loops ring
_CLOSED = 0.02  # a loop with less gain than this does nothing worth its cost
# A carrier counts for less once it has this many times the typical noise. Up to there, its residual
# may well be the very error that the loops must correct.
_JAMMED = 10.0
_BURST = 3.0  # a symbol whose residual is over this, of the noise, counts for less


class FadingState:
    """A record. Drifts are energies over all carriers."""

    mean_gain_error: float
    gain_drift: float
    echo_drift: float
    is_still: bool


@dataclass(frozen=True, eq=False)
class FadingLoop(Bundle):
    state: FadingState
    rate: Array  # complex64 (C,): the channel's change in a symbol
    error: Array  # complex64 (C,)
    coefficients: Array  # of the error, in the Slepian basis
    mean_coefficients: Array


def new_fading_loop(g: Geometry) -> FadingLoop:
    rate, error = np.zeros((2, len(g.bins)), np.complex64)
    coefficients = new_coefficients(g.basis), new_coefficients(g.basis)
    return FadingLoop(new_record(FadingState), rate, error, *coefficients)


@inline
def start_fading_loop(f: FadingLoop, trend: Array, channel: Array) -> None:
    """Start with the `trend` that training saw, and move `channel` on to the first symbol."""
    energy = splat(0.0)
    for c in range(0, len(trend), LANES):
        store(f.rate, c, load(trend, c))
        store(channel, c, load(channel, c) + load(trend, c))
        energy += power(load(trend, c))
    for d in range(0, len(f.mean_coefficients), LANES):
        store(f.mean_coefficients, d, splat(0j))
    f.state.mean_gain_error, f.state.gain_drift = 0.0, 0.0
    f.state.echo_drift, f.state.is_still = total(energy), False


@inline
def _gains(drift: float, noise: float) -> tuple[float, float]:
    """The gains for the value and for the rate, given the powers of the drift and the noise."""
    gain = min(_MOST_GAIN, drift / (drift + noise / 3))
    return gain, gain * gain / (2 - gain)


@inline
def _split_error(
    f: FadingLoop, symbol: Symbol, seen: Array, channel: Array, noise: NoiseLoop
) -> tuple[complex, float, float, float]:
    """Leave the echoes' error in f.error, and return the relative error of the common gain.

    Also returns the channel's energy, the error's noise, and the share of the power that took part.
    """
    along, energy, error_noise, pilot_power = splat(0j), splat(1e-30), splat(0.0), splat(0.0)
    trust = min(1.0, _BURST / (symbol.match.residual + 1e-30))
    for c in range(0, len(channel), LANES):
        x, h = load(symbol.sent, c), load(channel, c)
        weight = minimum(load(noise.weights, c) * (_JAMMED * noise.state.typical), splat(1.0))
        pilot = x / maximum(power(x) * (1 / STRONG), 1.0)
        error = times_conjugate(load(seen, c) - h * x, pilot) * (weight * trust)
        store(f.error, c, error)
        along, energy = along + times_conjugate(error, h), energy + power(h) * weight
        error_noise += weight * weight / load(noise.weights, c)
        pilot_power += power(pilot)
    common = complex_total(along) * (1 / total(energy))
    for c in range(0, len(channel), LANES):
        weight = minimum(load(noise.weights, c) * (_JAMMED * noise.state.typical), splat(1.0))
        store(f.error, c, load(f.error, c) - load(channel, c) * common * weight)
    share = total(pilot_power) / len(channel)
    return common, total(energy), total(error_noise) / len(channel), share


@inline
def _mean_echo_error(g: Geometry, f: FadingLoop) -> float:
    """Project f.error on the Slepian basis.

    Returns the energy of the coefficients' running means.
    """
    project(g.basis, f.error, f.coefficients)
    energy = splat(0.0)
    for d in range(0, len(f.coefficients), LANES):
        mean = load(f.mean_coefficients, d) * (1 - _MEMORY) + load(f.coefficients, d) * _MEMORY
        store(f.mean_coefficients, d, mean)
        energy += power(mean)
    return total(energy)


@routine
def follow_fading(
    g: Geometry, f: FadingLoop, symbol: Symbol, seen: Array, channel: Array, noise_loop: NoiseLoop
) -> None:
    """Learn from a decided symbol, and move `channel` on to the next."""
    state, dimensions = f.state, g.basis.dimensions
    common, energy, noise, share = _split_error(f, symbol, seen, channel, noise_loop)

    # What is taken off each running mean is about twice what noise alone leaves in it.
    state.mean_gain_error += _MEMORY * (common.real * np.sqrt(energy) - state.mean_gain_error)
    gain_drift = state.mean_gain_error**2 - 3 * _MEMORY * noise
    echo_drift = _mean_echo_error(g, f) - _MEMORY * dimensions * noise
    state.gain_drift = max(gain_drift, _RELEASE * state.gain_drift)
    state.echo_drift = max(echo_drift, _RELEASE * state.echo_drift)
    echo_gain, echo_rate_gain = _gains(state.echo_drift, dimensions * noise)
    gain, rate_gain = _gains(max(state.gain_drift, state.echo_drift / dimensions), noise)
    state.is_still = gain < _CLOSED

    coasting = _COASTING if gain > _NEARLY_CLOSED else _BRAKING
    if echo_gain > _CLOSED / 2:
        expand(g.basis, f.coefficients, f.error)
    else:
        echo_gain, echo_rate_gain = 0.0, 0.0
    for c in range(0, len(channel), LANES):
        h, echoes = load(channel, c), load(f.error, c)
        # Sparse modes light few carriers, and need a calmer rate.
        push = echoes * (echo_rate_gain * share**2) + h * (common * rate_gain)
        rate = load(f.rate, c) * coasting + push
        store(f.rate, c, rate)
        store(channel, c, h + echoes * echo_gain + h * (common * gain) + rate)
