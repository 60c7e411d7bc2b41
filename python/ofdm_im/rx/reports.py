"""What the receiver tells of the frames that it finds."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from ..arrays import Samples
from ..link.mode import Mode

MOST_ANTENNAS = 4


@dataclass(frozen=True)
class Packet:
    """A payload whose CRC holds, and what was measured on its frame.

    With several antennas, `evm_db`, `carrier_offset` and `channel` are those of the strongest.
    """

    payload: bytes
    snr_db: float  # over the whole sampled band, from the opening, and of all antennas together
    evm_db: float  # of the payload's carriers, against the nearest valid symbols
    carrier_offset: float  # in carrier spacings
    mode: Mode
    sample_offset: int  # of the frame's first sample in the (first) stream, by the strongest path
    sample_count: int
    #: With `details`: the equalised data carriers (symbols, N), with SLM undone.
    constellation: Samples | None = field(default=None, repr=False, compare=False)
    #: With `details`: the gain of each used carrier, from the lowest frequency up.
    channel: Samples | None = field(default=None, repr=False, compare=False)
    #: The SNR at each antenna, and −inf where the frame was not found.
    antenna_snr_db: tuple[float, ...] = ()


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
    antenna_snr_db: tuple[float, ...] = ()


@dataclass
class Counters:
    """Every frame that is detected ends as a bad header, a bad CRC or a packet."""

    frames: int = 0
    bad_headers: int = 0
    bad_crcs: int = 0
    packets: int = 0


def spell_antennas(snrs_db: Iterable[float | None]) -> str:
    """Each antenna's SNR, for people.

    >>> spell_antennas([9.84, -math.inf])
    '9.8 dB, nothing'
    """
    return ", ".join("nothing" if snr in (None, -math.inf) else f"{snr:.1f} dB" for snr in snrs_db)
