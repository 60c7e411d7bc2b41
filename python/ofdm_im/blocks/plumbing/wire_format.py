"""PMTs that are made for every packet, written in PMT's wire format and read in one call.

Building the same metadata would take a dozen calls, and a payload a Python int for each byte. The
format is that of `pmt.serialize_str` since GNU Radio 3.9: big-endian, with a tag before each value.
"""

import functools
import struct
from typing import Any

import pmt

from ...link.mode import Mode
from ...rx.reports import LostFrame, Packet

_SYMBOL, _DOUBLE, _NULL, _PAIR, _DICT, _UNIFORM_VECTOR, _INT64 = 2, 4, 6, 7, 9, 10, 13
_U8 = 0  # the type of a uniform vector's elements
_double, _integer = struct.Struct(">Bd").pack, struct.Struct(">Bq").pack
_vector_head = struct.Struct(">BBIBx").pack  # the tag, the type, the length, one byte of padding
_START, _END = bytes([_PAIR]), bytes([_NULL])  # of a pair, and of a list


def _symbol(text: str) -> bytes:
    return struct.pack(">BH", _SYMBOL, len(text)) + text.encode("ascii")


def _key(name: str) -> bytes:
    """A dictionary is a list of pairs. This is a link of the list, up to the pair's value."""
    return bytes([_DICT, _PAIR]) + _symbol(name)


_COUNT, _OFFSET, _MODE = map(_key, ("sample_count", "sample_offset", "mode"))
_CARRIER, _EVM, _SNR = map(_key, ("carrier_offset", "evm_db", "snr_db"))


@functools.lru_cache(maxsize=64)
def _mode(mode: Mode) -> bytes:
    return _symbol(str(mode))


def _measurements(frame: Packet | LostFrame) -> bytes:
    entries = (
        _COUNT + _integer(_INT64, frame.sample_count),
        _OFFSET + _integer(_INT64, frame.sample_offset),
        _MODE + _mode(frame.mode),
        _CARRIER + _double(_DOUBLE, frame.carrier_offset),
        _EVM + _double(_DOUBLE, frame.evm_db),
        _SNR + _double(_DOUBLE, frame.snr_db),
        _END,
    )
    return b"".join(entries)


def metadata(frame: Packet | LostFrame) -> Any:
    """What was measured on a frame, as a PMT dictionary."""
    return pmt.deserialize_str(_measurements(frame))


def pdu(packet: Packet) -> Any:
    """The pair of a packet's `metadata` and its payload."""
    head = _vector_head(_UNIFORM_VECTOR, _U8, len(packet.payload), 1)
    return pmt.deserialize_str(_START + _measurements(packet) + head + packet.payload)
