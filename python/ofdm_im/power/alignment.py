"""Lines up what came out of an amplifier with what went in.

One instrument gives the two with a delay. A second radio adds its own clock, its own oscillator,
a DC offset and an image, so that with θ(t) = phase(t) + 2π·carrier·t it records

    y(delay + (1 + clock)·t) = amplifier(x)(t) · exp(jθ(t)) + dc + image·y*

These are first found roughly, by correlation with x. The amplifier's distortion disturbs that, so
they are then refined by least squares against the output of a rough model.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.signal
import scipy.stats
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Floats, Samples
from ..dsp.channel import resample
from ..dsp.interpolation import peak_place
from ..files.measurements import MOST_SAMPLES
from .cascade_fit import rough_prediction
from .least_squares import energy

FEWEST_SAMPLES = 200
_LEAST_LIKENESS = 0.6  # even a hard limiter's output has a correlation of 0.89 with its input
LONGEST = 1 << 17  # of a longer capture from a second radio, this many samples are used
_SEGMENT = 2048  # samples, in which the delay and the phase count as constant
_SLACK = 64  # samples by which the delay may drift in a stretch: enough for 400 ppm
_REFINEMENTS = 2
_WORTH_REMOVING = 0.1  # of the error's power: 0.4 dB. Estimating alone explains under 0.01
_NEGLIGIBLE = 1e-6  # of the signal's power


class Offsets(NamedTuple):
    """Of a second radio against the first."""

    delay: float  # in samples, at the input's first sample
    carrier: float  # in cycles a sample
    clock_ppm: float  # by which the second radio takes more samples


class Aligned(NamedTuple):
    """The parts of an input and an output that belong together, sample by sample."""

    x: Samples
    y: Samples
    delay: int  # by how many whole samples the output was late
    offsets: Offsets | None  # that were removed, if the two did not share their clocks


def align(
    measured_in: ArrayLike,
    measured_out: ArrayLike,
    delay: int | None = None,
    rounding: float = 0.25,
) -> Aligned:
    """Find the input in the output, unless `delay` is given, and remove what a radio added.

    Where the two share their clocks, only whole samples of delay are removed. What is left, from
    −`rounding` to 1 − `rounding`, counts as the amplifier's own, which is not negative.
    """
    x, y = checked_signal("measured_in", measured_in), checked_signal("measured_out", measured_out)
    if delay is None:
        found = _find(x, y)
        if found is None:
            raise ValueError(
                "the output is a mirror image of the input. Swap I and Q in one of them"
                if _find(x, y.conj())
                else "the output does not follow the input at any delay or frequency offset. They "
                "must be of one transmission, and at one sample rate unless their rates are known"
            )
        part, corrected, late, offsets = found
        if offsets:
            return Aligned(part, corrected, round(late), offsets)
        delay = int(np.floor(late + rounding))
    delay = checks.whole("delay", delay, FEWEST_SAMPLES - len(x), len(y) - FEWEST_SAMPLES)
    x, y = overlap(x, y, delay)
    return Aligned(x, y - _dc(x, y), delay, None)


def follow(expected: Samples, captured: Samples) -> Samples | None:
    """`captured` on the clock and carrier of `expected`, which is what it should nearly be.

    What a second radio added is removed, and the peak is about 1. None if the two are not alike.
    `expected` must have no more than `LONGEST` samples.
    """
    start = _coarse_lag(expected, captured) - 2 * _SLACK
    window = _window(captured, start, len(expected))
    rough, likeness = _coarse_offsets(expected, window)
    if not likeness > _LEAST_LIKENESS:
        return None

    def scaled(x: Samples, y: Samples) -> Samples:
        return x * (np.vdot(x, y) / energy(x))

    return _refine(expected, window, rough, scaled)[0].astype(np.complex64)


def checked_signal(name: str, value: ArrayLike) -> Samples:
    samples = np.squeeze(checks.numeric(name, value))
    if samples.ndim != 1 or not FEWEST_SAMPLES <= len(samples) <= MOST_SAMPLES:
        raise ValueError(
            f"{name} must be a row of {FEWEST_SAMPLES} to {MOST_SAMPLES:,} complex samples, "
            f"not of shape {samples.shape}"
        )
    samples = samples.astype(complex)
    if len(bad := np.flatnonzero(~np.isfinite(samples))):
        raise ValueError(f"{name} must be finite, but sample {bad[0]} is not. Cut it out")
    if not 1e-8 < np.abs(samples).max() < 1e8 or np.all(samples == samples[0]):
        raise ValueError(f"{name} must hold a changing signal, with a peak between 1e-8 and 1e8")
    return samples


def overlap(x: Samples, y: Samples, delay: int) -> tuple[Samples, Samples]:
    """The parts of both that meet if `y` is `delay` samples late."""
    x, y = x[max(0, -delay) :], y[max(0, delay) :]
    return x[: len(y)], y[: len(x)]


def _dc(x: Samples, y: Samples) -> complex:
    """The mean of `y` that `x` does not explain, if it is five times what chance would give."""
    rest = y - x * (np.vdot(x - x.mean(), y) / energy(x - x.mean()))
    chance = np.std([part.mean() for part in np.array_split(rest, 16)]) / 4
    return complex(rest.mean()) if abs(rest.mean()) > 5 * chance else 0


def _find(x: Samples, y: Samples) -> tuple[Samples, Samples, float, Offsets | None] | None:
    """As `Aligned`, for one stretch and with the exact delay. None if the two are not alike."""
    lag = _coarse_lag(x, y)
    first, last = max(0, -lag), min(len(x), len(y) - lag)
    if last - first < FEWEST_SAMPLES:
        return None
    if last - first > LONGEST:
        first += _loudest_stretch(x[first:last])
        last, reach = first + LONGEST, LONGEST // 16  # the delay may differ from the average
        start = max(0, first + lag - reach)
        lag = _coarse_lag(x[first:last], y[start : last + lag + reach]) + start - first
    x, start = x[first:last], first + lag - 2 * _SLACK
    window = _window(y, start, len(x))
    rough, likeness = _coarse_offsets(x - x.mean(), window)
    if not likeness > _LEAST_LIKENESS:
        return None
    corrected, offsets = _refine(x, window, rough, rough_prediction)
    if offsets is None:
        middle = rough.delay + rough.clock_ppm * 1e-6 * len(x) / 2
        return x, corrected, middle + start - first, None
    delay = offsets.delay + start - first * (1 + offsets.clock_ppm * 1e-6)
    return x, corrected * np.abs(y).max(), delay, offsets._replace(delay=delay)


def _window(y: Samples, start: int, count: int) -> Samples:
    """The part of a capture that `count` samples may lie in, for a peak of 1 and without DC.

    Beyond the capture's ends it is silent.
    """
    window = np.zeros(count + 4 * _SLACK, np.complex64)
    part = y[max(0, start) : max(0, start + len(window))] / (np.abs(y).max() or 1)
    window[max(0, -start) :][: len(part)] = part - part.mean() if len(part) else 0
    return window


def _loudest_stretch(x: Samples) -> int:
    """Where the stretch starts that has the most high peaks, which alone show the saturation."""
    weight = np.cumsum(np.abs(x / np.abs(x).max()) ** 8)
    return int(np.argmax(weight[LONGEST:] - weight[:-LONGEST]))


def _coarse_lag(x: Samples, y: Samples) -> int:
    """How late `y` is, by its samples or, as a carrier offset spoils that, by its envelope."""
    x, y = ((signal - signal.mean()).astype(np.complex64) for signal in (x, y))
    x, y = (signal / (np.abs(signal).max() or 1) for signal in (x, y))
    lags = (
        int(np.argmax(np.abs(scipy.signal.correlate(b, a, method="fft")))) - len(a) + 1
        for a, b in ((x, y), (np.diff(np.abs(x)), np.diff(np.abs(y))))
    )
    return max(dict.fromkeys(lags), key=lambda lag: _carrier(*overlap(x, y, lag))[1])


def _carrier(x: Samples, y: Samples) -> tuple[float, float]:
    """The frequency of `y` against `x` in cycles a sample, and how strongly they match there."""
    size = scipy.fft.next_fast_len(min(8 * len(x), max(len(x), 2 * LONGEST)))
    strength = np.abs(scipy.fft.fft((y * x.conj()).astype(np.complex64), size))
    return (peak_place(strength) / size + 0.5) % 1 - 0.5, float(strength.max())


def _coarse_offsets(x: Samples, window: Samples) -> tuple[Offsets, float]:
    """The offsets, from a line through the segments' delays, and the correlation that they give.

    `x` lies near the middle of `window`.
    """
    carrier, _ = _carrier(x, window[2 * _SLACK : -2 * _SLACK])
    level = window * np.exp(-2j * np.pi * carrier * np.arange(len(window)))
    rows = []
    for times in np.array_split(np.arange(len(x)), max(1, len(x) // _SEGMENT)):
        near = level[times[0] + _SLACK : times[-1] + 3 * _SLACK + 1]
        strength = np.abs(scipy.signal.correlate(near, x[times], "valid", "fft"))
        rows.append((times.mean(), _SLACK + peak_place(strength), strength.max()))
    time, delay, weight = np.array(rows).T
    heard = weight >= weight.max() / 3  # the other segments are mostly silence
    slope, start = 0.0, delay[np.argmax(weight)]
    if heard.sum() > 2:
        slope, start, *_ = scipy.stats.theilslopes(delay[heard], time[heard])
    timed = _retimed(window, Offsets(start, 0, slope * 1e6), len(x))
    carrier, match = _carrier(x, timed)
    return Offsets(start, carrier, slope * 1e6), match / ((energy(x) * energy(timed)) ** 0.5 or 1)


def _retimed(window: Samples, offsets: Offsets, count: int) -> Samples:
    """The first `count` samples that the first radio's clock would have taken."""
    ppm = (1 / (1 + offsets.clock_ppm * 1e-6) - 1) * 1e6
    return np.pad(resample(window, ppm, -offsets.delay), (0, count))[:count]


def _refine(
    x: Samples, window: Samples, offsets: Offsets, predict: Callable[[Samples, Samples], Samples]
) -> tuple[Samples, Offsets | None]:
    """The output without a second radio's faults, and its offsets, if they are of any account.

    `predict` gives the amplifier's output for `x`, given an estimate of it.
    """
    time = np.arange(len(x)) - len(x) / 2
    phase, faults = 2 * np.pi * offsets.carrier * time, np.zeros(3, complex)

    def corrected() -> tuple[Samples, Samples]:
        """The output, and the shapes in it of DC, the image and the sender's carrier leakage."""
        timed, turn = _retimed(window, offsets, len(x)), np.exp(-1j * phase)
        shapes = np.column_stack([turn, timed.conj() * turn, np.ones(len(x))])
        return timed * turn - shapes @ faults, shapes

    for _ in range(_REFINEMENTS):
        y, shapes = corrected()
        model = predict(x, y)
        slope, ramp = _derivative(model), time / len(x)
        columns = np.column_stack([model * ramp, slope * ramp, model, slope, shapes])
        adjoint = columns.conj().T
        weights = np.linalg.lstsq(adjoint @ columns, adjoint @ (y - model), rcond=1e-8)[0]
        error = y - model - columns @ weights
        turned, late = weights[0].imag, weights[1].real  # from the first sample to the last
        phase += turned * ramp + _phase_wander(model, error)
        faults += weights[4:]
        offsets = Offsets(offsets.delay + late / 2, 0, offsets.clock_ppm - late / len(x) * 1e6)

        drift = time * offsets.clock_ppm * 1e-6
        removed = energy(model * (phase - phase.mean())) + energy(slope * drift)
        if removed < _WORTH_REMOVING * energy(error) + _NEGLIGIBLE * energy(model):
            return y, None
    return corrected()[0], offsets._replace(carrier=np.polyfit(time, phase, 1)[0] / (2 * np.pi))


def _derivative(signal: Samples) -> Samples:
    size = scipy.fft.next_fast_len(len(signal))
    spectrum = scipy.fft.fft(signal, size) * (2j * np.pi * scipy.fft.fftfreq(size))
    return scipy.fft.ifft(spectrum)[: len(signal)]


def _phase_wander(model: Samples, error: Samples) -> Floats:
    """The oscillators' slow phase noise, if it is much of the `error` that `model` leaves."""
    starts = np.arange(0, len(model) - _SEGMENT // 2, _SEGMENT)
    if len(starts) < 4:
        return np.zeros(len(model))
    match = np.add.reduceat((model + error) * model.conj(), starts)
    heard = np.abs(match) > np.abs(match).max() / 10
    angles = np.unwrap(np.angle(match[heard]))
    wander = np.interp(np.arange(len(model)), starts[heard] + _SEGMENT / 2, angles)
    left = energy((model + error) * np.exp(-1j * wander) - model)
    return wander * (left < (1 - _WORTH_REMOVING) * energy(error))
