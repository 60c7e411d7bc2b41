"""Eight inverse FFTs at once, one in each SIMD lane: radix 4, decimation in time, unscaled.

Sizes are powers of two from 16. Decimation in time reads its input in bit-reversed order. Since
the first pass reads through a table anyway, a permutation of the carriers costs nothing more, and
a phase sequence one multiplication.
"""

import functools

import numpy as np

from .jit import Array, inline, routine
from .lanes import (
    Lanes,
    at,
    load,
    load_split,
    maximum,
    power,
    rect,
    splat,
    store,
    store_split,
    swap_halves,
    weave,
)
from .vector_types import LANES

SMALLEST = 16
_PIECE = 256  # points, which fill half of a usual first-level cache
IN_ORDER = np.arange(LANES, dtype=np.uint32)


@functools.cache
def bit_reversal(size: int) -> Array:
    """The order in which the first pass wants the carriers."""
    order: Array = np.zeros(1, np.int32)
    while len(order) < size:
        order = np.concatenate([2 * order, 2 * order + 1])
    return order


@functools.cache
def twiddle_table(size: int) -> Array:
    """exp(j2πi/size) for every i."""
    return np.exp(2j * np.pi * np.arange(size) / size).astype(np.complex64)


_PIECE_TWIDDLES = twiddle_table(_PIECE)  # in a longer table they lie too far apart for the cache


@inline
def _butterfly(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The 4-point inverse DFT of (a, c, b, d)."""
    p, q, r, s = a + b, a - b, c + d, c - d
    return (
        p + r,
        rect(q.real - s.imag, q.imag + s.real),
        p - r,
        rect(q.real + s.imag, q.imag - s.real),
    )


@inline
def _combine(
    work: Array, i: int, span: int, twiddles: Array, turn: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Four outputs of a transform of 4·span points, from four transforms of `span` points."""
    return _butterfly(
        load_split(work, i),
        load_split(work, i + span) * at(twiddles, 2 * turn),
        load_split(work, i + 2 * span) * at(twiddles, turn),
        load_split(work, i + 3 * span) * at(twiddles, 3 * turn),
    )


@inline
def _put(work: Array, i: int, span: int, four: tuple[Lanes, Lanes, Lanes, Lanes]) -> None:
    store_split(work, i, four[0])
    store_split(work, i + span, four[1])
    store_split(work, i + 2 * span, four[2])
    store_split(work, i + 3 * span, four[3])


@inline
def _passes(
    carriers: Array,
    source: Array,
    factors: Array,
    twiddles: Array,
    work: Array,
    size: int,
    until: int,
) -> None:
    """Fill `work` with transforms of `until` points of carriers[source[i]]·factors[i].

    Each piece goes through all the passes that it can while it is still in the cache.
    """
    piece = min(size, _PIECE)
    for start in range(0, size, piece):
        end = start + piece
        for quad in range(piece >> 2):
            i = start + 4 * quad
            four = _butterfly(
                load_split(carriers, at(source, i)) * at(factors, i),
                load_split(carriers, at(source, i + 1)) * at(factors, i + 1),
                load_split(carriers, at(source, i + 2)) * at(factors, i + 2),
                load_split(carriers, at(source, i + 3)) * at(factors, i + 3),
            )
            _put(work, i, 1, four)
        span, turn = 4, size >> 2
        if size & 0xAAAAAAAA:  # an odd power of two takes one pass of radix 2
            span, turn = 8, size >> 3
            for block in range(piece >> 3):
                for j in range(4):
                    i = start + 8 * block + j
                    a, b = load_split(work, i), load_split(work, i + 4) * at(twiddles, j * turn)
                    store_split(work, i, a + b)
                    store_split(work, i + 4, a - b)
        while span < until and end & (4 * span - 1) == 0:  # the piece ends a transform of 4·span
            turn >>= 2
            in_piece = 4 * span <= _PIECE < size
            table = _PIECE_TWIDDLES if in_piece else twiddles
            step = turn * _PIECE // size if in_piece else turn
            i = min(start, end - 4 * span)
            while i < end:
                a, b = load_split(work, i), load_split(work, i + span)
                c, d = load_split(work, i + 2 * span), load_split(work, i + 3 * span)
                _put(work, i, span, _butterfly(a, b, c, d))  # whose twiddles are all 1
                for j in range(1, span):
                    _put(work, i + j, span, _combine(work, i + j, span, table, j * step))
                i += 4 * span
            span *= 4


@routine
def inverse_fft(
    carriers: Array, source: Array, factors: Array, twiddles: Array, work: Array
) -> None:
    """Leave in `work` the transform of the input whose bit-reversed form is as in `_passes`."""
    _passes(carriers, source, factors, twiddles, work, len(twiddles), len(twiddles))


@inline
def _peak(
    carriers: Array, source: Array, factors: Array, twiddles: Array, work: Array, size: int
) -> Lanes:
    span = size >> 2
    _passes(carriers, source, factors, twiddles, work, size, span)
    p = q = r = s = splat(0.0)
    for j in range(span):
        a, b, c, d = _combine(work, j, span, twiddles, j)
        p, q = maximum(p, power(a)), maximum(q, power(b))
        r, s = maximum(r, power(c)), maximum(s, power(d))
    return maximum(maximum(p, q), maximum(r, s))


@routine
def peak_power(
    carriers: Array, source: Array, factors: Array, twiddles: Array, work: Array
) -> Lanes:
    """The largest |x|² of what `inverse_fft` would give. The last pass stores nothing."""
    if len(twiddles) == 64:  # the usual size gets its own copy, with constant addresses
        return _peak(carriers, source, factors, twiddles, work, np.int64(64))
    return _peak(carriers, source, factors, twiddles, work, len(twiddles))


@inline
def _transpose_halves(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    p, q = weave(a, c)
    r, s = weave(b, d)
    return weave(p, r) + weave(q, s)


@inline
def _transpose(source: Array, starts: Array, first: int, stride: int, i: int) -> Lanes:
    """The columns of 8×8 floats, whose row r is at source[stride·starts[first + r] + i]."""
    low = _transpose_halves(
        load(source, stride * at(starts, first) + i),
        load(source, stride * at(starts, first + 1) + i),
        load(source, stride * at(starts, first + 2) + i),
        load(source, stride * at(starts, first + 3) + i),
    )
    high = _transpose_halves(
        load(source, stride * at(starts, first + 4) + i),
        load(source, stride * at(starts, first + 5) + i),
        load(source, stride * at(starts, first + 6) + i),
        load(source, stride * at(starts, first + 7) + i),
    )
    return (
        swap_halves(low[0], high[0]),
        swap_halves(low[1], high[1]),
        swap_halves(low[2], high[2]),
        swap_halves(low[3], high[3]),
    )


@inline
def _put_columns(target: Array, j: int, stride: int, columns: Lanes) -> None:
    for c in range(4):
        store(target, j + c * stride, columns[c][0])
        store(target, j + (c + 4) * stride, columns[c][1])


@routine
def rows_to_lanes(rows: Array, which: Array, first: int, size: int, lanes: Array) -> None:
    """Put the rows which[first : first + 8], of `size` complex numbers, one in each lane.

    `rows` is viewed as float32, and `size` is a multiple of 4.
    """
    for quad in range(size >> 2):
        _put_columns(lanes, 64 * quad, LANES, _transpose(rows, which, first, 2 * size, 8 * quad))


@routine
def lanes_to_rows(lanes: Array, size: int, rows: Array) -> None:
    """The inverse of `rows_to_lanes`, for the first 8 rows."""
    for quad in range(size >> 2):
        _put_columns(rows, 8 * quad, 2 * size, _transpose(lanes, IN_ORDER, 0, LANES, 64 * quad))
