"""`tune_drive`: the best way to drive a given amplifier with a given link."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..arrays import Floats
from ..files.documents import FilePath
from ..link.settings import Link, checked_link
from ..power.amplifiers import AmplifierModel, amplifier_model
from ..power.drive import Drive
from ..power.drive_search import LONG_PAYLOAD, DriveSearch, OnStep, Score
from ..power.drive_setting import Limits, checked_limits
from ..power.evm import at_link_rate
from ..rx.demodulator import Demodulator
from .errors.packet_loss import FEWEST_PACKETS, LOSS, SNR_STEPS_DB, Setup, Trial, first_step
from .runner import Runner
from .statistics import Estimate, quantile


@dataclass(frozen=True)
class BudgetExperiment:
    """Counts lost packets at each of `SNR_STEPS_DB`, in a row for each drive.

    It is the amplifier's saturated power that is set against the noise.
    """

    setup: Setup
    amplifier: AmplifierModel
    drives: tuple[Drive, ...]
    batches_per_chunk = 1

    @property
    def batch(self) -> int:
        return max(1, 2**18 // (self.setup.frame_samples * len(self.drives)))

    def __call__(self, rng: np.random.Generator, trials: int) -> Floats:
        receiver, saturation = Demodulator(self.setup.link), self.amplifier.saturation_output
        lost = np.zeros((len(self.drives), len(SNR_STEPS_DB)))
        steps = [len(SNR_STEPS_DB) // 4] * len(lost)  # each row's last result is its next guess
        for _ in range(trials):
            trial = Trial(self.setup, receiver, rng)
            for row, drive in enumerate(self.drives):
                heard = at_link_rate(self.amplifier(drive(trial.frame)))
                arrives = trial.heard(heard / np.float32(saturation), level=1)
                steps[row] = first_step(arrives, steps[row])
                lost[row, : steps[row]] += 1
        return lost


def link_budgets(
    runner: Runner, setup: Setup, amplifier: AmplifierModel, drives: Sequence[Drive], packets: int
) -> list[Estimate]:
    """For each drive, the saturated power over the noise at which the packet loss is `LOSS`."""
    (tally,) = runner.run([BudgetExperiment(setup, amplifier, tuple(drives))], packets)
    loss = tally.share()
    return [quantile(SNR_STEPS_DB, loss.pick(row), LOSS) for row in range(len(drives))]


class Tuner:
    """Tunes drives for one link and one amplifier, with the arguments of `tune_drive`."""

    def __init__(
        self,
        amplifier: AmplifierModel,
        link: Link,
        limits: Limits,
        full_scale: float | None = None,
        payload_bytes: int = LONG_PAYLOAD,
    ) -> None:
        self.amplifier, self.link, self.limits = amplifier, link, limits
        if full_scale is None:
            full_scale = max(1.0, amplifier.largest_input)
        self._full_scale = checks.real("full_scale", full_scale, 1e-9, 1e10)
        self._limit = min(amplifier.largest_input, self._full_scale)
        self.best = DriveSearch(link, amplifier, limits, self._limit, None, payload_bytes).best

    def each_way(self, predistort: bool, progress: OnStep) -> list[Score]:
        """The best with neither stage, with each, and with both."""
        ways = [(False, False), (True, False)]  # whether to reduce peaks, and to predistort
        if predistort:
            ways += [(False, True), (True, True)]
        scores = []
        for done, way in enumerate(ways):
            progress(done, len(ways) + 1)  # the last step is to measure the link budgets
            scores.append(self.best(*way))
        progress(len(ways), len(ways) + 1)
        return scores

    def drive(self, scores: Sequence[Score]) -> Drive:
        """A drive with those of `scores` that keep the limits, the best first."""
        ranked = sorted(scores, key=lambda score: score.cost)
        kept = [score.setting for score in ranked if score.shortfall_db <= 0]
        if not kept:
            raise ValueError(
                f"{self.limits} cannot be met with this link and amplifier. The best that can is "
                f"{self.limits.eased_to(ranked[0].setting)}"
            )
        return Drive(self.link, kept, self._limit, self._full_scale, self.amplifier, self.limits)


def tune_drive(
    amplifier: AmplifierModel | FilePath,
    link: Link | None = None,
    aclr_db: float = 40.0,
    evm_db: float | None = None,
    predistort: bool = True,
    full_scale: float | None = None,
    packets: int = 200,
    progress: OnStep | None = None,
) -> Drive:
    """The drive with the best link budget that keeps the ACLR and the EVM within their limits.

    `amplifier` is a model, a built-in model's name, or a saved model's path. The limits allow for
    a fitted model's error. If they cannot be met, the `ValueError` names the best that can.

    `full_scale` is the model's input amplitude at the radio's full scale. By default that is 1, or
    the most that a predistorter may use if that is more. Each setting's link budget is measured on
    `packets` packets of 100 bytes, unless that is 0. `progress` is told the steps done, and their
    total.
    """
    amplifier, link = amplifier_model(amplifier), checked_link(link)
    limits = checked_limits(aclr_db, evm_db)
    packets = packets and checks.whole("packets", packets, FEWEST_PACKETS, 10**6)
    tuner = Tuner(amplifier, link, limits, full_scale)
    drive = tuner.drive(tuner.each_way(predistort, progress or (lambda done, total: None)))
    if not packets:
        return drive
    alone = [drive.with_settings([setting]) for setting in drive.settings]
    return with_budgets(drive, link_budgets(Runner(), Setup(link), amplifier, alone, packets))


def with_budgets(drive: Drive, budgets: Sequence[Estimate]) -> Drive:
    """`drive`, with a measured link budget in each of its settings."""
    pairs = zip(drive.settings, budgets, strict=True)
    return drive.with_settings([setting.with_budget(budget.value) for setting, budget in pairs])
