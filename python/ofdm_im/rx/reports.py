"""What the receiver tells of the frames that it finds."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Samples
from ..link.layout import Layout
from ..link.mode import Mode
from ..link.settings import FRAME_POWER
from .acquisition import Frame
from .decoder import Decoded

_RELIABLE_SNR = 100.0  # from here on, few decisions are wrong, so the payload measures its own SNR


@dataclass(frozen=True)
class Packet:
    """A payload whose CRC holds, and what was measured on its frame."""

    payload: bytes
    snr_db: float  # over the whole sampled band, from the preamble and the header
    evm_db: float  # of the payload's carriers, against the nearest valid symbols
    carrier_offset: float  # in carrier spacings
    mode: Mode
    sample_offset: int  # of the frame's first sample in the stream, by the strongest path
    sample_count: int
    #: With `details`: the equalised data carriers (symbols, N), with SLM undone.
    constellation: Samples | None = field(default=None, repr=False, compare=False)
    #: With `details`: the gain of each used carrier, from the lowest frequency up.
    channel: Samples | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class LostFrame:
    """What was measured on a frame whose CRC failed. The fields are those of a `Packet`."""

    snr_db: float
    evm_db: float
    carrier_offset: float
    mode: Mode
    sample_offset: int
    sample_count: int
    constellation: Samples | None = field(default=None, repr=False, compare=False)
    channel: Samples | None = field(default=None, repr=False, compare=False)


@dataclass
class Counters:
    """Every frame that is detected ends as a bad header, a bad CRC or a packet."""

    frames: int = 0
    bad_headers: int = 0
    bad_crcs: int = 0
    packets: int = 0


def measurements(
    layout: Layout, opening: int, first: int, frame: Frame, decoded: Decoded
) -> tuple[Any, ...]:
    """The fields of a `LostFrame`, for a frame whose positions count from the sample `first`.

    It has `opening` symbols before its payload.
    """
    assert frame.header
    lock, quality, channel = frame.lock, frame.quality, None
    if decoded.constellation is not None:
        sent = math.sqrt(FRAME_POWER * layout.fft_size / layout.used)
        channel = frame.estimate.channel / np.float32(lock.scale * sent)
    return (
        _decibels(_carrier_snr(frame, decoded) * layout.used / layout.fft_size),
        _decibels(decoded.error),
        lock.offset * layout.fft_size / (2 * math.pi),
        frame.header.mode,
        first + lock.start + round(quality.delay) + layout.taper,
        (opening + frame.symbols) * layout.period,
        decoded.constellation,
        channel,
    )


def _carrier_snr(frame: Frame, decoded: Decoded) -> float:
    """The opening's, unless a ramp has made the carriers leak into each other there."""
    opening = frame.quality.signal / frame.quality.noise
    is_spoilt = frame.quality.is_ramped and decoded.snr > max(opening, _RELIABLE_SNR)
    return decoded.snr if is_spoilt else opening


def _decibels(ratio: float) -> float:
    return 10 * math.log10(max(1e-15, ratio))
