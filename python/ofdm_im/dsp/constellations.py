"""The points that a carrier can take, listed by the bits that choose them."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Floats, Samples
from ..simd.bundles import Bundle

ORDER_NAMES = {
    1: "index bits alone",
    2: "BPSK",
    4: "QPSK",
    8: "8-PSK",
    16: "16-QAM",
    64: "64-QAM",
    256: "256-QAM",
}
ORDERS = tuple(ORDER_NAMES)


@dataclass(frozen=True, eq=False)
class Constellation(Bundle):
    """A constellation as the kernels need it.

    A point is the sum of one entry from each row of `parts`, and the rows share its bits equally.
    Square QAM has two rows, for its real and its imaginary axis. These are orthogonal, so each is
    detected on its own, at the cost of √M points and not of M. Any other constellation has one row.
    """

    bits: int
    points: Samples  # complex64 (2^bits,)
    parts: Samples  # complex64 (1, 2^bits) or (2, 2^(bits/2))

    def scaled(self, factor: float) -> "Constellation":
        return Constellation(
            self.bits, *(x * np.float32(factor) for x in (self.points, self.parts))
        )

    @property
    def power(self) -> float:
        return float(np.mean(np.abs(self.points.astype(complex)) ** 2))


def _from_parts(*rows: ArrayLike) -> Constellation:
    parts = np.array(rows, complex)
    points = parts[0] if len(parts) == 1 else np.add.outer(*parts).ravel()
    bits = len(points).bit_length() - 1
    return Constellation(bits, points.astype(np.complex64), parts.astype(np.complex64))


SILENCE = _from_parts([0])


def _gray_coded(values: np.ndarray) -> np.ndarray:
    """`values` listed by their labels, which differ in one bit from each value to the next."""
    step, labelled = np.arange(len(values)), np.empty_like(values)
    labelled[step ^ (step >> 1)] = values
    return labelled


def gray_levels(bits: int) -> Floats:
    """The amplitudes of Gray-coded PAM, by label. A first bit of 0 is the positive half.

    >>> gray_levels(2)
    array([ 3.,  1., -3., -1.])
    """
    return _gray_coded(2**bits - 1 - 2.0 * np.arange(2**bits))


@functools.cache
def standard(order: int) -> Constellation:
    """The Gray-coded constellation of unit power that has one of `ORDERS` points."""
    if order in (1, 2, 8):
        return _from_parts(_gray_coded(np.exp(2j * np.pi * np.arange(order) / order).round(15)))
    levels = gray_levels((order.bit_length() - 1) // 2)
    levels /= np.sqrt(2 * np.mean(levels**2))
    return _from_parts(levels, 1j * levels)


def custom(name: str, points: ArrayLike) -> Constellation:
    """A user's `points`, as they are. Point i carries the bits of the number i."""
    row = checks.numeric(name, points, np.complex64)
    if row.ndim != 1 or len(row).bit_count() != 1 or len(row) > max(ORDERS):
        raise ValueError(
            f"{name} must be a row of 1, 2, 4, … or {max(ORDERS)} points, not of shape {row.shape}"
        )
    if not np.all(np.abs(row) < 1e6) or len(np.unique(row)) < len(row):
        raise ValueError(f"{name} must hold finite points under 1e6 in magnitude that all differ")
    return _from_parts(row)
