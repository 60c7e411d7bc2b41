"""How a file or a byte stream is cut into packets. Numbers are big-endian.

    data:  0xD1, transfer id (4 bytes), offset (6), the bytes at that offset
    end:   0xE1, transfer id (4), size (6), SHA-256 of the whole (32), 1 if repeated for ever else 0

The low four bits of the first byte are the format's version.
"""

import hashlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..fec.coding import MOST_BYTES

HEADER_BYTES = 11
MOST_DATA = MOST_BYTES - HEADER_BYTES
_DATA, _END = 0xD1, 0xE1
_END_COPIES = 3  # without an end, nothing can be verified


class Data(NamedTuple):
    transfer: int
    offset: int
    data: bytes

    def pack(self) -> bytes:
        return _header(_DATA, self.transfer, self.offset) + self.data


class End(NamedTuple):
    transfer: int
    size: int
    digest: bytes
    endless: bool

    def pack(self) -> bytes:
        return _header(_END, self.transfer, self.size) + self.digest + bytes([self.endless])


def _header(kind: int, transfer: int, number: int) -> bytes:
    return bytes([kind]) + transfer.to_bytes(4, "big") + number.to_bytes(6, "big")


def parse(payload: bytes) -> Data | End | None:
    """What a payload says, or None if it is no part of a transfer."""
    body = payload[HEADER_BYTES:]
    transfer, number = int.from_bytes(payload[1:5], "big"), int.from_bytes(payload[5:11], "big")
    if body and payload[0] == _DATA:
        return Data(transfer, number, body)
    if len(body) == 33 and payload[0] == _END and body[32] < 2:
        return End(transfer, number, body[:32], bool(body[32]))
    return None


def packets(chunks: Iterable[bytes], transfer: int, endless: bool = False) -> Iterator[bytes]:
    """The payloads of one pass over `chunks`. An empty chunk, a pause, stays empty."""
    offset, digest = 0, hashlib.sha256()
    for chunk in chunks:
        yield chunk and Data(transfer, offset, chunk).pack()
        offset += len(chunk)
        digest.update(chunk)
    yield from [End(transfer, offset, digest.digest(), endless).pack()] * _END_COPIES
