"""Between Python values and GNU Radio's protocol data units (PDUs)."""

import dataclasses
import functools
from typing import Any, NamedTuple

import pmt

from ...arrays import Samples
from ...fec.coding import MOST_BYTES
from ...rx.reports import Counters, LostFrame, Packet
from . import wire_format
from .timing import TX_TIME, Time, checked_time

symbol = functools.lru_cache(maxsize=1024)(pmt.intern)
RADIO_COMMANDS = (TX_TIME, symbol("tx_freq"), symbol("tx_command"))  # go with a packet to its burst


class Outgoing(NamedTuple):
    """A payload, and the keys and values of the tags for the first sample of its burst."""

    payload: bytes
    tags: tuple[tuple[Any, Any], ...] = ()


def outgoing(message: Any) -> Outgoing:
    """The packet in a PDU or a text. Raises `ValueError` if a frame cannot carry it."""
    metadata, data = pmt.PMT_NIL, message
    if pmt.is_pair(message):
        metadata, data = pmt.car(message), pmt.cdr(message)
    if pmt.is_u8vector(data):
        checked_length(pmt.length(data))
        payload = bytes(pmt.u8vector_elements(data))
    elif pmt.is_symbol(data):
        payload = pmt.symbol_to_string(data).encode()
        checked_length(len(payload))
    else:
        raise ValueError(
            "it is neither bytes nor text. Send `pmt.intern('Hello')` or "
            "`pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(3, [1, 2, 3]))`"
        )
    if pmt.is_null(metadata) or not pmt.is_dict(metadata):
        return Outgoing(payload)
    keys = (key for key in RADIO_COMMANDS if pmt.dict_has_key(metadata, key))
    tags = (radio_command(key, pmt.dict_ref(metadata, key, pmt.PMT_NIL)) for key in keys)
    return Outgoing(payload, tuple(tags))


def radio_command(key: Any, value: Any) -> tuple[Any, Any]:
    """One of `RADIO_COMMANDS`, as a tag in the form that a radio's sink reads."""
    return key, checked_time(value).to_pmt() if pmt.eq(key, TX_TIME) else value


def checked_length(length: int) -> int:
    """`length`, if a frame can carry that many bytes."""
    if not 1 <= length <= MOST_BYTES:
        raise ValueError(f"it has {length} bytes, and a frame carries 1 to {MOST_BYTES}")
    return length


def metadata_of(packet: Packet | LostFrame, time: Time | None = None) -> Any:
    """What was measured on a packet's frame, as a PMT dictionary."""
    metadata, snrs = wire_format.metadata(packet), packet.antenna_snr_db
    if len(snrs) > 1:
        each = pmt.init_f64vector(len(snrs), list(snrs))
        metadata = pmt.dict_add(metadata, symbol("antenna_snr_db"), each)
    return metadata if time is None else pmt.dict_add(metadata, symbol("rx_time"), time.to_pmt())


def packet_pdu(packet: Packet, time: Time | None = None) -> Any:
    pdu = wire_format.pdu(packet)
    is_plain = time is None and len(packet.antenna_snr_db) <= 1
    return pdu if is_plain else pmt.cons(metadata_of(packet, time), pmt.cdr(pdu))


def complex_pdu(metadata: Any, values: Samples) -> Any:
    return pmt.cons(metadata, pmt.init_c32vector(values.size, values.ravel().tolist()))


def counters_message(counters: Counters, cause: str) -> Any:
    message = pmt.make_dict()
    for name, count in dataclasses.asdict(counters).items():
        message = pmt.dict_add(message, symbol(name), pmt.from_long(count))
    return pmt.dict_add(message, symbol("cause"), symbol(cause)) if cause else message
