"""What a pass over a payload takes and gives, and how each symbol's share gets there."""

from typing import NamedTuple

import numpy as np

from ...simd.jit import Array, routine
from ...simd.lanes import at, gather, load, maximum, minimum, splat, store, where_greater
from ...simd.vector_types import LANES
from ..common.carriers import Carriers
from .candidate import Demapper

# A soft bit this large is as good as certain. Without a limit, those of a frame's clean symbols
# would drown all the others in the decoder's integers.
_CERTAIN = 24.0


class Job(NamedTuple):
    """One pass over a payload."""

    known_symbols: int  # before it
    most_erased: int  # the pass ends once more symbols than this have had no carrier
    votes_a_symbol: float  # that the pass can afford
    polarity: Array  # of each symbol
    known_candidates: Array  # of each symbol, to measure what detection costs, or empty
    prior: Array  # the decoder's soft bits, which help every decision, or empty
    soft: Array  # the output: what the symbols add to the prior, in one row with 8 spare places
    carriers: Carriers


@routine
def take_prior(d: Demapper, prior: Array, index: int) -> None:
    """Give the demapper the prior of symbol `index`."""
    bits = d.bit_count
    for b in range(bits):
        d.flat_prior[np.uint32(at(d.bit_places, b))] = at(prior, bits * index + b)


@routine
def put_soft_bits(d: Demapper, weight: float, lead: float, soft: Array, index: int) -> None:
    """Write what the demapper adds to the prior. No bit is surer than the symbol's candidate is."""
    limit, added = min(lead * weight, _CERTAIN), d.groups.soft
    for i in range(0, added.size, LANES):
        value = (load(added, i) - load(d.groups.prior, i)) * weight
        value = where_greater(1e30, maximum(value, 0.0 - value), value, 0.0)  # NaN becomes 0
        store(added, i, minimum(maximum(value, -limit), splat(limit)))
    for b in range(0, d.bit_count, LANES):
        store(soft, d.bit_count * index + b, gather(added, d.bit_places, b))
