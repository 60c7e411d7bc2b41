"""The LDPC code at each of its rates: one code word for a whole frame."""

import numpy as np

from ..arrays import Bits, Floats, Integers
from . import ldpc
from .code import Code, Decoder
from .interleaver import spread_extrinsic
from .ldpc_graph import COLUMNS, MESSAGE_COLUMNS, lifted_graph, message_columns

_ITERATIONS = 20  # in a round. Each round goes on from the messages of the one before
_BIT_WORK, _VECTOR_WORK = 4.0, 6.0  # for a soft bit, and for an edge of 32 checks: `Decoder.work`


def _column_size(message_bytes: int, rate: str) -> int:
    return -(-8 * message_bytes // message_columns(rate))


class LdpcCode(Code):
    """The message is followed by zeros up to a whole number of columns. These are not sent."""

    RATES = tuple(MESSAGE_COLUMNS)

    def __init__(self, message_bytes: int, rate: str, places: Integers) -> None:
        super().__init__(message_bytes, rate, places)
        self.graph = lifted_graph(rate, _column_size(message_bytes, rate))
        self.filler = slice(8 * message_bytes, message_columns(rate) * self.graph.size)
        filler_bits = np.int32(self.filler.stop - self.filler.start)
        self.places = self.places + filler_bits * (self.places >= self.filler.start)
        self.word_size = COLUMNS * self.graph.size

    @staticmethod
    def word_length(message_bytes: int, rate: str) -> int:
        parity_columns = COLUMNS - message_columns(rate)
        return 8 * message_bytes + parity_columns * _column_size(message_bytes, rate)

    @property
    def most_erased(self) -> int:
        return self.symbols * (COLUMNS - message_columns(self.rate)) // COLUMNS

    def code_words(self, messages: Bits) -> Bits:
        size, rows = self.graph.size, len(self.graph.row_starts) - 1
        words = np.unpackbits(messages, axis=1, count=self.word_size)
        for word in words.reshape(-1, COLUMNS, size):
            ldpc.add_parity(self.graph, word, np.zeros((rows, size), np.uint8))
        return words

    def decoder(self) -> Decoder:
        return LdpcDecoder(self)


class LdpcDecoder(Decoder):
    def __init__(self, code: LdpcCode) -> None:
        self._code, self.beliefs = code, ldpc.new_beliefs(code.graph, code.places, code.filler)

    def work_of(self, iterations: int) -> float:
        """Of a round: see `Decoder.work`."""
        vectors = self.beliefs.starts.size
        return _BIT_WORK * len(self._code.places) + _VECTOR_WORK * vectors * iterations

    def decode(self, soft: Floats) -> Bits:
        signs = np.empty(self._code.word_size, np.uint8)
        iterations = ldpc.decode(self.beliefs, soft, self.is_new, _ITERATIONS, signs)
        self.was_easy = self.is_new and iterations < ldpc.EASY
        self.is_new, self.work = False, self.work + self.work_of(iterations)
        return np.packbits(signs[: self._code.filler.start])

    def extrinsic(self, weight: float) -> tuple[Floats, float]:
        code, beliefs = self._code, self.beliefs
        posterior = beliefs.bits[:, ldpc.MARGIN : ldpc.MARGIN + code.graph.size].ravel()
        self.work += _BIT_WORK * len(code.places)
        known, soft = posterior - beliefs.channel, np.empty(len(code.places), np.float32)
        return soft, spread_extrinsic(known, code.places, weight / ldpc.SCALE, soft)
