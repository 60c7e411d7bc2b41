"""A systematic Reed–Solomon erasure code over GF(256).

The k packets of a group are the values of a polynomial of degree below k at k points, byte by byte.
A repair symbol is its value at one more point, so any k symbols determine the rest. See L. Rizzo,
"Effective erasure codes for reliable computer communication protocols", ACM CCR 27(2), 1997.
"""

import itertools
from collections.abc import Sequence

import numpy as np

SYMBOLS = 256  # in a code word: one for each element of the field
LENGTH_BYTES = 2  # a symbol is a packet's length, the packet, and zeros up to the group's longest
_POLYNOMIAL = 0x11D  # x⁸ + x⁴ + x³ + x² + 1


def _times_alpha(element: int, _: object) -> int:
    return element << 1 ^ _POLYNOMIAL * (element >> 7)


# In this field a sum is an exclusive or, and a product is found by adding logarithms.
_POWERS = np.array([*itertools.accumulate(range(254), _times_alpha, initial=1)], np.uint8)
_POINTS = np.array([0, *_POWERS])  # by place in the code word
_LOGS = np.zeros(SYMBOLS, int)
_LOGS[_POWERS] = range(255)
_PRODUCTS = _POWERS[(_LOGS[:, None] + _LOGS) % 255]
_PRODUCTS[0] = _PRODUCTS[:, 0] = 0


def _interpolate(known: dict[int, bytes], places: Sequence[int]) -> list[bytes]:
    """The symbols at other `places`, by Lagrange's formula.

    At x, the known symbol at xᵢ has the weight Π (x − xⱼ) / (xᵢ − xⱼ), over all j but i.
    """
    points = _POINTS[list(known)]
    above = _LOGS[points[:, None] ^ _POINTS[list(places)]]
    below = _LOGS[points[:, None] ^ points].sum(axis=1, keepdims=True)  # j = i adds nothing
    weights = _POWERS[(above.sum(axis=0) - above - below) % 255]
    total = np.zeros((max(map(len, known.values())), len(places)), np.uint8)
    for symbol, weight in zip(known.values(), weights, strict=True):
        multiples = _PRODUCTS.take(weight, axis=1)
        total[: len(symbol)] ^= multiples.take(np.frombuffer(symbol, np.uint8), axis=0)
    return [column.tobytes() for column in total.T]


def _symbol(packet: bytes) -> bytes:
    return len(packet).to_bytes(LENGTH_BYTES, "big") + packet


def encode(packets: Sequence[bytes], places: Sequence[int]) -> list[bytes]:
    """The repair symbols at `places`, which lie from len(packets) to 255."""
    return _interpolate(dict(enumerate(map(_symbol, packets))), places)


def decode(packets: Sequence[bytes | None], repairs: dict[int, bytes]) -> list[bytes]:
    """The packets that are None, from as many repair symbols, given by their places.

    >>> [symbol] = encode([b"ab", b"c", b"def"], [3])
    >>> decode([b"ab", None, b"def"], {3: symbol})
    [b'c']
    """
    known = {i: _symbol(packet) for i, packet in enumerate(packets) if packet is not None}
    lost = [i for i, packet in enumerate(packets) if packet is None]
    known.update(itertools.islice(repairs.items(), len(lost)))
    return [
        symbol[LENGTH_BYTES:][: int.from_bytes(symbol[:LENGTH_BYTES], "big")]
        for symbol in _interpolate(known, lost)
    ]
