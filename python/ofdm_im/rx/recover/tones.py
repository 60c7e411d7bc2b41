"""Finds and cancels steady tones: spurs of the radio, or a carrier on the same channel.

A tone between two carriers leaks into all of them, so it has to go before the FFT. Its frequency
is the peak of the periodogram (Rife and Boorstyn, 1974), once the preamble is taken out.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft

from ...arrays import Samples
from ...dsp.interpolation import peak_place
from ..common.geometry import Geometry
from ..common.spectrum import Lock

_BLOCK = 64  # samples that are summed before a tone is followed through a frame
_AVERAGE = 3000  # samples over which it is then averaged
_SHORT = 1200  # a frame up to this long tells less of a tone than its preamble does
_DRIFT = 0.03  # cycles in a block: the preamble's estimate of a frequency is never that far off
_LEAST_VISIBLE = 0.05  # a floor on a tone's remaining energy, where DC or the preamble hides it
_MOST_BINS = 1 << 15  # of the spectrum in which a tone is looked for


class Tone(NamedTuple):
    """amplitude·exp(j·frequency·t), where t counts samples from the lock's start."""

    frequency: float
    amplitude: complex


def _peak(score: np.ndarray) -> float:
    """Where the circular `score` is highest, in radians from −π to π, between its points too."""
    return (2 * np.pi * peak_place(score) / len(score) + np.pi) % (2 * np.pi) - np.pi


def _wave(frequency: float, first: int, count: int) -> Samples:
    coarse = np.exp(1j * frequency * (first + _BLOCK * np.arange(-(-count // _BLOCK))))
    fine = np.exp(1j * frequency * np.arange(_BLOCK))
    return np.outer(coarse.astype(np.complex64), fine.astype(np.complex64)).ravel()[:count]


def strongest_tone(g: Geometry, samples: Samples, lock: Lock) -> Tone:
    """The least-squares tone under a preamble, whatever the channel and the DC.

    DC and the part of the preamble's symbols that repeats are removed. That takes some of a tone
    with it, by an amount that depends on the tone's frequency and is allowed for.
    """
    symbol = np.arange(len(g.cover))
    times = g.window + g.period * symbol[:, None] + np.arange(g.fft_size)
    cover = g.cover * np.exp(1j * lock.offset * g.period * symbol) / np.sqrt(len(g.cover))

    def without_repetition(windows: Samples) -> Samples:
        return windows - np.outer(cover, (cover.conj()[:, None] * windows).sum(axis=0))

    dc = without_repetition(np.ones(times.shape, np.complex64))
    dc /= np.linalg.norm(dc)
    rest = without_repetition((samples[lock.start + times] - lock.dc) * lock.scale)
    signals = np.zeros((3, times.max() + 1), np.complex64)
    signals[0, times] = rest - dc * np.vdot(dc, rest)
    signals[1, times] = dc
    signals[2, g.period * symbol] = cover * np.sqrt(g.fft_size)

    def visible(lost: Samples) -> np.ndarray:
        return np.maximum(times.size - (abs(lost) ** 2).sum(axis=0), _LEAST_VISIBLE)

    spectra = scipy.fft.fft(signals, min(64 * g.fft_size, _MOST_BINS))
    score = abs(spectra[0]) ** 2 / visible(spectra[1:])
    score[0] = (score[1] + score[-1]) / 2
    frequency = _peak(score)
    found = (signals * _wave(frequency, 0, signals.shape[1]).conj()).sum(axis=1)
    return Tone(frequency, complex(found[0] / visible(found[1:])) / lock.scale)


def cancel(samples: Samples, lock: Lock, tone: Tone) -> None:
    """Subtract `tone` as the preamble showed it. That holds for about a thousand samples."""
    samples -= np.complex64(tone.amplitude) * _wave(tone.frequency, -lock.start, len(samples))


def cancel_in_frame(samples: Samples, lock: Lock, tone: Tone, payload: int) -> None:
    """Subtract `tone` from a whole frame, following it from sample `payload` on if that is long.

    The payload is noise to this estimate, so averaging must be long.
    """
    if len(samples) - lock.start <= _SHORT:
        cancel(samples, lock, tone)
    else:
        _follow(samples[payload:], lock, tone.frequency, _AVERAGE)


def cancel_drifting_dc(samples: Samples, lock: Lock, payload: int) -> None:
    """Subtract a tone so near to DC that the preamble could not tell the two apart."""
    _follow(samples[payload:], lock, 0.0, _AVERAGE // 5)


def _follow(body: Samples, lock: Lock, frequency: float, average: int) -> None:
    starts = np.arange(0, len(body), _BLOCK)
    counts = np.diff(starts, append=len(body))
    wave = _wave(frequency, 0, len(body))
    sums = np.add.reduceat((body - np.complex64(lock.dc)) * wave.conj(), starts) * lock.scale
    score = abs(scipy.fft.fft(sums, 1 << (8 * len(sums)).bit_length())) ** 2
    score[abs(scipy.fft.fftfreq(len(score))) > _DRIFT] = 0
    rotation = np.exp(1j * _peak(score) * np.arange(len(sums)))
    window = np.ones(2 * (average // _BLOCK // 2) + 1)
    middle = slice(len(window) // 2, len(window) // 2 + len(sums))
    amplitude = np.convolve(sums / rotation, window)[middle] / np.convolve(counts, window)[middle]
    body -= np.repeat((amplitude * rotation / lock.scale).astype(np.complex64), counts) * wave
