"""`reduce_peaks`: frames at a given PAPR, for an amplifier of which nothing else is known."""

from __future__ import annotations

import bisect
import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Samples
from ..dsp.sequences import random_bytes
from ..dsp.streaming import OverlapStream, each_row, in_blocks
from ..link.modulator import modulate
from ..link.settings import FRAME_POWER, Link, checked_link
from .envelope import clip_true_peaks, level_with, mean_power
from .leakage import INTERPOLATION, Channel, power_spectrum
from .peak_canceller import PeakCanceller

_PAYLOAD_SEED = 1000  # far from the scrambler's, whose own bytes it would turn into zeros
_LONG_PAYLOAD = 1500  # short frames are an easier case, since the preamble has hardly any peaks
_ACLR_DB = 52.0  # 2 dB in hand over the promised 50, for other payloads
_PAPR_MARGIN_DB = 0.15  # for what is left between the samples, and the spread of the mean power
_CLIP_STEPS_DB = np.arange(-126, 1) / 20  # the clipping levels to choose from, against the PAPR


def typical_frames(link: Link, samples: int, seed: int = 0, payload_bytes: int = 100) -> Samples:
    """Frames of random payloads back to back, to a length of at least `samples`."""
    count = -(-samples // link.frame_samples(payload_bytes))
    payloads = random_bytes(_PAYLOAD_SEED + seed, count * payload_bytes).reshape(
        count, payload_bytes
    )
    return np.concatenate([modulate(payload, link) for payload in payloads])


class _Stages(NamedTuple):
    canceller: PeakCanceller
    reach: int  # half of the window in which power is compared, in the link's samples
    kept: float  # the share of a payload's power that cancelling leaves
    gain: float
    ceiling: float

    @property
    def context(self) -> int:
        return self.canceller.context + self.reach + 1  # the hard limit looks at the neighbours

    def levelled(self, samples: Samples) -> Samples:
        """`samples` with their peaks cancelled, and with no part more than `kept` as strong.

        Cancelling takes power from a payload, but not from a preamble, which has few peaks. Left
        so, the preamble would waste 0.15 dB, and give the receiver the wrong gain for the payload.
        """
        edge = self.canceller.context
        return level_with(
            samples[edge:-edge], self.canceller.process(samples), self.reach, self.kept
        )

    def process(self, samples: Samples) -> Samples:
        limited = clip_true_peaks(self.levelled(samples), self.ceiling, self.gain)
        return limited[INTERPOLATION:-INTERPOLATION]


class PeakReducer:
    """Holds the frames of `link` to a PAPR of `papr_db`, from 2 to 20, at their own mean power.

    A hard limit follows the `PeakCanceller`, so that no peak at all is left. The cancelling is the
    lightest with which that limit keeps the leakage low.

    >>> stream = PeakReducer(papr_db=4.0).stream()
    >>> len(stream.feed(modulate(bytes(100)))) + len(stream.flush())
    8000
    """

    interpolation = INTERPOLATION

    def __init__(self, link: Link | None = None, papr_db: float = 4.0) -> None:
        self.link, self.papr_db = checked_link(link), checks.real("papr_db", papr_db, 2, 20)
        self._stages = _lightest_stages(self.link, self.papr_db)
        #: How many input samples on each side an output sample depends on, at most.
        self.context = self._stages.context

    def process(self, samples: ArrayLike) -> Samples:
        """Four samples for each of one row of `samples`, but none for the `context` at each end."""
        return in_blocks(self._stages.process, samples, self.context, INTERPOLATION)

    def stream(self) -> OverlapStream:
        """For samples that arrive in chunks: `feed` it each, and `flush` it at the end."""
        return OverlapStream(self.process, self.context, self.interpolation, thread_safe=True)


@functools.lru_cache(maxsize=32)
def _lightest_stages(link: Link, papr_db: float) -> _Stages:
    """The lightest stages that reach `papr_db` on typical frames."""
    frames = typical_frames(link, 1 << 16, payload_bytes=_LONG_PAYLOAD)
    ceiling = FRAME_POWER**0.5 * 10 ** ((papr_db - _PAPR_MARGIN_DB) / 20)

    def tried(clip_db: float) -> tuple[_Stages, float]:
        """The stages for this clipping level, and their ACLR."""
        canceller = PeakCanceller(link.grid, clip_db)
        kept = round(mean_power(canceller(frames)) / mean_power(frames), 4)
        stages = _Stages(canceller, link.grid.period // 2, kept, 1.0, ceiling)
        levelled, gain = stages.levelled(np.pad(frames, stages.context)), 1.0
        for _ in range(4):  # the limit takes some of the power that the gain adds
            limited = clip_true_peaks(levelled, ceiling, gain)
            gain *= math.sqrt(mean_power(frames) / mean_power(limited))
        aclr_db = Channel.of(link.grid).aclr_db(power_spectrum(limited))
        return stages._replace(gain=round(gain, 4)), aclr_db

    levels_db = papr_db + _CLIP_STEPS_DB
    first_leaky = bisect.bisect_left(levels_db, True, key=lambda dB: tried(dB)[1] < _ACLR_DB)
    if first_leaky == 0:
        raise ValueError(
            f"papr_db of {papr_db:g} cannot be reached on this link without leaking into the next "
            "channel. Ask for a higher one, or give the link more candidates"
        )
    return tried(levels_db[first_leaky - 1])[0]


def reduce_peaks(samples: ArrayLike, link: Link | None = None, papr_db: float = 4.0) -> Samples:
    """The frames of `link` in `samples`, at four times the rate and with a PAPR of `papr_db`.

    `samples` has shape (..., count) and the result (..., 4·count). Each row is a signal of its own.
    The frames must be at the level that `modulate` gives them, which they keep. There is no delay,
    silence stays silent, and the ACLR is 50 dB or more. For a stream, see `PeakReducer`.

    >>> low = reduce_peaks(modulate(bytes(100)), papr_db=4.0)
    >>> len(low), bool(np.abs(low).max() ** 2 / FRAME_POWER < 10**0.4)
    (8000, True)
    """
    reducer = PeakReducer(link, papr_db)
    return each_row(lambda row: reducer.process(np.pad(row, reducer.context)), samples)
