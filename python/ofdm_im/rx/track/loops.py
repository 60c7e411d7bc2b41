"""The two loops that follow the phase: what all carriers share, and its slope across them.

The common phase moves with phase noise and with what is left of the carrier offset. The slope moves
with the offset between the two sample clocks (Speth, Fechtel, Fock and Meyr, 1999). Each loop is a
Kalman filter for a value and its rate, so it is slow at a low SNR and quick at a high one.
"""

import numpy as np

from ...simd.jit import inline
from ..common.geometry import Geometry

PHASE_WANDER = 0.025**2  # phase noise is taken to add at least this in each symbol, rad²
_FREQUENCY_WANDER = 0.001**2  # the expected change of the phase's rate in a symbol, rad²
_WANDER_MEMORY = 0.05  # the weight of the newest symbol in the running mean of the phase noise
_CLOCK_ERROR = 50e-6  # expected, as two cheap crystals have it
_MOST_CLOCK_ERRORS = 4  # beyond so many times that, a rate is more likely a loop gone astray


class Loop:
    """A record of one loop's state."""

    pending: float  # what the channel estimate has yet to be rotated by
    rate: float  # the change in each symbol
    variance: float  # of the value
    covariance: float  # of the value and the rate
    rate_variance: float
    wander: float  # the variance that each symbol adds to the value


@inline
def frequency_spread(g: Geometry) -> float:
    """The mean square of the carriers' frequencies."""
    return (len(g.bins) + 1) ** 2 / 12


@inline
def expected_clock_rate(g: Geometry) -> float:
    return _CLOCK_ERROR * g.period * 2 * np.pi / g.fft_size


@inline
def start_loop(
    loop: Loop, variance: float, trained: int, rate: float, rate_variance: float, wander: float
) -> None:
    """Start at the end of a straight line through `trained` values, each of this `variance`."""
    from_middle = (trained - 1) / 2
    loop.pending, loop.rate, loop.wander = 0.0, rate, wander
    loop.variance = variance / trained + rate_variance * from_middle**2
    loop.covariance, loop.rate_variance = rate_variance * from_middle, rate_variance


@inline
def start_phase_loop(loop: Loop, noise: float, trained: int, wander: float) -> None:
    """Training has taken out the rate. `noise` is the variance of one symbol's measured phase."""
    rate_variance = 12 * (noise + wander) / (trained * (trained**2 - 1))
    start_loop(loop, noise + wander, trained, 0.0, rate_variance, wander)


@inline
def _predict(loop: Loop, wander: float, rate_wander: float) -> None:
    loop.pending += loop.rate
    loop.variance += 2 * loop.covariance + loop.rate_variance + wander
    loop.covariance += loop.rate_variance
    loop.rate_variance += rate_wander


@inline
def _correct(loop: Loop, error: float, noise: float) -> None:
    gain, rate_gain = (
        loop.variance / (loop.variance + noise),
        loop.covariance / (loop.variance + noise),
    )
    loop.pending += gain * error
    loop.rate += rate_gain * error
    loop.rate_variance -= rate_gain * loop.covariance
    loop.variance *= 1 - gain
    loop.covariance *= 1 - gain


@inline
def predict_phase(loop: Loop, from_fading: float) -> None:
    """Move on by a symbol. Fading adds its own variance to the phase noise's."""
    _predict(loop, loop.wander + from_fading, _FREQUENCY_WANDER)


@inline
def correct_phase(loop: Loop, error: float, noise: float) -> None:
    """Learn from a symbol's phase error, which was measured with the variance `noise`."""
    excess = error**2 - 2 * noise
    loop.wander = max(PHASE_WANDER, loop.wander + _WANDER_MEMORY * (excess - loop.wander))
    _correct(loop, error, noise)


@inline
def predict_clock(loop: Loop) -> None:
    _predict(loop, 0.0, 0.0)


@inline
def correct_clock(g: Geometry, loop: Loop, slope: float, noise: float) -> None:
    """Learn from a symbol's phase slope. `noise` is the variance of its common phase."""
    _correct(loop, slope, noise / frequency_spread(g))
    limit = _MOST_CLOCK_ERRORS * expected_clock_rate(g)
    loop.rate = min(max(loop.rate, -limit), limit)
