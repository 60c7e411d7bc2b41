"""Searches for the clipping level, predistorter and gain that give the best link budget.

Sending packets for each try would take minutes, so the search counts distortion as noise. If the
link needs the SNR s without an amplifier, and the amplifier leaves a useful power S and an error
vector power e, the noise may be S·(1/s − e). The budget is the saturated power over that.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.optimize
import scipy.signal

from ..arrays import Floats, Samples
from ..dsp.papr import decibels
from ..link.settings import FRAME_POWER, Link
from .allowance import behind_a_radio, if_the_model_errs
from .amplifiers import AmplifierModel
from .cascade import Cascade
from .drive_setting import DriveSetting, Limits, amplifier_input
from .envelope import mean_power
from .evm import carrier_gains, data_carriers, error_vector_power
from .leakage import Channel, power_spectrum
from .peak_canceller import PeakCanceller
from .peak_reduction import typical_frames
from .predistortion import Trainer
from .sensitivity import required_snr_db

#: Limits are kept on frames of this payload. Shorter ones leak less, as a preamble has few peaks.
LONG_PAYLOAD = 4095
_CLIPS_DB = tuple(step / 2 for step in range(-6, 19))
#: The shares of the amplifier's largest output up to which a predistorter may straighten it.
_LEVELS = (0.998, 0.99, 0.975, 0.955, 0.93, 0.9, 0.86, 0.82, 0.77, 0.71, 0.64, 0.56, 0.47, 0.37)
_BACKOFF_RANGE_DB = (-12.0, 40.0)  # at the input

_SEARCH_SAMPLES, _CHECK_SAMPLES, _TRAINING_SAMPLES = 16_000, 100_000, 4000
MARGIN_DB = 0.2  # on each limit. The figures of other payloads differ by up to about this
_DISTORTION_WEIGHT = 1.5  # it comes in bursts, and costs as many packets as 1.5 times the noise
_ALLOWANCE_STEP_DB = 1.0  # of back-off. The allowance for a model's errors is found at this spacing
_TRAINING_CLIP_DB = 2.0  # a middling level: one predistorter then serves for every other
_FEWEST_SYMBOLS = 6  # in a test signal, however long they are
_UNMET = 1000.0  # dB of budget, so that any setting that works beats any that does not


#: Is told the steps done, and their total.
OnStep = Callable[[int, int], None]


class Score(NamedTuple):
    """A setting with its figures, and how good it is."""

    setting: DriveSetting
    shortfall_db: float  # against the limit that it keeps least well. Negative if it keeps both
    budget_db: float  # as estimated

    @property
    def cost(self) -> float:
        return self.budget_db if self.shortfall_db <= 0 else 2 * _UNMET + self.shortfall_db


class Frames:
    """About `samples` samples of a link's frames, and what peak reduction makes of them."""

    def __init__(
        self, link: Link, samples: int, seed: int, payload_bytes: int = LONG_PAYLOAD
    ) -> None:
        layout = self._layout = link.grid
        length = max(samples // layout.period, _FEWEST_SYMBOLS) * layout.period
        frames = typical_frames(link, length, seed, payload_bytes)[-length:]
        self.reduced = functools.lru_cache(2)(lambda dB: PeakCanceller(layout, dB)(frames))
        self._carriers = data_carriers(self.reduced(None), layout)

    def sent(self, setting: DriveSetting, limit: float) -> Samples:
        """What a drive with this setting gives the amplifier."""
        return amplifier_input(self.reduced(setting.clip_db), setting, limit)

    def measure(self, output: Samples) -> tuple[Floats, float]:
        """The leakage and the error vector power in an output, as ratios, and its useful power."""
        received = data_carriers(output, self._layout)
        leakage = 10 ** (-Channel.of(self._layout).aclr_db(power_spectrum(output)) / 10)
        wanted = self._carriers * carrier_gains(self._carriers, received)
        useful = FRAME_POWER * mean_power(wanted) / mean_power(self._carriers)
        return np.array([leakage, error_vector_power(self._carriers, received)]), useful


def estimated_budget_db(link: Link, useful_share: float, error_vector: float) -> float:
    """The link budget if the useful power is this share of the saturated power."""
    snr = 10 ** (required_snr_db(link) / 10)
    band_share = link.grid.used / link.grid.fft_size  # noise fills the guards too
    # The share that distortion takes of the noise that the link can bear.
    taken = _DISTORTION_WEIGHT * snr * error_vector / band_share
    if taken >= 1:
        return _UNMET + float(decibels(taken))
    return float(decibels(snr / useful_share / (1 - taken)))


def model_error(
    link: Link, amplifier: AmplifierModel, setting: DriveSetting, limit: float
) -> Floats:
    """By how much the figures that `setting` holds are worse than the model's, over `_stress`."""
    frames = Frames(link, _CHECK_SAMPLES, 2)
    modelled, _ = frames.measure(output := amplifier(frames.sent(setting, limit)))
    stated = 10 ** (np.array([-(setting.aclr_db or np.inf), setting.evm_db or -np.inf]) / 10)
    return np.maximum(stated - modelled, 0) / _stress(output)


def _stress(output: Samples) -> float:
    """A model's error is taken to grow with this: as the mildest kind of distortion would.

    That is a gain that changes in proportion to the amplitude. Other kinds fall faster when the
    power is lowered, so this errs on the safe side.
    """
    power = np.abs(output).astype(float) ** 2
    return float(np.mean(power**2) / np.mean(power))


class DriveSearch:
    """For one link and one amplifier model, whose input must not exceed `limit`.

    `known_error` is what `model_error` gives for a setting whose figures are known. Without it, the
    search allows for all that may be wrong with a model that was never checked.
    """

    def __init__(
        self,
        link: Link,
        amplifier: AmplifierModel,
        limits: Limits,
        limit: float,
        known_error: Floats | None = None,
        payload_bytes: int = LONG_PAYLOAD,
    ) -> None:
        self._link, self._amplifier, self._limits, self._limit = link, amplifier, limits, limit
        self._known_error, self._saturation = known_error, amplifier.saturation_output**2
        self._short = Frames(link, _SEARCH_SAMPLES, 1, payload_bytes)
        self._long = Frames(link, _CHECK_SAMPLES, 2, payload_bytes)
        self._shortest = Frames(link, _TRAINING_SAMPLES, 3, payload_bytes)
        training = self._shortest.reduced(_TRAINING_CLIP_DB)
        good_enough_db = -limits.aclr_db - 10  # that takes a tenth of what may leak
        self._allowance_at = functools.cache(self._find_allowance)
        self._trained = functools.cache(
            Trainer(amplifier, limit, training, link.grid, good_enough_db)
        )
        self._backoff_db = 6.0  # of the last try, which is a good guess for the next

    def best(self, reduce_peaks: bool, predistort: bool) -> Score:
        """The best with these stages or, if none keeps the limits, the one that comes nearest."""
        if not predistort:
            return self.best_with(reduce_peaks, None)
        return self._best(reduce_peaks, lambda level: self._trained(_LEVELS[level]), len(_LEVELS))

    def best_with(self, reduce_peaks: bool, predistorter: Cascade | None) -> Score:
        """Like `best`, but with a given predistorter."""
        return self._best(reduce_peaks, lambda level: predistorter, 1)

    def _best(
        self, reduce_peaks: bool, predistorter: Callable[[int], Cascade | None], levels: int
    ) -> Score:
        clips = _CLIPS_DB if reduce_peaks else (None,)

        @functools.cache
        def cost(clip: int, level: int) -> float:
            return self._best_gain(clips[clip], predistorter(level), self._short).cost

        clip, level = len(clips) // 2, min(2, levels - 1)
        for _ in range(2):
            clip = _descend(functools.partial(cost, level=level), clip, len(clips))
            level = _descend(functools.partial(cost, clip), level, levels)
        # On a longer signal the clipping alone may just miss an EVM limit, and must then ease.
        for clip_db in clips[clip : clip + 3]:
            self._best_gain(clip_db, predistorter(level), self._short)  # for a good first guess
            checked = self._best_gain(clip_db, predistorter(level), self._long)
            if checked.shortfall_db <= 0 or cost(clip, level) > 2 * _UNMET:
                break
        return checked

    def _best_gain(
        self, clip_db: float | None, predistorter: Cascade | None, frames: Frames
    ) -> Score:
        """Usually that is the highest gain that keeps the limits."""
        tried: dict[float, Score] = {}

        def at(backoff_db: float) -> Score:
            if backoff_db not in tried:
                tried[backoff_db] = self._score(clip_db, predistorter, backoff_db, frames)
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

    def _gain(self, backoff_db: float) -> float:
        saturation = min(self._amplifier.saturation_input, self._limit)
        return saturation * 10 ** (-backoff_db / 20) / FRAME_POWER**0.5

    def _allowance(
        self, clip_db: float | None, predistorter: Cascade | None, backoff_db: float
    ) -> Floats:
        """By how much the real amplifier's leakage and EVM may exceed the model's, at most."""
        step, share = divmod(backoff_db / _ALLOWANCE_STEP_DB, 1)
        below, above = (self._allowance_at(clip_db, predistorter, at) for at in (step, step + 1))
        return below + share * (above - below)

    def _find_allowance(
        self, clip_db: float | None, predistorter: Cascade | None, step: float
    ) -> Floats:
        setting = DriveSetting(self._gain(step * _ALLOWANCE_STEP_DB), clip_db, predistorter)
        frames = self._shortest
        own, _ = frames.measure(self._amplifier(sent := frames.sent(setting, self._limit)))

        def excess(outputs: list[Samples]) -> Floats:
            return np.max([own, *(frames.measure(each)[0] for each in outputs)], axis=0) - own

        wrong = if_the_model_errs(self._amplifier, sent, Channel.of(self._link.grid))
        return excess(wrong) + excess([behind_a_radio(self._amplifier, sent)])

    def _score(
        self, clip_db: float | None, predistorter: Cascade | None, backoff_db: float, frames: Frames
    ) -> Score:
        setting = DriveSetting(self._gain(backoff_db), clip_db, predistorter)
        output = self._amplifier(frames.sent(setting, self._limit))
        impairment, useful = frames.measure(output)
        if self._known_error is None:
            allowance = self._allowance(clip_db, predistorter, backoff_db)
        else:
            allowance = self._known_error * _stress(output)
        leakage_db, evm_db = decibels(impairment + allowance) + MARGIN_DB
        backoff_db = float(decibels(self._saturation / mean_power(output)))
        return Score(
            setting.with_figures(-leakage_db, evm_db, backoff_db),
            self._limits.shortfall_db(-leakage_db, evm_db),
            estimated_budget_db(self._link, useful / self._saturation, impairment[1]),
        )


def _descend(cost: Callable[[int], float], index: int, count: int) -> int:
    """The place in range(count) of a minimum of `cost`, found by walking downhill from `index`."""
    for stride in (3, 1):
        for step in (-stride, stride):
            while cost(near := min(max(index + step, 0), count - 1)) < cost(index):
                index = near
    return index
