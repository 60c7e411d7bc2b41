"""Measures a real amplifier through a user's `measure`, which sends samples and captures them.

Every transmission has the same three parts, and each capture is judged on its own, since a second
radio's gain and phase may change from one to the next:

1. The probe: frames with noise over all three channels. It shows the gain in the adjacent channels,
   where a predistorter works and frames put nothing. Its power is also the unit for the third part.
2. Silence, which shows the receiver's noise.
3. What a drive makes of some frames.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Floats, Samples
from ..dsp.channel import band_noise
from ..dsp.papr import decibels
from ..link.ofdm import FULL_SCALE
from ..link.settings import Link
from .alignment import follow
from .amplifiers import AmplifierModel
from .capture_faults import CLIPPED, is_clipped, receiver_droops
from .drive_search import Frames
from .drive_setting import DriveSetting, Limits
from .envelope import clip, mean_power
from .fitting import FittedAmplifier, fit_aligned
from .leakage import INTERPOLATION, Channel, power_spectrum

Measure = Callable[[Samples], ArrayLike]

# In samples. Together they are nearly as many as `follow` takes.
_PROBE, _SILENCE, _DRIVEN = 16_384, 16_384, 80_000
_GUARD = 512  # of silence around each part, in which filters settle
_TAIL = 12_288  # of silence at the end, so that a capture may be late and no longer than the rest
_FITTED = 12_288  # samples of the third part that a model is fitted to, besides the probe
_FIRST_SEED = 10  # of the frames. Those under it are the search's own
_PROBE_PAPR_DB = 8.0  # it is cut there, so that enough samples reach its peak
_PROBE_NOISE_DB = -15.0  # against its frames

_FIRST_PEAK_DB = -30.0  # of the probe, against full scale
_LOUDEST_UNHEARD_DB = -12.0  # its mean power is then 8 dB under that of ordinary frames
# The probe's peaks are compressed this much. A Rapp amplifier with p=2 then has 0.1 dB left.
_ENOUGH_COMPRESSION_DB = 6.0
_LEAST_STEP_DB = 1.0

_MOST_NOISE = 2.0  # times the leakage that is allowed. Taking it off is then right to 0.1 dB
_SILENT_SHARE = 0.01  # of the mean power
_LEAST_IMPAIRMENT = 1e-9  # what is left once the noise is taken off may be negative
_UNHEARD = (
    "the capture is too weak or too noisy to find the signal in. Check the cables, and that both "
    "radios have one frequency and rate. Then raise the receiver's gain, or use less attenuation"
)


class TooNoisy(ValueError):
    """The receiver's noise hides the leakage at this power."""


class Reading(NamedTuple):
    """What captures showed of their third part. Powers are in units of the probe's."""

    setting: DriveSetting
    spectrum: Floats  # at `FREQUENCIES`, less the receiver's noise
    leakage: float  # into the worse adjacent channel, over the power in its own
    error_vector: float  # the EVM squared. The noise is taken off both of these too
    useful: float  # the power that the frames' carriers explain
    example: tuple[Samples, Samples]  # an input and its output: the probe, and some of the rest


class Bench:
    """An amplifier behind `measure`, whose input never exceeds `limit`.

    An input of `full_scale` is 1 for `measure`. A `model` only helps to find it in a capture.
    """

    def __init__(
        self,
        measure: Measure,
        link: Link,
        limits: Limits,
        limit: float = 1.0,
        full_scale: float = 1.0,
        model: AmplifierModel | None = None,
    ) -> None:
        self._measure, self._limits, self._full_scale = measure, limits, full_scale
        self.limit, self._model, self._channel = limit, model, Channel.of(link.grid)
        self.saturates = False  # whether the probe has shown that it does
        frames = Frames(link.replace(candidates=1), _PROBE // 2, seed=0).reduced(None)[-_PROBE:]
        width = (2 * self._channel.spacing + self._channel.width) / INTERPOLATION
        noise = band_noise(np.random.default_rng(0), _PROBE, 0, width)
        probe = frames / mean_power(frames) ** 0.5 + noise * 10 ** (_PROBE_NOISE_DB / 20)
        self._unit_probe = clip(probe, FULL_SCALE, 10 ** (-_PROBE_PAPR_DB / 20))

    @property
    def probe(self) -> Samples:
        return self._unit_probe * np.float32(self.limit)

    def climb(self) -> FittedAmplifier:
        """Raise `limit` from a low level until the amplifier saturates, and give a first model.

        Compression grows no faster than the level, so no step goes far past what is enough.
        """
        peak_db = _FIRST_PEAK_DB
        while True:
            self.limit, left_db = 10 ** (peak_db / 20), _ENOUGH_COMPRESSION_DB
            if parts := self._capture(self.probe[:0]):
                left_db -= _compression_db(self.probe, parts[0])
                if left_db <= 0 or peak_db == 0:
                    break
            elif peak_db >= _LOUDEST_UNHEARD_DB:
                raise ValueError(_UNHEARD)
            peak_db = min(peak_db + min(max(left_db, _LEAST_STEP_DB), _ENOUGH_COMPRESSION_DB), 0)
        self.saturates = left_db < _ENOUGH_COMPRESSION_DB / 2
        return self.fit(self.probe, parts[0])

    def read(self, link: Link, setting: DriveSetting, seeds: Iterable[int]) -> Reading:
        """Send long frames of `link` with `setting`, in a capture for each of `seeds`."""
        spectra, figures = [], []
        for seed in seeds:
            frames = Frames(link, _DRIVEN // INTERPOLATION, _FIRST_SEED + seed)
            if not (parts := self._capture(sent := frames.sent(setting, self.limit))):
                raise ValueError(_UNHEARD)
            probe, silence, output = parts
            # The quieter half counts, as a burst of interference would be taken off the leakage.
            noise = min(map(power_spectrum, np.split(silence, 2)), key=np.mean)
            spectra.append([noise, power_spectrum(probe) - noise, power_spectrum(output) - noise])
            (_, error_vector), useful = frames.measure(output)
            figures.append([error_vector, useful])
        noise, probe_spectrum, spectrum = np.mean(spectra, axis=0)
        gain = probe_spectrum / power_spectrum(self.probe)
        droop_below, droop_above = receiver_droops(self._channel, gain, noise)
        below, own, above = self._channel.densities(spectrum)
        noise_below, noise_inside, noise_above = self._channel.densities(noise) / own
        self._check_noise(max(noise_below, noise_above))
        error_vector, useful = np.mean(figures, axis=0)
        leakage = max(droop_below * below / own, droop_above * above / own, _LEAST_IMPAIRMENT)
        error_vector = max(error_vector - noise_inside, _LEAST_IMPAIRMENT)
        gap = np.zeros(_GUARD, np.complex64)
        example = np.r_[self.probe, gap, sent[:_FITTED]], np.r_[probe, gap, output[:_FITTED]]
        return Reading(setting, spectrum, leakage, error_vector, useful, example)

    def fit(self, x: Samples, y: Samples) -> FittedAmplifier:
        """A model of an input and its output, such as a reading's `example`."""
        self._model = model = fit_aligned(x, y)
        model.variants = []  # its error is measured, and need not be guessed
        return model

    def _check_noise(self, noise: float) -> None:
        """`noise` is the receiver's in an adjacent channel, over the signal in its own."""
        if (excess_db := decibels(noise / _MOST_NOISE) + self._limits.aclr_db) > 0:
            raise TooNoisy(
                f"the capture is too weak or too noisy to show {self._limits}: its noise is only "
                f"{-decibels(noise):.0f} dB under the signal. It needs {np.ceil(excess_db):.0f} dB "
                "more signal. Use less attenuation, or raise the receiver's gain"
            )

    def _capture(self, driven: Samples) -> list[Samples] | None:
        """The three parts as they came out, for a probe of power 1. None if they are not found."""
        parts = self.probe, np.zeros(_SILENCE, np.complex64), driven
        whole = np.pad(np.concatenate([np.pad(part, _GUARD) for part in parts]), (0, _TAIL))
        captured = _checked_capture(self._measure(clip(whole, FULL_SCALE, 1 / self._full_scale)))
        expected = whole[:-_TAIL] if self._model is None else self._model(whole[:-_TAIL])
        if (output := follow(np.asarray(expected), captured)) is None:
            return None
        ends = np.cumsum([len(part) + 2 * _GUARD for part in parts])
        heard = [part[_GUARD:-_GUARD] for part in np.split(output, ends[:-1])]
        if any(_has_a_gap(part) for part in (heard[0], heard[2])):
            raise ValueError("the capture lacks a part of what was sent. Record all of it")
        return [part / np.float32(mean_power(heard[0]) ** 0.5) for part in heard]


def _checked_capture(captured: ArrayLike) -> Samples:
    samples = np.squeeze(checks.numeric("what measure returns", captured, complex))
    if samples.ndim != 1 or len(samples) < _PROBE or not np.all(np.isfinite(samples)):
        raise ValueError(
            "measure must return one row of finite samples that holds all that it sent, not an "
            f"array of shape {samples.shape}"
        )
    if is_clipped(samples):
        raise ValueError(CLIPPED)
    return samples


def _has_a_gap(signal: Samples) -> bool:
    """Whether it falls silent for longer than frames ever do."""
    rows = signal[: len(signal) // _GUARD * _GUARD].reshape(-1, _GUARD)
    powers = np.mean(np.abs(rows) ** 2, axis=1)
    return bool(len(powers) and powers.min() < _SILENT_SHARE * powers.mean())


def _compression_db(x: Samples, y: Samples) -> float:
    """By how much the gain for the highest hundredth of `x` is under that for its lower half."""
    order = np.argsort(np.abs(x))
    low, high = (
        abs(np.vdot(x[part], y[part]) / np.vdot(x[part], x[part]))
        for part in (order[: len(x) // 2], order[-len(x) // 100 :])
    )
    return float(decibels((low / high) ** 2))
