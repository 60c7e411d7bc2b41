"""Searches for the clipping level, predistorter and gain that give the best link budget.

Sending packets for each try would take minutes, so the search counts distortion as noise. If the
link needs the SNR s without an amplifier, and the amplifier leaves a useful power S and an error
vector power e, the noise may be S·(1/s − e). The budget is the saturated power over that.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.optimize
import scipy.signal

from ..arrays import Floats, Samples
from ..dsp.papr import decibels
from ..link.settings import FRAME_POWER, Link
from .amplifiers import AmplifierModel
from .drive import DriveSetting, amplifier_input
from .envelope import mean_power
from .evm import carrier_gains, data_carriers, error_vector_power
from .leakage import INTERPOLATION, Channel, power_spectrum
from .peak_canceller import PeakCanceller
from .peak_reduction import typical_frames
from .predistortion import Trainer

_CLIPS_DB = tuple(step / 2 for step in range(-6, 19))
#: The shares of the amplifier's largest output up to which a predistorter may straighten it.
_LEVELS = (0.998, 0.99, 0.975, 0.955, 0.93, 0.9, 0.86, 0.82, 0.77, 0.71, 0.64, 0.56, 0.47, 0.37)
_BACKOFF_RANGE_DB = (-12.0, 40.0)  # at the input

_SEARCH_SAMPLES, _CHECK_SAMPLES, _TRAINING_SAMPLES = 16_000, 100_000, 6400
_MARGIN_DB = 0.2  # on each limit. The figures of other payloads differ by up to about this
_DISTORTION_WEIGHT = 1.5  # it comes in bursts, and costs as many packets as 1.5 times the noise
_ALLOWANCE_STEP_DB = 1.0  # of back-off. The allowance for a model's errors is found at this spacing
_RADIO_ROLL_OFF = (1.5, 1.9)  # link rates from the centre: flat to 3/4 of the band, as is usual
_TRAINING_CLIP_DB = 2.0  # a middling level: one predistorter then serves for every other
_FEWEST_SYMBOLS = 6  # in a test signal, however long they are
_UNMET = 1000.0  # dB of budget, so that any setting that works beats any that does not


class Limits(NamedTuple):
    """The least ACLR, and the most EVM if there is a limit on that."""

    aclr_db: float
    evm_db: float | None = None

    def __str__(self) -> str:
        evm = "" if self.evm_db is None else f" and an EVM of {self.evm_db:g} dB"
        return f"an ACLR of {self.aclr_db:g} dB{evm}"


class Outcome(NamedTuple):
    """What a setting gives, with the worst of the model's likely errors."""

    setting: DriveSetting
    shortfall_db: float  # against the limit that it keeps least well. Negative if it keeps both
    budget_db: float  # as estimated

    @property
    def cost(self) -> float:
        return self.budget_db if self.shortfall_db <= 0 else 2 * _UNMET + self.shortfall_db


class _TestSignal:
    """About `samples` samples of frames, and what peak reduction makes of them."""

    def __init__(self, link: Link, samples: int, seed: int, payload_bytes: int) -> None:
        layout = self._layout = link.grid
        length = max(samples // layout.period, _FEWEST_SYMBOLS) * layout.period
        frames = typical_frames(link, length, seed, payload_bytes)[-length:]
        self.reduced = functools.lru_cache(2)(lambda dB: PeakCanceller(layout, dB)(frames))
        self._carriers = data_carriers(self.reduced(None), layout)

    def measure(self, output: Samples) -> tuple[Floats, float]:
        """The leakage and the error vector power in an output, as ratios, and its useful power."""
        received = data_carriers(output, self._layout)
        leakage = 10 ** (-Channel.of(self._layout).aclr_db(power_spectrum(output)) / 10)
        useful = FRAME_POWER * mean_power(carrier_gains(self._carriers, received))
        return np.array([leakage, error_vector_power(self._carriers, received)]), useful


class DriveSearch:
    """For one link, whose SNR without an amplifier must be `snr_db`. No input exceeds `limit`."""

    def __init__(
        self,
        link: Link,
        amplifier: AmplifierModel,
        limits: Limits,
        limit: float,
        snr_db: float,
        payload_bytes: int,
    ) -> None:
        self._amplifier, self._limits, self._limit = amplifier, limits, limit
        self._band_share = link.grid.used / link.grid.fft_size  # noise fills the guards too
        self._snr, self._saturation = 10 ** (snr_db / 10), amplifier.saturation_output**2
        self._short = _TestSignal(link, _SEARCH_SAMPLES, 1, payload_bytes)
        self._long = _TestSignal(link, _CHECK_SAMPLES, 2, payload_bytes)
        self._shortest = _TestSignal(link, _TRAINING_SAMPLES, 3, payload_bytes)
        training = self._shortest.reduced(_TRAINING_CLIP_DB)
        good_enough_db = -limits.aclr_db - 10  # that takes a tenth of what may leak
        self._allowance = functools.cache(self._find_allowance)
        self._predistorter = functools.cache(
            Trainer(amplifier, limit, training, link.grid, good_enough_db)
        )
        self._backoff_db = 6.0  # of the last try, which is a good guess for the next

    def best(self, reduce_peaks: bool, predistort: bool) -> Outcome:
        """The best with these stages or, if none keeps the limits, the one that comes nearest."""
        clips = _CLIPS_DB if reduce_peaks else (None,)
        levels = _LEVELS if predistort else (None,)

        @functools.cache
        def cost(clip: int, level: int) -> float:
            return self._best_gain(clips[clip], levels[level], self._short).cost

        clip, level = len(clips) // 2, min(2, len(levels) - 1)
        for _ in range(2):
            clip = _descend(functools.partial(cost, level=level), clip, len(clips))
            level = _descend(functools.partial(cost, clip), level, len(levels))
        # On a longer signal the clipping alone may just miss an EVM limit, and must then ease.
        for clip_db in clips[clip : clip + 3]:
            self._best_gain(clip_db, levels[level], self._short)  # for a good first guess
            checked = self._best_gain(clip_db, levels[level], self._long)
            if checked.shortfall_db <= 0 or cost(clip, level) > 2 * _UNMET:
                break
        return checked

    def _best_gain(
        self, clip_db: float | None, level: float | None, signal: _TestSignal
    ) -> Outcome:
        """Usually that is the highest gain that keeps the limits."""
        tried: dict[float, Outcome] = {}

        def at(backoff_db: float) -> Outcome:
            if backoff_db not in tried:
                tried[backoff_db] = self._outcome(clip_db, level, backoff_db, signal)
            return tried[backoff_db]

        lowest, highest = _BACKOFF_RANGE_DB
        here, works = self._backoff_db, at(self._backoff_db).shortfall_db <= 0
        last, stride = here, -0.25 if works else 0.25
        while (at(here).shortfall_db <= 0) == works and here != (lowest if works else highest):
            last, here, stride = here, min(max(here + stride, lowest), highest), 3 * stride
        if (at(here).shortfall_db <= 0) != works:
            scipy.optimize.brentq(lambda dB: at(dB).shortfall_db, last, here, xtol=0.02)
        best = min(tried, key=lambda dB: at(dB).cost)
        if at(best).shortfall_db <= 0:
            # Under loose limits, it is the distortion that sets the back-off.
            while best < highest and at(best + 0.2).cost < at(best).cost:
                best += 0.2
            self._backoff_db = best
        return at(best)

    def _setting(
        self, clip_db: float | None, level: float | None, backoff_db: float
    ) -> DriveSetting:
        saturation = min(self._amplifier.saturation_input, self._limit)
        gain = saturation * 10 ** (-backoff_db / 20) / FRAME_POWER**0.5
        return DriveSetting(gain, clip_db, self._predistorter(level) if level else None)

    def _find_allowance(self, clip_db: float | None, level: float | None, step: float) -> Floats:
        """By how much the real amplifier's leakage and EVM may exceed the model's, at most."""
        setting, signal = self._setting(clip_db, level, step * _ALLOWANCE_STEP_DB), self._shortest
        sent = amplifier_input(signal.reduced(clip_db), setting, self._limit)
        output = self._amplifier(sent)
        own, _ = signal.measure(output)

        def excess(outputs: Sequence[Samples]) -> Floats:
            return np.max([own, *(signal.measure(each)[0] for each in outputs)], axis=0) - own

        wrong = [output + error for error in self._amplifier.likely_errors(sent)]
        return excess(wrong) + excess([_behind_a_radio(self._amplifier, sent)])

    def _outcome(
        self, clip_db: float | None, level: float | None, backoff_db: float, signal: _TestSignal
    ) -> Outcome:
        setting = self._setting(clip_db, level, backoff_db)
        output = self._amplifier(amplifier_input(signal.reduced(clip_db), setting, self._limit))
        step, share = divmod(backoff_db / _ALLOWANCE_STEP_DB, 1)
        below, above = (self._allowance(clip_db, level, each) for each in (step, step + 1))
        allowance = below + share * (above - below)
        distortion, useful = signal.measure(output)
        leakage_db, evm_db = decibels(distortion + allowance) + _MARGIN_DB
        shortfall_db = leakage_db + self._limits.aclr_db
        if self._limits.evm_db is not None:
            shortfall_db = max(shortfall_db, evm_db - self._limits.evm_db)

        # The share that distortion takes of the noise that the link can bear.
        taken = _DISTORTION_WEIGHT * self._snr * distortion[1] / self._band_share
        if taken < 1:
            budget_db = float(decibels(self._saturation * self._snr / useful / (1 - taken)))
        else:
            budget_db = _UNMET + float(decibels(taken))
        promised = dataclasses.replace(
            setting,
            aclr_db=round(float(-leakage_db), 2),
            evm_db=round(float(evm_db), 2),
            output_backoff_db=round(float(decibels(self._saturation / mean_power(output))), 2),
        )
        return Outcome(promised, float(shortfall_db), budget_db)


def _behind_a_radio(amplifier: AmplifierModel, sent: Samples) -> Samples:
    """The output if a radio's filters cut off the edges of the predistorted signal's band."""
    distance = np.abs(scipy.fft.fftfreq(len(sent), 1 / INTERPOLATION))
    sent = scipy.fft.ifft(scipy.fft.fft(sent) * np.interp(distance, _RADIO_ROLL_OFF, [1, 0]))
    if amplifier.memory:  # its taps hold at this rate only
        return amplifier(sent)
    # A real amplifier also distorts between the samples.
    return scipy.signal.resample(amplifier(scipy.signal.resample(sent, 2 * len(sent))), len(sent))


def _descend(cost: Callable[[int], float], index: int, count: int) -> int:
    """The place in range(count) of a minimum of `cost`, found by walking downhill from `index`."""
    for stride in (3, 1):
        for step in (-stride, stride):
            while cost(near := min(max(index + step, 0), count - 1)) < cost(index):
                index = near
    return index
