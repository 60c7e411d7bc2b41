"""Follows the noise of each carrier through a payload, from what decisions leave unexplained."""

from dataclasses import dataclass

import numpy as np

from ...simd.bundles import Bundle
from ...simd.jit import Array, inline, routine
from ...simd.lanes import largest, load, maximum, power, splat, store
from ...simd.records import new_record
from ...simd.vector_types import LANES
from ..common.interference import new_profile, weigh_carriers
from .decision import STRONG, Symbol

_MEMORY = 0.1  # the weight of the newest symbol, so the mean has about 19 degrees of freedom
_OUTLIER = 3.0  # times the mean: white noise gets there on one carrier in 10⁸
_NARROW = 8.0  # the largest error over the mean: of 56 carriers of white noise, one in 50 symbols
_MOST_RISE = 10.0  # a click counts as this many times the noise at most, as it is soon over
# A symbol this much quieter than expected means that a burst has ended or the gain has dropped.
# The running means would take dozens of symbols to notice, so they are scaled down at once.
_RELEASE = 0.1
_AFTER_RELEASE = 4.0  # to this many times the symbol's own noise, in case that was a lull


class NoiseState:
    typical: float  # the noise of a typical carrier
    floor: float  # that of the opening. A residual can be lower, as decisions absorb some noise
    is_uneven: bool


@dataclass(frozen=True, eq=False)
class NoiseLoop(Bundle):
    state: NoiseState
    profile: Array  # the running mean of each carrier's squared error
    weights: Array  # float32 (C,): the output, one over each carrier's noise


def new_noise_loop(carriers: int) -> NoiseLoop:
    return NoiseLoop(new_record(NoiseState), new_profile(carriers), np.zeros(carriers, np.float32))


@inline
def start_noise_loop(loop: NoiseLoop, weights: Array, typical: float, is_uneven: bool) -> None:
    loop.state.typical, loop.state.floor, loop.state.is_uneven = typical, typical, is_uneven
    for c in range(0, len(weights), LANES):
        store(loop.weights, c, load(weights, c))
        store(loop.profile, c + 1, 1.0 / load(weights, c))


@routine
def is_narrow(symbol: Symbol) -> bool:
    """Whether a symbol's error lies on a few carriers, as an interferer's does."""
    top = splat(0.0)
    for c in range(0, len(symbol.errors), LANES):
        top = maximum(load(symbol.errors, c), top)
    return largest(top) * len(symbol.errors) > _NARROW * symbol.match.error_energy


@routine
def follow_noise(loop: NoiseLoop, symbol: Symbol) -> None:
    """Learn from a decided symbol."""
    errors, residual = symbol.errors, symbol.match.residual
    decay = _AFTER_RELEASE * residual if residual < _RELEASE else 1 - _MEMORY
    is_click = residual > _MOST_RISE and not is_narrow(symbol)
    weight = _MEMORY * _MOST_RISE / residual if is_click else _MEMORY
    for c in range(0, len(errors), LANES):
        # An error of the channel estimate grows with the carrier's power, and is no interference.
        error = load(errors, c) / maximum(power(load(symbol.sent, c)) * (1 / STRONG), 1.0)
        store(loop.profile, c + 1, load(loop.profile, c + 1) * decay + error * weight)
    state, signal = loop.state, symbol.match.energy / len(errors)
    state.typical, state.is_uneven = weigh_carriers(
        loop.profile, _OUTLIER, state.floor, signal, loop.weights
    )
