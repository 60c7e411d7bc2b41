"""The convolutional code at each of its rates, and no code at all as the rate "none"."""

import numpy as np

from ..arrays import Bits, Floats
from . import convolutional
from .code import Code, Decoder
from .interleaver import deinterleave, spread_extrinsic

# Which of the code's outputs A0 B0 A1 B1 … are sent.
PUNCTURING = {"1/2": (1, 1), "2/3": (1, 1, 1, 0), "3/4": (1, 1, 1, 0, 0, 1), "none": (1,)}
_VITERBI_WORK, _BCJR_WORK = 4.0, 4.0  # for each bit of the code word: see `Decoder.work`


class ConvolutionalCode(Code):
    RATES = tuple(PUNCTURING)

    @staticmethod
    def word_length(message_bytes: int, rate: str) -> int:
        return 8 * message_bytes if rate == "none" else 2 * (8 * message_bytes + convolutional.TAIL)

    @staticmethod
    def puncturing(rate: str) -> tuple[int, ...]:
        return PUNCTURING[rate]

    @property
    def most_erased(self) -> int:
        """Adjacent symbols hold adjacent bits, and two code words can differ in only ten."""
        return 0 if self.rate == "none" else 9

    def code_words(self, messages: Bits) -> Bits:
        if self.rate == "none":
            return np.unpackbits(messages, axis=1)
        words = np.empty((len(messages), self.word_size), np.uint8)
        convolutional.encode(messages, words)
        return words

    def messages_of(self, words: Bits) -> Bits:
        if self.rate == "none":
            return super().messages_of(words)
        messages = np.empty((len(words), self.message_bytes), np.uint8)
        convolutional.unwind(words, messages)
        return messages

    def decoder(self) -> Decoder:
        return _Viterbi(self)


class _Viterbi(Decoder):
    """With no code, it only adds up the copies of the bits that fill the last symbol."""

    def __init__(self, code: Code) -> None:
        self._code, self._scale, self._steps = code, 1.0, code.word_size // 2
        self._padded = np.empty(-(-code.word_size // 32) * 32, np.int16)
        self._word, self._extrinsic = self._padded[: code.word_size], np.empty_like(self._padded)
        self._rounded = np.empty(len(code.places), np.int16)
        self._paths = np.empty(self._steps, np.int64)
        self._forward = np.empty(32 * len(self._padded), np.int16)

    def decode(self, soft: Floats) -> Bits:
        code = self._code
        self.work += _VITERBI_WORK * code.word_size
        self._scale = deinterleave(soft, code.places, self._rounded, self._word)
        if code.rate == "none":
            return np.packbits(self._word < 0)
        message = np.empty(code.message_bytes, np.uint8)
        convolutional.viterbi(self._word, self._paths, self._forward, message)
        return message

    def extrinsic(self, weight: float) -> tuple[Floats, float]:
        places = self._code.places
        self.work += _BCJR_WORK * self._code.word_size
        convolutional.refine(self._padded, self._steps, self._forward, self._extrinsic)
        soft = np.empty(len(places), np.float32)
        return soft, spread_extrinsic(self._extrinsic, places, weight / (2 * self._scale), soft)
