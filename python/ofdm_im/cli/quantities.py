"""Numbers, formats and addresses, as people type them."""

import argparse
import math
import re
from collections.abc import Callable

SAMPLE_FORMATS = ("cf32", "ci16", "ci8", "cu8")  # here, so that --help need not load NumPy
_PREFIXES = {"": 0, "k": 3, "m": 6, "g": 9}  # nobody tunes in millihertz
_NUMBER = r"([+-]?(?:\d+\.?\d*|\.\d+))(?:e([+-]?\d{1,3}))?"


def _parse(text: str, units: str, examples: str) -> float:
    plain = text.strip().lower().replace("_", "").replace("−", "-")
    if match := re.fullmatch(rf"{_NUMBER}\s*{units}", plain):
        value = float(f"{match[1]}e{int(match[2] or 0) + _PREFIXES[match[3]]}")
        if math.isfinite(value):
            return value
    comma = ", with a point for decimals and no commas" if "," in text else ""
    code = ". The rate of the code is --code-rate" * bool(re.fullmatch(r"\d/\d|none", plain))
    raise argparse.ArgumentTypeError(f"cannot read {text!r}: write it like {examples}{comma}{code}")


def hertz(text: str) -> float:
    """A frequency or a sample rate.

    >>> hertz("2.4G"), hertz("915e6"), hertz("433.92 MHz"), hertz("2MS/s")
    (2400000000.0, 915000000.0, 433920000.0, 2000000.0)
    """
    value = _parse(text, r"([kmg]?)\s*(?:hz|sps|sa?/s|s)?", "2.4G, 915e6 or 250kHz")
    if value <= 0:
        raise argparse.ArgumentTypeError(f"{text!r} must be above 0")
    return value


def decibels(text: str) -> float:
    """A gain or a ratio in dB."""
    return _parse(text, "()(?:db)?", "20 or 6.5dB")


def within(kind: type, low: float, high: float) -> Callable[[str], float]:
    """A parser for a number of `kind` from `low` to `high`."""

    def number(text: str) -> float:
        value = kind(text)
        if not low <= value <= high:
            raise argparse.ArgumentTypeError(f"must be from {low} to {high}, not {text}")
        return value

    return number
