"""From carriers to soft bits by max-log detection, one group in each SIMD lane.

For a carrier y = h·x + noise of power N0, the inputs are `matched` = y·h*/N0 and `gain` =
|h|²/N0. Sending x rather than nothing raises the log-likelihood by 2·Re(matched·x*) − gain·|x|².
A pattern's metric is the sum of that over its carriers, each with its best point (Başar, Aygölü,
Panayırcı and Poor, "Orthogonal frequency division multiplexing with index modulation", 2013).

The j-th active carrier of a group is its *slot* j, and can only be at positions j to j + n − k.
Each such pair of slot and position is a *cell*. The idle carriers of dual-mode OFDM-IM have slots
and cells of their own. Soft bits are log P(0)/P(1).
"""

from dataclasses import dataclass

import numpy as np

from ..simd.bundles import Bundle
from ..simd.jit import Array, inline, kernel, routine
from ..simd.lanes import (
    Lanes,
    at,
    lane_numbers,
    load,
    load_split,
    maximum,
    minimum,
    power,
    rect,
    splat,
    store,
    store_split,
    times_conjugate,
    total,
    where_greater,
)
from ..simd.vector_types import LANES
from .constellations import Constellation
from .labels import NEVER, label_priors, max_log_bits, raise_row, row, set_row
from .mapper import Alphabet
from .shortlist import LONGEST, Shortlist, new_shortlist, shortlist_patterns


@dataclass(frozen=True, eq=False)
class Groups(Bundle):
    """Groups in chunks of eight, with the demapper's inputs and outputs."""

    used: int  # how many groups there are: the last chunk may have spare lanes
    matched: Array  # complex64 (chunks, n, 8)
    gain: Array  # float32 (chunks, n, 8)
    prior: Array  # float32 (chunks, bits, 8): soft bits known beforehand, but none of idle carriers
    soft: Array  # float32 (chunks, bits, 8): soft bits, the prior included
    decided: Array  # complex64, as `matched` but flat, and one spare: the likeliest active points


@dataclass(frozen=True, eq=False)
class Cells(Bundle):
    """What is known of the cells of one constellation. Every array ends in an axis of 8 lanes."""

    metric: Array  # (cells,): the log-likelihood of the cell's best point
    point: Array  # (cells, 2): that point
    margin: Array  # (cells, bits): the point's soft bits, given that the cell is in use
    best: Array  # (cells,): the metric of the best pattern that uses the cell


@dataclass(frozen=True, eq=False)
class Scratch(Bundle):
    """Working memory for one chunk."""

    active: Cells
    idle: Cells
    labels: Array  # float32 (labels, 8): a metric for each point, or for each pattern
    shortlist: Shortlist


def new_groups(alphabet: Alphabet, count: int) -> Groups:
    """Zeroed arrays for `count` groups."""
    chunks = -(-count // LANES)
    carriers, soft = (chunks, alphabet.n, LANES), (chunks, alphabet.bits, LANES)
    return Groups(
        used=count,
        matched=np.zeros(carriers, np.complex64),
        gain=np.zeros(carriers, np.float32),
        prior=np.zeros(soft, np.float32),
        soft=np.zeros(soft, np.float32),
        decided=np.zeros(chunks * alphabet.n * LANES + 1, np.complex64),
    )


def new_scratch(alphabet: Alphabet) -> Scratch:
    """Working memory for `demap`, for one thread."""

    def cells(slots: int, bits: int) -> Cells:
        count = slots * (alphabet.n - slots + 1)
        return Cells(*(np.zeros((count * rows, LANES), np.float32) for rows in (1, 2, bits, 1)))

    active, idle = alphabet.active, alphabet.idle
    labels = max(len(active.points), len(idle.points), len(alphabet.patterns), LONGEST)
    return Scratch(
        active=cells(alphabet.k, active.bits),
        idle=cells(alphabet.idle_slots, idle.bits),
        labels=np.zeros((labels, LANES), np.float32),
        shortlist=new_shortlist(alphabet),
    )


@inline
def _metric(matched: Lanes, gain: Lanes, x: complex) -> Lanes:
    """2·Re(matched·x*) − gain·|x|²."""
    energy = x.real * x.real + x.imag * x.imag
    return matched.real * (x.real + x.real) + matched.imag * (x.imag + x.imag) - gain * energy


@inline
def _score_cell(
    points: Constellation,
    groups: Groups,
    carrier: int,
    first_bit: int,
    labels: Array,
    cells: Cells,
    cell: int,
) -> None:
    """Find the best of `points` for a `carrier`, whose prior starts at the row `first_bit`."""
    matched, gain = load(groups.matched, LANES * carrier), row(groups.gain, carrier)
    parts, size = points.parts.shape
    bits, metric, point = points.bits >> (parts - 1), splat(0.0), splat(0j)
    for part in range(parts):
        prior, margin = first_bit + part * bits, cell * points.bits + part * bits
        if bits == 1:  # BPSK and QPSK are common enough to be kept in registers
            x0, x1 = at(points.parts, 2 * part), at(points.parts, 2 * part + 1)
            half = row(groups.prior, prior) * 0.5
            zero, one = _metric(matched, gain, x0) + half, _metric(matched, gain, x1) - half
            set_row(cells.margin, margin, zero - one)
            top, choice = maximum(zero, one), where_greater(one, zero, splat(x1), splat(x0))
        else:
            label_priors(groups.prior, prior, bits, labels)
            top, choice = splat(NEVER), splat(0j)
            for label in range(size):
                x = at(points.parts, size * part + label)
                score = _metric(matched, gain, x) + row(labels, label)
                set_row(labels, label, score)
                top, choice = maximum(score, top), where_greater(score, top, splat(x), choice)
            max_log_bits(labels, bits, cells.margin, margin)
        metric, point = metric + top, point + choice
    set_row(cells.metric, cell, metric)
    store_split(cells.point, cell, point)


@inline
def _fold_axis(y: Lanes, unit: Lanes, bits: int, soft: Array, first: int) -> Lanes:
    """Write the soft bits of Gray-coded PAM to soft[first:], and return the nearest level.

    The levels are ±1, ±3, … times `unit`. Each bit is the sign of y, after which the axis folds
    about that boundary. The nearest point with the other bit lies 1 beyond the boundary, and the
    nearest of all lies at 1 after the last fold. The soft bit is the difference of their squared
    distances, so it needs no list of the points.
    """
    for b in range(bits):
        set_row(soft, first + b, y)
        last = maximum(y, 0.0 - y)
        y = last - unit * (1 << (bits - 1 - b))
    level, inverse = splat(0.0), 1.0 / (unit + 1e-30)
    for b in range(bits - 1, -1, -1):
        y = row(soft, first + b)
        sign = where_greater(0.0, y, -1.0, 1.0)
        set_row(soft, first + b, (y + sign * last) * inverse * (sign * y - last + unit + unit))
        level = sign * (level + (1 << (bits - 1 - b)))
    return level


@inline
def _score_qam_cell(
    points: Constellation, groups: Groups, carrier: int, cells: Cells, cell: int
) -> None:
    """`_score_cell` for square QAM without a prior, in one step for each bit."""
    matched, gain = load(groups.matched, LANES * carrier), row(groups.gain, carrier)
    bits, first = points.bits >> 1, cell * points.bits
    step = at(points.parts, 0).real / np.float32(points.parts.shape[1] - 1)
    y, unit = matched * step, gain * (step * step)
    real = _fold_axis(y.real, unit, bits, cells.margin, first)
    point = rect(real, _fold_axis(y.imag, unit, bits, cells.margin, first + bits)) * step
    set_row(cells.metric, cell, times_conjugate(matched, point).real * 2.0 - gain * power(point))
    store_split(cells.point, cell, point)


@routine
def _score_cells(
    alphabet: Alphabet, groups: Groups, chunk: int, has_prior: bool, s: Scratch
) -> None:
    """Score slot j at position r as cell j·stride + r.

    Without a prior all slots score alike, and a `stride` of 0 lets them share their cells.
    """
    n, k, points = alphabet.n, alphabet.k, alphabet.active
    first_bit = chunk * groups.prior.shape[1] + alphabet.index_bits
    stride, folds = (
        (n - k) * has_prior,
        not has_prior and len(points.parts) == 2 and points.bits > 2,
    )
    for j in range(k):
        for r in range(j if stride or j == 0 else j + n - k, j + n - k + 1):
            carrier, cell = chunk * n + r, j * stride + r
            if folds:
                _score_qam_cell(points, groups, carrier, s.active, cell)
            else:
                prior = first_bit + j * points.bits
                _score_cell(points, groups, carrier, prior, s.labels, s.active, cell)


@routine
def _score_idle_cells(alphabet: Alphabet, groups: Groups, chunk: int, s: Scratch) -> None:
    """Score each position as an idle carrier. An active one counts for what it adds to that."""
    first_bit = (chunk + 1) * groups.prior.shape[1] - alphabet.idle.bits
    for r in range(alphabet.n):
        _score_cell(alphabet.idle, groups, chunk * alphabet.n + r, first_bit, s.labels, s.idle, r)
        set_row(s.active.metric, r, row(s.active.metric, r) - row(s.idle.metric, r))


@inline
def _weigh_patterns(
    alphabet: Alphabet, patterns: Array, count: int, stride: int, s: Scratch, soft: bool
) -> Lanes:
    """Add to s.labels the metrics of `count` patterns, and return the best.

    For `soft` bits, each cell also learns the best of the patterns that use it.
    """
    n, k, top = alphabet.n, alphabet.k, splat(NEVER)
    for p in range(count):
        metric = row(s.labels, p)
        for j in range(k):
            metric += row(s.active.metric, j * stride + at(patterns, p * k + j))
        set_row(s.labels, p, metric)
        top = maximum(metric, top)
        for j in range(k if soft else 0):
            raise_row(s.active.best, j * (n - k) + at(patterns, p * k + j), metric)
        below = 0  # how many active carriers lie below position r
        for r in range(n if alphabet.idle_slots else 0):
            if below < k and at(patterns, p * k + below) == r:
                below += 1
            else:
                raise_row(s.idle.best, (r - below) * k + r, metric)
    return top


@routine
def _weigh_shortlist(
    alphabet: Alphabet, groups: Groups, chunk: int, lane: int, stride: int, s: Scratch, soft: bool
) -> Lanes:
    """`_weigh_patterns` and the index bits for one lane, if there are too many patterns to list."""
    bits, ranks = alphabet.index_bits, s.shortlist.ranks
    count = shortlist_patterns(alphabet, s.active.metric, stride, lane, s.shortlist)
    distance = lane_numbers() - lane
    for p in range(count):
        prior = 0.0
        for b in range(bits):
            prior += groups.prior[chunk, b, lane] * (0.5 - (ranks[p] >> (bits - 1 - b) & 1))
        set_row(s.labels, p, where_greater(distance * distance, 0.0, NEVER, prior))
    top = _weigh_patterns(alphabet, s.shortlist.patterns, count, stride, s, soft)
    best, worst = -np.inf, np.inf
    for p in range(count):
        best, worst = max(best, s.labels[p, lane]), min(worst, s.labels[p, lane])
    # A bit's value that no listed pattern has is taken to be a little worse than all of them.
    unlisted = worst - 0.1 * (best - worst) - 1e-5 * abs(best)
    for b in range(bits if soft else 0):
        zero, one = unlisted, unlisted
        for p in range(count):
            is_one = ranks[p] >> (bits - 1 - b) & 1
            zero = max(zero, unlisted if is_one else s.labels[p, lane])
            one = max(one, s.labels[p, lane] if is_one else unlisted)
        groups.soft[chunk, b, lane] = zero - one
    return top


@inline
def _slot_bits(
    cells: Cells, slots: int, n: int, bits: int, stride: int, soft: Array, first: int
) -> None:
    """Write the soft bits of each slot's point, wherever the slot may lie, to soft[first:]."""
    for j in range(slots):
        for b in range(bits):
            zero, one = splat(NEVER), splat(NEVER)
            for r in range(j, j + n - slots + 1):
                best = row(cells.best, j * (n - slots) + r)
                margin = row(cells.margin, (j * stride + r) * bits + b)
                zero = maximum(best + minimum(margin, splat(0.0)), zero)
                one = maximum(best - maximum(margin, splat(0.0)), one)
            set_row(soft, first + j * bits + b, zero - one)


@inline
def _write_outputs(
    alphabet: Alphabet, groups: Groups, chunk: int, stride: int, s: Scratch, top: Lanes
) -> None:
    """The soft bits of the points, and the points of the best pattern, whose metric is `top`."""
    n, k, bits = alphabet.n, alphabet.k, alphabet.active.bits
    first = chunk * groups.soft.shape[1] + alphabet.index_bits
    _slot_bits(s.active, k, n, bits, stride, groups.soft, first)
    first, no_stride = first + k * bits, np.int64(0)
    _slot_bits(s.idle, alphabet.idle_slots, n, alphabet.idle.bits, no_stride, groups.soft, first)
    for r in range(n):
        decided = splat(0j)
        for j in range(max(0, r - n + k), min(r + 1, k)):
            best = row(s.active.best, j * (n - k) + r)
            decided = where_greater(top, best, decided, load_split(s.active.point, j * stride + r))
        store(groups.decided, LANES * (chunk * n + r), decided)


@inline
def _pass_on_cells(alphabet: Alphabet, groups: Groups, chunk: int, cells: Cells) -> Lanes:
    """Plain OFDM has one pattern, so its cells are the outputs. Returns their metric."""
    metric, bits = splat(0.0), groups.soft.shape[1]
    for r in range(alphabet.n):
        metric += row(cells.metric, r)
        store(groups.decided, LANES * (chunk * alphabet.n + r), load_split(cells.point, r))
    for b in range(bits):
        set_row(groups.soft, chunk * bits + b, row(cells.margin, b))
    return metric


@routine
def demap(alphabet: Alphabet, groups: Groups, s: Scratch, has_prior: bool, soft: bool) -> float:
    """The log-likelihood of the likeliest carriers, in all groups together.

    With `soft`, this also fills groups.soft and groups.decided, which is most of the work.
    """
    likelihood, listed = splat(0.0), len(alphabet.patterns)
    stride = alphabet.n - alphabet.k if has_prior else 0
    for chunk in range(len(groups.matched)):
        _score_cells(alphabet, groups, chunk, has_prior, s)
        if alphabet.k == alphabet.n and soft:
            likelihood += _pass_on_cells(alphabet, groups, chunk, s.active)
            continue
        if alphabet.idle_slots:
            _score_idle_cells(alphabet, groups, chunk, s)
            for r in range(alphabet.n):
                likelihood += row(s.idle.metric, r)
            for cell in range(len(s.idle.best)):
                set_row(s.idle.best, cell, splat(NEVER))
        for cell in range(len(s.active.best) if soft else 0):
            set_row(s.active.best, cell, splat(NEVER))

        top, first_bit = splat(NEVER), chunk * groups.soft.shape[1]
        if listed:
            label_priors(groups.prior, first_bit, alphabet.index_bits, s.labels)
            top = _weigh_patterns(alphabet, alphabet.patterns, listed, stride, s, soft)
            max_log_bits(s.labels, alphabet.index_bits if soft else 0, groups.soft, first_bit)
        for lane in range(0 if listed else min(LANES, groups.used - LANES * chunk)):
            top = maximum(_weigh_shortlist(alphabet, groups, chunk, lane, stride, s, soft), top)
        if soft:
            _write_outputs(alphabet, groups, chunk, stride, s, top)
        likelihood += where_greater(top, NEVER / 2, top, 0.0)
    return total(likelihood)


@kernel
def demap_groups(alphabet: Alphabet, groups: Groups, s: Scratch, has_prior: bool) -> None:
    """`demap`, for Python."""
    demap(alphabet, groups, s, has_prior, np.bool_(True))
