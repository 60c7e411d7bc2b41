"""The convolutional code at each of its rates, and no code at all as the rate "none"."""

import numpy as np

from ..arrays import Bits, Floats
from . import convolutional
from .code import Code, Decoder
from .interleaver import SOFT_LIMIT, collect

# Which of the code's outputs A0 B0 A1 B1 … are sent.
PUNCTURING = {"1/2": (1, 1), "2/3": (1, 1, 1, 0), "3/4": (1, 1, 1, 0, 0, 1), "none": (1,)}
_VITERBI_WORK, _BCJR_WORK = 4.0, 12.0  # for each bit of the code word: see `Decoder.work`


class ConvolutionalCode(Code):
    RATES = tuple(PUNCTURING)

    @staticmethod
    def word_length(message_bytes: int, rate: str) -> int:
        return 8 * message_bytes if rate == "none" else 2 * (8 * message_bytes + convolutional.TAIL)

    @staticmethod
    def puncturing(rate: str) -> tuple[int, ...]:
        return PUNCTURING[rate]

    def encode(self, message: Bits) -> Bits:
        bits = np.empty(len(self.places), np.uint8)
        convolutional.encode(message, self.rate != "none", self.places, bits)
        return bits

    def decoder(self) -> Decoder:
        return _Uncoded(self) if self.rate == "none" else _Viterbi(self)

    def hard_decode(self, soft: Floats) -> Bits:
        if self.rate == "none":
            return super().hard_decode(soft)
        message = np.empty(self.message_bytes, np.uint8)
        convolutional.unwind(soft.ravel(), self.places, message)
        return message


class _Uncoded(Decoder):
    """Adds up the copies of each bit, as the last symbol is filled with repeats."""

    def __init__(self, code: Code) -> None:
        self._code = code

    def decode(self, soft: Floats) -> Bits:
        self.work += _VITERBI_WORK * soft.size
        return np.packbits(np.bincount(self._code.places, soft.ravel()) < 0)

    def extrinsic(self) -> Floats:
        return np.zeros((self._code.symbols, self._code.bits_per_symbol), np.float32)


class _Viterbi(Decoder):
    def __init__(self, code: Code) -> None:
        self._code = code

    def decode(self, soft: Floats) -> Bits:
        code = self._code
        self._soft, message = soft, np.empty(code.message_bytes, np.uint8)
        self._word = np.zeros(code.word_length(code.message_bytes, code.rate), np.int16)
        self._scale = collect(soft.ravel(), code.places, 0.0, self._word)
        convolutional.viterbi(self._word, message)
        self.work += _VITERBI_WORK * len(self._word)
        return message

    def extrinsic(self) -> Floats:
        posterior = np.empty(len(self._word), np.float32)
        convolutional.refine(self._word, posterior)
        self.work += _BCJR_WORK * len(self._word)
        limit = SOFT_LIMIT / self._scale
        known = posterior.take(self._code.places).reshape(self._soft.shape)
        return known / np.float32(self._scale) - self._soft.clip(-limit, limit)
