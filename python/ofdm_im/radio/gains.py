"""The gains of a radio as people type them, and the ranges that they may have."""

import math
from collections.abc import Mapping
from typing import NamedTuple

#: The usual name of an RF amplifier that a strong signal destroys. It stays off unless asked for.
FRAGILE_STAGE = "AMP"

#: In dB: overall, or for stages by name. None asks for the default.
Gain = float | Mapping[str, float] | None


class Range(NamedTuple):
    """The values that a setting can take. A `step` of 0 allows all between the ends."""

    low: float
    high: float
    step: float = 0.0

    def nearest(self, value: float) -> float:
        if self.step:
            value = self.low + round((value - self.low) / self.step) * self.step
        return min(max(value, self.low), self.high)

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high


def parse_gain(text: str) -> float | dict[str, float] | None:
    """An overall gain in dB, gains for stages by name, or None for an empty text.

    >>> parse_gain("30 dB"), parse_gain("LNA=16, VGA=20"), parse_gain("")
    (30.0, {'LNA': 16.0, 'VGA': 20.0}, None)
    """

    def number(word: str) -> float:
        value = float(word.strip().lower().removesuffix("db").replace("−", "-"))
        if not math.isfinite(value):
            raise ValueError
        return value

    try:
        if "=" not in text:
            return number(text) if text.strip() else None
        pairs = (part.split("=") for part in text.split(","))
        return {name.strip(): number(value) for name, value in pairs}
    except ValueError:
        raise ValueError(
            f"cannot read {text!r} as a gain: write it like 20, 6.5dB or LNA=16,VGA=20"
        ) from None
