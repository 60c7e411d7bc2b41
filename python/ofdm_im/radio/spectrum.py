"""Finds the signals in a stretch of samples: where they lie, how wide they are, and their rate."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage

from ..arrays import Floats, Samples

_SIZES = (256, 2048, 16384)  # of the FFTs. The last shows a signal a thousandth of the band wide
_FEWEST_SEGMENTS = 8  # with fewer, the noise in the spectrum looks like signals
_SMOOTHING = 9  # bins. A median over them removes a DC spike, tones, and the null at a centre
_FEWEST_BINS = 12  # a narrower signal is left to the next larger FFT
_FLOOR_PERCENTILE = 4  # even a signal at the radio's own rate leaves a tenth of the band empty
_LEAST_RISE = 0.6  # times the floor, by which a signal tops it. The weakest that decode give 1.5
_DEEPEST_NOTCH = 60  # 18 dB. The side lobes of the symbols are about that far down
_EDGE_HEIGHT = 0.4  # of the way from the floor to the plateau, where a signal's width is read
_NOTCHED_WIDTH = 1.25  # a signal that is so much wider at the depth of a notch may have one
_BURST_RISE = 4.0  # between the strongest and the weakest segment. Noise stays under 2.5
_MOST_BANDS = 4
_LAG_STEPS = 32  # for each sample, at which the autocorrelation is interpolated
_LAG_SPAN = 0.12  # how far off a rate may be that was guessed from a width
_LEAST_PREFIX_PEAK = 4.5  # times the median correlation. Noise passes it once in a million lags


class Band(NamedTuple):
    """A signal. Frequencies are in cycles a sample."""

    centre: float
    width: float
    prominence: float  # its power density over the median of the whole spectrum


def _power_spectrum(samples: Samples, size: int) -> Floats:
    """Welch's estimate, from the stronger segments alone, so that rare bursts still show."""
    segments = samples[: len(samples) // size * size].reshape(-1, size)
    energies = np.sum(segments.real**2 + segments.imag**2, axis=1)
    count = max(_FEWEST_SEGMENTS, np.count_nonzero(energies >= energies.mean()))
    strong = segments[np.argsort(energies)[-count:]] * np.hanning(size).astype(np.float32)
    spectra = scipy.fft.fft(strong)
    return scipy.fft.fftshift(np.mean(spectra.real**2 + spectra.imag**2, axis=0, dtype=float))


def _edges(power: Floats, inside: int, level: float) -> tuple[float, float]:
    """Where `power` falls under `level` on each side of the bin `inside`, between two bins."""

    def distance(side: Floats) -> float:
        below = np.flatnonzero(side < level)
        if not len(below):
            return len(side) - 0.5
        end = below[0]
        return float(end - (level - side[end]) / (side[end - 1] - side[end]))

    return inside - distance(power[inside::-1]), inside + distance(power[inside:])


def _bands_in(spectrum: Floats) -> list[Band]:
    size, power = len(spectrum), scipy.ndimage.median_filter(spectrum, _SMOOTHING, mode="wrap")
    floor, median = np.percentile(power, [_FLOOR_PERCENTILE, 50]) + power.max() * 1e-12
    unexplained = power.copy()
    bands: list[Band] = []
    for _ in range(2 * _MOST_BANDS):
        peak = int(np.argmax(unexplained))
        if not (rise := unexplained[peak] - floor) > _LEAST_RISE * floor:
            break
        # The peak may be a ripple, so the edges are found again from the plateau's height.
        low, high = _edges(power, peak, floor + rise / 4)
        inside = slice(math.ceil(low), int(high) + 1)
        plateau, is_new = min(power[peak], np.median(power[inside])), unexplained[inside].all()
        sharp = _edges(power, peak, floor + (plateau - floor) * _EDGE_HEIGHT)
        # Echoes cut notches into a signal, and only a lower level reaches across them.
        broad = _edges(power, peak, floor + max(rise / _DEEPEST_NOTCH, _LEAST_RISE * floor))
        unexplained[max(0, int(low) - 2) : int(high) + 3] = 0
        is_notched = broad[1] - broad[0] > _NOTCHED_WIDTH * (sharp[1] - sharp[0])
        for low, high in [broad, sharp] if is_notched else [sharp]:
            band = Band((low + high) / 2 / size - 0.5, (high - low) / size, float(plateau / median))
            if is_new and high - low >= _FEWEST_BINS and not _is_within(band, bands[:-1]):
                bands.append(band)
    return bands


def _is_within(band: Band, others: list[Band]) -> bool:
    return any(abs(band.centre - other.centre) < other.width / 2 for other in others)


def find_bands(samples: Samples) -> list[Band]:
    """The widest and strongest signals first. `samples` should have a mean power near 1."""
    found: list[Band] = []
    for size in _SIZES:
        if len(samples) >= _FEWEST_SEGMENTS * size:
            bands = _bands_in(_power_spectrum(samples, size))
            found += [band for band in bands if not _is_within(band, found)]
    return found[:_MOST_BANDS]


def find_tone(samples: Samples) -> float | None:
    """The frequency of a narrow signal that has most of the power, in cycles a sample."""
    size = _SIZES[0]
    if len(samples) < size:
        return None
    spectrum = _power_spectrum(samples, size)
    around = scipy.ndimage.uniform_filter1d(spectrum, _SMOOTHING, mode="wrap") * _SMOOTHING
    return int(np.argmax(spectrum)) / size - 0.5 if around.max() > spectrum.sum() / 2 else None


def is_bursty(samples: Samples) -> bool:
    """Whether the power comes and goes, as that of noise does not."""
    size = _SIZES[0]
    energies = np.sum(np.abs(samples[: len(samples) // size * size].reshape(-1, size)) ** 2, 1)
    return bool(len(energies) and energies.max() > _BURST_RISE * energies.min())


def prefix_lag(samples: Samples, about: float) -> float | None:
    """The length of an OFDM symbol without its prefix, in samples, if it is near `about`.

    The prefix repeats the symbol's end, so the autocorrelation peaks at that lag (van de Beek,
    Sandell and Börjesson, IEEE Transactions on Signal Processing, 1997). None means that it does
    not, and the signal is no OFDM of this kind.
    """
    size = 1 << int(8 * about).bit_length()
    if len(samples) < 2 * size:
        return None
    segments = samples[: len(samples) // size * size].reshape(-1, size)
    power = np.sum(np.abs(scipy.fft.fft(segments, 2 * size)) ** 2, axis=0, dtype=float)
    # The window takes away the ripple that the spectrum's sharp edges would add at every lag.
    windowed = scipy.fft.fftshift(power) * np.hanning(2 * size)
    correlation = np.abs(scipy.fft.ifft(windowed, 2 * size * _LAG_STEPS))
    first, last = (int(about * (1 + side * _LAG_SPAN) * _LAG_STEPS) for side in (-1, 1))
    peak = first + int(np.argmax(correlation[first:last]))
    if not correlation[peak] > _LEAST_PREFIX_PEAK * np.median(correlation[first // 2 : last]):
        return None
    before, top, after = correlation[peak - 1 : peak + 2]
    vertex = (before - after) / (2 * (before - 2 * top + after))  # of the parabola through them
    return float(peak + np.clip(np.nan_to_num(vertex), -1, 1)) / _LAG_STEPS
