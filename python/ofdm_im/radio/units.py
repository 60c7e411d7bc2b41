"""Frequencies and rates, written as people write them."""

import math

_PREFIXES = ((1e9, "G"), (1e6, "M"), (1e3, "k"))


def spell(value: float, unit: str = "", sign: str = "-") -> str:
    """`value` with a prefix. Without a `unit`, it is written as a flag takes it.

    >>> spell(433.92e6), spell(2e6, "S/s"), spell(300e3, "Hz", sign="+")
    ('433.92M', '2 MS/s', '+300 kHz')
    """
    scale, prefix = next((pair for pair in _PREFIXES if abs(value) >= pair[0]), (1, ""))
    return f"{value / scale + 0.0:{sign if value else '-'}.10g}{' ' * bool(unit)}{prefix}{unit}"


def roundest(value: float, tolerance: float) -> float:
    """The number with the fewest digits that lies within `tolerance` of `value`.

    >>> roundest(499_620, 1000), roundest(2_047_800, 1000), roundest(-40, 100)
    (500000.0, 2048000.0, 0.0)
    """
    if abs(value) <= tolerance:
        return 0.0
    decimals = -math.ceil(math.log10(abs(value)))
    while abs(round(value, decimals) - value) > tolerance:
        decimals += 1
    return float(round(value, decimals))
