"""Changes a stream's sample rate by any ratio, with no delay.

This is band-limited interpolation (Smith and Gossett, "A flexible sampling-rate conversion method",
ICASSP 1984). With `step` input samples for each output sample,

    y[m] = Σₙ x[n]·h(m·step − n),

where h is a sinc under a Kaiser window, cut off at half the lower of the two rates. The step is an
exact fraction, so the place of every sample is known however long the stream runs. Tags need that.
"""

import math
from fractions import Fraction

import numpy as np

from ..arrays import Floats, Samples
from ..simd.jit import Array, kernel
from ..simd.lanes import load, splat, total
from ..simd.vector_types import LANES
from .kaiser import beta_for, windowed_sinc

_STOPBAND_DB = 80.0  # a neighbour 40 dB over the signal must end up under the noise of 64-QAM
_PHASES = 2048  # for each sample of the lower rate. Taking the nearest adds an error of −73 dB
_TICKS = 1 << 44  # in a sample, for times given as floats. 10⁹ steps then drift by under 10⁻⁴


@kernel
def _interpolate(real: Array, imag: Array, table: Array, clock: Array, out: Array) -> None:
    """Fill `out`. `clock` holds the first time and the step, and the denominator of both."""
    remainder, step, denominator = clock[0], clock[1], clock[2]
    whole_step, step_remainder = step // denominator, step % denominator
    rows_per_remainder, first = (len(table) - 1) / denominator, 0
    for m in range(len(out)):
        taps = table[int(remainder * rows_per_remainder + 0.5)]
        real_sum, imag_sum = splat(0.0), splat(0.0)
        for i in range(0, len(taps), LANES):
            weights = load(taps, i)
            real_sum += load(real, first + i) * weights
            imag_sum += load(imag, first + i) * weights
        out[m] = complex(total(real_sum), total(imag_sum))
        first, remainder = first + whole_step, remainder + step_remainder
        if remainder >= denominator:
            first, remainder = first + 1, remainder - denominator


def _polyphase_table(step: float, passband: float, denominator: int) -> Floats:
    """The taps for times from 0 to 1 input sample late, one row for each, by Kaiser's formulas."""
    stretch = max(1.0, step)  # input samples in one sample of the lower rate
    length = (_STOPBAND_DB - 7.95) / (2.285 * 2 * math.pi * (1 - 2 * passband))
    reach = math.ceil(length * stretch / LANES) * LANES // 2
    phases = min(denominator, math.ceil(_PHASES / stretch))
    time = np.arange(1 - reach, reach + 1) - np.arange(phases + 1)[:, None] / phases
    taps = windowed_sinc(time, 0.5 / stretch, reach, beta_for(_STOPBAND_DB))
    return (taps / stretch).astype(np.float32)


def sample_at(samples: Samples, first: float, step: float, count: int, passband: float) -> Samples:
    """A whole signal at the times first + m·step, for m < `count`. Outside it is silence.

    >>> sample_at(np.arange(100, dtype=np.complex64), 49.5, 0.8, 2, 0.45).real.round(1)
    array([49.5, 50.3], dtype=float32)
    """
    table, (whole, fraction) = _polyphase_table(step, passband, _TICKS), divmod(first, 1)
    places = np.arange(math.ceil(count * step) + table.shape[1] + 1) + int(whole)
    places -= table.shape[1] // 2 - 1
    window, is_inside = np.zeros(len(places), np.complex64), (places >= 0) & (places < len(samples))
    window[is_inside] = samples[places[is_inside]]
    clock = np.array([fraction * _TICKS, step * _TICKS, _TICKS], np.int64)
    out = np.empty(count, np.complex64)
    _interpolate(window.real.copy(), window.imag.copy(), table, clock, out)
    return out


class Resampler:
    """Output sample m is the input at time m·`step`, whichever way the stream is cut into chunks.

    It is flat up to `passband` times the lower rate, and stops all beyond 1 − `passband` times it.
    An output has to wait for the `reach` input samples after it.

    >>> resampler = Resampler(Fraction(1, 4), 0.45)
    >>> len(resampler.feed(np.ones(100, np.complex64))), len(resampler.flush())
    (288, 112)
    """

    def __init__(self, step: Fraction, passband: float) -> None:
        self._step, self._table = step, _polyphase_table(float(step), passband, step.denominator)
        self.reach = self._table.shape[1] // 2
        self._received = self._produced = 0
        self._held: Floats = np.zeros((2, self.reach - 1), np.float32)  # real and imaginary parts
        self._produce(self._held, 0)  # loads the kernel now, and not while samples flow

    def feed(self, samples: Samples) -> Samples:
        """Take the next samples, and return the outputs that they complete."""
        parts = np.ascontiguousarray(samples, np.complex64).view(np.float32).reshape(-1, 2).T
        self._held = np.ascontiguousarray(np.concatenate([self._held, parts], axis=1))
        self._received += len(samples)
        return self._produce(self._held, self._received - self.reach)

    def flush(self) -> Samples:
        """The outputs that still wait, as if silence followed. The stream may go on afterwards."""
        silence = np.zeros((2, self.reach), np.float32)
        return self._produce(np.concatenate([self._held, silence], axis=1), self._received)

    def _produce(self, samples: Floats, until: int) -> Samples:
        """The outputs before input time `until`. `samples` start with the next one's window."""
        inputs, outputs = self._step.as_integer_ratio()
        out = np.empty(max(0, -(-until * outputs // inputs) - self._produced), np.complex64)
        before, remainder = divmod(self._produced * inputs, outputs)
        clock = np.array([remainder, inputs, outputs], np.int64)
        _interpolate(samples[0], samples[1], self._table, clock, out)
        self._produced += len(out)
        self._held = self._held[:, self._produced * inputs // outputs - before :]
        return out
