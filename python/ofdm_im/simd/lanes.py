"""All that a kernel needs to work on SIMD lanes: the instructions, and formulas made of them."""

import numpy as np

from .intrinsics import (
    Lanes,
    at,
    deinterleave,
    first_lane,
    gather,
    greater_bits,
    interleave,
    largest,
    load,
    load_shuffled,
    maximum,
    power,
    prefetch,
    rearrangement,
    rect,
    rint,
    shift_right,
    splat,
    sqrt,
    store,
    swap_halves,
    total,
    weave,
    where_greater,
)
from .jit import Array, inline
from .vector_types import LANES

__all__ = [
    "Lanes", "at", "cis", "complex_total", "deinterleave", "first_lane", "gather", "greater_bits",
    "interleave", "lane_numbers", "largest", "load", "load_shuffled", "load_split", "maximum",
    "minimum", "overwrite", "power", "prefetch", "rearrangement", "rect",
    "shift_right", "splat", "sqrt", "store", "store_split", "swap_halves", "times_conjugate",
    "total", "totals", "weave", "where_greater",
]  # fmt: skip

_NUMBERS = np.arange(LANES, dtype=np.float32)


@inline
def lane_numbers() -> Lanes:
    """0, 1, … 7."""
    return load(_NUMBERS, 0)


@inline
def cis(angle: Lanes) -> Lanes:
    """exp(j·angle), to about 10⁻⁶: the Taylor series of a quarter of the angle, squared twice."""
    x = (angle - rint(angle * (0.5 / np.pi)) * (2 * np.pi)) * 0.25
    y = x * x
    quarter = rect(
        1.0 + y * (-1 / 2 + y * (1 / 24 + y * (-1 / 720 + y * (1 / 40320)))),
        x + x * y * (-1 / 6 + y * (1 / 120 + y * (-1 / 5040))),
    )
    half = quarter * quarter
    return half * half


@inline
def minimum(a: Lanes, b: Lanes) -> Lanes:
    """The smaller in each lane; `b` where either is NaN."""
    return where_greater(b, a, a, b)


@inline
def overwrite(array: Array, index: int, value: Lanes) -> None:
    """`store`, for a real vector that keeps some of the old lanes.

    Adding zero stops LLVM from making this a masked store, which is very slow on AMD processors.
    """
    store(array, index, value + 0.0)


@inline
def times_conjugate(a: Lanes, b: Lanes) -> Lanes:
    """a·b*."""
    return rect(a.real * b.real + a.imag * b.imag, a.imag * b.real - a.real * b.imag)


@inline
def complex_total(a: Lanes) -> complex:
    """The sum of the lanes of a complex vector."""
    return complex(total(a.real), total(a.imag))


@inline
def _pair_sums(a: Lanes, b: Lanes) -> Lanes:
    low, high = weave(a, b)
    return low + high


@inline
def totals(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Lanes:
    """The sums over the lanes of a.real, a.imag, b.real, … and the real d, in one vector."""
    first, second = swap_halves(
        _pair_sums(_pair_sums(a.real, b.real), _pair_sums(a.imag, b.imag)),
        _pair_sums(_pair_sums(c.real, d), _pair_sums(c.imag, d)),
    )
    return first + second


@inline
def load_split(array: Array, row: int) -> Lanes:
    """Complex vector number `row` of a float32 array that holds 8 real parts, then 8 imaginary."""
    return rect(load(array, 2 * LANES * row), load(array, 2 * LANES * row + LANES))


@inline
def store_split(array: Array, row: int, value: Lanes) -> None:
    """The inverse of `load_split`. Neither needs a shuffle, so the FFT works in this form."""
    store(array, 2 * LANES * row, value.real)
    store(array, 2 * LANES * row + LANES, value.imag)
