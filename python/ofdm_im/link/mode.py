"""How a payload is modulated and coded. The header names the mode, so it may change each frame."""

import functools
from dataclasses import dataclass

from .. import checks
from ..dsp.constellations import ORDER_NAMES
from ..dsp.index_modulation import IndexModulation
from .layout import Layout

RATES = ("1/2", "2/3", "3/4", "none")
ORDERS = (2, 4, 16, 64)


@dataclass(frozen=True)
class Mode:
    """k of n carriers active, with a constellation of `order` points and a code of `rate`."""

    n: int
    k: int
    order: int
    rate: str

    def __str__(self) -> str:
        return f"n={self.n} k={self.k} {ORDER_NAMES[self.order]} {self.rate}"


def group_sizes(layout: Layout) -> list[int]:
    """The values of n that fill the layout's data carriers."""
    return [n for n in range(1, 65) if layout.data_carriers % n == 0]


def checked_mode(layout: Layout, n: int, k: int, order: int, rate: str | None) -> Mode:
    """A `Mode` that `layout` can carry. A rate of None is "none"."""
    n = checks.one_of("n", checks.whole("n", n, 1, 64), group_sizes(layout))
    return Mode(
        n,
        checks.whole("k", k, 1, n),
        checks.one_of("order", order, ORDERS),
        checks.one_of("rate", "none" if rate is None else rate, RATES),
    )


@functools.lru_cache(maxsize=64)
def modulation(layout: Layout, mode: Mode) -> IndexModulation:
    """The index modulation of one symbol's data carriers."""
    return IndexModulation(mode.n, mode.k, layout.data_carriers // mode.n, mode.order)
