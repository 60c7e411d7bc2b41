"""The packets of a transfer, as docs/transfer-format.md specifies them.

Each starts with its kind (1 byte), the transfer's id (4) and a number (6), all big-endian. The low
four bits of the kind are the version of the format that brought it.
"""

from typing import NamedTuple

from ..fec.coding import MOST_BYTES

_DATA, _END = 0xD1, 0xE1
_NAME, _NUMBERED, _REPAIR = 0xA2, 0xC2, 0xF2

HEADER_BYTES = 11
MOST_DATA = MOST_BYTES - HEADER_BYTES
# A repair packet adds its header, 3 bytes that place it and 2 of length to a packet without its id.
MOST_PROTECTED_DATA = MOST_DATA - (HEADER_BYTES + 3 + 2 - 4)
MOST_NAME_BYTES = 255
MOST_SPAN = 4096  # a group lies within this many numbers, which bounds what both ends must hold


class Data(NamedTuple):
    transfer: int
    offset: int
    data: bytes

    def pack(self) -> bytes:
        return _header(_DATA, self.transfer, self.offset) + self.data


class End(NamedTuple):
    transfer: int
    size: int
    digest: bytes  # SHA-256 of the whole
    endless: bool  # whether the sender repeats for ever

    def pack(self) -> bytes:
        return _header(_END, self.transfer, self.size) + self.digest + bytes([self.endless])


class Name(NamedTuple):
    transfer: int
    size: int
    name: bytes

    def pack(self) -> bytes:
        return _header(_NAME, self.transfer, self.size) + self.name


class Numbered(NamedTuple):
    """One of the three packets above, with a number by which repair packets can refer to it."""

    transfer: int
    number: int
    delay_tenths: int  # of a second, within which the repair packets follow
    content: bytes  # see `content_of`

    def pack(self) -> bytes:
        header = _header(_NUMBERED, self.transfer, self.number)
        return header + bytes([self.delay_tenths]) + self.content


class Repair(NamedTuple):
    """One more symbol of the erasure code over the numbered packets in `group`."""

    transfer: int
    group: range
    place: int  # in the code word, after those of the group's own packets
    symbol: bytes

    def pack(self) -> bytes:
        header = _header(_REPAIR, self.transfer, self.group.start)
        return header + bytes([self.group.step, len(self.group), self.place]) + self.symbol


Plain = Data | End | Name


def _header(kind: int, transfer: int, number: int) -> bytes:
    return bytes([kind]) + transfer.to_bytes(4, "big") + number.to_bytes(6, "big")


def parse(payload: bytes) -> Plain | Numbered | Repair | None:
    """What a payload says, or None if it is no part of a transfer."""
    if not (body := payload[HEADER_BYTES:]):
        return None
    kind = payload[0]
    transfer, number = int.from_bytes(payload[1:5], "big"), int.from_bytes(payload[5:11], "big")
    if kind == _DATA:
        return Data(transfer, number, body)
    if kind == _END and len(body) == 33 and body[32] < 2:
        return End(transfer, number, body[:32], bool(body[32]))
    if kind == _NAME and len(body) <= MOST_NAME_BYTES:
        return Name(transfer, number, body)
    if kind == _NUMBERED and len(body) > 1:
        return Numbered(transfer, number, body[0], body[1:])
    if kind == _REPAIR and len(body) > 5:
        stride, count, place = body[:3]
        if stride and 0 < count <= place and (count - 1) * stride < MOST_SPAN:
            return Repair(transfer, range(number, number + count * stride, stride), place, body[3:])
    return None


def content_of(payload: bytes) -> bytes:
    """A plain packet without the transfer's id, which the packet around it already gives."""
    return payload[:1] + payload[5:]


def parse_content(transfer: int, content: bytes) -> Plain | None:
    """The packet that `content_of` was given."""
    packet = parse(content[:1] + transfer.to_bytes(4, "big") + content[1:])
    return packet if isinstance(packet, Data | End | Name) else None
