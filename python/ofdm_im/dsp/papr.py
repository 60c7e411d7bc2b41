"""Peak-to-average power ratio (PAPR) and its statistics."""

from __future__ import annotations

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Floats, Samples

MOST_OVERSAMPLING = 8


def oversample(blocks: ArrayLike, oversampling: int = 1) -> Samples:
    """The time signal (..., oversampling·N) of blocks (..., N), with the carriers' mean power.

    Blocks list their carriers from the lowest frequency up, so the zeros go at the end. That
    shifts the signal in frequency, which leaves its envelope as it is.

    >>> abs(oversample([1, 1], oversampling=2)).round(2)
    array([1.41, 1.  , 0.  , 1.  ], dtype=float32)
    """
    oversampling = checks.whole("oversampling", oversampling, 1, MOST_OVERSAMPLING)
    carriers = np.atleast_1d(checks.numeric("blocks", blocks, np.complex64))
    if not (size := carriers.shape[-1]):
        raise ValueError("blocks must have at least one carrier")
    return scipy.fft.ifft(carriers, oversampling * size, norm="forward") * np.float32(size**-0.5)


def decibels(power: ArrayLike) -> Floats:
    """10·log10 of a power ratio. Zero gives minus infinity."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.asarray(power, float))


def papr_db(signal: ArrayLike, mean_power: float) -> Floats:
    """Peak power of each row of `signal`, shape (..., samples), over `mean_power`, in dB.

    `mean_power` is the expected power (k/n), not each row's own: the amplifier is biased once.

    >>> papr_db([[2, 0, 0, 0]], mean_power=1.0).round(2)
    array([6.02])
    """
    mean_power = checks.real("mean_power", mean_power, 1e-30)
    rows = np.atleast_1d(checks.numeric("signal", signal))
    if not rows.shape[-1]:
        raise ValueError("signal must have at least one sample in each row")
    # Whole numbers, such as a converter's, would overflow in their own type.
    rows = rows.astype(np.result_type(rows, np.float32), copy=False)
    return decibels(np.abs(rows).max(axis=-1).astype(float) ** 2 / mean_power)


def ccdf(values: ArrayLike, thresholds: ArrayLike) -> Floats:
    """The share of all `values`, of any shape, above each of `thresholds`, in their shape.

    >>> ccdf([1, 2, 3, 4], [0, 3])
    array([1.  , 0.25])
    """
    values, thresholds = checks.numeric("values", values), checks.numeric("thresholds", thresholds)
    if not values.size or np.iscomplexobj(values) or np.iscomplexobj(thresholds):
        raise ValueError("values and thresholds must be real numbers, and values must not be empty")
    return 1 - np.searchsorted(np.sort(values, axis=None), thresholds, side="right") / values.size


def stream_papr_db(samples: ArrayLike, probability: float = 1e-3, stretch: int = 80) -> float:
    """The PAPR that a stream of frames shows an amplifier, in dB.

    The stream is interpolated 4× and cut into stretches of `stretch` original samples. The result
    is the peak over the stream's mean power that a stretch exceeds with `probability`.
    `samples` has one axis. Rows of a batch count as one stream, end to end.

    >>> tone = np.exp(0.3j * np.arange(8000))
    >>> round(stream_papr_db(tone * (np.arange(8000) < 4000), probability=0.25), 1)
    3.0
    """
    probability = checks.real("probability", probability, 0, 1)
    samples = checks.numeric("samples", samples, np.complex64).ravel()
    stretch = checks.whole("stretch", stretch, 1, 2**31)
    if len(samples) < stretch or not samples.any():
        raise ValueError(f"samples must hold a signal of at least {stretch} samples")
    # The whole stream is at hand, so it is interpolated exactly, which no short filter does.
    size, used = scipy.fft.next_fast_len(len(samples)), len(samples) // stretch * stretch
    spectrum = scipy.fft.fft(samples, size)
    quarter_sample = np.exp(0.5j * np.pi * scipy.fft.fftfreq(size)).astype(np.complex64)
    envelope = np.abs(samples[:used])
    for _ in range(3):
        spectrum *= quarter_sample
        envelope = np.maximum(envelope, np.abs(scipy.fft.ifft(spectrum)[:used]))
    mean_power = float(np.mean(np.abs(samples) ** 2, dtype=np.float64))
    return float(np.quantile(papr_db(envelope.reshape(-1, stretch), mean_power), 1 - probability))
