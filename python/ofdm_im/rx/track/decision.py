"""Decides one symbol, and measures how well the decision explains what was received."""

from dataclasses import dataclass

import numpy as np

from ...simd.bundles import Bundle
from ...simd.jit import Array, inline, routine
from ...simd.lanes import complex_total, gather, load, power, splat, store, times_conjugate, total
from ...simd.records import new_record
from ...simd.vector_types import LANES
from ..common.geometry import Geometry
from ..demap.candidate import Demapper, demap_symbol
from .loops import frequency_spread

# The few active carriers of a sparse mode are very strong. The loops count them for this much power
# at most, which is that of the default mode's, or they would overshoot.
STRONG = 2.0


class Match:
    """A record of how a symbol compares with its decided carriers through the estimated channel."""

    gain: complex  # the common factor between the two. Its angle is the phase error
    slope: float  # of the phase error across the carriers
    variance: float  # of that phase error
    residual: float  # the mean squared error without it, in units of the noise: about 1
    error_energy: float  # the same error, not weighted, over all carriers
    energy: float  # of what was expected


@dataclass(frozen=True, eq=False)
class Symbol(Bundle):
    """The symbol at hand."""

    match: Match
    sent: Array  # complex64 (C,): its carriers, if the decisions are right
    errors: Array  # float32 (C,): the squared error on each


def new_symbol(carriers: int) -> Symbol:
    sent, errors = np.zeros(carriers, np.complex64), np.zeros(carriers, np.float32)
    return Symbol(new_record(Match), sent, errors)


@inline
def _rebuild(d: Demapper, polarity: float, sent: Array) -> None:
    t, decided, row = d.tables, d.groups.decided, len(sent) * d.verdict.candidate
    decided[len(decided) - 1] = polarity
    for c in range(0, len(sent), LANES):
        store(sent, c, gather(decided, t.origin, row + c) * load(t.factors, row + c))


@routine
def compare(g: Geometry, symbol: Symbol, seen: Array, channel: Array, weights: Array) -> None:
    """Fill symbol.match and symbol.errors."""
    matched, moment, snr, energy = splat(0j), splat(0j), splat(1e-30), splat(0.0)
    for c in range(0, len(seen), LANES):
        expected, weight = load(channel, c) * load(symbol.sent, c), load(weights, c)
        product = times_conjugate(load(seen, c), expected) * weight
        matched, moment = matched + product, moment + product * load(g.frequency, c)
        snr, energy = snr + power(expected) * weight, energy + power(expected)
    sum_ = complex(complex_total(matched))
    size = np.sqrt(sum_.real**2 + sum_.imag**2) + 1e-30

    residual, error_energy, rotation = splat(0.0), splat(0.0), sum_ * (1 / size)
    for c in range(0, len(seen), LANES):
        error = power(load(seen, c) - load(channel, c) * load(symbol.sent, c) * rotation)
        store(symbol.errors, c, error)
        residual, error_energy = residual + error * load(weights, c), error_energy + error

    m = symbol.match
    m.gain, m.residual = sum_ * (1 / total(snr)), total(residual) / len(seen)
    m.slope = (complex_total(moment) * sum_.conjugate()).imag / (size**2 * frequency_spread(g))
    m.variance = max(1.0, m.residual) / (2 * total(snr))
    m.error_energy, m.energy = total(error_energy), total(energy)


@routine
def decide(
    g: Geometry,
    d: Demapper,
    symbol: Symbol,
    seen: Array,
    channel: Array,
    weights: Array,
    certainty: float,
    polarity: float,
    given: int,
) -> None:
    """Equalise, find the candidate and demap, then rebuild the symbol and `compare`."""
    for c in range(0, len(seen), LANES):
        h, weight = load(channel, c), load(weights, c)
        store(d.matched, c, times_conjugate(load(seen, c), h) * weight)
        store(d.gain, c, power(h) * weight)
    demap_symbol(d, certainty, polarity, given)
    _rebuild(d, polarity, symbol.sent)
    compare(g, symbol, seen, channel, weights)
