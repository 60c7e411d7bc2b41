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
_vector_head = struct.Struct(">BBIBx").pack  # the tag, the type, the length, one byte of padding
_START, _END = bytes([_PAIR]), bytes([_NULL])  # of a pair, and of a list


def _symbol(text: str) -> bytes:
    return struct.pack(">BH", _SYMBOL, len(text)) + text.encode("ascii")


def _key(name: str, tag: int) -> bytes:
    """A dictionary is a list of pairs. This is a link of the list, up to the tag of its value."""
    return bytes([_DICT, _PAIR]) + _symbol(name) + bytes([tag])


_COUNT, _OFFSET = _key("sample_count", _INT64), _key("sample_offset", _INT64)
_CARRIER, _EVM, _SNR = (_key(name, _DOUBLE) for name in ("carrier_offset", "evm_db", "snr_db"))
_place = struct.Struct(f">{len(_COUNT)}sq{len(_OFFSET)}sq").pack
_signal = struct.Struct(f">{len(_CARRIER)}sd{len(_EVM)}sd{len(_SNR)}sd").pack


@functools.lru_cache(maxsize=64)
def _mode(mode: Mode) -> bytes:
    return _key("mode", _SYMBOL) + _symbol(str(mode))[1:]


def _measurements(frame: Packet | LostFrame) -> bytes:
    place = _place(_COUNT, frame.sample_count, _OFFSET, frame.sample_offset)
    signal = _signal(_CARRIER, frame.carrier_offset, _EVM, frame.evm_db, _SNR, frame.snr_db)
    return place + _mode(frame.mode) + signal + _END


def metadata(frame: Packet | LostFrame) -> Any:
    """What was measured on a frame, as a PMT dictionary."""
    return pmt.deserialize_str(_measurements(frame))


def pdu(packet: Packet) -> Any:
    """The pair of a packet's `metadata` and its payload."""
    head = _vector_head(_UNIFORM_VECTOR, _U8, len(packet.payload), 1)
    return pmt.deserialize_str(_START + _measurements(packet) + head + packet.payload)
