"""Lowers the peaks that SLM leaves, at the price of some error inside the link's own channel.

With x the interpolated frames and H a low-pass filter to the channel, the output is z = x − μ·H·e,
where e is a sparse train of cancelling pulses. Plain clipping and filtering sets e to the part of z
over the threshold, again and again, but the filter lets the peaks grow back each time. Here a round
keeps the pulses that it already has, and corrects them:

    p = z + e,    v = p + β·(p − the last round's p),    e = v − clip(v)

That is a proximal gradient step with momentum (as in Beck and Teboulle's FISTA, 2009) on the dual
of the problem "the z nearest to x that stays in the channel and under the threshold".
"""

import bisect
import functools
import math

import numpy as np
import scipy.signal
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Floats, Samples
from ..dsp.sequences import random_bytes
from ..dsp.streaming import OverlapStream, checked_row, in_blocks
from ..link.layout import Layout
from ..link.modulator import modulate
from ..link.settings import FRAME_POWER, Link, checked_link
from ..simd.fir import add_filtered
from ..simd.vector_types import LANES
from .envelope import clip, clip_true_peaks, update_excess, zero_padded
from .leakage import INTERPOLATION, Channel, power_spectrum

# A drive file's clipping level is tuned for these three, so its format's version depends on them.
_ROUNDS = 5  # twenty would gain under 0.1 dB of link budget
_MOMENTUM = 0.7  # β
_STEP = 1.3  # μ. The rounds diverge above (2 + 2β) / (1 + 2β), which is 1.42

_STOPBAND_DB = 55.0  # at the next channel's edge. Across that channel it is about 15 dB more
_KAISER_BETA = 0.1102 * (_STOPBAND_DB - 8.7)  # Kaiser's formula for that attenuation
_HALF_BAND_REACH = 6  # at twice the link's rate. It keeps the images as far down
_LOUDEST_INPUT = 1e6  # over the frames' own level. Sums of such samples cannot overflow

_LONG_PAYLOAD = 500  # short frames are an easier case, since the preamble has hardly any peaks
_ACLR_DB = 52.0  # 2 dB in hand over the promised 50, for other payloads
_PAPR_MARGIN_DB = 0.05  # for the spread of the mean power
_CLIP_STEPS_DB = np.arange(-8, 20.01, 0.05)


def _windowed_sinc(time: Floats, cutoff: float) -> Floats:
    taps = np.sinc(2 * cutoff * time) * scipy.signal.windows.kaiser(len(time), _KAISER_BETA)
    return (taps / taps.sum()).astype(np.float32)


class ChannelFilter:
    """A low-pass filter that is flat across a link's channel, and shut where the next one starts.

    A signal at four times the link's rate is held as two rows, its even and its odd samples. The
    sharp filter then runs at twice the link's rate, between two short half-band filters, which
    takes a third of the multiplications.
    """

    def __init__(self, layout: Layout) -> None:
        channel = Channel.of(layout)
        edge, stop = channel.width / 2, min(channel.spacing, 1) - channel.width / 2
        # Kaiser's estimate of the length, in pairs of taps at twice the link's rate.
        pairs = (_STOPBAND_DB - 8) / (2.285 * 2 * math.pi * max(stop - edge, 0.01))
        self._margin = LANES // 2 * math.ceil(pairs / (LANES // 2))
        self._sharp = _windowed_sinc(
            np.arange(-self._margin, self._margin + 1.0), (edge + stop) / 4
        )
        self._midpoint = _windowed_sinc(np.arange(-_HALF_BAND_REACH, _HALF_BAND_REACH) + 0.5, 0.5)
        #: How many of the link's samples the filter looks to each side.
        self.reach = self._margin // 2 + _HALF_BAND_REACH

    def interpolate(self, samples: Samples) -> Samples:
        """The two rows for `samples` at the link's rate, whose number is a multiple of LANES."""
        stuffed = np.zeros(2 * len(samples), np.complex64)
        stuffed[::2] = samples
        rows = np.zeros((2, len(stuffed)), np.complex64)
        self._add_low_passed(stuffed, 2, rows)
        return rows

    def add(self, rows: Samples, gain: float, out: Samples) -> None:
        """Add `gain` times the filtered `rows` to `out`."""
        halved = rows[0].copy()
        self._add(rows[1], self._midpoint, _HALF_BAND_REACH, halved)
        self._add_low_passed(halved, gain / 2, out)

    def _add_low_passed(self, half_rate: Samples, gain: float, out: Samples) -> None:
        even = np.zeros_like(half_rate)
        self._add(half_rate, self._sharp * np.float32(gain), self._margin, even)
        out[0] += even
        self._add(even, self._midpoint, _HALF_BAND_REACH - 1, out[1])

    def _add(self, samples: Samples, taps: Floats, behind: int, out: Samples) -> None:
        """out[t] += Σ taps[i]·samples[t − behind + i], but for a margin at each end."""
        inner = out[self._margin : -self._margin].view(np.float32)
        add_filtered(samples[self._margin - behind :].view(np.float32), taps, inner)


class PeakCanceller:
    """Interpolates frames, and cancels their peaks over `clip_db` above their mean power.

    A few rounds leave small peaks over that level. With `clip_db=None` it only interpolates.
    """

    def __init__(self, layout: Layout, clip_db: float | None) -> None:
        self._filter = ChannelFilter(layout)
        self._threshold = None if clip_db is None else FRAME_POWER**0.5 * 10 ** (clip_db / 20)
        #: How many input samples on each side an output sample depends on, at most.
        self.context = (_ROUNDS + 1) * self._filter.reach + _HALF_BAND_REACH

    def process(self, samples: Samples) -> Samples:
        """Four samples for each of `samples`, but none for the `context` at each end."""
        even, odd = self._cancel(samples)[:, 2 * self.context : 2 * (len(samples) - self.context)]
        out = np.empty(2 * len(even), np.complex64)
        out[::2], out[1::2] = even, odd
        return out

    def __call__(self, samples: Samples) -> Samples:
        """The output for a whole signal with silence around it."""
        return in_blocks(self.process, np.pad(samples, self.context), self.context, INTERPOLATION)

    def _cancel(self, samples: Samples) -> Samples:
        # Whole vectors make every sample take the same arithmetic, wherever a chunk ends.
        padded = zero_padded(samples, 0, -len(samples) % LANES)
        original = self._filter.interpolate(clip(padded, _LOUDEST_INPUT))
        if self._threshold is None:
            return original
        reduced, previous, excess = original.copy(), original.copy(), np.zeros_like(original)
        for _ in range(_ROUNDS):
            update_excess(
                reduced.ravel(), excess.ravel(), previous.ravel(), _MOMENTUM, self._threshold
            )
            reduced[:] = original
            self._filter.add(excess, -_STEP, reduced)
        return reduced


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
