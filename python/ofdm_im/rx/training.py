"""Channel, noise and fine carrier offset, from symbols whose contents are known."""

from typing import NamedTuple

import numpy as np

from ..link.ofdm import Grid, Lock, analyse, prepare_analysis
from ..simd.jit import Array, fixed_kernel, inline, routine
from ..simd.lanes import cis, complex_total, load, power, splat, store, times_conjugate, total
from ..simd.vector_types import LANES
from .search import estimate_dc

QUIETEST = 1e-6  # noise is taken to be at least this, of the signal's power
PHASE_WANDER = 0.025**2  # phase noise is taken to add at least this in each symbol, rad²


class Training(NamedTuple):
    """Working memory and results. Rows are symbols, and columns the C used carriers."""

    seen: Array  # complex64 (8, C): the preamble's and the header's symbols
    raw: Array  # complex64 (C,): the least-squares channel
    rest: Array  # complex64 (C,)
    misfit: Array  # float32 (C,): what `raw` leaves unexplained on each carrier
    phases: Array  # float64 (8,)
    channel: Array  # complex64 (C,): the estimate


class Quality(NamedTuple):
    """What training measures besides the channel."""

    signal: float  # power of a carrier
    noise: float
    wander: float  # of the phase in one symbol, rad²
    delay: float  # of the strongest path, in samples from the lock's start
    worst: float  # the largest misfit of a carrier, over the noise: a tone makes it large


@inline
def _least_squares(t: Training, known: Array) -> tuple[float, float]:
    """Fit t.raw to each carrier alone. Returns the noise power, and the power of raw's error."""
    count, carriers = known.shape
    noise, error = splat(0.0), splat(0.0)
    for c in range(0, carriers, LANES):
        matched, sent, misfit = splat(0j), splat(0.0), splat(0.0)
        for s in range(count):
            x = load(known, carriers * s + c)
            matched += times_conjugate(load(t.seen, carriers * s + c), x)
            sent += power(x)
        for s in range(count):
            x = load(known, carriers * s + c)
            misfit += power(load(t.seen, carriers * s + c) - x * matched / sent)
        store(t.raw, c, matched / sent)
        store(t.misfit, c, misfit / (count - 1))
        noise, error = noise + misfit / (count - 1), error + 1.0 / sent
    return total(noise) / carriers, total(noise) * total(error) / carriers**2


@inline
def _strongest_path(grid: Grid, raw: Array) -> tuple[complex, float]:
    """The gain and the phase slope of the single path that best explains `raw`."""
    carriers, reach = len(raw), grid.period - grid.size - grid.window + 2
    slope, strongest = 0.0, 0.0
    for delay in range(-reach, reach + 1):
        matched = splat(0j)
        for c in range(0, carriers, LANES):
            matched += load(raw, c) * cis(load(grid.frequency, c) * (2 * np.pi * delay / grid.size))
        if abs(complex_total(matched)) > strongest:
            slope, strongest = -2 * np.pi * delay / grid.size, abs(complex_total(matched))
    gain, limit = 0j, np.pi / grid.size
    for newton in range(4):  # to a fraction of a sample
        matched, moment = splat(0j), splat(0j)
        for c in range(0, carriers, LANES):
            flat = times_conjugate(load(raw, c), cis(load(grid.frequency, c) * slope))
            matched, moment = matched + flat, moment + flat * load(grid.frequency, c)
        gain = complex_total(matched) / carriers
        if newton < 3 and abs(gain) > 0:
            step = (complex_total(moment) / gain).imag * 12 / (carriers * (carriers + 1) ** 2)
            slope += min(max(step, -limit), limit)
    return gain, slope


@inline
def _trust(energy: float, dimensions: int, error: float) -> float:
    """The share of `energy` that is not noise (James–Stein shrinkage), erring towards none."""
    return max(0.0, 1 - (dimensions + np.sqrt(dimensions)) * error / (energy + 1e-30))


@routine
def _denoise(grid: Grid, t: Training, error: float) -> float:
    """Estimate t.channel from t.raw, whose error has power `error`. Returns the main path's slope.

    The estimate has three parts: the strongest path, other echoes within the prefix, and the rest.
    The last two count only as far as they stand out of the noise, so a clean channel costs the
    noise of one parameter and a rich one is still followed in full.
    """
    dimensions, carriers = grid.echoes.shape
    gain, slope = _strongest_path(grid, t.raw)
    for c in range(0, carriers, LANES):
        store(t.rest, c, load(t.raw, c) - cis(load(grid.frequency, c) * slope) * gain)
        store(t.channel, c, splat(0j))
    inside, outside = 0.0, splat(0.0)
    for d in range(dimensions):
        matched = splat(0j)
        for c in range(0, carriers, LANES):
            matched += load(t.rest, c) * load(grid.echoes, carriers * d + c)
        weight = complex_total(matched)
        inside += weight.real**2 + weight.imag**2
        for c in range(0, carriers, LANES):
            store(t.channel, c, load(t.channel, c) + load(grid.echoes, carriers * d + c) * weight)
    for c in range(0, carriers, LANES):
        outside += power(load(t.rest, c) - load(t.channel, c))
    near = _trust(inside, dimensions - 1, error)
    far = min(near, _trust(total(outside), carriers - dimensions, error))
    for c in range(0, carriers, LANES):
        rest, echoes = load(t.rest, c), load(t.channel, c)
        store(t.channel, c, load(t.raw, c) - rest + echoes * near + (rest - echoes) * far)
    return slope


@inline
def _turn_back(t: Training, symbol: int, phase: float) -> None:
    back, carriers = np.exp(-1j * phase), len(t.raw)
    for c in range(carriers * symbol, carriers * (symbol + 1), LANES):
        store(t.seen, c, load(t.seen, c) * back)


@inline
def _align_phases(t: Training, known: Array, phase_noise: float) -> tuple[float, float]:
    """Turn all rows of t.seen to the last known one's phase, measured with `phase_noise` rad².

    Returns the steady turn a symbol, and the variance of the random one.
    """
    count, carriers = known.shape
    middle, mean, turn = (count - 1) / 2, 0.0, 0.0
    for s in range(count):
        matched = splat(0j)
        for c in range(0, carriers, LANES):
            expected = load(t.channel, c) * load(known, carriers * s + c)
            matched += times_conjugate(load(t.seen, carriers * s + c), expected)
        t.phases[s] = np.arctan2(total(matched.imag), total(matched.real))
        mean += t.phases[s] / count
        turn += t.phases[s] * (s - middle) * 12 / (count * (count**2 - 1))
    scatter = 0.0
    for s in range(count):
        scatter += (t.phases[s] - mean - turn * (s - middle)) ** 2 / (count - 2)
    wander = max(PHASE_WANDER, 2 * (scatter - 3 * phase_noise))
    off_line = 0.0
    for s in range(LANES):
        line = mean + turn * (s - middle)
        if s < count:
            off_line = (t.phases[s] - line) * wander / (wander + phase_noise)
        t.phases[s] = line + off_line
    for s in range(LANES):
        _turn_back(t, s, t.phases[s] - t.phases[count - 1])
    return turn, wander


@inline
def _mean_power(values: Array) -> float:
    sum_ = splat(0.0)
    for c in range(0, len(values), LANES):
        sum_ += power(load(values, c))
    return total(sum_) / len(values)


@fixed_kernel
def train(
    grid: Grid, t: Training, samples: Array, lock: Lock, known: Array
) -> tuple[float, complex, tuple[float, float, float, float, float]]:
    """Estimate t.channel from a frame's first symbols, `known` (count, C).

    Returns the better carrier offset and DC, and the fields of a `Quality`. The channel holds for
    the last known symbol under the returned offset. So does all of t.seen.
    """
    count, carriers = known.shape
    dc, worth = estimate_dc(grid, samples, lock.start, lock.offset)
    lock = Lock(lock.start, lock.offset, dc, lock.scale)
    prepare_analysis(grid, lock)
    analyse(grid, samples, lock, np.int64(0), np.int64(LANES - 1), t.seen)
    turn, wander, noise, slope = 0.0, 0.0, 0.0, 0.0
    for final in range(2):
        noise, error = _least_squares(t, known)
        slope = _denoise(grid, t, error)
        if not final:
            phase_noise = noise / (2 * carriers * _mean_power(t.channel) + 1e-30)
            turn, wander = _align_phases(t, known, phase_noise)

    signal = _mean_power(t.channel)
    noise = max(noise, QUIETEST * signal, 1e-20)
    worst = 0.0
    for c in range(carriers):
        worst = max(worst, t.misfit[c])
    back = np.exp(-1j * turn * (count - 1))
    for c in range(0, carriers, LANES):
        store(t.channel, c, load(t.channel, c) * back)
    for s in range(LANES):
        _turn_back(t, s, turn * (count - 1))
    offset = lock.offset + turn / grid.period
    dc = estimate_dc(grid, samples, lock.start, offset)[0]
    dc *= _trust(abs(dc * lock.scale) ** 2, 1, 2 * noise / worth)
    delay = -slope * grid.size / (2 * np.pi)
    return offset, dc, (signal, noise, wander, delay, worst / max(noise, 1e-3 * signal))
