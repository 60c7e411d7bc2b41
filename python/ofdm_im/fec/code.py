"""What the modulator and the receiver ask of a code."""

import abc
from typing import ClassVar

import numpy as np

from ..arrays import Bits, Floats, Integers

PUNCTURED = 2  # in a code word of bits, for one that was not sent


class Decoder(abc.ABC):
    """Decodes a frame, in as many rounds as it is given better soft bits for.

    Soft bits are log P(0)/P(1), in the order of `Code.places`.
    """

    # What decoding has cost since this was last set to 0, in nanoseconds on a typical processor.
    # It is counted and never timed, so that a limit on it gives the same results everywhere.
    work = 0.0
    is_new = True  # set this again for each frame, since a round may build on the one before
    was_easy = False  # whether the last frame's errors were few enough to correct in a batch

    @abc.abstractmethod
    def decode(self, soft: Floats) -> Bits:
        """The most likely message."""

    @abc.abstractmethod
    def extrinsic(self, weight: float) -> tuple[Floats, float]:
        """What all the other soft bits of the last `decode` say of each one, through the code.

        Returns that times `weight`, in one row, and its mean size. Call it once for each `decode`.
        """


class Code(abc.ABC):
    """A code and its interleaver, for a message of `message_bytes`.

    `places` (symbols, bits a symbol) says which bit of the code word is sent where.
    """

    RATES: ClassVar[tuple[str, ...]]

    def __init__(self, message_bytes: int, rate: str, places: Integers) -> None:
        self.message_bytes, self.rate = message_bytes, rate
        self.places: Integers = places.ravel()
        self.symbols, self.bits_per_symbol = places.shape
        self.word_size = self.word_length(message_bytes, rate)

    @staticmethod
    @abc.abstractmethod
    def word_length(message_bytes: int, rate: str) -> int:
        """Bits in the code word, before puncturing."""

    @staticmethod
    def puncturing(rate: str) -> tuple[int, ...]:
        """A repeating mask of the code word's bits that are sent."""
        return (1,)

    @property
    @abc.abstractmethod
    def most_erased(self) -> int:
        """How many whole symbols the code can make up for, at best."""

    @abc.abstractmethod
    def code_words(self, messages: Bits) -> Bits:
        """For each row of bytes, the bits that `places` count in."""

    def messages_of(self, words: Bits) -> Bits:
        """The inverse of `code_words`, for rows that have no error, though some bits are PUNCTURED.

        This is for a code word that starts with its message.
        """
        return np.packbits(words[:, : 8 * self.message_bytes], axis=1)

    @abc.abstractmethod
    def decoder(self) -> Decoder:
        """A decoder for one thread."""

    def encode(self, message: Bits) -> Bits:
        """The bits of all symbols, in one row."""
        return self.code_words(message[None])[0, self.places]
