"""Decides which candidate a symbol is, undoes it and demaps it.

The eight overhead carriers rank the candidates. Where several come close, the data carriers vote:
under a wrong candidate they miss the constellation, and light patterns that are not in use.
"""

from typing import NamedTuple

import numpy as np

from ..dsp.demapper import Groups, Scratch, demap
from ..dsp.mapper import Alphabet
from ..simd.jit import Array, inline, kernel, routine
from ..simd.lanes import (
    at,
    complex_total,
    gather,
    greater_bits,
    largest,
    load,
    maximum,
    power,
    splat,
    sqrt,
    store,
    times_conjugate,
    total,
)
from ..simd.vector_types import LANES

OVERHEAD = LANES
_CLOSE = 8.0  # a candidate gets a vote if its log-likelihood is within this of the best
_MOST_VOTES = 24


class Detector(NamedTuple):
    """A mode and its U candidates as the kernels need them, and one thread's working memory."""

    alphabet: Alphabet
    groups: Groups
    scratch: Scratch
    source: Array  # int32 (U, places): the carrier that each place of groups.matched was sent on
    phases: Array  # complex64 (U, places): and the phase that it was given
    places: Array  # int32 (U, N): the inverse of `source`
    words: Array  # complex64 (U, 8): the overhead carriers
    words_by_carrier: Array  # complex64 (8, U padded to whole vectors)
    bit_places: Array  # int32 (bits,): where groups.soft holds each bit of a symbol
    matched: Array  # complex64 (C + 1,): the input, as for the demapper. The last stays 0.
    gain: Array  # float32 (C + 1,)
    likelihood: Array  # float32 (U padded,)


@inline
def _rank(d: Detector, certainty: float) -> None:
    """Each candidate's log-likelihood from the overhead carriers, at the phase that suits it best.

    `certainty` is 1/(2·variance) of the common phase, which is expected to be 0.
    """
    first, padded = len(d.matched) - 1 - OVERHEAD, len(d.likelihood)
    for u in range(0, padded, LANES):
        matched = splat(0j)
        for c in range(OVERHEAD):
            word = load(d.words_by_carrier, padded * c + u)
            matched += times_conjugate(splat(at(d.matched, first + c)), word)
        length = sqrt(power(matched + splat(certainty + 0j)))
        # 2·(length − certainty), in a form that keeps its precision.
        rise = (power(matched) + matched.real * (2 * certainty)) / (length + certainty)
        store(d.likelihood, u, maximum(rise + rise, -1e37))
    for u in range(len(d.words), padded):
        d.likelihood[u] = -np.inf


@inline
def _take_best(likelihood: Array) -> tuple[int, float]:
    top = splat(-np.inf)
    for u in range(0, len(likelihood), LANES):
        top = maximum(load(likelihood, u), top)
    value = largest(top)
    for u in range(0, len(likelihood), LANES):
        below = greater_bits(splat(value), load(likelihood, u))
        if below != 255:
            while below & 1:
                u, below = u + 1, below >> 1
            likelihood[u] = -np.inf
            return u, value
    return 0, -np.inf


@routine
def _demap_as(d: Detector, u: int, back: complex) -> float:
    count = d.source.shape[1]
    for i in range(0, count, LANES):
        matched = gather(d.matched, d.source, count * u + i) * back
        store(d.groups.matched, i, times_conjugate(matched, load(d.phases, count * u + i)))
        store(d.groups.gain, i, gather(d.gain, d.source, count * u + i))
    return demap(d.alphabet, d.groups, d.scratch, np.bool_(True), np.bool_(True))


@routine
def detect(d: Detector, certainty: float, told: int) -> tuple[int, float]:
    """Find the candidate, unless `told` ≥ 0 names it, and leave its outputs in d.groups.

    Returns it, and its lead in log-likelihood over the runner-up.
    """
    _rank(d, certainty)
    u, side = _take_best(d.likelihood)
    u = told if told >= 0 else u
    overhead = load(d.matched, len(d.matched) - 1 - OVERHEAD)
    turn = complex_total(times_conjugate(overhead, load(d.words, OVERHEAD * u))) + certainty
    turn /= np.sqrt(turn.real**2 + turn.imag**2) + 1e-30
    if len(d.words) == 1 or told >= 0:
        _demap_as(d, u, np.conj(turn))
        return u, np.inf

    # No candidate can explain more than all the energy on the data carriers, less their noise.
    data, energy = len(d.matched) - 1 - OVERHEAD, splat(0.0)
    for c in range(0, data - LANES + 1, LANES):
        energy += power(load(d.matched, c)) / (load(d.gain, c) + 1e-30)
    attainable = np.float64(total(energy)) - 1.3 * data
    cutoff, winner, best, second, last = np.float64(side) - _CLOSE, u, -np.inf, -np.inf, u
    for _ in range(_MOST_VOTES):
        likelihood, last = np.float64(side) + _demap_as(d, u, np.conj(turn)), u
        if likelihood > best:
            winner, best, second = u, likelihood, best
        else:
            second = max(second, likelihood)
        u, side = _take_best(d.likelihood)
        if not (side > cutoff or side + attainable > best):
            break
    if last != winner:
        _demap_as(d, winner, np.conj(turn))
    return winner, best - second


@kernel
def detect_each(d: Detector, symbols: Array, noise: float, index: Array) -> None:
    """The candidate of each of `symbols` (count, C), which are equalised already."""
    for s in range(len(symbols)):
        for c in range(symbols.shape[1]):
            d.matched[c], d.gain[c] = symbols[s, c] / noise, 1 / noise
        index[s] = detect(d, 500.0, np.int64(-1))[0]
