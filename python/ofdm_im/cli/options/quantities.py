"""Numbers, formats and addresses, as people type them."""

import argparse
import contextlib
import math
import re
from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import TypeVar

from ...radio.gains import parse_gain

Number = TypeVar("Number", int, float)

SAMPLE_FORMATS = ("cf32", "ci16", "ci8", "cu8")  # here, so that --help need not load NumPy
CHANNELS = ("awgn", "rayleigh")  # likewise
BACKOFF_DB = 6.0  # for --backoff, where it takes one value
MOST_POINTS = 200  # in a sweep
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
    if (value := signed_hertz(text)) <= 0:
        raise argparse.ArgumentTypeError(f"{text!r} must be above 0")
    return value


def decibels(text: str) -> float:
    """A gain or a ratio in dB."""
    return _parse(text, "()(?:db)?", "20 or 6.5dB")


def signed_hertz(text: str) -> float:
    """A difference of frequencies.

    >>> signed_hertz("-300k"), signed_hertz("+1.2 MHz"), signed_hertz("0")
    (-300000.0, 1200000.0, 0.0)
    """
    return _parse(text, r"([kmg]?)\s*(?:hz|sps|sa?/s|s)?", "2.4G, 915e6 or 250kHz")


def gain(text: str) -> float | dict[str, float] | None:
    try:
        return parse_gain(text) if "=" in text else decibels(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def count(text: str) -> int:
    """A number of trials, as 50000000, 5e7 or 50_000_000."""
    with contextlib.suppress(InvalidOperation):
        number = Decimal(text)
        if 0 <= number <= 10**12 and number % 1 == 0:
            return int(number)
    raise argparse.ArgumentTypeError(f"must be a whole number up to 1e12, not {text!r}")


def local_path(text: str | Path) -> Path:
    """A path with ~ expanded, which a shell does not do in --out=~/results."""
    from ...files.documents import checked_path

    return checked_path(text)


def count_or_file(text: str) -> int | str:
    return int(text) if re.fullmatch(r"[-+]?\d+", text) else text


def within(parse: Callable[[str], Number], low: float, high: float) -> Callable[[str], Number]:
    """`parse`, for a number from `low` to `high`."""

    def number(text: str) -> Number:
        value = parse(text)
        if not low <= value <= high:
            raise argparse.ArgumentTypeError(f"must be from {low} to {high}, not {text}")
        return value

    return number


def percent(text: str) -> float:
    """A redundancy, with or without its sign."""
    return within(float, 0, 500)(text.strip().removesuffix("%"))


def sweep(parse: Callable[[str], float]) -> Callable[[str], list[float]]:
    """`parse`, for values in dB such as 3, 1,2,5 or 0:20:2.5, which includes the 20.

    >>> sweep(snr)("-3,0:10:5")
    [-3.0, 0.0, 5.0, 10.0]
    """

    def steps(word: str) -> list[float]:
        ends, step = word.split(":")[:2], ":".join(word.split(":")[2:]) or "1"
        first, last, size = parse(ends[0]), parse(ends[-1]), decibels(step)
        if first > last or size <= 0:
            raise argparse.ArgumentTypeError(f"FIRST:LAST:STEP must rise, and {word!r} does not")
        count = int(min((last - first) / size + 1e-9, MOST_POINTS)) + 1
        return [round(first + i * size, 9) for i in range(count)]

    return lambda text: [value for word in text.split(",") for value in steps(word)]


# A flag that several commands have takes the same values in each, from one of these.
aclr = within(decibels, -200, 200)  # some write it as a level in dBc, so its sign is ignored
backoff = within(decibels, -30, 100)
evm = within(decibels, -200, 0)
packet_size = within(int, 1, 4095)
seed = within(int, 0, 2**64 - 1)
snr = within(decibels, -100, 200)
