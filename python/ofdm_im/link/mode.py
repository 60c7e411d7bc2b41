"""How a payload is modulated and coded. The header names the mode, so it may change each frame."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

from .. import checks
from ..dsp.constellations import ORDER_NAMES
from ..dsp.index_modulation import IndexModulation
from ..dsp.mapper import LARGEST_GROUP
from ..fec.codes import CODE_RATES, payload_symbols
from .layout import Layout

ORDERS = (2, 4, 16, 64, 256)


@dataclass(frozen=True)
class Mode:
    """k of n carriers active, with a constellation of `order` points and a `code` of `rate`.

    >>> print(Mode(n=1, k=1, order=16, rate="3/4", code="ldpc"))
    n=1 k=1 16-QAM LDPC 3/4
    """

    n: int
    k: int
    order: int
    rate: str
    code: str = "convolutional"

    def __str__(self) -> str:
        code = "LDPC " if self.code == "ldpc" else ""
        return f"n={self.n} k={self.k} {ORDER_NAMES[self.order]} {code}{self.rate}"

    def coded_bits(self, layout: Layout) -> int:
        """How many bits of the code word one symbol holds."""
        index_bits = math.comb(self.n, self.k).bit_length() - 1
        return (
            layout.data_carriers // self.n * (index_bits + self.k * (self.order.bit_length() - 1))
        )

    def symbols(self, layout: Layout, payload_bytes: int) -> int:
        """How many symbols a payload takes."""
        return payload_symbols(payload_bytes, self.code, self.rate, self.coded_bits(layout))


def group_sizes(layout: Layout) -> list[int]:
    """The values of n that fill the layout's data carriers."""
    return [n for n in range(1, LARGEST_GROUP + 1) if layout.data_carriers % n == 0]


def checked_mode(layout: Layout, n: int, k: int, order: int, rate: str | None, code: str) -> Mode:
    """A `Mode` that `layout` can carry. A rate of None is "none"."""
    n = checks.one_of("n", checks.whole("n", n, 1, LARGEST_GROUP), group_sizes(layout))
    k, order = checks.whole("k", k, 1, n), checks.one_of("order", order, ORDERS)
    code = checks.one_of("code", code, CODE_RATES)
    try:
        rate = checks.one_of("rate", "none" if rate is None else rate, CODE_RATES[code])
    except ValueError as error:
        other = [name for name, rates in CODE_RATES.items() if str(rate).lower() in rates]
        hint = f". That rate needs the code {other[0]!r}" if other else ""
        raise ValueError(f"{error}{hint}") from None
    return Mode(n, k, order, rate, code)


@functools.lru_cache(maxsize=64)
def modulation(layout: Layout, mode: Mode) -> IndexModulation:
    """The index modulation of one symbol's data carriers."""
    return IndexModulation(mode.n, mode.k, layout.data_carriers // mode.n, mode.order)
