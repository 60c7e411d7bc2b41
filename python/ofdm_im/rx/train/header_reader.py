"""From the header's symbols, which are DFT-spread π/2-BPSK, to its bytes."""

from dataclasses import dataclass

import numpy as np

from ...fec import convolutional
from ...fec.interleaver import collect
from ...link import header, preamble
from ...link.header_fields import CRC_MASKS
from ...link.layout import Layout
from ...simd.bundles import Bundle
from ...simd.jit import Array, inline, routine
from ...simd.lanes import (
    at,
    complex_total,
    gather,
    load,
    load_split,
    rect,
    splat,
    store,
    times_conjugate,
)
from ...simd.vector_types import LANES
from ..common.frames import Estimate
from ..common.geometry import ascending
from ..common.spectrum import phasor

BAD_HEADER = -1
_PHASE_WANDER = 0.05**2  # allowed for in each symbol, rad²
_MASKS = tuple(CRC_MASKS.values())


@dataclass(frozen=True, eq=False)
class HeaderReader(Bundle):
    """The tables of `link.header`, and working memory for one thread."""

    shares: Array  # float32 (symbols, bits/8, C, 2, 8): real and imaginary parts, as they are read
    places: Array  # int32 (symbols·bits,): which bit of the code word each of those is
    powers: Array  # float32 (C,): the header's mean power on each carrier
    pairs: Array  # int32 (C,): chips are real, so mirrored carriers say the same and share a number
    pair_gains: Array  # float32 (C,)
    equalised: Array  # complex64 (C,)
    sums: Array  # complex64 (bits,)
    soft: Array  # float32 (symbols·bits,)
    steps: Array  # int16: the same, rounded
    word: Array  # int16: the soft code word
    paths: Array  # the Viterbi decoder's
    message: Array  # uint8: the header's bytes
    bits: Array  # uint8: the code word that they give
    known: Array  # complex64 (opening, C): the preamble's symbols, and then the latest header's


def new_header_reader(layout: Layout) -> HeaderReader:
    (code, shares), used = header.spreading(layout), layout.used
    word_length = code.word_length(code.message_bytes, code.rate)
    symbols = np.pad(preamble.carriers(layout), ((0, code.symbols), (0, 0)))
    vectors = shares[:, np.argsort(layout.ranks)].reshape(code.symbols, used, -1, LANES)
    return HeaderReader(
        shares=np.stack([vectors.real, vectors.imag], axis=3).swapaxes(1, 2).copy(),
        places=code.places,
        powers=ascending(layout, header.carrier_power(layout)).astype(np.float32),
        pairs=abs((np.sort(layout.frequencies) + used // 4) % used - used // 2).astype(np.int32),
        pair_gains=np.zeros(used, np.float32),
        equalised=np.zeros(used, np.complex64),
        sums=np.zeros(code.bits_per_symbol, np.complex64),
        soft=np.zeros(len(code.places), np.float32),
        steps=np.zeros(len(code.places), np.int16),
        word=np.zeros(word_length, np.int16),
        paths=np.zeros(word_length // 2, np.int64),
        message=np.zeros(code.message_bytes, np.uint8),
        bits=np.zeros(word_length, np.uint8),
        known=ascending(layout, symbols),
    )


@inline
def _weigh_pairs(h: HeaderReader, e: Estimate) -> float:
    """The minimum mean-square error equaliser's divisor for each pair. Returns the mean SNR."""
    carriers, snr = len(h.pairs), 1e-30
    for c in range(carriers):
        h.pair_gains[c] = 1
    for c in range(carriers):
        pair, channel = np.uint64(at(h.pairs, c)), at(e.channel, c)
        gain = (channel.real**2 + channel.imag**2) * at(e.weights, c) * at(h.powers, c)
        h.pair_gains[pair] += gain * (2 if pair == 0 or pair == carriers // 2 else 1)
        snr += gain
    return snr / carriers


@inline
def _despread(h: HeaderReader, seen: Array, e: Estimate) -> None:
    """Equalise the header's symbols, `seen` (symbols, C), and write h.soft."""
    symbols, carriers, bits, snr = len(h.shares), len(h.pairs), len(h.sums), _weigh_pairs(h, e)
    noise = (1 + 1 / snr) / (2 * carriers * snr)  # of one symbol's phase, as measured below
    phase, variance = 0.0, 0.0
    for s in range(symbols):
        for c in range(0, carriers, LANES):
            channel = load(e.channel, c) + load(e.trend, c) * (s + 1)
            weight = load(e.weights, c) / gather(h.pair_gains, h.pairs, c)
            store(h.equalised, c, times_conjugate(load(seen, carriers * s + c), channel) * weight)
        squares = splat(0j)
        for b in range(0, bits, LANES):
            of_real, of_imag = splat(0j), splat(0j)
            for c in range(carriers):
                share = load_split(h.shares, carriers * ((bits * s + b) // LANES) + c)
                of_real += share.real * at(h.equalised, c)
                of_imag += share.imag * at(h.equalised, c)
            sums = rect(of_real.real + of_imag.imag, of_real.imag - of_imag.real)
            store(h.sums, b, sums)
            squares += sums * sums
        # The squares of real chips show twice the phase that has crept in since the preamble.
        error = complex_total(squares) * phasor(-2 * phase)
        variance += _PHASE_WANDER + noise / 2
        phase += np.arctan2(error.imag, error.real) / 2 * variance / (variance + noise)
        variance *= noise / (variance + noise)
        back = phasor(-phase)
        for b in range(0, bits, LANES):
            store(h.soft, bits * s + b, (load(h.sums, b) * back).real)


@inline
def _passes_check(number: int, size: int) -> bool:
    """Whether a header's last 16 bits are its CRC, under the mask of any frame format."""
    crc = 0xFFFF
    for bit in range(8 * size - 1, 15, -1):
        crc = (crc << 1 ^ 0x1021 * ((crc >> 15 ^ number >> bit) & 1)) & 0xFFFF
    return crc ^ number & 0xFFFF in _MASKS


@routine
def read_header(h: HeaderReader, seen: Array, e: Estimate) -> int:
    """The header's bytes as a big-endian number, or BAD_HEADER."""
    _despread(h, seen, e)
    collect(h.soft, h.places, 0.0, h.steps, h.word)
    convolutional.best_path(h.word, h.paths, h.word[:0], h.message)
    number = 0
    for byte in h.message:
        number = number << 8 | byte
    return number if _passes_check(number, len(h.message)) else BAD_HEADER


@routine
def rebuild_header(h: HeaderReader) -> None:
    """Write the symbols of the header that was just read to the last rows of h.known."""
    symbols, carriers, bits = len(h.shares), len(h.pairs), len(h.sums)
    convolutional.code_word(h.message, h.bits)
    for i in range(len(h.soft)):
        h.soft[i] = 1 - 2 * np.float32(at(h.bits, at(h.places, i)))
    for s in range(symbols):
        for c in range(carriers):
            sum_ = splat(0j)
            for b in range(0, bits, LANES):
                share = load_split(h.shares, carriers * ((bits * s + b) // LANES) + c)
                sum_ += share * load(h.soft, bits * s + b)
            h.known[len(h.known) - symbols + s, c] = complex_total(sum_)
