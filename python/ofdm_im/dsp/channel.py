"""What radios and the air do to a signal, on arrays: for tests, studies and benchmarks."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Samples
from .resampling import sample_at

_PASSBAND = 0.45  # cycles a sample. The widest layout reaches 0.44


def gaussian(rng: np.random.Generator, count: int) -> Samples:
    """Complex white noise of power 1."""
    return rng.standard_normal(2 * count, np.float32).view(np.complex64) * np.float32(0.5**0.5)


def add_noise(
    samples: Samples, snr_db: float, signal_power: float, rng: np.random.Generator
) -> Samples:
    """White noise `snr_db` under `signal_power`, across the whole sampled band."""
    level = np.float32(np.sqrt(signal_power) * 10 ** (-snr_db / 20))
    return samples + level * gaussian(rng, samples.size).reshape(samples.shape)


def shift_frequency(samples: Samples, cycles_per_sample: float, phase: float = 0.0) -> Samples:
    """A carrier offset."""
    angle = 2 * np.pi * cycles_per_sample * np.arange(len(samples)) + phase
    return (samples * np.exp(1j * angle)).astype(np.complex64)


def add_echoes(samples: Samples, taps: ArrayLike) -> Samples:
    """Paths with the gains `taps`, one sample apart, scaled to a total power of 1."""
    gains = np.asarray(taps, np.complex64)
    return np.convolve(samples, gains / np.linalg.norm(gains))


def resample(samples: Samples, ppm: float, delay: float = 0.0) -> Samples:
    """The signal as a clock `ppm` fast samples it, `delay` samples late."""
    rate = 1 + ppm * 1e-6
    return sample_at(samples, -delay, 1 / rate, round(len(samples) * rate), _PASSBAND)


def imbalance_iq(samples: Samples, gain_db: float, degrees: float) -> Samples:
    """A receiver whose Q arm has `gain_db` more gain and is `degrees` off the right angle."""
    q = (samples * np.exp(1j * np.radians(degrees))).imag * 10 ** (gain_db / 20)
    return (samples.real + 1j * q).astype(np.complex64)


def add_phase_noise(samples: Samples, linewidth: float, rng: np.random.Generator) -> Samples:
    """A free-running oscillator (Wiener phase), whose 3 dB `linewidth` is in cycles a sample."""
    phase = np.cumsum(rng.normal(0, np.sqrt(2 * np.pi * linewidth), len(samples)))
    return (samples * np.exp(1j * phase)).astype(np.complex64)


def quantise(samples: Samples, bits: int) -> Samples:
    """A converter of `bits` bits with a full scale of 1."""
    top = 2 ** (bits - 1)
    floats = np.ascontiguousarray(samples, np.complex64).view(np.float32)
    return (np.clip(np.round(floats * top), -top, top - 1) / np.float32(top)).view(np.complex64)


def band_noise(rng: np.random.Generator, count: int, centre: float, width: float) -> Samples:
    """Noise of power 1 that fills a band, whose centre and width are in cycles a sample."""
    size = max(count, round(64 / width))  # so that a short stretch does not repeat or lack tones
    inside = np.abs((np.arange(size) / size - centre + 0.5) % 1 - 0.5) <= width / 2
    noise = np.fft.ifft(np.fft.fft(gaussian(rng, size)) * inside)
    return (noise[:count] / np.std(noise)).astype(np.complex64)


def frequency_modulated(
    rng: np.random.Generator, count: int, centre: float, deviation: float, audio: float
) -> Samples:
    """An FM signal of power 1. Its RMS deviation and its audio bandwidth are in cycles a sample."""
    voice = np.sqrt(2) * band_noise(rng, count, 0, 2 * audio).real.astype(float)
    return np.exp(2j * np.pi * np.cumsum(centre + deviation * voice)).astype(np.complex64)
