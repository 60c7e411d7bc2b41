"""The header: a payload's length and mode, in three symbols that outlast every payload.

It cannot lower its peaks by SLM, as side information would be its weakest part. It is DFT-spread
π/2-BPSK instead, a single-carrier signal whose envelope is nearly flat.
"""

import functools
from binascii import crc_hqx
from typing import NamedTuple

import numpy as np

from ..arrays import Bits, Samples
from ..dsp.sequences import random_bytes
from ..fec.coding import Code, word_length
from . import preamble
from .despread import despread
from .layout import Layout
from .mode import ORDERS, RATES, Mode, group_sizes

SYMBOLS = 3
OPENING = preamble.SYMBOLS + SYMBOLS  # symbols before the payload
_BYTES = 5
_SHAPING = 0.5


class Header(NamedTuple):
    length: int
    mode: Mode


@functools.cache
def _shapes(layout: Layout) -> list[tuple[int, int]]:
    return [(n, k) for n in group_sizes(layout) for k in range(1, n + 1)]


def pack(layout: Layout, header: Header) -> bytes:
    """A zero bit, length (12 bits), (n, k) (7), order (2), rate (2), and their CRC-16."""
    mode = header.mode
    fields = header.length << 7 | _shapes(layout).index((mode.n, mode.k))
    fields = fields << 4 | ORDERS.index(mode.order) << 2 | RATES.index(mode.rate)
    data = fields.to_bytes(3, "big")
    return data + crc_hqx(data, 0xFFFF).to_bytes(2, "big")


@functools.lru_cache(maxsize=256)
def unpack(layout: Layout, data: bytes) -> Header | None:
    """The inverse of `pack`, or None for bytes that it cannot have made."""
    if len(data) != _BYTES or crc_hqx(data, 0xFFFF):
        return None
    fields = int.from_bytes(data[:3], "big")
    length, shape = fields >> 11, fields >> 4 & 127
    if not 0 < length < 4096 or shape >= len(_shapes(layout)):
        return None
    n, k = _shapes(layout)[shape]
    return Header(length, Mode(n, k, ORDERS[fields >> 2 & 3], RATES[fields & 3]))


class HeaderModem:
    """Between a header and the carriers of a frame's opening."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._preamble = layout, preamble.carriers(layout)
        chips, f = layout.used, layout.frequencies
        # The code word repeats until the chips are used up, and a sign sequence hides that.
        places = np.arange(SYMBOLS * chips, dtype=np.int32) % word_length(_BYTES, "1/2")
        self._code = Code(_BYTES, "1/2", places.reshape(SYMBOLS, chips))
        self._signs = 1 - 2 * (random_bytes(2, SYMBOLS * chips) >> 7).astype(np.float32)
        # A quarter turn a chip, and a mild roll-off that mirrored carriers make up for each other.
        shaping = np.sqrt((1 + _SHAPING * np.cos(2 * np.pi * f / chips)) / chips)
        turns = np.outer(1 / 4 - f / chips, np.arange(chips))
        self._spreading = (shaping[:, None] * np.exp(2j * np.pi * turns)).astype(np.complex64)
        self._pairs = abs((f + chips // 4) % chips - chips // 2)

    def opening(self, header: Header) -> Samples:
        """The preamble's and the header's carriers, shape (7, used)."""
        message: Bits = np.frombuffer(bytearray(pack(self._layout, header)), np.uint8)
        chips = np.where(self._code.encode(message), -self._signs, self._signs)
        spread = np.einsum("sm,cm->sc", chips.reshape(SYMBOLS, -1), self._spreading)
        return np.concatenate([self._preamble, spread])

    def read(self, seen: Samples, channel: Samples, noise: float) -> Header | None:
        """The header in the symbols `seen` (3, used), or None if its check fails."""
        chips = np.empty((SYMBOLS, self._layout.used), np.float32)
        despread(seen, channel, noise, self._spreading, self._pairs, chips)
        return unpack(self._layout, self._code.decode(chips.ravel() * self._signs).tobytes())


@functools.cache
def modem(layout: Layout) -> HeaderModem:
    """The one `HeaderModem` of a layout. It has no state, so threads may share it."""
    return HeaderModem(layout)


@functools.lru_cache(maxsize=256)
def opening(layout: Layout, header: Header) -> Samples:
    """`HeaderModem.opening`, remembered: most streams repeat a few headers."""
    return modem(layout).opening(header)
