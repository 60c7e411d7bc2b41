"""The channel, the noise and the fine offsets, from the symbols whose contents are known.

Each of these needs the others. So `train` fits the channel, aligns the symbols to it, and fits it
again. Where the opening is disturbed, it goes on for a few more sweeps.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...simd.batch_fft import BatchFft, new_batch_fft
from ...simd.bundles import Bundle
from ...simd.jit import Array, inline, routine
from ...simd.lanes import load, store
from ...simd.records import new_record
from ...simd.vector_types import LANES
from ..common.geometry import Geometry
from ..common.interference import QUIETEST, mean_power, weigh_carriers
from ..common.slepian import expand, project
from ..common.spectrum import (
    Lock,
    analyse,
    cut_windows,
    estimate_dc,
    magnitude,
    prepare_analysis,
    rotate,
)
from .alignment import Alignment, Measures, align
from .opening_fit import Fit, fit_channel, measure_noise, new_fit, weigh_symbols
from .smoothing import Smoother, new_smoother, shrinkage, smooth, strongest_path

_MOST_SWEEPS = 7  # by then, the weights of a ramped opening's symbols have settled
# A carrier's noise, measured with d degrees of freedom, stands out if it is 1 + 16/d times the
# mean. White noise does that on fewer than one carrier in 10⁴.
_OUTLIER = 16.0


class Quality(NamedTuple):
    """What training measures besides the channel. Powers are those of a carrier."""

    signal: float
    noise: float  # if it is uneven, that of a typical carrier
    is_uneven: bool  # some carriers are much noisier than others
    is_ramped: bool  # the gain changed during the opening
    wander: float  # the variance that phase noise adds in a symbol
    clock_rate: float  # the change in a symbol of the phase slope, in radians a carrier
    clock_variance: float
    delay: float  # of the strongest path, in samples from the lock's start


class Estimate(NamedTuple):
    """The channel at the last known symbol."""

    channel: Array  # complex64 (C,), after the lock's scale
    trend: Array  # complex64 (C,): its change in a symbol, or zeros if it seems still
    weights: Array  # float32 (C,): one over each carrier's noise


@dataclass(frozen=True, eq=False)
class Trainer(Bundle):
    """Working memory for one thread."""

    fft: BatchFft
    fit: Fit
    smoother: Smoother
    measures: Measures
    alignment: Alignment


def new_trainer(g: Geometry, symbols: int) -> Trainer:
    """For an opening of so many symbols."""
    return Trainer(
        new_batch_fft(g.fft_size),
        new_fit(symbols, len(g.bins)),
        new_smoother(g),
        Measures(*np.zeros((4, symbols))),
        new_record(Alignment),
    )


def new_estimate(*shape: int) -> Estimate:
    channel, trend = np.empty(shape, np.complex64), np.empty(shape, np.complex64)
    return Estimate(channel, trend, np.empty(shape, np.float32))


@inline
def _sweeps(
    g: Geometry, t: Trainer, known: Array, delay: int, channel: Array
) -> tuple[float, bool, float]:
    """Returns the noise, whether that is uneven, and the strongest path's phase slope."""
    f, noise, is_uneven, is_disturbed, slope = t.fit, 0.0, False, False, 0.0
    for sweep in range(_MOST_SWEEPS):
        # Before the first alignment, a carrier offset would look like any kind of disturbance.
        error, is_moving = fit_channel(f, known, sweep > 0)
        outlier = 1 + _OUTLIER / measure_noise(f, known, is_moving)
        signal = mean_power(f.raw, f.weights)
        noise, is_uneven = weigh_carriers(f.profile, outlier, 0.0, signal, f.weights)
        gain, slope = strongest_path(g, f.raw, f.weights, delay)
        # Smoothing would spread an interferer's share of the estimate over the clean carriers.
        smooth(g, t.smoother, f.raw, 0.0 if is_uneven else error * noise, gain, slope, channel)
        if sweep == _MOST_SWEEPS - 1:
            break
        if sweep:
            is_disturbed |= is_uneven
            # On the preamble alone, a tone can make two symbols agree and the others look damaged.
            if len(known) > len(g.cover):
                is_disturbed |= weigh_symbols(f.symbols, len(known), signal / noise, is_moving)
            if not is_disturbed:
                break
        is_disturbed |= align(g, f, known, channel, t.measures, t.alignment)
    return noise, is_uneven, slope


@inline
def _dc_under_preamble(
    g: Geometry, t: Trainer, samples: Array, start: int, offset: float
) -> tuple[complex, float]:
    cut_windows(g, t.fft, samples, start, len(g.cover), 0j)
    return estimate_dc(g, t.fft, offset, t.fit.symbols.gain, t.fit.symbols.weight)


@routine
def train(
    g: Geometry, t: Trainer, samples: Array, lock: Lock, known: Array, out: Estimate
) -> tuple[Lock, Quality]:
    """Fill `out` from a frame's first symbols, `known` (count, C).

    Returns a lock with a better carrier offset and DC, and the quality. The estimate holds for
    the last known symbol under the returned offset. So does all of t.fit.seen.
    """
    f, a, symbols, last = t.fit, t.alignment, t.fit.symbols, len(known) - 1
    for s in range(len(f.seen)):
        symbols.gain[s] = symbols.weight[s] = symbols.is_typical[s] = 1.0
    for c in range(len(f.weights)):
        f.weights[c] = 1
    a.phase_rate = a.wander = a.clock_rate = 0.0
    dc = _dc_under_preamble(g, t, samples, lock.start, lock.offset)[0]
    lock = Lock(lock.start, lock.delay, lock.offset, dc, lock.scale)
    prepare_analysis(t.fft, lock)
    for s in range(0, len(f.seen), LANES):
        analyse(g, t.fft, samples, lock, g.period * s, min(LANES, len(f.seen) - s), f.seen[s:])
    noise, is_uneven, slope = _sweeps(g, t, known, lock.delay, out.channel)
    offset = lock.offset + a.phase_rate / g.period
    dc, averaged = _dc_under_preamble(g, t, samples, lock.start, offset)

    project(g.basis, f.trend, t.smoother.coefficients)
    expand(g.basis, t.smoother.coefficients, out.trend)
    to_new_offset = -a.phase_rate * last
    rotate(g, out.channel, 1.0, to_new_offset, 0.0)
    rotate(g, out.trend, 1.0, to_new_offset, 0.0)
    for s in range(len(g.cover), len(f.seen)):
        rotate(g, f.seen[s], 1.0, to_new_offset, 0.0)
    for c in range(0, len(f.weights), LANES):
        store(out.weights, c, load(f.weights, c))

    signal = mean_power(out.channel, f.weights)
    noise = max(noise, QUIETEST * signal)
    dc *= shrinkage(magnitude(dc * lock.scale) ** 2, np.int64(1), 2 * noise / averaged)
    is_ramped = symbols.gain[0] != 1
    delay = -slope * g.fft_size / (2 * np.pi)
    quality = Quality(
        signal, noise, is_uneven, is_ramped, a.wander, a.clock_rate, a.clock_variance, delay
    )
    return Lock(lock.start, lock.delay, offset, dc, lock.scale), quality
