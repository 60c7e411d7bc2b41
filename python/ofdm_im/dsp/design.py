"""Designs candidates for the paper's two conditions, which it leaves as future work.

First the permutations, for the lowest μ of the worst pair. Then the phases, for the lowest
covariance of the worst pair at its worst two samples. Neither condition depends on k.
"""

import math

import numpy as np

from ..arrays import Integers, Samples
from . import anneal
from .sequences import splitmix64

MOST_EFFORT = 1000
MOST_WORK = 2**34  # U²·N³, the cost of looking at every pair once
_CELLS = 2**31  # how many sums S[l, m] each stage visits at an effort of 1: about a second
_MOST_MOVES = 2000  # for each carrier and unit of effort: small sets need no more
_FIRST_SHARE = 256  # at first one move in this many is taken, and at the end none that is worse


def optimise(start: Integers, groups: int, effort: int) -> tuple[Samples, Integers]:
    """Phases and permutations, both (U, N), found from the permutations `start`.

    start[u, G·r + g] is the carrier to which candidate u sends position r of group g. Only the
    members of a group are swapped, so the groups may lie anywhere among the carriers.

    The time taken is proportional to `effort`. The result is the same on every machine.
    """
    count, carriers = start.shape
    if count > 1 and count**2 * carriers**3 > MOST_WORK:
        raise ValueError(
            f"count={count} on {carriers} carriers is too large to design (the limit is "
            "U²·N³ ≤ 2^34). Use fewer candidates, or a random set, which is nearly as good"
        )
    places, steps = start.astype(np.int64), np.zeros(start.shape, np.int64)
    if count > 1 and carriers > groups:
        _anneal(_new_search(places, steps, groups, turning=False), effort)
    if count > 1:
        steps[1:] = _draws(0, count - 1, carriers) % anneal.PHASE_LEVELS
        _anneal(_new_search(places, steps, groups, turning=True), -(-effort // 4))  # settles sooner
    # Only the differences between candidates matter, so the first can be the block itself.
    renamed = np.argsort(places[0])
    places, steps = places[:, renamed], (steps - steps[0])[:, renamed]
    phases = np.empty(start.shape, complex)
    rotations = np.exp(2j * np.pi * steps / anneal.PHASE_LEVELS).round(12)
    np.put_along_axis(phases, places, rotations, axis=1)
    return phases, places


def _draws(seed: int, rows: int, columns: int) -> Integers:
    top_bits = splitmix64(seed, rows * columns) >> np.uint64(48)
    return top_bits.astype(np.int64).reshape(rows, columns)


def _new_search(places: Integers, steps: Integers, groups: int, turning: bool) -> anneal.Search:
    count, carriers = places.shape
    angles = np.linspace(0, 2 * np.pi, carriers * anneal.PHASE_LEVELS, endpoint=False)
    radius = math.isqrt(anneal.LARGEST_SUM // carriers) - 1
    # Rounded twice, so that the last bit of a cosine, which varies by machine, decides no tie.
    circle = np.rint((radius * np.array([np.cos(angles), np.sin(angles)])).round(6))
    rows = carriers if turning else carriers // 2 + 1  # without phases, S[−l, −m] = conj(S[l, m])
    search = anneal.Search(
        turning,
        groups,
        circle.astype(np.int32),
        places,
        steps,
        np.zeros((count, carriers, 2, carriers), np.int32),
        np.zeros((count, rows, 2, carriers), np.int32),
        np.zeros((2, carriers), np.int32),
        np.zeros((2, carriers), np.int32),
    )
    anneal.write_tones(search)
    return search


def _anneal(search: anneal.Search, effort: int) -> None:
    """Visit the candidates in turn, ever less willing to go uphill, and keep the best set seen.

    The slack steers itself towards a falling share of moves taken, so no size needs tuning.
    """
    count, carriers = search.places.shape
    cells = (count - 1) * search.planes[0].size // 2
    moves = effort * min(_CELLS // cells, _MOST_MOVES * carriers)
    per_visit = min(max(moves // count, carriers), 8 * carriers)
    visits = max(1, moves // (per_visit * count)) * count

    flaws = np.full((count, count), np.iinfo(np.int64).min)
    slack, lowest, best = 0, None, (search.places, search.steps)
    for visit in range(visits):
        u = visit % count
        taken = anneal.improve(search, u, _draws(1 + visit, per_visit, 3), slack, flaws[u])
        flaws[:, u] = flaws[u]
        if visit >= count - 1 and (lowest is None or flaws.max() < lowest):
            lowest, best = flaws.max(), (search.places.copy(), search.steps.copy())
        to_go = max(0, visits - 2 * count - visit)  # the last two rounds only go downhill
        too_few = taken * _FIRST_SHARE * visits < per_visit * to_go
        change = 1 + (slack + 2048) // min(max(visits // 64, 4), 64)
        slack = min(max(0, slack + (change if too_few else -change)), 1 << 44) if to_go else 0
    search.places[:], search.steps[:] = best
