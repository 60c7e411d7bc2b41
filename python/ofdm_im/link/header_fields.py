"""A header's length and mode, to and from bytes with a check.

Frame format 1 has fixed fields. Format 2 numbers all that those cannot say, in as many bytes as the
layout's count of modes needs, so no field can overflow. Its CRC is inverted, which makes a receiver
of format 1 count it as a bad header.
"""

import functools
from binascii import crc_hqx
from typing import NamedTuple

from .layout import Layout
from .mode import Mode

_CRC_BYTES = 2
CRC_MASKS = {1: 0x0000, 2: 0xFFFF}  # by the frame format's version
Coding = tuple[int, str, str]  # a mode's order, rate and code

# These define the numbers on the air, so they never change, whatever else the modem learns. A new
# coding needs a new format.
_LENGTHS, _LARGEST_GROUP, _PLACES_1 = 4096, 64, 128
_LAYOUTS_1 = ("default", "paper")
_ORDERS = (2, 4, 16, 64, 256)
_RATES = {"convolutional": ("1/2", "2/3", "3/4", "none"), "ldpc": ("1/2", "2/3", "3/4", "5/6")}
_CODINGS = [(order, rate, code) for code in _RATES for order in _ORDERS for rate in _RATES[code]]
_CODINGS_1 = [each for each in _CODINGS if each[0] <= 64 and each[2] == "convolutional"]


class Header(NamedTuple):
    length: int  # of the payload, in bytes
    mode: Mode


class _Numbering(NamedTuple):
    """A header is the number (length·places + its shape's index)·codings + its coding's index."""

    shapes: list[tuple[int, int]]  # (n, k)
    places: int
    codings: list[Coding]


@functools.cache
def _numberings(layout: Layout) -> dict[int, _Numbering]:
    sizes = [n for n in range(1, _LARGEST_GROUP + 1) if layout.data_carriers % n == 0]
    shapes = [(n, k) for n in sizes for k in range(1, n + 1)]
    if layout.name not in _LAYOUTS_1:
        return {2: _Numbering(shapes, len(shapes), _CODINGS)}
    newer = [each for each in _CODINGS if each not in _CODINGS_1]
    return {1: _Numbering(shapes, _PLACES_1, _CODINGS_1), 2: _Numbering(shapes, len(shapes), newer)}


def frame_version(layout: Layout, mode: Mode) -> int:
    """The oldest frame format that can carry `mode` on `layout`."""
    coding = mode.order, mode.rate, mode.code
    return min(version for version, each in _numberings(layout).items() if coding in each.codings)


@functools.cache
def header_bytes(layout: Layout) -> int:
    """The size of every header of a layout, with its check."""
    count = max(_LENGTHS * n.places * len(n.codings) for n in _numberings(layout).values())
    return -(-(count - 1).bit_length() // 8) + _CRC_BYTES


def pack(layout: Layout, header: Header) -> bytes:
    mode, version = header.mode, frame_version(layout, header.mode)
    shapes, places, codings = _numberings(layout)[version]
    number = header.length * places + shapes.index((mode.n, mode.k))
    number = number * len(codings) + codings.index((mode.order, mode.rate, mode.code))
    data = number.to_bytes(header_bytes(layout) - _CRC_BYTES, "big")
    return data + (crc_hqx(data, 0xFFFF) ^ CRC_MASKS[version]).to_bytes(_CRC_BYTES, "big")


@functools.lru_cache(maxsize=256)
def unpack(layout: Layout, packed: bytes) -> Header | None:
    """The inverse of `pack`, or None for bytes that it cannot have made."""
    data, check = packed[:-_CRC_BYTES], int.from_bytes(packed[-_CRC_BYTES:], "big")
    for version, (shapes, places, codings) in _numberings(layout).items():
        number, coding = divmod(int.from_bytes(data, "big"), len(codings))
        length, shape = divmod(number, places)
        is_whole = len(packed) == header_bytes(layout)
        is_checked = crc_hqx(data, 0xFFFF) ^ check == CRC_MASKS[version]
        if is_whole and is_checked and 0 < length < _LENGTHS and shape < len(shapes):
            n, k = shapes[shape]
            return Header(length, Mode(n, k, *codings[coding]))
    return None
