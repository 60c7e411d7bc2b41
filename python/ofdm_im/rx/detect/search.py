"""Finds the next preamble, its carrier offset and the best place for the FFT windows.

`repetition` points at a likely place, and gives the carrier offset up to whole cycles a symbol.
The preamble's symbols are then added, and correlated with the known one under 16 such aliases.
Under the right alias the correlation is the channel's impulse response: a few taps hold its energy.
"""

from dataclasses import dataclass

import numpy as np

from ...link import preamble
from ...link.layout import Layout
from ...simd.batch_fft import BatchFft, new_batch_fft
from ...simd.bundles import Bundle
from ...simd.fft import bit_reversal, inverse_fft
from ...simd.jit import Array, inline, routine
from ...simd.lanes import (
    at,
    cis,
    lane_numbers,
    load,
    load_split,
    power,
    splat,
    store,
    store_split,
    total,
)
from ...simd.records import new_record
from ...simd.vector_types import LANES
from ..common.geometry import Geometry
from ..common.spectrum import NO_LOCK, Lock, cut_windows, estimate_dc, magnitude, phasor
from .clean import BLOCK
from .repetition import TILE, Repetition, measure_repetition, new_repetition, steps_in

LOOK_BEHIND = 6  # steps of samples that are needed before a position: the longest period
_ALIASES = 16

# The score that is worth a closer look. A preamble at −4 dB scores 0.28², and with the default
# layout noise passes once in 10⁴ samples.
_TRIGGER = 0.17**2
# One symbol off, a preamble matches in part: with 2/3 of its correlation at most, and less of its
# score unless the rest is silence. These margins keep the true place when noise lifts that echo.
_OVER_EARLIER, _OVER_LATER = 0.7, 1 / 1.15
# The contrast of a delay profile p is F·Σp²/(Σp)². Noise has 2, and scatters by about 3/√C.
_NOISE_CONTRAST, _CONTRAST_SCATTER = 2.0, 12.0  # the threshold is four such deviations up
# A weak repetition needs more contrast. With this product, 10⁸ samples of noise show no frame.
_LEAST_EVIDENCE = 1.024
_ECHO = 5.0  # times the noise floor: a tap of noise passes that once in 150
# A mild pull of the windows to the echoes' centre, where the prefix leaves a choice.
_CENTRING = 0.032


class Tile:
    """A record of which steps `Searcher.repetition` holds. Set `count` to 0 for new samples."""

    first: int
    count: int


@dataclass(frozen=True, eq=False)
class Searcher(Bundle):
    """The preamble's matched filter, and working memory for one thread."""

    matched: Array  # the conjugate spectrum, in the order that the second transform reads
    equal: Array  # a gain or a weight of 1 for each of the preamble's symbols
    fft: BatchFft
    repetition: Repetition
    tile: Tile
    profile: Array  # float32 (F,): the power of the impulse response at each delay
    costs: Array  # float32 (F,): of each place for the windows


def new_searcher(layout: Layout) -> Searcher:
    size, symbols = layout.fft_size, preamble.carriers(layout)
    spectrum = np.zeros(size, np.complex64)
    spectrum[-layout.frequencies] = symbols[0].conj() / size
    return Searcher(
        matched=spectrum[bit_reversal(size)],
        equal=np.ones(len(symbols)),
        fft=new_batch_fft(size),
        repetition=new_repetition(),
        tile=new_record(Tile),
        profile=np.zeros(size, np.float32),
        costs=np.zeros(size, np.float32),
    )


@inline
def _is_peak(r: Repetition, i: int, symbol: int) -> bool:
    """Whether step i is the preamble itself, and not the lesser match a `symbol` of steps off."""
    score = r.score
    return (
        score[i] > max(score[i - 2], score[i - 1], _OVER_EARLIER * score[i - symbol])
        and score[i] >= max(score[i + 1], score[i + 2])
        and magnitude(r.correlation[i]) > _OVER_LATER * magnitude(r.correlation[i + symbol])
    )


@inline
def _fold(
    g: Geometry, s: Searcher, samples: Array, start: int, offset: float, scale: float
) -> float:
    """Add the preamble's symbols in the first row.

    Returns the share of their energy that adds up.
    """
    rows, apart, together = s.fft.rows, splat(0.0), splat(0.0)
    cut_windows(g, s.fft, samples, start, len(g.cover), 0j)
    dc = splat(estimate_dc(g, s.fft, offset, s.equal, s.equal)[0])
    for symbol in range(len(g.cover)):
        back = (g.cover[symbol] * phasor(offset * g.period * symbol)).conjugate() * scale
        for t in range(0, g.fft_size, LANES):
            x = (load(rows, g.fft_size * symbol + t) - dc) * back
            apart += power(x)
            store(rows, t, x + load(rows, t) if symbol else x)
    for t in range(0, g.fft_size, LANES):
        together += power(load(rows, t))
    return total(together) / (len(g.cover) * total(apart))


@inline
def _try_aliases(g: Geometry, s: Searcher, offset: float) -> tuple[float, float]:
    """The alias of `offset` whose delay profile has the most contrast, and that contrast."""
    fft, size, spacing = s.fft, g.fft_size, 2 * np.pi / g.period
    best_offset, best = offset, 0.0
    for first in range(-_ALIASES // 2 + (offset < 0), _ALIASES // 2, LANES):
        offsets = (lane_numbers() + first) * spacing + offset
        next_sample = cis(0.0 - offsets)
        for block in range(0, size, LANES):  # a fresh start keeps rounding errors from adding up
            rotation = cis(offsets * -block)
            for t in range(block, block + LANES):
                store_split(fft.lanes, t, rotation * at(fft.rows, t))
                rotation *= next_sample
        inverse_fft(fft.lanes, fft.reversal, fft.factors, fft.twiddles, fft.work)
        inverse_fft(fft.work, fft.reversal, s.matched, fft.twiddles, fft.lanes)
        energy, squares = splat(0.0), splat(0.0)
        for delay in range(size):  # two inverse transforms reverse time
            p = power(load_split(fft.lanes, -delay & (size - 1)))
            store(fft.work, LANES * delay, p)
            energy, squares = energy + p, squares + p * p
        store(fft.lanes, 0, squares * size / (energy * energy))
        winner = -1
        for lane in range(LANES):
            if at(fft.lanes, lane) > best:
                best, winner = at(fft.lanes, lane), lane
                best_offset = offset + (first + lane) * spacing
        for delay in range(size if winner >= 0 else 0):
            s.profile[delay] = at(fft.work, LANES * delay + winner)
    return best_offset, best


@inline
def _noise_floor(profile: Array, strongest: int) -> float:
    """The mean of the taps far from the strongest, taken again without those that are echoes."""
    size, floor = len(profile), np.inf
    for _ in range(2):
        sum_, count = 0.0, 1e-9
        for delay in range(strongest + size // 4, strongest + 3 * size // 4):
            p = at(profile, delay & (size - 1))
            if p <= _ECHO * floor:
                sum_ += p
                count += 1
        floor = sum_ / count
    return floor


@routine
def _place_windows(g: Geometry, profile: Array, costs: Array) -> tuple[int, int]:
    """How many samples later the windows should be, and the strongest path's delay from there.

    An echo that the prefix misses costs its power, times the samples by which it is missed.
    """
    size, prefix, reach = g.fft_size, g.period - g.fft_size, g.slack + 2
    strongest = 0
    for delay in range(size):
        strongest = delay if at(profile, delay) > at(profile, strongest) else strongest
    floor, pull = _noise_floor(profile, strongest), _CENTRING / prefix
    for i in range(2 * reach + 1):
        costs[i] = 0
    for delay in range(-prefix, prefix + 1):
        p = at(profile, (strongest + delay) & (size - 1))
        for i in range(2 * reach + 1 if p > _ECHO * floor or delay == 0 else 0):
            distance = abs(delay - (i - reach))
            costs[i] += p * (max(0, distance - g.slack + 1) + pull * distance * distance)
    best = 0
    for i in range(2 * reach + 1):
        best = i if costs[i] < costs[best] else best
    late = ((strongest - g.slack + size // 2) & (size - 1)) - size // 2
    return late + best - reach, reach - best


@routine
def _confirm(
    g: Geometry, s: Searcher, samples: Array, start: int, offset: float, scale: float
) -> tuple[bool, Lock]:
    """Whether the matched filter finds the preamble near `start`, and where exactly."""
    repeating = _fold(g, s, samples, start, offset, scale)
    offset, contrast = _try_aliases(g, s, offset)
    least_contrast = _NOISE_CONTRAST + _CONTRAST_SCATTER / np.sqrt(len(g.bins))
    is_preamble = contrast > least_contrast and contrast * repeating**2 > _LEAST_EVIDENCE
    late, delay = _place_windows(g, s.profile, s.costs) if is_preamble else (0, 0)
    return is_preamble, Lock(start + late, delay, offset, 0j, scale)


@inline
def _was_whitened(g: Geometry, samples: Array, whitened: Array, start: int) -> bool:
    differs = False
    for t in range(start, start + len(g.cover) * g.period, BLOCK):
        differs |= at(samples, t) != at(whitened, t)
    return differs


@routine
def find_preamble(
    g: Geometry, s: Searcher, samples: Array, whitened: Array, first: int, last: int
) -> tuple[int, Lock]:
    """Search the steps from sample `first` to before `last`, both multiples of a step.

    Returns the step of the first preamble and its lock, or else where the search goes on. The
    samples must reach LOOK_BEHIND steps back, and `look_ahead` samples on.
    """
    r, step, symbol = s.repetition, g.fft_size // 4, steps_in(g, np.int64(1))
    tile, step_bits = s.tile, int(np.log2(step) + 0.5)
    for start in range(first, last, step):
        if not 0 <= start - tile.first < tile.count * step:
            tile.first, tile.count = start, min(TILE, (last - start) // step)
            measure_repetition(
                g, whitened, start - LOOK_BEHIND * step, LOOK_BEHIND + tile.count + symbol, r
            )
        i = LOOK_BEHIND + ((start - tile.first) >> step_bits)
        if not (at(r.score, i) > _TRIGGER and _is_peak(r, i, symbol)):
            continue
        scale = np.sqrt(len(g.cover) * g.period / np.float64(r.energy[i]))
        offset = np.arctan2(r.correlation[i].imag, r.correlation[i].real) / g.period
        is_preamble, lock = _confirm(g, s, whitened, start, offset, scale)
        if is_preamble and _was_whitened(g, samples, whitened, start):
            # Whitening adds an echo of its own, which a short prefix has no room for.
            agrees, plain = _confirm(g, s, samples, start, offset, scale)
            lock = plain if agrees and plain.offset == lock.offset else lock
        if is_preamble:
            return start, lock
    return max(first, last), NO_LOCK


def look_ahead(g: Geometry) -> int:
    """How many samples from a position on the search reads."""
    return (len(g.cover) + 1) * g.period + g.fft_size // 4
