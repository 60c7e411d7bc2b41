"""Where tracking ends and demapping begins, and so where antennas are combined."""

from typing import NamedTuple

import numpy as np

from ...simd.jit import Array, fixed_kernel
from ...simd.lanes import load, splat, store, times_conjugate, total
from ...simd.records import new_records
from ...simd.vector_types import LANES


class Decision:
    """A record of how a symbol was decided."""

    candidate: int
    lead: float  # over the runner-up
    weight: float  # of its soft bits: under 1 if it was noisier than the others, 0 if it was silent
    certainty: float  # of its common phase


class Carriers(NamedTuple):
    """A payload's equalised carriers with their weights, and with SLM still on.

    A carrier Y = H·X + noise of power N0 is held as two numbers. Their ratio is the equalised
    carrier Y/H, and the second is its weight, which is one over its noise.
    """

    matched: Array  # complex64 (symbols, C): Y·H*/N0
    gain: Array  # float32 (symbols, C): |H|²/N0
    decisions: Array  # a `Decision` for each symbol


def new_carriers(symbols: int, carriers: int) -> Carriers:
    shape = symbols, carriers
    return Carriers(
        np.zeros(shape, np.complex64), np.zeros(shape, np.float32), new_records(Decision, symbols)
    )


def sum_of(antennas: list[Carriers]) -> Carriers:
    """Maximal-ratio combining: Σ Y·H*/N0 and Σ |H|²/N0 are the carriers of one better antenna.

    A symbol that was noisier than expected counts for less. The sum's symbols have no lead yet, so
    each will be voted on afresh.
    """
    sum_ = new_carriers(*antennas[0].gain.shape)
    for each in antennas:
        _add(sum_, each)
    return sum_


@fixed_kernel
def _add(sum_: Carriers, more: Carriers) -> None:
    symbols, count = more.gain.shape
    for s in range(symbols):
        decision, weight = sum_.decisions[s], more.decisions[s].weight
        if weight > 0:
            decision.weight = 1
            decision.certainty += more.decisions[s].certainty
            for i in range(count * s, count * (s + 1), LANES):
                store(sum_.matched, i, load(sum_.matched, i) + load(more.matched, i) * weight)
                store(sum_.gain, i, load(sum_.gain, i) + load(more.gain, i) * weight)


@fixed_kernel
def likeness(a: Carriers, b: Carriers, is_data: Array) -> float:
    """Near 1 for two copies of a frame, and near 0 for unrelated frames of one size.

    A matched carrier is m = g·X + noise, with its gain g and E|X|² = 1. This is Re Σ m₁·m₂* over
    Σ g₁·g₂, on the carriers for which `is_data` (C,) is 1. It works well below the SNR that
    decoding needs.
    """
    product, expected = splat(0.0), splat(1e-30)
    for first in range(0, a.gain.size, len(is_data)):
        for c in range(0, len(is_data), LANES):
            i, counts = first + c, load(is_data, c)
            product += times_conjugate(load(a.matched, i), load(b.matched, i)).real * counts
            expected += load(a.gain, i) * load(b.gain, i) * counts
    return total(product) / total(expected)
