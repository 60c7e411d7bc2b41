"""Demodulates a payload symbol by symbol, while following what drifts.

Once a symbol is decided, all its carriers serve as pilots for four loops:

- the common phase, and the sample clock, which also moves the FFT windows (`loops`);
- the channel's gain and echoes (`fading`);
- the noise of each carrier (`noise_loop`).

A symbol that fits much worse than those before it is looked at again, for a jump of the channel
(`jumps`) or for a new interferer.
"""

from dataclasses import dataclass

import numpy as np

from ...simd.batch_fft import BatchFft, new_batch_fft
from ...simd.bundles import Bundle
from ...simd.jit import Array, inline, routine
from ...simd.lanes import load, store
from ...simd.records import new_record
from ...simd.vector_types import LANES
from ..common.frames import Estimate, Found, lock_of
from ..common.geometry import Geometry
from ..common.spectrum import analyse, magnitude, prepare_analysis, rotate
from ..demap.candidate import UNKNOWN, Demapper
from ..demap.soft_bits import Job, put_soft_bits, take_prior
from . import loops
from .decision import Symbol, compare, decide, new_symbol
from .fading import FadingLoop, follow_fading, new_fading_loop, start_fading_loop
from .jumps import find_jump
from .noise_loop import NoiseLoop, follow_noise, is_narrow, new_noise_loop, start_noise_loop
from .squelch import carrier_is_gone

# Residuals are in units of the noise. Over 56 carriers of white noise they scatter by 0.13.
_RESTLESS = 1.4  # over this, the channel is checked for fading at once
_DOUBTFUL = 1.5  # over this, a symbol's soft bits are scaled down to match
_SURPRISE = 2.5  # over this, the symbol is looked at again
_NEGLIGIBLE = 0.002  # unless its error is under this share of the signal, which 256-QAM can bear
_EXPLAINED = 0.6  # a jump is believed if it leaves less than this share of the residual
_LARGEST_JUMP = 1e3  # in amplitude. Beyond that, the symbol is silence or a click
_GLANCE = 4  # a channel that seems still is checked for fading once in so many symbols
_SECOND_LOOK_VOTES = 12  # what a second look costs, in votes


class TrackerState:
    """A record of a pass so far."""

    drift: float  # the phase slope that the channel has gained since training, less `moved`'s
    moved: int  # samples by which the FFT windows are late
    silent: int  # symbols that had no carrier
    phase_correction: float  # by the latest symbol
    error_energy: float
    energy: float


@dataclass(frozen=True, eq=False)
class Tracker(Bundle):
    """The loops, and working memory for one thread."""

    fft: BatchFft
    batch: Array  # complex64 (8, C): the carriers of the next symbols
    channel: Array  # complex64 (C,)
    symbol: Symbol
    phase: loops.Loop
    clock: loops.Loop
    fading: FadingLoop
    noise: NoiseLoop
    state: TrackerState


def new_tracker(g: Geometry) -> Tracker:
    carriers = len(g.bins)
    return Tracker(
        fft=new_batch_fft(g.fft_size),
        batch=np.zeros((LANES, carriers), np.complex64),
        channel=np.zeros(carriers, np.complex64),
        symbol=new_symbol(carriers),
        phase=new_record(loops.Loop),
        clock=new_record(loops.Loop),
        fading=new_fading_loop(g),
        noise=new_noise_loop(carriers),
        state=new_record(TrackerState),
    )


@inline
def _angle(z: complex) -> float:
    """The angle of z. A small one, as is usual, needs only the start of the arctangent's series."""
    if abs(z.imag) < 0.1 * z.real:
        tangent = z.imag / z.real
        return tangent - tangent**3 / 3
    return np.arctan2(z.imag, z.real)


@inline
def _start(g: Geometry, t: Tracker, e: Estimate, f: Found, known_symbols: int) -> None:
    for c in range(0, len(t.channel), LANES):
        store(t.channel, c, load(e.channel, c))
    noise = f.noise / (2 * len(t.channel) * f.signal + 1e-30)  # of one symbol's common phase
    loops.start_phase_loop(t.phase, noise, known_symbols, f.wander)
    slope_noise = noise / loops.frequency_spread(g)
    loops.start_loop(t.clock, slope_noise, known_symbols, f.clock_rate, f.clock_variance, 0.0)
    start_fading_loop(t.fading, e.trend, t.channel)
    start_noise_loop(t.noise, e.weights, f.noise, f.is_uneven)
    s = t.state
    s.drift, s.moved, s.silent, s.error_energy, s.energy = 0.0, 0, 0, 0.0, 1e-30


@routine
def _change_channel(g: Geometry, t: Tracker, size: float, phase: float, slope: float) -> None:
    rotate(g, t.channel, size, phase, slope)
    if not t.fading.state.is_still:
        rotate(g, t.fading.rate, size, phase, slope)
    t.state.drift += slope


@inline
def _apply_loops(g: Geometry, t: Tracker) -> None:
    _change_channel(g, t, 1.0, t.phase.pending, t.clock.pending)
    t.phase.pending, t.clock.pending = 0.0, 0.0


@inline
def _move_windows(g: Geometry, t: Tracker) -> None:
    """Follow the frame's drift in time by whole samples. The rest stays a phase slope."""
    per_sample, drift = 2 * np.pi / g.fft_size, t.state.drift + t.clock.pending
    late = int(-drift / per_sample) if abs(drift) < 1e4 else 0
    t.state.moved += late
    t.clock.pending += late * per_sample


@inline
def _predict(g: Geometry, t: Tracker, signal: float) -> None:
    """Move the channel's phase on to the next symbol."""
    loops.predict_phase(t.phase, t.fading.state.echo_drift / (8 * len(t.channel) * signal + 1e-30))
    loops.predict_clock(t.clock)
    _apply_loops(g, t)


@inline
def _decide(g: Geometry, d: Demapper, t: Tracker, seen: Array, polarity: float, given: int) -> None:
    certainty = 1 / (2 * t.phase.variance)
    decide(g, d, t.symbol, seen, t.channel, t.noise.weights, certainty, polarity, given)


@inline
def _is_surprising(t: Tracker) -> bool:
    match = t.symbol.match
    return match.residual > _SURPRISE and match.error_energy > _NEGLIGIBLE * match.energy


@routine
def _follow_jump(
    g: Geometry, d: Demapper, t: Tracker, seen: Array, polarity: float, given: int
) -> None:
    """Try the jump that the overhead carriers suggest, and keep it if the data carriers agree."""
    symbol, weights, before = t.symbol, t.noise.weights, t.symbol.match.residual
    gain, slope = find_jump(g, d.tables, seen, t.channel, weights, symbol.errors, polarity)
    size, phase = magnitude(gain), _angle(gain)
    if not 1 / _LARGEST_JUMP < size < _LARGEST_JUMP:
        return
    _change_channel(g, t, size, phase, slope)
    _decide(g, d, t, seen, polarity, given)
    if symbol.match.residual < _EXPLAINED * before:  # all carriers measure it better than eight
        gain, slope_error = symbol.match.gain, symbol.match.slope if slope else 0.0
        _change_channel(g, t, magnitude(gain), _angle(gain), slope_error)
        compare(g, symbol, seen, t.channel, weights)
        t.phase.variance += symbol.match.variance
        t.clock.variance += symbol.match.variance / loops.frequency_spread(g) if slope else 0.0
    else:
        _change_channel(g, t, 1 / size, -phase, -slope)
        _decide(g, d, t, seen, polarity, given)


@inline
def _learn(g: Geometry, t: Tracker, seen: Array, index: int) -> None:
    """Correct every loop by a decided symbol."""
    match = t.symbol.match
    loops.correct_phase(t.phase, _angle(match.gain), match.variance)
    t.state.phase_correction = t.phase.pending
    loops.correct_clock(g, t.clock, match.slope, match.variance)
    is_due = index <= _GLANCE or index % _GLANCE == 0 or match.residual > _RESTLESS
    if is_due or not t.fading.state.is_still:
        _apply_loops(g, t)
        follow_fading(g, t.fading, t.symbol, seen, t.channel, t.noise)
    follow_noise(t.noise, t.symbol)
    t.state.error_energy += match.error_energy
    t.state.energy += match.energy


@inline
def _store_carriers(d: Demapper, t: Tracker, job: Job, index: int, weight: float) -> None:
    """Write the symbol's row of job.carriers, at the phase that the loop now has."""
    (matched, gain, decisions), angle = job.carriers, t.state.phase_correction
    carriers, decision, back = len(t.channel), decisions[index], complex(1 - angle**2 / 2, -angle)
    for c in range(0, carriers, LANES):
        store(matched, carriers * index + c, load(d.matched, c) * back)
        store(gain, carriers * index + c, load(d.gain, c))
    decision.candidate, decision.lead = d.verdict.candidate, d.verdict.lead
    decision.weight, decision.certainty = weight, 1 / (2 * t.phase.variance)


@inline
def _demodulate_symbol(g: Geometry, d: Demapper, t: Tracker, job: Job, index: int) -> None:
    seen, polarity, v = t.batch[index % LANES], np.float64(job.polarity[index]), d.verdict
    given = job.known_candidates[index] if len(job.known_candidates) else UNKNOWN
    v.spare_votes += job.votes_a_symbol
    if v.has_prior:
        take_prior(d, job.prior, index)
    _decide(g, d, t, seen, polarity, given)
    if _is_surprising(t) and v.spare_votes > 0:
        v.spare_votes, v.votes = v.spare_votes - _SECOND_LOOK_VOTES, v.votes + _SECOND_LOOK_VOTES
        _follow_jump(g, d, t, seen, polarity, given)
        if _is_surprising(t) and is_narrow(t.symbol):  # an interferer has started
            follow_noise(t.noise, t.symbol)
            _decide(g, d, t, seen, polarity, given)
    weight = min(1.0, _DOUBTFUL / (t.symbol.match.residual + 1e-30))
    put_soft_bits(d, weight, v.lead, job.soft, index)
    _learn(g, t, seen, index)
    _store_carriers(d, t, job, index, weight)


@routine
def track(
    g: Geometry, d: Demapper, t: Tracker, samples: Array, found: Found, e: Estimate, job: Job
) -> None:
    """Demodulate the payload in `samples`. A silent symbol only gets a weight of 0."""
    state, symbols, lock = t.state, len(job.polarity), lock_of(found)
    for index in range(symbols):
        job.carriers.decisions[index].weight = 0
    _start(g, t, e, found, job.known_symbols)
    prepare_analysis(t.fft, lock)
    for first in range(0, symbols, LANES):
        count, polarity = min(LANES, symbols - first), job.polarity[first:]
        _move_windows(g, t)
        elapsed = g.period * (job.known_symbols + first) + state.moved
        analyse(g, t.fft, samples, lock, elapsed, count, t.batch)
        is_silent = count == LANES and carrier_is_gone(g, t.batch, polarity, found)
        state.silent += count * is_silent
        if state.silent > job.most_erased:
            break
        for index in range(first, first + count):
            _predict(g, t, found.signal)
            if not is_silent:
                _demodulate_symbol(g, d, t, job, index)
