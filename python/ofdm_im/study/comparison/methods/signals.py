"""What the methods share. Blocks have the shape (count, N), and their signals (count, 4N)."""

import math
from collections.abc import Callable

import numpy as np
import scipy.fft

from .... import checks
from ....arrays import Floats, Samples
from ....dsp.index_modulation import IndexModulation
from ....dsp.papr import oversample

OVERSAMPLING = 4
CHANNEL_SPACING = 8 / 7  # from a channel's centre to the next, in widths, as for a link's ACLR
MOST_ROUNDS = 1000
_SETTLING_STEP = 2.0


def signal_of(blocks: Samples) -> Samples:
    """One period of each block's time signal, with the carriers' mean power."""
    return oversample(blocks, OVERSAMPLING)


def carriers_of(signal: Samples) -> Samples:
    """The inverse of `signal_of`. It drops what lies outside the band, as an ideal filter does."""
    carriers = signal.shape[1] // OVERSAMPLING
    return scipy.fft.fft(signal, norm="forward")[:, :carriers] * np.float32(carriers**0.5)


def frequencies(carriers: int) -> Floats:
    """Of the bins of a signal's FFT, from the centre of the band and in widths of the band."""
    offsets = (np.arange(OVERSAMPLING * carriers) - (carriers - 1) / 2) / carriers
    return (offsets + OVERSAMPLING / 2) % OVERSAMPLING - OVERSAMPLING / 2


def power(samples: Samples) -> Floats:
    """|samples|², without the square root that `abs` would take."""
    return samples.real**2 + samples.imag**2


def clipped(samples: Samples, limit: float | Floats) -> Samples:
    """`samples` with their magnitudes held to `limit`, and their phases as they were."""
    return samples * np.minimum(1, limit / np.sqrt(power(samples) + np.float32(1e-30)))


def amplitude_at(level: float, blocks: Samples) -> float:
    """The amplitude that lies `level` dB over the mean power of `blocks`."""
    return float(power(blocks).mean() * 10 ** (checks.real("level", level, -20, 40) / 10)) ** 0.5


def usual_level(im: IndexModulation) -> float:
    """A clipping level in dB. The more bits a carrier has, the less distortion it can bear.

    The line is fitted to the best link budgets at LDPC 2/3, from 2 of 16 with QPSK to 256-QAM.
    """
    bits = max(im.bits_per_block / im.carriers, im.symbol_bits - math.log2(im.n / im.k))
    return 1.3 * bits - 2


def clip_and_project(
    blocks: Samples, level: float, rounds: int, step: float, allowed: Callable[[Samples], Samples]
) -> Samples:
    """Clip at `level` dB and filter, and keep the part of the change that is `allowed`. Repeat.

    The filter leaves about a quarter of what was clipped off, which a `step` of 4 makes up for.
    A few blocks then oscillate, so the last sixth of the rounds take a step that lets them settle.
    """
    limit, step, sent = amplitude_at(level, blocks), checks.real("step", step, 0, 10), blocks
    for left in range(checks.whole("rounds", rounds, 1, MOST_ROUNDS), 0, -1):
        step = step if left > rounds / 6 else min(step, _SETTLING_STEP)
        moved = sent + step * (carriers_of(clipped(signal_of(sent), limit)) - sent)
        sent = blocks + allowed(moved - blocks)
    return sent
