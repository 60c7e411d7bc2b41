"""Weighted least squares for the channel, over the known symbols that open a frame.

The model for symbol s and carrier c is

    seen[s, c] = gain[s]·(channel[c] + age[s]·trend[c])·known[s, c] + noise,

where the age is 0 for the last known symbol and negative before it. On a quiet, still channel the
gains are 1, the trend is 0 and all symbols count equally. Each departs from that only on strong
evidence, as estimating it would add noise.
"""

from dataclasses import dataclass

import numpy as np

from ...simd.bundles import Bundle
from ...simd.jit import Array, routine
from ...simd.lanes import largest, load, maximum, power, splat, store, times_conjugate, total
from ...simd.vector_types import LANES
from ..common.interference import new_profile

# A trend is real if it explains this many times what one degree of freedom of the rest does. Noise
# gives 1, and a damaged first or last symbol 3.
_TREND = 4.5
# Moving echoes change all carriers. If one has this many times the mean trend, it is an interferer.
_CONCENTRATED = 6.0
# A symbol is damaged if its noise differs by this factor from the quietest of the last three. With
# 56 carriers, white noise does that in about one frame of 200, which costs that frame little.
_DAMAGED = 1.9
_REFERENCE_SYMBOLS = 3
# A ramp's variance in a symbol, over the square of its rise, in four symbols.
_RAMP_LEAKAGE = 4 / 12


@dataclass(frozen=True, eq=False)
class Symbols(Bundle):
    """What is known of each symbol of the opening, in float64."""

    gain: Array  # such as that of an amplifier that ramps up, or of an AGC that settles
    weight: Array  # 1, or less for a symbol that is noisier than the others
    is_typical: Array  # 1 if its noise tells of the payload's, and else 0
    noise: Array


@dataclass(frozen=True, eq=False)
class Fit(Bundle):
    """The input, the results and working memory."""

    seen: Array  # complex64 (symbols, C)
    symbols: Symbols
    raw: Array  # complex64 (C,): the channel
    trend: Array  # complex64 (C,)
    energy: Array  # float32 (C,): the weighted energy of what was sent
    profile: Array  # each carrier's noise, as `weigh_carriers` takes it
    weights: Array  # float32 (C,): one over that noise


def new_fit(symbols: int, carriers: int) -> Fit:
    return Fit(
        seen=np.zeros((symbols, carriers), np.complex64),
        symbols=Symbols(*np.ones((4, symbols))),
        raw=np.zeros(carriers, np.complex64),
        trend=np.zeros(carriers, np.complex64),
        energy=np.zeros(carriers, np.float32),
        profile=new_profile(carriers),
        weights=np.ones(carriers, np.float32),
    )


@routine
def fit_channel(f: Fit, known: Array, may_move: bool) -> tuple[float, bool]:
    """Fit f.raw and f.trend. Returns raw's error over the noise, and whether there is a trend."""
    (count, carriers), symbols = known.shape, f.symbols
    explained, unexplained, error, trend_error = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    most_explained = splat(0.0)
    for c in range(0, carriers, LANES):
        energy, age_sum, age_squares = splat(1e-20), splat(0.0), splat(1e-20)
        matched, moment, received = splat(0j), splat(0j), splat(0.0)
        for s in range(count):
            x, y = load(known, carriers * s + c) * symbols.gain[s], load(f.seen, carriers * s + c)
            age, weight = s + 1 - count, symbols.weight[s]
            product, sent = times_conjugate(y, x) * weight, power(x) * weight
            matched, moment = matched + product, moment + product * age
            energy, age_sum, age_squares = (
                energy + sent,
                age_sum + sent * age,
                age_squares + sent * age**2,
            )
            received += power(y) * weight
        mean_age = age_sum / energy
        age_spread = age_squares - age_sum * mean_age + 1e-6
        trend = (moment - matched * mean_age) / age_spread
        store(f.raw, c, matched / energy)
        store(f.trend, c, trend)
        store(f.energy, c, energy)
        store(f.profile, c + 1, mean_age)  # stored here until the trend is judged
        explained += power(trend) * age_spread
        most_explained = maximum(power(trend) * age_spread, most_explained)
        unexplained += received - power(matched) / energy - power(trend) * age_spread
        error, trend_error = error + 1.0 / energy, trend_error + mean_age * mean_age / age_spread
    is_moving = may_move and total(explained) * (count - 2) > _TREND * abs(total(unexplained))
    is_moving &= largest(most_explained) < _CONCENTRATED * total(explained) / carriers
    for c in range(0, carriers, LANES):
        trend = load(f.trend, c) * (1.0 if is_moving else 0.0)
        store(f.raw, c, load(f.raw, c) - trend * load(f.profile, c + 1))
        store(f.trend, c, trend)
    return (total(error) + total(trend_error) * is_moving) / carriers, is_moving


@routine
def measure_noise(f: Fit, known: Array, is_moving: bool) -> float:
    """Write each carrier's and each symbol's noise. Returns a carrier's degrees of freedom.

    The fit absorbs a share of each value's noise, its leverage, and the residual holds the rest.
    """
    (count, carriers), symbols = known.shape, f.symbols
    for c in range(0, carriers, LANES):
        store(f.profile, c + 1, splat(0.0))
    freedom = 0.0
    for s in range(count):
        weighted, remaining = splat(0.0), splat(0.0)
        for c in range(0, carriers, LANES):
            x = load(known, carriers * s + c) * symbols.gain[s]
            channel = load(f.raw, c) + load(f.trend, c) * (s + 1 - count)
            residual = power(load(f.seen, carriers * s + c) - channel * x)
            store(f.profile, c + 1, load(f.profile, c + 1) + residual * symbols.is_typical[s])
            weighted += residual * load(f.weights, c)
            remaining += 1.0 - power(x) * symbols.weight[s] / load(f.energy, c)
        symbols.noise[s] = total(weighted) / (total(remaining) + 1e-3)
        freedom += symbols.is_typical[s] * total(remaining) / carriers
    freedom = max(freedom - is_moving, 0.1)
    for c in range(0, carriers, LANES):
        store(f.profile, c + 1, load(f.profile, c + 1) * (1 / freedom))
    return freedom


@routine
def weigh_symbols(symbols: Symbols, count: int, snr: float, is_moving: bool) -> bool:
    """Count less the symbols that a ramp, a mute or a click has damaged.

    Returns whether any are.
    """
    reference, is_damaged = np.inf, False
    for s in range(count - _REFERENCE_SYMBOLS, count):
        reference = min(reference, symbols.noise[s] + 1e-30)
    for s in range(count):
        ratio = 1.0 if is_moving else (symbols.noise[s] + 1e-30) / reference
        if s < count - _REFERENCE_SYMBOLS:
            # A ramp makes the carriers leak into each other. It does so alike in each of the
            # preamble's symbols, where the fit would take that for the channel.
            ramp = symbols.gain[s + 1] - symbols.gain[s]
            ratio = max(ratio, _RAMP_LEAKAGE * ramp**2 * snr / reference)
        symbols.is_typical[s] = 1 / _DAMAGED < ratio < _DAMAGED
        symbols.weight[s] = 1.0 if ratio < _DAMAGED else max(1 / ratio, 1e-6)
        is_damaged |= not symbols.is_typical[s]
    return is_damaged
