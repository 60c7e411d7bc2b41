"""Finds out from the samples why nothing decodes.

The strongest stretch of the stream is kept. Its levels show silence, clipping or a wrong format.
Its spectrum suggests other rates and shifts, and each suggestion is tried on the real receiver. So
a setting that is reported as a cure has been seen to work.
"""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Samples
from ..link.layout import FFT_SIZES, LAYOUTS
from ..link.settings import Link
from ..rx.demodulator import Demodulator
from .front_end import MOST_RATIO, FrontEnd, occupied_share
from .spectrum import Band, find_bands, find_tone, is_bursty, prefix_lag
from .units import roundest

_EXCERPT = 1 << 22  # samples: 32 MB, and half a second at 8 MS/s
_TRIAL = 1 << 17  # samples of the link in a trial: two of the longest frames of the default mode
_CLEARLY_STRONGER = 1.05  # a ratio of powers, by which a stretch must beat the one that is kept
_ABSURD = 1e12  # no program scales its samples so high, but other bytes read as floats often are
_LEAST_SANE_SHARE = 0.999  # of the samples. With fewer under `_ABSURD`, the format is wrong
# Shares of the peak, above which a value is at the limit, near it, and not silence between bursts.
_CLIPPING_LEVELS = (0.99, 0.93, 0.25)
_CLIPPED_SHARE = 0.01  # of the signal's values at the very limit. 64-QAM fails from about here
_FEWEST_CLIPPED = 20  # fewer values than this may be at the limit by chance
_FEWEST_LEVELS = 16  # with fewer, the values at the limit show a faint signal in a converter
_PROMINENT = 4.0  # a signal is 6 dB over the median. Noise under a drooping filter is not
# How far the rate from `prefix_lag` may be off, by the strength of the signal. The roundest number
# within each of these is tried, and then steps of what the receiver's tracking can make up.
_RATE_TOLERANCES = (4e-3, 1e-3)
_RATE_STEPS = (0, -4e-4, 4e-4, -8e-4, 8e-4)
_WIDTH_TOLERANCES = (0.03, 0.01)  # how far a rate from the signal's width alone may be off


class Excerpt:
    """Keeps the strongest stretch of a stream, in bounded memory."""

    def __init__(self) -> None:
        self._best: list[Samples] = []
        self._latest: list[Samples] = []
        self._best_power, self._energy, self._length = 0.0, 0.0, 0

    def add(self, chunk: Samples) -> None:
        """Note the next samples, which must not change afterwards."""
        if not len(chunk):
            return
        if self._length >= _EXCERPT:
            if self._is_latest_best():
                self._best, self._best_power = self._latest, self._energy / self._length
            self._latest, self._energy, self._length = [], 0.0, 0
        self._latest.append(chunk)
        self._length += len(chunk)
        parts = chunk.view(np.float32)
        with np.errstate(all="ignore"):
            self._energy += float(np.einsum("i,i", parts, parts))

    def samples(self) -> Samples:
        chunks = self._latest if self._is_latest_best() else self._best
        return np.concatenate([np.zeros(0, np.complex64), *chunks])

    def _is_latest_best(self) -> bool:
        """A stretch must be stronger by more than chance, as the last one may be short."""
        to_beat = _CLEARLY_STRONGER * self._best_power * max(self._length, _TRIAL)
        return self._energy > to_beat or not self._best


@dataclass(frozen=True)
class Diagnosis:
    """What the samples show. Frequencies are in hertz."""

    count: int
    is_garbled: bool = False  # the numbers cannot be samples
    level_db: float = -math.inf  # the mean power without DC, under full scale
    clipped_share: float = 0.0  # of the values of I and Q in the signal, or 0 if too few to matter
    signal: tuple[float, float] | None = None  # the centre and width of one. A tone's width is 0
    cure: FrontEnd | None = None  # other settings, with which frames decode


class _Score(NamedTuple):
    """How well a trial went. A larger score is better."""

    packets: int
    headers: int
    quality: float = 0.0  # the negative of the EVM in dB


def diagnose(samples: Samples, current: FrontEnd) -> Diagnosis:
    """What is wrong with `samples`, which gave no packet through the front end `current`."""
    with np.errstate(all="ignore"):
        if len(samples) < 2 or np.all(samples == samples[0]):
            return Diagnosis(len(samples))
        is_sane = np.abs(samples) < _ABSURD
    if np.mean(is_sane) < _LEAST_SANE_SHARE:
        return Diagnosis(len(samples), is_garbled=True)
    samples = np.where(is_sane, samples, 0)
    centred = samples - samples.mean()
    level = math.sqrt(np.mean(np.square(np.abs(centred), dtype=float)))
    if level < 1 / _ABSURD:
        return Diagnosis(len(samples))
    scaled = (centred / level).astype(np.complex64)
    bands = find_bands(scaled)
    cure = _find_cure(scaled, current, bands)
    signal = None if cure else _likeliest_signal(scaled, current, bands)
    return Diagnosis(
        len(samples), False, 20 * math.log10(level), clipped_share(samples), signal, cure
    )


def clipped_share(samples: Samples) -> float:
    """The share of the larger values of I and Q that lie at the very limit, or 0 if it is small."""
    size = np.nan_to_num(np.abs(samples.view(np.float32)), posinf=0)
    peak = size.max(initial=0)
    at_limit, near_limit, larger = (np.count_nonzero(size > peak * x) for x in _CLIPPING_LEVELS)
    is_heaped = at_limit > max(near_limit / 2, _FEWEST_CLIPPED)  # a tone's values heap up less
    is_faint = peak < 0.5 and len(np.unique(size[size > 0][:_TRIAL])) < _FEWEST_LEVELS
    is_clipped = is_heaped and not is_faint and at_limit >= _CLIPPED_SHARE * larger
    return at_limit / larger if is_clipped else 0.0


def _likeliest_signal(
    samples: Samples, current: FrontEnd, bands: list[Band]
) -> tuple[float, float] | None:
    hertz = current.radio_rate * np.array([-1 if current.swap_iq else 1, 1])
    for band in bands:
        if band.prominence > _PROMINENT or is_bursty(samples) or _is_ofdm(samples, band):
            return tuple(hertz * (band.centre, band.width))
    tone = find_tone(samples)
    return None if tone is None else tuple(hertz * (tone, 0))


def _is_ofdm(samples: Samples, band: Band) -> bool:
    """A signal that fills most of the band has the spectrum of noise, but shows its prefix."""
    stretch = occupied_share(Link()) / band.width
    return any(prefix_lag(samples[:_TRIAL], size * stretch) for size in FFT_SIZES)


def _find_cure(samples: Samples, current: FrontEnd, bands: list[Band]) -> FrontEnd | None:
    """Settings that give packets, or at least headers where `current` gives none."""
    cure, best = None, _score(_busiest(samples, current), current)[0]
    has_headers = best.headers > 0
    for guesses in filter(None, _guesses(samples, current, bands)):
        stretch = _busiest(samples, guesses[0])
        for guess in guesses:
            score, offset = _score(stretch, guess)
            # Where headers were read already, a lone packet among many failures is only luck.
            has_news = 2 * score.packets > score.headers if has_headers else score.headers > 0
            # The rounder rates come first, and a later one must be better by a dB to win.
            if has_news and score > best._replace(quality=best.quality + 1):
                cure, best = _centred(guess, offset), score
        if best.packets:
            break
    return cure


def _guesses(samples: Samples, current: FrontEnd, bands: list[Band]) -> Iterator[list[FrontEnd]]:
    """Groups of settings for the same signal, the likeliest group first."""
    others = [Link(name) for name in LAYOUTS if LAYOUTS[name] != current.link.grid]
    yield [dataclasses.replace(current, swap_iq=not current.swap_iq)]
    for link in others:
        yield _possible(current, current.shift, link=link)
    for band in bands:
        for link in (current.link, *others):
            rates = _rates(samples, current.radio_rate, band, link)
            for swap_iq in (current.swap_iq, not current.swap_iq):
                centre = band.centre * current.radio_rate * (-1 if swap_iq else 1)
                yield [
                    guess
                    for rate in rates
                    for guess in _possible(
                        current, rate=rate, shift=centre, swap_iq=swap_iq, link=link
                    )
                ]


def _possible(front_end: FrontEnd, shift: float, **changes: Any) -> list[FrontEnd]:
    """The changed front end, with `shift` kept in the band, or nothing if there is none."""
    try:
        centred = dataclasses.replace(front_end, shift=0.0, **changes)
    except ValueError:
        return []
    room = math.floor(max(0, centred.radio_rate - centred.width) / 2)
    return [dataclasses.replace(centred, shift=min(max(shift, -room), room))]


def _rates(samples: Samples, radio_rate: float, band: Band, link: Link) -> list[float]:
    """The rates that a signal of this layout could have."""
    guess = radio_rate * band.width / occupied_share(link)
    rate = float(np.clip(guess, radio_rate / MOST_RATIO, radio_rate))
    plain = FrontEnd(rate, radio_rate, link=link)
    (narrow,) = _possible(plain, shift=band.centre * radio_rate)
    size = link.grid.fft_size
    lag = prefix_lag(narrow.down(_busiest(samples, narrow)), size * rate / guess)
    if lag is None:  # a very short prefix hardly shows, but a round rate can still be guessed
        tolerances = _WIDTH_TOLERANCES if band.prominence > _PROMINENT else ()
        return list(dict.fromkeys(roundest(guess, guess * each) for each in tolerances))
    found = rate * size / lag
    rates = [roundest(found, found * tolerance) for tolerance in _RATE_TOLERANCES]
    rates += [roundest(found * (1 + step), found * 1e-4) for step in _RATE_STEPS]
    return list(dict.fromkeys(rates))


def _busiest(samples: Samples, front_end: FrontEnd) -> Samples:
    """The stretch, as long as one trial, with the most energy in the signal's band."""
    ratio, block = front_end.radio_rate / front_end.rate, _TRIAL // 16
    if len(samples) <= _TRIAL * ratio:
        return samples
    narrow = front_end.down(samples)
    energies = np.sum(np.abs(narrow[: len(narrow) // block * block].reshape(-1, block)) ** 2, 1)
    # The window counts the middle most, so that a lone frame is not cut at either end.
    first = int(np.argmax(np.convolve(energies, np.hanning(18)[1:-1], "same")))
    start = int(max(0, first - 8) * block * ratio)
    return samples[start : start + int(_TRIAL * ratio)]


def _score(samples: Samples, front_end: FrontEnd) -> tuple[_Score, float]:
    """How well `samples` decode, and the carrier offset that is left, in hertz."""
    demodulator = Demodulator(front_end.link, iterations=2)
    packets = demodulator.feed(front_end.down(samples)) + demodulator.flush()
    headers = demodulator.counters.frames - demodulator.counters.bad_headers
    if not packets:
        return _Score(0, headers), 0.0
    offset = float(np.median([packet.carrier_offset for packet in packets]))
    quality = -float(np.mean([packet.evm_db for packet in packets]))
    return _Score(len(packets), headers, quality), offset * _spacing(front_end)


def _spacing(front_end: FrontEnd) -> float:
    return front_end.rate / front_end.link.grid.fft_size


def _centred(front_end: FrontEnd, offset: float) -> FrontEnd:
    """With a round shift, within a carrier spacing of the signal's true centre."""
    shift = roundest(front_end.shift + offset, _spacing(front_end) * 0.75)
    return _possible(front_end, shift=shift)[0]
