"""From a payload to the message that a code protects, and back: the CRC and the scrambler."""

import zlib
from collections.abc import Sequence

import numpy as np

from ..arrays import Bits
from ..dsp.sequences import random_bytes

MOST_BYTES = 4095
CRC_BYTES = 4
_RESIDUE = zlib.crc32(bytes(CRC_BYTES))  # the CRC of any bytes followed by their own CRC
_SCRAMBLER = random_bytes(1, MOST_BYTES + CRC_BYTES)


def protect(payload: bytes) -> Bits:
    """The scrambled bytes of a payload and its CRC-32."""
    return protect_each([payload])[0]


def protect_each(payloads: Sequence[bytes]) -> Bits:
    """`protect` for payloads of one length, with a row for each."""
    messages = b"".join(
        [each + zlib.crc32(each).to_bytes(CRC_BYTES, "little") for each in payloads]
    )
    rows = np.frombuffer(messages, np.uint8).reshape(len(payloads), -1)
    return rows ^ _SCRAMBLER[: rows.shape[1]]


def verify(message: Bits) -> bytes | None:
    """The inverse of `protect`, or None if the CRC fails."""
    return _checked((message ^ _SCRAMBLER[: len(message)]).tobytes())


def verify_each(messages: Bits) -> list[bytes | None]:
    """`verify` for each row."""
    size = messages.shape[1]
    plain = (messages ^ _SCRAMBLER[:size]).tobytes()
    return [_checked(plain[start : start + size]) for start in range(0, len(plain), size)]


def _checked(plain: bytes) -> bytes | None:
    return plain[:-CRC_BYTES] if zlib.crc32(plain) == _RESIDUE else None
