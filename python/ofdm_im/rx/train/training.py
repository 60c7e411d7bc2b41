"""The channel, the noise and the fine offsets, from the symbols whose contents are known.

Each of these needs the others. So `train` fits the channel, aligns the symbols to it, and fits it
again. Where the opening is disturbed, it goes on for a few more sweeps.
"""

from dataclasses import dataclass

import numpy as np

from ...simd.batch_fft import BatchFft, new_batch_fft
from ...simd.bundles import Bundle
from ...simd.jit import Array, inline, routine
from ...simd.lanes import load, store
from ...simd.vector_types import LANES
from ..common.frames import Estimate, Found, lock_of
from ..common.geometry import Geometry
from ..common.interference import QUIETEST, mean_power, weigh_carriers
from ..common.slepian import expand, project
from ..common.spectrum import (
    analyse,
    cut_windows,
    estimate_dc,
    magnitude,
    prepare_analysis,
    rotate,
)
from .alignment import Measures, align
from .opening_fit import Fit, fit_channel, measure_noise, new_fit, weigh_symbols
from .smoothing import Smoother, new_smoother, shrinkage, smooth, strongest_path

_MOST_SWEEPS = 7  # by then, the weights of a ramped opening's symbols have settled
# A carrier's noise, measured with d degrees of freedom, stands out if it is 1 + 16/d times the
# mean. White noise does that on fewer than one carrier in 10⁴.
_OUTLIER = 16.0


@dataclass(frozen=True, eq=False)
class Trainer(Bundle):
    """Working memory for one thread."""

    fft: BatchFft
    fit: Fit
    smoother: Smoother
    measures: Measures


def new_trainer(g: Geometry, symbols: int) -> Trainer:
    """For an opening of so many symbols."""
    return Trainer(
        new_batch_fft(g.fft_size),
        new_fit(symbols, len(g.bins)),
        new_smoother(g),
        Measures(*np.zeros((4, symbols))),
    )


@inline
def _sweeps(g: Geometry, t: Trainer, known: Array, found: Found, channel: Array) -> float:
    """Returns the phase's change in a symbol, which has been taken out of t.fit.seen."""
    f, is_disturbed, phase_rate = t.fit, False, 0.0
    for sweep in range(_MOST_SWEEPS):
        # Before the first alignment, a carrier offset would look like any kind of disturbance.
        error, is_moving = fit_channel(f, known, sweep > 0)
        outlier = 1 + _OUTLIER / measure_noise(f, known, is_moving)
        signal = mean_power(f.raw, f.weights)
        noise, is_uneven = weigh_carriers(f.profile, outlier, 0.0, signal, f.weights)
        gain, slope = strongest_path(g, f.raw, f.weights, found.delay)
        found.noise, found.is_uneven = noise, is_uneven
        found.fine_delay = -slope * g.fft_size / (2 * np.pi)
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
        rate, gains_differ = align(g, f, known, channel, t.measures, found)
        phase_rate, is_disturbed = phase_rate + rate, is_disturbed or gains_differ
    return phase_rate


@inline
def _dc_under_preamble(g: Geometry, t: Trainer, samples: Array, f: Found) -> tuple[complex, float]:
    cut_windows(g, t.fft, samples, f.start, len(g.cover), 0j)
    return estimate_dc(g, t.fft, f.offset, t.fit.symbols.gain, t.fit.symbols.weight)


@routine
def train(
    g: Geometry, t: Trainer, samples: Array, known: Array, found: Found, out: Estimate
) -> None:
    """Fill `out` and the rest of `found` from its lock and its first symbols, `known` (count, C).

    The lock gets a better carrier offset and DC. The estimate holds for the last known symbol
    under that offset, and so does all of t.fit.seen.
    """
    f, symbols = t.fit, t.fit.symbols
    for s in range(len(f.seen)):
        symbols.gain[s] = symbols.weight[s] = symbols.is_typical[s] = 1.0
    for c in range(len(f.weights)):
        f.weights[c] = 1
    found.wander = found.clock_rate = 0.0
    found.dc = _dc_under_preamble(g, t, samples, found)[0]
    lock = lock_of(found)
    prepare_analysis(t.fft, lock)
    for s in range(0, len(f.seen), LANES):
        analyse(g, t.fft, samples, lock, g.period * s, min(LANES, len(f.seen) - s), f.seen[s:])
    phase_rate = _sweeps(g, t, known, found, out.channel)
    found.offset += phase_rate / g.period
    dc, averaged = _dc_under_preamble(g, t, samples, found)

    project(g.basis, f.trend, t.smoother.coefficients)
    expand(g.basis, t.smoother.coefficients, out.trend)
    to_new_offset = -phase_rate * (len(known) - 1)
    rotate(g, out.channel, 1.0, to_new_offset, 0.0)
    rotate(g, out.trend, 1.0, to_new_offset, 0.0)
    for s in range(len(g.cover), len(f.seen)):
        rotate(g, f.seen[s], 1.0, to_new_offset, 0.0)
    for c in range(0, len(f.weights), LANES):
        store(out.weights, c, load(f.weights, c))

    found.signal, found.is_ramped = mean_power(out.channel, f.weights), symbols.gain[0] != 1
    found.noise = max(found.noise, QUIETEST * found.signal)
    dc_error = 2 * found.noise / averaged
    found.dc = dc * shrinkage(magnitude(dc * found.scale) ** 2, np.int64(1), dc_error)
