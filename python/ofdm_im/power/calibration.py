"""`calibrate`: a drive whose ACLR is measured on the amplifier itself.

A model only proposes. Each round searches it for the best setting, finds on the amplifier the gain
at which that setting keeps the limits, and fits a new model to what the setting really sent. That
puts the model's samples where the next predistorter needs them.
"""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..dsp.papr import decibels
from ..link.settings import Link, checked_link
from .amplifiers import AmplifierModel
from .bench import Bench, Measure, Reading, TooNoisy
from .drive import Drive
from .drive_search import (
    MARGIN_DB,
    DriveSearch,
    OnStep,
    Score,
    estimated_budget_db,
    model_error,
)
from .drive_setting import DriveSetting, Limits, checked_limits
from .envelope import mean_power

_MOST_ROUNDS = 4
_WORTH_A_ROUND_DB = 0.1  # of link budget
_MOST_TRIES = 8  # to find a setting's gain
_NEAR_DB = 0.4  # a gain that keeps the limits with less to spare is high enough
# By how many dB the leakage may grow for 1 dB of gain. Beyond a predistorter's range it is steep.
_LEAST_SLOPE, _USUAL_SLOPE, _MOST_SLOPE = 1.0, 10.0, 20.0
_MOST_RISE_DB, _MOST_FALL_DB = 1.0, 4.0  # of the gain, from one try to the next
_FRESH_CAPTURES = 4  # for a last check. Other frames then differ by less than MARGIN_DB


class Measured(NamedTuple):
    """A setting that holds its measured figures, and the amplifier's output with it."""

    setting: DriveSetting
    spectrum: Floats  # at `FREQUENCIES`, over the saturated power


class Calibrated(NamedTuple):
    drive: Drive
    stages: list[Measured]  # each set of stages that kept the limits, from the fewest to the most
    saturated: bool  # whether full scale was enough to saturate the amplifier


class _Calibration:
    def __init__(self, measure: Measure, link: Link, limits: Limits) -> None:
        self._link, self._limits = link, limits
        self._bench = Bench(measure, link, limits)
        self._seeds = itertools.count(1)  # 0 is for the tries
        self._model: AmplifierModel = self._bench.climb()
        self._too_noisy: TooNoisy | None = None

    @property
    def _saturation(self) -> float:
        """The saturated power, in a reading's units."""
        return self._model.saturation_output**2 / mean_power(self._model(self._bench.probe))

    def run(self, predistort: bool, on_step: OnStep) -> Calibrated:
        """From the fewest stages to the most, so that the power climbs."""
        ways = [(False, False), (True, False)] + [(True, True)] * predistort
        tuned, checked, total = [], [], 2 * len(ways) + 1
        for done, way in enumerate(ways, 1):
            on_step(done, total)
            readings = []
            with self._unless_too_noisy():
                for reading in self._rounds(*way):
                    readings.append(reading)
            if readings:
                tuned.append(min(map(self._score, readings), key=lambda score: score.cost))
        for done, score in enumerate(tuned, 1 + len(ways)):
            on_step(done, total)
            if score.shortfall_db <= 0:
                with self._unless_too_noisy():
                    checked.append(self._checked(score.setting))
        if not (kept := [each for each in checked if self._score(each).shortfall_db <= 0]):
            raise self._too_noisy or self._not_reached([*map(self._score, checked)] or tuned)
        stages = [Measured(self._score(r).setting, r.spectrum / self._saturation) for r in kept]
        # A drive holds the best setting, and then those with fewer stages.
        best = int(np.argmin([self._score(reading).cost for reading in kept]))
        settings = [each.setting for each in stages[best::-1]]
        drive = Drive(self._link, settings, self._bench.limit, 1.0, self._model, self._limits, True)
        return Calibrated(drive, stages, self._bench.saturates)

    @contextlib.contextmanager
    def _unless_too_noisy(self) -> Iterator[None]:
        """Noise hides the leakage of a setting with little power, but perhaps not of another."""
        try:
            yield
        except TooNoisy as error:
            self._too_noisy = error

    def _not_reached(self, scores: list[Score]) -> ValueError:
        nearest = min(scores, key=lambda score: score.cost).setting
        return ValueError(
            f"{self._limits} was not reached on this amplifier. The best that was measured is "
            f"{self._limits.eased_to(nearest)}. Ask for that or, if the capture is weak, raise the "
            "receiver's gain"
        )

    def _rounds(self, reduce_peaks: bool, predistort: bool) -> Iterator[Reading]:
        """A setting with these stages from each round. Only a predistorter needs more than one."""
        bench, last = self._bench, None
        error: Floats = np.zeros(2)
        for _ in range(_MOST_ROUNDS):
            search = DriveSearch(self._link, self._model, self._limits, bench.limit, error)
            proposed = search.best(reduce_peaks, predistort)
            yield (reading := self._settled(proposed.setting, lambda: [0]))
            cost, to_beat = self._score(reading).cost, self._score(last).cost if last else np.inf
            is_as_modelled = cost < proposed.cost + _WORTH_A_ROUND_DB
            if not predistort or is_as_modelled or cost > to_beat - _WORTH_A_ROUND_DB:
                return
            self._model, last = bench.fit(*reading.example), reading
            error = model_error(self._link, self._model, self._score(reading).setting, bench.limit)

    def _checked(self, setting: DriveSetting) -> Reading:
        """`setting` on long frames that nothing was tuned on, at a lower gain if they need it."""

        def fresh() -> list[int]:
            return [*itertools.islice(self._seeds, _FRESH_CAPTURES)]

        return self._settled(setting, fresh, near_db=np.inf)

    def _settled(
        self, setting: DriveSetting, seeds: Callable[[], list[int]], near_db: float = _NEAR_DB
    ) -> Reading:
        """The best gain for `setting` on the amplifier, by the secant method.

        That is usually one at which it keeps the limits with less than `near_db` to spare.
        """
        tries: list[tuple[Score, Reading]] = []
        slope, step_db = _USUAL_SLOPE, 0.0
        for _ in range(_MOST_TRIES):
            setting = dataclasses.replace(setting, gain=setting.gain * 10 ** (step_db / 20))
            reading = self._bench.read(self._link, setting, seeds())
            score, last = self._score(reading), tries[-1][0] if tries else None
            tries.append((score, reading))
            if -near_db < score.shortfall_db <= 0:
                break
            if last:
                if score.shortfall_db <= 0 and score.cost > last.cost:
                    break  # it is the distortion that sets the gain, and not the limits
                measured_slope = (score.shortfall_db - last.shortfall_db) / step_db
                slope = min(max(measured_slope, _LEAST_SLOPE), _MOST_SLOPE)
            step_db = -(score.shortfall_db + _NEAR_DB / 2) / slope
            step_db = min(max(step_db, -_MOST_FALL_DB), _MOST_RISE_DB)
        return min(tries, key=lambda each: each[0].cost)[1]

    def _score(self, reading: Reading) -> Score:
        leakage_db, evm_db = decibels([reading.leakage, reading.error_vector])
        backoff_db = float(decibels(self._saturation / reading.spectrum.mean()))
        share = reading.useful / self._saturation
        budget_db = estimated_budget_db(self._link, share, reading.error_vector)
        return Score(
            reading.setting.with_figures(-leakage_db, evm_db, backoff_db).with_budget(budget_db),
            self._limits.shortfall_db(-leakage_db, evm_db) + MARGIN_DB,
            budget_db,
        )


def calibrate_stages(
    measure: Measure, link: Link, limits: Limits, predistort: bool, on_step: OnStep
) -> Calibrated:
    """`calibrate`, with all that it measured."""
    if not callable(measure):
        raise ValueError("measure must be a function that sends samples and returns the capture")
    return _Calibration(measure, link, limits).run(predistort, on_step)


def calibrate(
    measure: Measure,
    link: Link | None = None,
    aclr_db: float = 40.0,
    evm_db: float | None = None,
    predistort: bool = True,
    progress: OnStep | None = None,
) -> Drive:
    """The drive with the best link budget that was measured to keep the limits.

    `measure(x)` sends one row of up to 131,072 samples through the amplifier, four for each of the
    link's and none over 1 in magnitude. It returns what a second radio heard of all of them at the
    same rate, with any delay, gain, and offset of carrier and clock. It is called about 30 times,
    starting 40 dB under full scale. `progress` is told the steps done, and their total.

    `drive.setting` holds the measured ACLR and EVM. If the limits were not reached, or a capture is
    clipped, too weak, too narrow or too noisy to show them, a `ValueError` says what to change.

    >>> from gnuradio.ofdm_im import Rapp
    >>> drive = calibrate(lambda x: Rapp()(3 * x), aclr_db=40)
    >>> 40 <= drive.setting.aclr_db < 41, drive.setting.output_backoff_db < 2.5
    (True, True)
    """
    link, limits = checked_link(link), checked_limits(aclr_db, evm_db)
    on_step = progress or (lambda done, total: None)
    return calibrate_stages(measure, link, limits, predistort, on_step).drive


def check_drive(measure: Measure, drive: Drive) -> tuple[float, float]:
    """The ACLR and the EVM, in dB, that a stored drive gives today on fresh long frames."""
    limits = drive.limits_in_force
    bench = Bench(measure, drive.link, limits, drive.limit, drive.full_scale, drive.amplifier)
    reading = bench.read(drive.link, drive.setting, range(1000, 1000 + _FRESH_CAPTURES))
    return -float(decibels(reading.leakage)), float(decibels(reading.error_vector))
