"""A systematic Reed–Solomon erasure code over GF(256), from the zfec library.

The k packets of a group are the values of a polynomial of degree below k at k points, byte by byte.
A repair symbol is its value at one more point, so any k symbols determine the rest. See L. Rizzo,
"Effective erasure codes for reliable computer communication protocols", ACM CCR 27(2), 1997.
"""

import functools
from collections.abc import Iterable, Sequence
from typing import Any

SYMBOLS = 256  # in a code word: one for each element of the field
LENGTH_BYTES = 2  # a symbol is a packet's length, the packet, and zeros up to the group's longest
HOW_TO_INSTALL = "Install it with `pip install zfec` or `sudo apt install python3-zfec`"


def is_available() -> bool:
    try:
        import zfec  # noqa: F401
    except ImportError:
        return False
    return True


@functools.lru_cache(maxsize=16)  # making one takes as long as coding a group
def _coder(kind: str, count: int) -> Any:
    import zfec

    return getattr(zfec, kind)(count, SYMBOLS)


def _symbol(packet: bytes, size: int) -> bytes:
    return (len(packet).to_bytes(LENGTH_BYTES, "big") + packet).ljust(size, b"\0")


def encode(packets: Sequence[bytes], places: Iterable[int]) -> list[bytes]:
    """The repair symbols at `places`, which lie from len(packets) to 255."""
    size = LENGTH_BYTES + max(map(len, packets))
    symbols = [_symbol(packet, size) for packet in packets]
    return _coder("Encoder", len(packets)).encode(symbols, list(places))


def decode(packets: Sequence[bytes | None], repairs: dict[int, bytes]) -> list[bytes]:
    """`packets` with each None filled in, from as many repair symbols, given by their places.

    >>> [symbol] = encode([b"ab", b"c", b"def"], [3])
    >>> decode([b"ab", None, b"def"], {3: symbol})
    [b'ab', b'c', b'def']
    """
    size, spare = len(next(iter(repairs.values()))), iter(repairs.items())
    known = [next(spare) if p is None else (i, _symbol(p, size)) for i, p in enumerate(packets)]
    places, symbols = map(list, zip(*known, strict=True))
    return [
        symbol[LENGTH_BYTES:][: int.from_bytes(symbol[:LENGTH_BYTES], "big")]
        for symbol in _coder("Decoder", len(packets)).decode(symbols, places)
    ]
