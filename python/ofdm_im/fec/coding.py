"""From a payload to the bits of its symbols and back: CRC, scrambler, code and interleaver."""

import functools
import math
import zlib

import numpy as np

from ..arrays import Bits, Floats, Integers
from ..dsp.sequences import random_bytes
from . import convolutional
from .interleaver import interleave_places

MOST_BYTES = 4095
CRC_BYTES = 4
# Which of the code's outputs A0 B0 A1 B1 … are sent.
PUNCTURING = {"1/2": (1, 1), "2/3": (1, 1, 1, 0), "3/4": (1, 1, 1, 0, 0, 1), "none": (1,)}
_SCRAMBLER = random_bytes(1, MOST_BYTES + CRC_BYTES)


def protect(payload: bytes) -> Bits:
    """The scrambled bytes of a payload and its CRC-32."""
    message = payload + zlib.crc32(payload).to_bytes(CRC_BYTES, "little")
    return np.frombuffer(message, np.uint8) ^ _SCRAMBLER[: len(message)]


def verify(message: Bits) -> bytes | None:
    """The inverse of `protect`, or None if the CRC fails."""
    plain = (message ^ _SCRAMBLER[: len(message)]).tobytes()
    payload, crc = plain[:-CRC_BYTES], plain[-CRC_BYTES:]
    return payload if zlib.crc32(payload) == int.from_bytes(crc, "little") else None


def word_length(message_bytes: int, rate: str) -> int:
    """Bits in the code word before puncturing."""
    return 8 * message_bytes if rate == "none" else 2 * (8 * message_bytes + convolutional.TAIL)


def symbol_count(message_bytes: int, rate: str, bits_per_symbol: int) -> int:
    """How many symbols the punctured code word needs."""
    kept = PUNCTURING[rate]
    whole, part = divmod(word_length(message_bytes, rate), len(kept))
    return -(-(whole * sum(kept) + sum(kept[:part])) // bits_per_symbol)


class Code:
    """The code and the interleaver for a message of `message_bytes`.

    `places` (symbols, bits a symbol) says which bit of the code word is sent where.
    """

    def __init__(self, message_bytes: int, rate: str, places: Integers) -> None:
        self.symbols, self.bits_per_symbol = places.shape
        self.is_coded = rate != "none"
        self._bytes, self._places = message_bytes, places.ravel()
        self._length = word_length(message_bytes, rate)

    def encode(self, message: Bits) -> Bits:
        """The bits of all symbols, in one row."""
        bits = np.empty(len(self._places), np.uint8)
        convolutional.encode(message, self.is_coded, self._places, bits)
        return bits

    def decode(self, soft: Floats) -> Bits:
        """The most likely message, given soft bits in the order of `encode`."""
        if not self.is_coded:
            return np.packbits(np.bincount(self._places, soft.ravel(), self._length) < 0)
        message = np.empty(self._bytes, np.uint8)
        convolutional.viterbi(self._collect(soft)[0], message)
        return message

    def unwind(self, soft: Floats) -> Bits:
        """A shortcut for `decode` that is right only if no soft bit has the wrong sign."""
        message = np.empty(self._bytes, np.uint8)
        convolutional.unwind(soft.ravel(), self._places, message)
        return message

    def extrinsic(self, soft: Floats) -> Floats:
        """What all the other soft bits say of each one, through the code."""
        word, scale = self._collect(soft)
        posterior = np.empty(self._length, np.float32)
        convolutional.refine(word, posterior)
        limit = convolutional.SOFT_LIMIT / scale
        return posterior[self._places].reshape(soft.shape) / np.float32(scale) - soft.clip(
            -limit, limit
        )

    def _collect(self, soft: Floats) -> tuple[Integers, float]:
        word = np.zeros(self._length, np.int16)
        return word, convolutional.collect(soft.ravel(), self._places, word)


@functools.lru_cache(maxsize=32)
def payload_code(payload_bytes: int, rate: str, bits_per_symbol: int) -> Code:
    """The `Code` for a payload and its CRC, interleaved over the whole frame."""
    size = payload_bytes + CRC_BYTES
    stride = 3 * bits_per_symbol // 8
    while math.gcd(stride, bits_per_symbol) != 1:
        stride += 1
    places = np.empty((symbol_count(size, rate, bits_per_symbol), bits_per_symbol), np.int32)
    interleave_places(word_length(size, rate), np.array(PUNCTURING[rate], np.uint8), stride, places)
    return Code(size, rate, places)
