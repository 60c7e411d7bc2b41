"""The codes that a payload can have, each interleaved over the whole frame."""

import functools
import math

import numpy as np

from .code import Code
from .coding import CRC_BYTES
from .convolutional_code import ConvolutionalCode
from .interleaver import interleave_places
from .ldpc_code import LdpcCode

CODES: dict[str, type[Code]] = {"convolutional": ConvolutionalCode, "ldpc": LdpcCode}
CODE_RATES = {name: code.RATES for name, code in CODES.items()}


def payload_symbols(payload_bytes: int, code: str, rate: str, bits_per_symbol: int) -> int:
    """How many symbols the punctured code word of a payload and its CRC needs."""
    puncturing = CODES[code].puncturing(rate)
    whole, part = divmod(CODES[code].word_length(payload_bytes + CRC_BYTES, rate), len(puncturing))
    return -(-(whole * sum(puncturing) + sum(puncturing[:part])) // bits_per_symbol)


@functools.lru_cache(maxsize=32)
def payload_code(payload_bytes: int, code: str, rate: str, bits_per_symbol: int) -> Code:
    """The `Code` for a payload and its CRC."""
    kind, size = CODES[code], payload_bytes + CRC_BYTES
    stride = 3 * bits_per_symbol // 8
    while math.gcd(stride, bits_per_symbol) != 1:
        stride += 1
    symbols = payload_symbols(payload_bytes, code, rate, bits_per_symbol)
    places = np.empty((symbols, bits_per_symbol), np.int32)
    puncturing = np.array(kind.puncturing(rate), np.uint8)
    interleave_places(kind.word_length(size, rate), puncturing, stride, places)
    return kind(size, rate, places)
