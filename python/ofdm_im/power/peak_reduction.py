"""`reduce_peaks`: frames at a given PAPR, for an amplifier of which nothing else is known."""

import bisect
import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Samples
from ..dsp.sequences import random_bytes
from ..dsp.streaming import OverlapStream, checked_row, in_blocks
from ..link.modulator import modulate
from ..link.settings import FRAME_POWER, Link, checked_link
from .envelope import clip_true_peaks
from .leakage import INTERPOLATION, Channel, power_spectrum
from .peak_canceller import PeakCanceller

_LONG_PAYLOAD = 500  # short frames are an easier case, since the preamble has hardly any peaks
_ACLR_DB = 52.0  # 2 dB in hand over the promised 50, for other payloads
_PAPR_MARGIN_DB = 0.05  # for the spread of the mean power
_CLIP_STEPS_DB = np.arange(-8, 20.01, 0.05)


def typical_frames(link: Link, samples: int, seed: int = 12, payload_bytes: int = 100) -> Samples:
    """Frames of random payloads back to back, to a length of at least `samples`."""
    count = -(-samples // link.frame_samples(payload_bytes))
    payloads = random_bytes(seed, count * payload_bytes).reshape(count, payload_bytes)
    return np.concatenate([modulate(payload, link) for payload in payloads])


class PeakReducer:
    """Holds the frames of `link` to a PAPR of `papr_db`, from 2 to 20, at their own mean power.

    A hard limit follows the `PeakCanceller`, so that no peak at all is left. The cancelling is the
    lightest with which that limit keeps the leakage low.
    """

    interpolation = INTERPOLATION

    def __init__(self, link: Link | None = None, papr_db: float = 4.0) -> None:
        self.link, self.papr_db = checked_link(link), checks.real("papr_db", papr_db, 2, 20)
        self._canceller, self._ceiling, self._gain = _calibrate(self.link, self.papr_db)
        #: How many input samples on each side an output sample depends on, at most.
        self.context = self._canceller.context + 1  # the hard limit looks at the neighbours too

    def process(self, samples: Samples) -> Samples:
        """Four samples for each of `samples`, but none for the `context` at each end."""
        return in_blocks(self._process_block, samples, self.context, INTERPOLATION)

    def _process_block(self, samples: Samples) -> Samples:
        limited = clip_true_peaks(self._canceller.process(samples), self._ceiling, self._gain)
        return limited[INTERPOLATION:-INTERPOLATION]

    def stream(self) -> OverlapStream:
        """For samples that arrive in chunks: `feed` it each, and `flush` it at the end."""
        return OverlapStream(self.process, self.context, self.interpolation)


@functools.lru_cache(maxsize=32)
def _calibrate(link: Link, papr_db: float) -> tuple[PeakCanceller, float, float]:
    """The canceller, the hard limit and the gain before it, found on typical frames."""
    frames = typical_frames(link, 1 << 16, payload_bytes=_LONG_PAYLOAD)
    channel = Channel.of(link.grid)
    ceiling = FRAME_POWER**0.5 * 10 ** ((papr_db - _PAPR_MARGIN_DB) / 20)

    def make_up_gain(reduced: Samples) -> float:
        gain = 1.0
        for _ in range(4):  # the limit takes some of the power that the gain adds
            power = np.mean(np.abs(clip_true_peaks(reduced, ceiling, gain)) ** 2, dtype=float)
            gain *= math.sqrt(FRAME_POWER / power)
        return round(gain, 4)

    def leaks(clip_db: float) -> bool:
        reduced = PeakCanceller(link.grid, clip_db)(frames)
        limited = clip_true_peaks(reduced, ceiling, make_up_gain(reduced))
        return channel.aclr_db(power_spectrum(limited)) < _ACLR_DB

    steps = _CLIP_STEPS_DB[(papr_db - 6 <= _CLIP_STEPS_DB) & (papr_db >= _CLIP_STEPS_DB)]
    first_leaky = bisect.bisect_left(steps, True, key=leaks)
    if first_leaky == 0:
        raise ValueError(
            f"papr_db of {papr_db:g} cannot be reached on this link without leaking into the next "
            "channel. Ask for a higher one, or give the link more candidates"
        )
    canceller = PeakCanceller(link.grid, steps[first_leaky - 1])
    return canceller, ceiling, make_up_gain(canceller(frames))


def reduce_peaks(samples: ArrayLike, link: Link | None = None, papr_db: float = 4.0) -> Samples:
    """The frames of `link` in `samples`, at four times the rate and with a PAPR of `papr_db`.

    The frames must be at the level that `modulate` gives them, which they keep. There is no delay,
    silence stays silent, and the ACLR is 50 dB or more. For a stream, see `PeakReducer`.

    >>> low = reduce_peaks(modulate(bytes(100)), papr_db=4.0)
    >>> len(low), bool(np.abs(low).max() ** 2 / FRAME_POWER < 10**0.4)
    (8000, True)
    """
    reducer = PeakReducer(link, papr_db)
    return reducer.process(np.pad(checked_row(samples), reducer.context))
