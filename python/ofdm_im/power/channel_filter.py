"""The low-pass filter that keeps a signal at four times a link's rate inside the link's channel.

Such a signal is held as two rows, its even and its odd samples, each viewed as float32. The sharp
filter then runs at twice the link's rate, between two short half-band filters, which takes a fifth
of the multiplications.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..dsp.kaiser import beta_for, windowed_sinc
from ..link.layout import Layout
from ..simd.jit import Array, inline, routine
from ..simd.lanes import Lanes, at, load, store
from ..simd.vector_types import LANES
from .leakage import Channel

#: Rows must have a multiple of this many samples, which the kernel makes at once.
ROW_MULTIPLE = 4 * LANES

_STOPBAND_DB = 55.0  # at the next channel's edge. Across that channel it is about 15 dB more
_HALF_BAND_REACH = 5  # at twice the link's rate. It keeps the images 60 dB down
_NARROWEST = 0.01  # of the link's rate, between one channel and the next


class _Taps(NamedTuple):
    """A filter without its taps of 0, which in the default layout are every other one."""

    offsets: Integers
    weights: Floats


def _low_pass(offsets: Integers, delay: float, cutoff: float) -> _Taps:
    time = offsets - delay
    weights = windowed_sinc(time, cutoff, time.max() + 0.5, beta_for(_STOPBAND_DB))
    kept = np.abs(weights) > 1e-9
    return _Taps(offsets[kept].astype(np.int64), (weights / weights.sum())[kept].astype("f"))


class ChannelFilter(NamedTuple):
    """Flat across a link's channel, and shut where the next one starts."""

    sharp: _Taps  # at twice the link's rate
    earlier: _Taps  # reads half a sample earlier, at that rate
    later: _Taps
    margin: int  # samples at each end of a row, which are left as they are

    @classmethod
    def of(cls, layout: Layout) -> "ChannelFilter":
        channel = Channel.of(layout)
        edge, stop = channel.width / 2, min(channel.spacing, 1) - channel.width / 2
        # Kaiser's estimate of the length, in pairs of taps at twice the link's rate.
        pairs = (_STOPBAND_DB - 8) / (2.285 * 2 * math.pi * max(stop - edge, _NARROWEST))
        margin = ROW_MULTIPLE // 2 * math.ceil(pairs / (ROW_MULTIPLE // 2))
        sharp = _low_pass(np.arange(-margin, margin + 1), 0, (edge + stop) / 4)
        near = np.arange(-_HALF_BAND_REACH, _HALF_BAND_REACH)
        earlier, later = _low_pass(near, -0.5, 0.5), _low_pass(near + 1, 0.5, 0.5)
        return cls(sharp, earlier, later, margin)

    @property
    def reach(self) -> int:
        """How many of the link's samples the filter looks to each side."""
        return self.margin // 2 + _HALF_BAND_REACH


@inline
def _four(floats: Array, i: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    a, b = load(floats, i), load(floats, i + LANES)
    return a, b, load(floats, i + 2 * LANES), load(floats, i + 3 * LANES)


@inline
def _add_weighted(sums: Lanes, four: Lanes, weight: float) -> Lanes:
    a, b = sums[0] + four[0] * weight, sums[1] + four[1] * weight
    return a, b, sums[2] + four[2] * weight, sums[3] + four[3] * weight


@routine
def _filter(taps: _Taps, gain: float, margin: int, row: Array, addend: Array, out: Array) -> None:
    """out[t] = addend[t] + gain·Σ weights[i]·row[t + offsets[i]], but for the margins.

    The complex rows are viewed as float32. Eight sums at once keep the multipliers busy.
    """
    half = 4 * LANES
    for t in range(2 * margin, len(out) - 2 * margin, 2 * half):
        low, high = _four(addend, t), _four(addend, t + half)
        for i in range(len(taps.weights)):
            first, weight = t + 2 * at(taps.offsets, i), at(taps.weights, i) * np.float32(gain)
            low = _add_weighted(low, _four(row, first), weight)
            high = _add_weighted(high, _four(row, first + half), weight)
        for part in range(4):
            store(out, t + part * LANES, low[part])
            store(out, t + half + part * LANES, high[part])


@routine
def interpolate(low_pass: ChannelFilter, stuffed: Array, silence: Array, out: Array) -> None:
    """The rows `out` for the link's samples, which `stuffed` holds with a zero after each."""
    _filter(low_pass.sharp, 2.0, low_pass.margin, stuffed, silence, out[0])
    _filter(low_pass.later, 1.0, low_pass.margin, out[0], silence, out[1])


@routine
def add_low_passed(
    low_pass: ChannelFilter, rows: Array, gain: float, signal: Array, silence: Array, out: Array
) -> None:
    """out = signal + gain·(`rows` filtered), where `signal` is already inside the channel."""
    _filter(low_pass.earlier, 1.0, low_pass.margin, rows[1], rows[0], out[1])
    _filter(low_pass.sharp, gain / 2, low_pass.margin, out[1], signal[0], out[0])
    _filter(low_pass.later, 1.0, low_pass.margin, out[0], silence, out[1])
