"""What a station writes into a frame's payload, as docs/station-protocol.md specifies it."""

import struct
from binascii import crc_hqx
from typing import NamedTuple

_KIND = 0xB1  # as in a transfer, the low four bits are the version
_FIXED = struct.Struct(">BBIIHBBHBhbIIIBB")
_SPAN = struct.Struct(">II")
_ASKS, _IS_PROMPT, _IS_FADING = 1, 2, 4
_DB_STEP, _SLOPE_STEP = 0.1, 2.0

OFFSETS = 1 << 32  # places in a stream wrap round here
MOST_NAME_BYTES = 32
MOST_SPANS = 8
ANYONE = 0

Span = tuple[int, int]  # of a stream, from its first byte to past its last


class Report(NamedTuple):
    """What a station has measured on the other's frames."""

    snr_db: float = -99.0  # at the end of its last burst, had it sent with no back-off
    slope: float = 0.0  # in dB a second
    is_fading: bool = False


class Frame(NamedTuple):
    """Each frame says all that the other station needs, so any one of a burst will do."""

    name: str
    run: int  # drawn anew each time that the sender starts
    to: int = ANYONE  # `address` of the other's name
    their_run: int = 0  # to which `their_turn`, `report`, `acknowledged` and `spans` refer
    turn: int = 0  # counts the sender's bursts, modulo 256
    their_turn: int = 0  # the last that it heard
    asks: bool = False  # for an answer
    is_prompt: bool = False  # it opens a burst that answers at once, so it shows the round trip
    left_ms: int = 0  # of the burst, after this frame
    backoff_db: float = 0.0
    report: Report = Report()
    acknowledged: int = 0  # the sender has all of the other's stream up to here
    spans: tuple[Span, ...] = ()  # and these parts beyond
    base: int = 0  # of its own stream: the start of the oldest payload that it still holds
    offset: int = 0  # of `data` in that stream
    data: bytes = b""

    def pack(self) -> bytes:
        name, report = self.name.encode(), self.report
        fixed = _FIXED.pack(
            _KIND,
            _ASKS * self.asks | _IS_PROMPT * self.is_prompt | _IS_FADING * report.is_fading,
            *(self.run, self.their_run, self.to, self.turn, self.their_turn, self.left_ms),
            _steps(self.backoff_db, _DB_STEP, 0, 255),
            _steps(report.snr_db, _DB_STEP, -999, 999),
            _steps(report.slope, _SLOPE_STEP, -128, 127),
            *(place % OFFSETS for place in (self.acknowledged, self.base, self.offset)),
            len(self.spans),
            len(name),
        )
        spans = (_SPAN.pack(first % OFFSETS, end % OFFSETS) for first, end in self.spans)
        return b"".join([fixed, name, *spans, self.data])


def _steps(value: float, step: float, low: int, high: int) -> int:
    return min(max(round(value / step), low), high)


def parse(payload: bytes) -> Frame | None:
    """What a payload says, or None if it is not from a station of this version."""
    if len(payload) < _FIXED.size or payload[0] != _KIND:
        return None
    _, flags, run, their_run, to, turn, their_turn, left_ms, *rest = _FIXED.unpack_from(payload)
    backoff, snr, slope, acknowledged, base, offset, span_count, name_bytes = rest
    spans_at = _FIXED.size + name_bytes
    data_at = spans_at + span_count * _SPAN.size
    name = payload[_FIXED.size : spans_at].decode(errors="surrogateescape")
    if data_at > len(payload) or span_count > MOST_SPANS or not is_name(name):
        return None
    return Frame(
        *(name, run, to, their_run, turn, their_turn),
        asks=bool(flags & _ASKS),
        is_prompt=bool(flags & _IS_PROMPT),
        left_ms=left_ms,
        backoff_db=backoff * _DB_STEP,
        report=Report(snr * _DB_STEP, slope * _SLOPE_STEP, bool(flags & _IS_FADING)),
        acknowledged=acknowledged,
        spans=tuple(_SPAN.iter_unpack(payload[spans_at:data_at])),
        base=base,
        offset=offset,
        data=payload[data_at:],
    )


def is_name(name: object) -> bool:
    return (
        isinstance(name, str) and name.isprintable() and 0 < len(name.encode()) <= MOST_NAME_BYTES
    )


def address(name: str) -> int:
    """Two bytes that stand for a name."""
    return crc_hqx(name.encode(), 0xFFFF) or 1


def unwrapped(place: int, near: int) -> int:
    """The place in a stream that is nearest to `near`, of those that a frame gives as `place`.

    >>> unwrapped(5, near=OFFSETS - 10) - OFFSETS
    5
    """
    return near + (place - near + OFFSETS // 2) % OFFSETS - OFFSETS // 2
