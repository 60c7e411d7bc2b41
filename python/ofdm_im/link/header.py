"""The header's symbols, which outlast every payload, and the frame's opening that they end.

The header cannot lower its peaks by SLM, as side information would be its weakest part. It is
DFT-spread π/2-BPSK instead, a single-carrier signal whose envelope is nearly flat.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..arrays import Samples
from ..dsp.sequences import random_bytes
from ..fec.convolutional_code import ConvolutionalCode
from . import preamble
from .header_fields import Header, header_bytes, pack
from .layout import Layout

_RATE = "1/2"
_CHIPS_PER_BIT = 1.8  # at least, so that the header outlasts the most robust payload
_SHAPING = 0.5  # a mild roll-off, which lowers the peaks. Mirrored carriers make up for each other


class Spreading(NamedTuple):
    """How the header's code word reaches its carriers."""

    code: ConvolutionalCode  # lists the bits of the code word that each symbol holds
    shares: Samples  # (symbols, used, bits): what each of those adds to each carrier if it is 0


def _word_length(layout: Layout) -> int:
    return ConvolutionalCode.word_length(header_bytes(layout), _RATE)


def header_symbols(layout: Layout) -> int:
    return math.ceil(_CHIPS_PER_BIT * _word_length(layout) / layout.used)


@functools.cache
def opening_symbols(layout: Layout) -> int:
    """How many symbols come before the payload."""
    return len(preamble.cover(layout)) + header_symbols(layout)


def carrier_power(layout: Layout) -> np.ndarray:
    """The header's mean power on each carrier."""
    return 1 + _SHAPING * np.cos(2 * np.pi * layout.frequencies / layout.used)


@functools.lru_cache(maxsize=8)
def spreading(layout: Layout) -> Spreading:
    """A symbol has as many chips as carriers, each a quarter turn from the one before.

    The code word repeats until the chips are used up, and a sequence of signs hides that. Where a
    bit has several chips in one symbol, their shares are added up.
    """
    chips, symbols, word = layout.used, header_symbols(layout), _word_length(layout)
    bits = min(chips, word)
    signs = 1 - 2.0 * (random_bytes(2, symbols * chips) >> 7).reshape(symbols, 1, chips)
    level = np.sqrt(carrier_power(layout) / chips)[:, None]
    shares = np.zeros((symbols, chips, 8 * math.ceil(bits / 8)), complex)
    for first in range(0, chips, bits):
        chip = np.arange(first, min(first + bits, chips))
        cycles = np.outer(1 / 4 - layout.frequencies / chips, chip)
        shares[..., : len(chip)] += level * np.exp(2j * np.pi * cycles) * signs[..., chip]
    places = np.add.outer(chips * np.arange(symbols), np.arange(shares.shape[2])) % word
    code = ConvolutionalCode(header_bytes(layout), _RATE, places.astype(np.int32))
    return Spreading(code, shares.astype(np.complex64))


@functools.lru_cache(maxsize=256)
def opening(layout: Layout, header: Header) -> Samples:
    """The preamble's and the header's carriers, shape (symbols, used)."""
    code, shares = spreading(layout)
    bits = code.encode(np.frombuffer(bytearray(pack(layout, header)), np.uint8))
    signs = (1 - 2 * bits.astype(np.float32)).reshape(len(shares), -1)
    return np.concatenate([preamble.carriers(layout), np.einsum("sb,scb->sc", signs, shares)])
