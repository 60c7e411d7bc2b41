"""Demodulates a payload symbol by symbol, while following what drifts.

Once a symbol is decided, all its carriers serve as pilots. They feed three loops, whose gains
follow from the noise, so that each is slow at low SNR and quick at high:

- the common phase and its rate, for phase noise and what is left of the carrier offset;
- the phase slope across carriers and its rate, for the sample clock, which also moves the windows;
- the channel's gain and echoes, in `fading`.
"""

from typing import NamedTuple

import numpy as np

from ..link.candidate_detector import OVERHEAD, Detector, detect
from ..link.ofdm import Grid, Lock, analyse, prepare_analysis
from ..simd.jit import Array, fixed_kernel, inline, routine
from ..simd.lanes import (
    at,
    cis,
    complex_total,
    gather,
    load,
    maximum,
    minimum,
    power,
    splat,
    store,
    times_conjugate,
    total,
    where_greater,
)
from ..simd.vector_types import LANES
from .fading import Fading, follow_fading
from .training import PHASE_WANDER, QUIETEST, Quality

_FREQUENCY_NOISE = 0.001**2  # expected change of the phase's rate in a symbol, rad²
_CLOCK_ERROR = 50e-6  # expected; at most four times this is followed
_GLANCE = 4  # a channel that seems still is checked for fading every so many symbols
_MEMORY = 0.1  # weight of the newest symbol in running means

Covariance = tuple[float, float, float]  # of a value and its rate: (value², value·rate, rate²)


class Job(NamedTuple):
    """One payload. The last three arrays may have no rows."""

    trained: int  # known symbols before it
    channel: Array  # at the last of those; updated in place
    polarity: Array
    soft: Array  # the output (symbols, bits)
    prior: Array  # soft bits from the decoder, which help every decision but are left out of `soft`
    told: Array  # each symbol's candidate
    equalised: Array  # an output (symbols, places)


class _Memory(NamedTuple):
    batch: Array  # complex64 (8, C): the carriers of the next symbols
    sent: Array  # complex64 (C,): the decided ones of this symbol
    priors: Array  # the demapper's, as one row
    fading: Fading


@inline
def _predict(p: Covariance, wander: float, rate_wander: float) -> Covariance:
    return p[0] + 2 * p[1] + p[2] + wander, p[1] + p[2], p[2] + rate_wander


@inline
def _correct(p: Covariance, error: float, variance: float) -> tuple[float, float, Covariance]:
    """A Kalman update: what to add to the value and to the rate, and the new covariance."""
    gain, rate_gain = p[0] / (p[0] + variance), p[1] / (p[0] + variance)
    after = p[0] * (1 - gain), p[1] * (1 - gain), p[2] - rate_gain * p[1]
    return gain * error, rate_gain * error, after


@inline
def _after_training(variance: float, count: int) -> Covariance:
    """The covariance at the end of a straight line fitted to `count` values."""
    rate, end = 12 * variance / (count * (count**2 - 1)), (count - 1) / 2
    return variance / count + rate * end**2, rate * end, rate


@inline
def _turn(grid: Grid, channel: Array, phase: float, slope: float) -> None:
    for c in range(0, len(channel), LANES):
        store(channel, c, load(channel, c) * cis(load(grid.frequency, c) * slope + phase))


@inline
def _rebuild(d: Detector, u: int, sent: Array) -> None:
    """The carriers as they were sent, if the decisions in d.groups are right."""
    data, places = len(sent) - OVERHEAD, d.source.shape[1]
    for i in range(0, places, LANES):
        store(d.groups.decided, i, load(d.groups.decided, i) * load(d.phases, places * u + i))
    for c in range(0, data, LANES):
        store(sent, c, gather(d.groups.decided, d.places, data * u + c))
    store(sent, data, load(d.words, OVERHEAD * u))


@inline
def _compare(
    grid: Grid, seen: Array, channel: Array, sent: Array
) -> tuple[complex, complex, float, float]:
    """Σ seen·expected*, its moment in frequency, and the energies of expected and of the misfit."""
    matched, moment, energy, misfit = splat(0j), splat(0j), splat(0.0), splat(0.0)
    for c in range(0, len(sent), LANES):
        expected = load(channel, c) * load(sent, c)
        product = times_conjugate(load(seen, c), expected)
        matched, moment = matched + product, moment + product * load(grid.frequency, c)
        energy, misfit = energy + power(expected), misfit + power(load(seen, c) - expected)
    return complex_total(matched), complex_total(moment), total(energy), total(misfit)


@inline
def _put_soft_bits(d: Detector, limit: float, weight: float, soft: Array, symbol: int) -> None:
    """What the demapper adds to the prior. No bit is surer than the candidate, by `limit`."""
    for i in range(0, d.groups.soft.size, LANES):
        value = load(d.groups.soft, i) - load(d.groups.prior, i)
        value = where_greater(1e30, maximum(value, 0.0 - value), value, 0.0)
        store(d.groups.soft, i, minimum(maximum(value, -limit), splat(limit)) * weight)
    for b in range(soft.shape[1]):
        soft[np.uint64(symbol), np.uint64(b)] = at(d.groups.soft, at(d.bit_places, b))


@routine
def _track(
    grid: Grid, d: Detector, samples: Array, lock: Lock, quality: Quality, job: Job, m: _Memory
) -> tuple[float, int]:
    channel, carriers, symbols, trained = job.channel, len(job.channel), len(job.soft), job.trained
    signal, noise, wander = quality.signal + 1e-30, quality.noise, quality.wander
    per_sample, spread = 2 * np.pi / grid.size, (carriers + 1) ** 2 / 12
    clock_error = _CLOCK_ERROR * grid.period * per_sample
    phase_p = _after_training(noise / (2 * carriers * signal) + wander, trained)
    slope_p = noise / (2 * carriers * signal * spread * trained), 0.0, clock_error**2
    phase, phase_rate, slope, slope_rate, slipped, moved = 0.0, 0.0, 0.0, 0.0, 0.0, 0
    drift, is_still, misfit_sum, signal_sum = 0.0, False, 0.0, 1e-30

    prepare_analysis(grid, lock)
    for s in range(symbols):
        if s % LANES == 0:
            late = int(-slipped / per_sample - moved) if abs(slipped) < 1e4 else 0
            moved, slope = moved + late, slope + late * per_sample
            elapsed = grid.period * (trained + s) + moved
            analyse(grid, samples, lock, elapsed, min(LANES, symbols - s), m.batch)
        seen = m.batch[s % LANES]
        store(seen, carriers - OVERHEAD, load(seen, carriers - OVERHEAD) * job.polarity[s])

        phase_p = _predict(phase_p, wander + drift / (8 * signal), _FREQUENCY_NOISE)
        slope_p = _predict(slope_p, 0.0, 0.0)
        slipped += slope_rate
        _turn(grid, channel, phase + phase_rate, slope + slope_rate)
        for c in range(0, carriers, LANES):
            h = load(channel, c)
            store(d.matched, c, times_conjugate(load(seen, c), h) * (1 / noise))
            store(d.gain, c, power(h) * (1 / noise))
        for b in range(job.soft.shape[1] if len(job.prior) else 0):
            m.priors[d.bit_places[b]] = job.prior[s, b]
        u, lead = detect(d, 1 / (2 * phase_p[0]), job.told[s] if len(job.told) else -1)
        for i in range(0, job.equalised.shape[1] if len(job.equalised) else 0, LANES):
            point = load(d.groups.matched, i) / (load(d.groups.gain, i) + 1e-30)
            store(job.equalised, job.equalised.shape[1] * s + i, point)

        _rebuild(d, u, m.sent)
        matched, moment, energy, misfit = _compare(grid, seen, channel, m.sent)
        length = np.sqrt(np.float64(matched.real) ** 2 + np.float64(matched.imag) ** 2) + 1e-30
        misfit = max(0.0, misfit - 2 * (length - matched.real)) / carriers  # less the common turn
        variance = max(noise, misfit) / (2 * energy + 1e-30)
        error = np.arctan2(matched.imag, matched.real)
        wander = max(PHASE_WANDER, wander + _MEMORY / 2 * (error**2 - 2 * variance - wander))
        phase, change, phase_p = _correct(phase_p, error, variance)
        phase_rate += change
        tilt = (moment * np.conj(matched)).imag / (length**2 * spread)
        slope, change, slope_p = _correct(slope_p, tilt, variance / spread)
        slope_rate = min(max(slope_rate + change, -4 * clock_error), 4 * clock_error)
        slipped += slope

        if not is_still or s % _GLANCE == 0 or misfit > 1.4 * noise:
            _turn(grid, channel, phase, slope)
            phase, slope = 0.0, 0.0
            heed = min(1.0, 3 * noise / (misfit + 1e-30))  # little, if a burst struck
            drift, is_still = follow_fading(grid, m.fading, seen, m.sent, channel, noise, heed)
            is_still &= s >= _GLANCE

        _put_soft_bits(d, lead, min(1.0, 1.5 * noise / (misfit + 1e-30)), job.soft, s)
        misfit_sum, signal_sum = misfit_sum + misfit * carriers, signal_sum + energy
        noise = max(noise + _MEMORY * (min(misfit, 10 * noise) - noise), QUIETEST * signal)
    return misfit_sum / signal_sum, moved


@fixed_kernel
def demodulate_payload(
    grid: Grid, d: Detector, samples: Array, lock: Lock, quality: Quality, job: Job
) -> tuple[float, int]:
    """Do `job`. Returns the misfit's energy over the signal's, and how far the windows moved."""
    rows = np.zeros((LANES + 3, len(job.channel)), np.complex64)
    weights = np.zeros((2, grid.echoes_by_carrier.shape[1]), np.complex64)
    fading = Fading(rows[0], rows[1], weights[0], weights[1], np.zeros(3))
    memory = _Memory(rows[3:], rows[2], d.groups.prior.reshape(-1), fading)
    memory.priors[:] = 0
    return _track(grid, d, samples, lock, quality, job, memory)
