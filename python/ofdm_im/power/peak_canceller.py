"""Lowers the peaks that SLM leaves, at the price of some error inside the link's own channel.

With x the interpolated frames and H a low-pass filter to the channel, the output is z = x − μ·H·e,
where e is a sparse train of cancelling pulses. Plain clipping and filtering sets e to the part of z
over the threshold, again and again, but the filter lets the peaks grow back each time. Here a round
keeps the pulses that it already has, and corrects them:

    p = z + e,    v = p + β·(p − the last round's p),    e = v − clip(v)

That is a proximal gradient step with momentum (as in Beck and Teboulle's FISTA, 2009) on the dual
of the problem "the z nearest to x that stays in the channel and under the threshold".
"""

import numpy as np

from ..arrays import Samples
from ..dsp.streaming import in_blocks
from ..link.layout import Layout
from ..link.settings import FRAME_POWER
from ..simd.jit import Array, inline, kernel
from ..simd.lanes import load, store
from ..simd.vector_types import LANES
from .channel_filter import ROW_MULTIPLE, ChannelFilter, add_low_passed, interpolate
from .envelope import clip, clipped, zero_padded
from .leakage import INTERPOLATION

# A drive file's clipping level is tuned for these three, so its format's version depends on them.
_ROUNDS = 5  # twenty would gain under 0.1 dB of link budget
_MOMENTUM = 0.7  # β
_STEP = 1.3  # μ. The rounds diverge above (2 + 2β) / (1 + 2β), which is 1.42

_LOUDEST_INPUT = 1e6  # over the frames' own level. Sums of such samples cannot overflow


class PeakCanceller:
    """Interpolates frames, and cancels their peaks over `clip_db` above their mean power.

    A few rounds leave small peaks over that level. With `clip_db=None` it only interpolates.
    """

    def __init__(self, layout: Layout, clip_db: float | None) -> None:
        self._filter, self._rounds = ChannelFilter.of(layout), 0 if clip_db is None else _ROUNDS
        self._threshold = float(FRAME_POWER**0.5 * 10 ** ((clip_db or 0) / 20))
        #: How many input samples on each side an output sample depends on, at most.
        self.context = (_ROUNDS + 1) * self._filter.reach

    def process(self, samples: Samples) -> Samples:
        """Four samples for each of `samples`, but none for the `context` at each end."""
        padded = clip(zero_padded(samples, 0, -len(samples) % ROW_MULTIPLE), _LOUDEST_INPUT)
        out = np.empty(INTERPOLATION * (len(samples) - 2 * self.context), np.complex64)
        _cancel(self._filter, padded, self._threshold, self._rounds, self.context, out)
        return out

    def __call__(self, samples: Samples) -> Samples:
        """The output for a whole signal with silence around it."""
        return in_blocks(self.process, np.pad(samples, self.context), self.context, INTERPOLATION)


@kernel
def _cancel(
    low_pass: ChannelFilter, samples: Array, threshold: float, rounds: int, skip: int, out: Array
) -> None:
    """z = `out`, without the first `skip` of the samples. All else is rows, as the filter's are."""
    space = np.zeros((5, 2, 2 * len(samples)), np.complex64)
    x, z, e, previous, spare = space[0], space[1], space[2], space[3], space[4]
    stuffed, silence = spare[0], spare[1].view(np.float32)
    for t in range(len(samples)):
        stuffed[2 * t] = samples[t]
    interpolate(low_pass, stuffed.view(np.float32), silence, x.view(np.float32))
    for done in range(rounds):
        _update_pulses(z if done else x, e, previous, _MOMENTUM if done else 0.0, threshold)
        pulses, original = e.view(np.float32), x.view(np.float32)
        add_low_passed(low_pass, pulses, -_STEP, original, silence, z.view(np.float32))
    rows = z if rounds else x
    even, odd = rows[0, 2 * skip :], rows[1, 2 * skip :]
    for t in range(len(out) // 2):
        out[2 * t], out[2 * t + 1] = even[t], odd[t]


@inline
def _update_pulses(z: Array, e: Array, previous: Array, momentum: float, threshold: float) -> None:
    for t in range(0, z.size, LANES):
        p = load(z, t) + load(e, t)
        v = p + (p - load(previous, t)) * momentum
        store(previous, t, p)
        store(e, t, v - clipped(v, threshold))
