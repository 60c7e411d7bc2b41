"""Improves one candidate against the others, by threshold accepting in whole numbers.

Both of the paper's conditions are about a plane of N×N sums for each pair of candidates u and v:

    S[l, m] = Σ_i tone_u[i][l] · conj(tone_v[i][m]),  tone_u[i][l] = P_u(d_u(i)) · w^(d_u(i)·l)

with w = exp(j2π/N). Swapping two carriers of u, or turning one, adds one outer product to each of
u's planes, so a move costs N² a pair. Integer sums do not depend on their order, and IEEE 754
fixes the one square root, so that every processor takes the same path.
"""

from typing import NamedTuple

import numpy as np

from ..simd.jit import Array, inline, kernel, routine

LARGEST_SUM = 1 << 30
PHASE_LEVELS = 256


class Search(NamedTuple):
    """A set on its way, and working memory. Real and imaginary parts are on an axis of two."""

    turning: bool  # whether moves turn phases, to lower the highest |S|, or swap, to lower μ
    groups: int
    circle: Array  # int32 (2, N·PHASE_LEVELS): once around, with radius² ≤ LARGEST_SUM / N
    places: Array  # int64 (U, N): d_u(i)
    steps: Array  # int64 (U, N): the phase of the symbol that comes from carrier i
    tones: Array  # int32 (U, N, 2, N)
    planes: Array  # int32 (U, rows, 2, N): S for the candidate in hand and each other one
    left: Array  # int32 (2, N): a move adds left[l]·conj(right[m]) to a plane
    right: Array  # int32 (2, N)


@routine
def _write_tone(search: Search, place: int, step: int, tone: Array) -> None:
    size = tone.shape[1]
    for t in range(size):
        angle = (step * size + place * t % size * PHASE_LEVELS) % (size * PHASE_LEVELS)
        tone[0, t], tone[1, t] = search.circle[0, angle], search.circle[1, angle]


@inline
def _subtract(a: Array, b: Array, out: Array) -> None:
    for part in range(2):
        for t in range(out.shape[1]):
            out[part, t] = a[part, t] - b[part, t]


@inline
def _moved(plane: Array, left: Array, right: Array, row: int, m: int) -> tuple[np.int32, np.int32]:
    a, b, c, d = left[0, row], left[1, row], right[0, m], right[1, m]
    return np.int32(plane[row, 0, m] + a * c + b * d), np.int32(plane[row, 1, m] + b * c - a * d)


@inline
def _power(real: np.int32, imag: np.int32) -> np.int32:
    x, y = np.int32(real >> 15), np.int32(imag >> 15)
    return np.int32(x * x + y * y)


@routine
def _add(plane: Array, left: Array, right: Array) -> None:
    for row in range(len(plane)):
        for m in range(plane.shape[2]):
            plane[row, 0, m], plane[row, 1, m] = _moved(plane, left, right, row, m)


@routine
def _unevenness(plane: Array, left: Array, right: Array) -> int:
    """−Σ|S| after the move. As Σ|S|² is fixed by Parseval, this rises and falls with μ."""
    total = 0
    for row in range(1, len(plane)):  # row 0 never changes
        part = np.int32(0)
        for m in range(plane.shape[2]):
            real, imag = _moved(plane, left, right, row, m)
            part = np.int32(part + np.int32(np.sqrt(np.float32(_power(real, imag)))))
        total -= int(part) * (1 + (2 * row < plane.shape[2]))  # with its mirror image, if any
    return total


@routine
def _peakiness(plane: Array, left: Array, right: Array, cap: int) -> int:
    """Σ|S|^16 after the move, with |S|² = `cap` as 2^18: a smooth stand-in for the highest |S|."""
    total, most, scale = 0, np.int32(cap), np.int32((1 << 30) // cap)
    for row in range(len(plane)):
        part = np.int32(0)
        for m in range(plane.shape[2]):
            real, imag = _moved(plane, left, right, row, m)
            q = np.int32(np.int32(min(_power(real, imag), most) * scale) >> 15)
            q = np.int32(np.int32(q * q) >> 15)
            q = np.int32(np.int32(q * q) >> 15)
            part = np.int32(part + (np.int32(q * q) >> 12))
        total += int(part)
    return total


@routine
def _judge(search: Search, u: int, flaws: Array) -> None:
    """What the design is about, for u and each other candidate: the highest |S|², or −Σ|S|."""
    search.left[:] = 0
    for v in range(len(search.planes)):
        plane = search.planes[v]
        if v != u and search.turning:
            highest = np.int32(0)
            for row in range(len(plane)):
                for m in range(plane.shape[2]):
                    highest = max(highest, _power(plane[row, 0, m], plane[row, 1, m]))
            flaws[v] = highest
        elif v != u:
            flaws[v] = _unevenness(plane, search.left, search.right)


@inline
def _aim(search: Search, v: int, i: int, j: int) -> None:
    """Set `right` for a move of carrier i, or of carriers i and j, in the plane with v."""
    tones = search.tones[v]
    for part in range(2):
        for t in range(tones.shape[2]):
            search.right[part, t] = tones[i, part, t] - (i != j) * tones[j, part, t]


@routine
def _cost(search: Search, u: int, i: int, j: int, cap: int) -> int:
    """The cost of u's pairs after the move in `left`. The worst pair weighs a third."""
    total, worst = 0, -(1 << 62)
    for v in range(len(search.planes)):
        plane = search.planes[v]
        if v != u:
            _aim(search, v, i, j)
            if search.turning:
                cost = _peakiness(plane, search.left, search.right, cap)
            else:
                cost = _unevenness(plane, search.left, search.right)
            total, worst = total + cost, max(worst, cost)
    return 2 * total + (len(search.planes) - 1) * worst


@kernel
def write_tones(search: Search) -> None:
    """Fill `tones` from `places` and `steps`."""
    for u, i in np.ndindex(search.places.shape):
        _write_tone(search, search.places[u, i], search.steps[u, i], search.tones[u, i])


@kernel
def improve(search: Search, u: int, draws: Array, slack: int, flaws: Array) -> int:
    """Try a move of candidate u for each row of `draws` (moves, 3), numbers under 2^16.

    A move may raise the cost by a random share of `slack`. Returns how many moves were taken, and
    leaves in `flaws` (U,) how bad each of u's pairs now is.
    """
    tones, places, steps = search.tones[u], search.places[u], search.steps[u]
    size, turned = len(places), np.empty_like(search.left)
    search.planes[:] = 0
    for v in range(len(search.planes)):
        for i in range(size * (v != u)):
            _add(search.planes[v], tones[i], search.tones[v, i])
    _judge(search, u, flaws)
    cap = max(1, min(flaws.max() * 3 // 2, 1 << 30))
    cost, taken = _cost(search, u, np.int64(0), np.int64(0), cap), 0

    for first, second, luck in draws:
        i = j = first * size >> 16
        step = steps[i]
        if search.turning:  # mostly by a little, and at most by a quarter turn
            turn = 1 + ((second >> 1) ** 2 * (PHASE_LEVELS // 4) >> 30)
            step = (step + (turn if second & 1 else -turn)) % PHASE_LEVELS
            _write_tone(search, places[i], step, turned)
            _subtract(turned, tones[i], search.left)
        else:
            j = (i + search.groups * (1 + (second * (size // search.groups - 1) >> 16))) % size
            _subtract(tones[j], tones[i], search.left)
        new_cost = _cost(search, u, i, j, cap)
        if new_cost >= cost + (slack * luck >> 16):
            continue
        for v in range(len(search.planes)):
            if v != u:
                _aim(search, v, i, j)
                _add(search.planes[v], search.left, search.right)
        places[i], places[j], steps[i] = places[j], places[i], step
        _write_tone(search, places[i], steps[i], tones[i])
        _write_tone(search, places[j], steps[j], tones[j])
        cost, taken = new_cost, taken + 1
    _judge(search, u, flaws)
    return taken
