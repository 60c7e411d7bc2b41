"""Between Python values and GNU Radio's protocol data units (PDUs)."""

import dataclasses
import functools
import struct
from collections.abc import Mapping
from typing import Any

import pmt

from ..arrays import Samples
from ..fec.coding import MOST_BYTES
from ..rx.demodulator import Counters, Packet

_U8VECTOR = struct.Struct(">BBIBx")  # uniform vector, of u8, its length, one byte of padding
symbol = functools.lru_cache(maxsize=1024)(pmt.intern)


def payload_of(message: Any) -> bytes:
    """The bytes of a PDU. Raises `ValueError` if it is not one that a frame can carry."""
    if not pmt.is_pair(message) or not pmt.is_u8vector(data := pmt.cdr(message)):
        raise ValueError("it is not a pair of metadata and a u8vector")
    check_length(pmt.length(data))
    return bytes(pmt.u8vector_elements(data))


def check_length(length: int) -> None:
    """Raise `ValueError` unless a frame can carry this many bytes."""
    if not 1 <= length <= MOST_BYTES:
        raise ValueError(f"it has {length} bytes, and a frame carries 1 to {MOST_BYTES}")


def _dictionary(fields: Mapping[str, Any]) -> Any:
    result = pmt.make_dict()
    for name, value in fields.items():
        result = pmt.dict_add(result, symbol(name), value)
    return result


def metadata_of(packet: Packet) -> Any:
    """What was measured on a packet's frame, as a PMT dictionary."""
    return _dictionary(
        {
            "snr_db": pmt.from_double(packet.snr_db),
            "evm_db": pmt.from_double(packet.evm_db),
            "carrier_offset": pmt.from_double(packet.carrier_offset),
            "mode": symbol(str(packet.mode)),
            "sample_offset": pmt.from_long(packet.sample_offset),
            "sample_count": pmt.from_long(packet.sample_count),
        }
    )


def bytes_pdu(metadata: Any, payload: bytes) -> Any:
    # PMT's wire format is the only way in that does not make a Python int of every byte.
    return pmt.cons(metadata, pmt.deserialize_str(_U8VECTOR.pack(10, 0, len(payload), 1) + payload))


def complex_pdu(metadata: Any, values: Samples) -> Any:
    return pmt.cons(metadata, pmt.init_c32vector(values.size, values.ravel().tolist()))


def counters_message(counters: Counters) -> Any:
    return _dictionary({k: pmt.from_long(v) for k, v in dataclasses.asdict(counters).items()})
