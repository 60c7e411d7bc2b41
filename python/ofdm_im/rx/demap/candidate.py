"""Decides which candidate a symbol is, undoes it and demaps it.

The side information and the pilots rank the candidates. Where several come close, the data carriers
vote: under a wrong candidate they miss the constellation, and light patterns that are not in use.
That is maximum-likelihood detection of SLM (Jayalath and Tellambura, 2005), on a short list.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ...dsp import demapper
from ...dsp.candidates import CandidateSet
from ...dsp.index_modulation import IndexModulation
from ...dsp.mapper import Alphabet
from ...link import side_information
from ...link.layout import OVERHEAD, Layout
from ...simd.bundles import Bundle
from ...simd.jit import Array, inline, routine
from ...simd.lanes import (
    at,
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
from ...simd.records import new_record
from ...simd.vector_types import LANES
from ..common.spectrum import magnitude

UNKNOWN = np.int64(-1)  # in place of a candidate's number
MOST_VOTES = 24  # in one symbol
_CLOSE = 8.0  # a candidate gets a vote if its log-likelihood is within this of the best
_NOISE_ENERGY = 1.3  # of a carrier, in noise powers: the mean of 48 is seldom over this


@dataclass(frozen=True, eq=False)
class CandidateTables(Bundle):
    """U candidates for one size of group. A *place* is an index into the demapper's arrays."""

    places: Array  # int64 (N,): each data carrier's place, before SLM
    source: Array  # int32 (U, places): the carrier that each place was sent on
    phases: Array  # complex64 (U, places): and the phase that it was given
    origin: Array  # int32 (U, C): each carrier's place. The spare place holds the polarity
    factors: Array  # complex64 (U, C): each carrier's phase, or its value if it holds no data
    known: Array  # int32: the extra pilots, and then the overhead carriers
    words: Array  # complex64 (8, U padded to whole vectors): the overhead carriers' values


class Verdict:
    """A record of how `demap_symbol` should work, and of what it found."""

    has_prior: bool
    spare_votes: float  # it takes one for each further candidate that it tries, and stops at 0
    votes: int  # how many it has taken
    demappings: int  # how many times it has made soft bits
    candidate: int
    lead: float  # in log-likelihood, over the runner-up


@dataclass(frozen=True, eq=False)
class Demapper(Bundle):
    """A modulation and its candidates, with working memory for one thread."""

    tables: CandidateTables
    alphabet: Alphabet
    groups: demapper.Groups
    scratch: demapper.Scratch
    bit_count: int  # of a symbol
    bit_places: Array  # int32 (bits, padded): where groups.soft holds each bit of a symbol
    flat_prior: Array  # groups.prior, as one row
    matched: Array  # complex64 (C + 1,): the input, as for the demapper. The last stays 0
    gain: Array  # float32 (C + 1,)
    likelihood: Array  # float32 (U padded,)
    verdict: Verdict


@functools.lru_cache(maxsize=16)
def _tables(layout: Layout, slm: CandidateSet, n: int, grouping: str) -> CandidateTables:
    im = IndexModulation(n, 1, layout.data_carriers // n, grouping=grouping)
    data, known = np.split(layout.ranks, [im.carriers])
    r, g = np.divmod(np.argsort(im.carrier_table, axis=None), im.groups)
    place, places = (g // LANES * n + r) * LANES + g % LANES, -(-im.groups // LANES) * n * LANES
    source = np.full((slm.count, places), layout.used, np.int32)
    source[:, place] = data[slm.permutations]
    phases = np.ones(source.shape, np.complex64)
    phases[:, place] = np.take_along_axis(slm.phases, slm.permutations, axis=1)
    origin = np.full((slm.count, layout.used), places, np.int32)
    origin[:, data] = place[np.argsort(slm.permutations, axis=1)]
    factors = np.empty(origin.shape, np.complex64)
    factors[:, data] = slm.phases
    factors[:, known] = side_information.known_carriers(layout, slm.count)
    words = side_information.words()[: -(-slm.count // LANES) * LANES].T.copy()
    return CandidateTables(place, source, phases, origin, factors, known.copy(), words)


def new_demapper(layout: Layout, im: IndexModulation, slm: CandidateSet) -> Demapper:
    """For carriers that have a mean power of 1, listed from the lowest frequency up."""
    alphabet, tables = im.unit_power_alphabet(), _tables(layout, slm, im.n, im.grouping)
    bits = np.arange(-(-im.bits_per_block // LANES) * LANES) % im.bits_per_block
    g, b = np.divmod(bits, im.bits_per_group)
    groups = demapper.new_groups(alphabet, im.groups)
    return Demapper(
        tables=tables,
        alphabet=alphabet,
        groups=groups,
        scratch=demapper.new_scratch(alphabet),
        bit_count=im.bits_per_block,
        bit_places=((g // LANES * im.bits_per_group + b) * LANES + g % LANES).astype(np.int32),
        flat_prior=groups.prior.reshape(-1),
        matched=np.zeros(layout.used + 1, np.complex64),
        gain=np.zeros(layout.used + 1, np.float32),
        likelihood=np.zeros(tables.words.shape[1], np.float32),
        verdict=new_record(Verdict),
    )


@inline
def _correlate(d: Demapper, u: int, first: int, last: int) -> complex:
    """Of the known carriers `first` to before `last` with their values under candidate u."""
    sum_ = np.complex64(0)
    for i in range(first, last):
        c = at(d.tables.known, i)
        sum_ += (
            at(d.matched, c) * at(d.tables.factors, d.tables.factors.shape[1] * u + c).conjugate()
        )
    return complex(sum_)


@inline
def _rank(d: Demapper, reference: complex, polarity: float) -> None:
    """Each candidate's log-likelihood from the overhead carriers, at the phase that suits it best.

    `reference` is what else is known of the common phase: its angle, with a size of 1/(2·variance).
    """
    t, padded, size = d.tables, len(d.likelihood), magnitude(reference) + 1e-30
    for u in range(0, padded, LANES):
        matched = splat(0j)
        for i in range(OVERHEAD):
            received = at(d.matched, at(t.known, len(t.known) - OVERHEAD + i))
            matched += times_conjugate(splat(received), load(t.words, padded * i + u))
        matched *= polarity
        # 2·(|matched + reference| − |reference|), in a form that keeps its precision.
        rise = power(matched) + times_conjugate(matched, splat(reference)).real * 2.0
        rise = rise / (sqrt(power(matched + splat(reference))) + size)
        store(d.likelihood, u, maximum(rise + rise, -1e37))
    for u in range(len(t.source), padded):
        d.likelihood[u] = -np.inf


@routine
def _take_best(likelihood: Array) -> tuple[int, float]:
    top = splat(-np.inf)
    for u in range(0, len(likelihood), LANES):
        top = maximum(load(likelihood, u), top)
    value = float(largest(top))
    for u in range(0, len(likelihood), LANES):
        below = greater_bits(splat(value), load(likelihood, u))
        if below != 255:
            while below & 1:
                u, below = u + 1, below >> 1
            likelihood[u] = -np.inf
            return u, value
    return 0, -np.inf


@routine
def _demap_as(d: Demapper, u: int, back: complex, soft: bool) -> float:
    """Undo candidate u and the common phase. Returns the data carriers' log-likelihood."""
    t, count = d.tables, d.tables.source.shape[1]
    for i in range(0, count, LANES):
        matched = gather(d.matched, t.source, count * u + i) * back
        store(d.groups.matched, i, times_conjugate(matched, load(t.phases, count * u + i)))
        store(d.groups.gain, i, gather(d.gain, t.source, count * u + i))
    d.verdict.demappings += soft
    return float(demapper.demap(d.alphabet, d.groups, d.scratch, d.verdict.has_prior, soft))


@inline
def _attainable(d: Demapper) -> float:
    """No candidate can explain more than all the energy on the data carriers, less their noise."""
    energy = splat(0.0)
    for i in range(0, d.groups.gain.size, LANES):
        energy += power(load(d.groups.matched, i)) / (load(d.groups.gain, i) + 1e-30)
    return float(total(energy)) - _NOISE_ENERGY * d.groups.used * d.alphabet.n


@routine
def demap_symbol(d: Demapper, certainty: float, polarity: float, given: int) -> None:
    """Find the candidate, if the `given` one is UNKNOWN, and leave its outputs in d.groups.

    `certainty` is 1/(2·variance) of the common phase, which is expected to be 0.
    """
    v, known, first = d.verdict, len(d.tables.known), np.int64(0)
    reference = certainty + polarity * _correlate(d, first, first, known - OVERHEAD)
    is_open, favourite, side = given < 0 and len(d.tables.source) > 1, max(given, 0), 0.0
    if is_open:
        _rank(d, reference, polarity)
        favourite, side = _take_best(d.likelihood)
    phase = reference + polarity * _correlate(d, favourite, known - OVERHEAD, known)
    back = phase.conjugate() * (1 / (magnitude(phase) + 1e-30))

    winner, best, second = favourite, side + _demap_as(d, favourite, back, np.bool_(True)), -np.inf
    cutoff, attainable = side - _CLOSE, _attainable(d) if is_open else 0.0
    for _ in range(min(len(d.tables.source), MOST_VOTES) - 1 if is_open else 0):
        u, side = _take_best(d.likelihood)
        if not (side > cutoff or side + attainable > best) or v.spare_votes < 1:
            break
        v.spare_votes, v.votes = v.spare_votes - 1, v.votes + 1
        likelihood = side + _demap_as(d, u, back, np.bool_(False))
        if likelihood > best:
            winner, best, second = u, likelihood, best
        else:
            second = max(second, likelihood)
    if winner != favourite:
        _demap_as(d, winner, back, np.bool_(True))
    v.candidate, v.lead = winner, best - second
