"""`tune_drive`: the best way to drive a given amplifier with a given link."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Floats
from ..files.documents import FilePath
from ..link.settings import Link, checked_link
from ..power.amplifiers import AmplifierModel, amplifier_model
from ..power.drive import Drive
from ..power.drive_search import DriveSearch, Limits, Outcome
from ..power.evm import at_link_rate
from ..rx.demodulator import Demodulator
from .errors.packet_loss import LOSS, SNR_STEPS_DB, Setup, Trial, first_step
from .runner import Runner
from .statistics import Estimate, crossing, quantile

FEWEST_PACKETS = 40  # with fewer, a loss of 10% cannot be told from none
#: Limits are kept on frames of this payload. Shorter ones leak less, as a preamble has few peaks.
LONG_PAYLOAD = 4095

Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class BudgetExperiment:
    """Counts lost packets at each of `SNR_STEPS_DB`, in a row for each drive.

    It is the amplifier's saturated power that is set against the noise. None stands for frames as
    they are, whose own power counts.
    """

    setup: Setup
    amplifier: AmplifierModel
    drives: tuple[Drive | None, ...]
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
                if drive is None:
                    arrives = trial.sent(None, 0)
                else:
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
        (tally,) = Runner().run([BudgetExperiment(Setup(link), amplifier, (None,))], FEWEST_PACKETS)
        snr_db = crossing(SNR_STEPS_DB, tally.share().value[0], LOSS)
        if np.isnan(snr_db):
            raise ValueError("link loses its packets even without an amplifier. Choose another")
        self.best = DriveSearch(link, amplifier, limits, self._limit, snr_db, payload_bytes).best

    def each_way(self, predistort: bool, progress: Progress) -> list[Outcome]:
        """The best with neither stage, with each, and with both."""
        ways = [(False, False), (True, False)]  # whether to reduce peaks, and to predistort
        if predistort:
            ways += [(False, True), (True, True)]
        outcomes = []
        for done, way in enumerate(ways):
            progress(done, len(ways) + 1)  # the last step is to measure the link budgets
            outcomes.append(self.best(*way))
        progress(len(ways), len(ways) + 1)
        return outcomes

    def drive(self, outcomes: Sequence[Outcome]) -> Drive:
        """A drive with those of `outcomes` that keep the limits, the best first."""
        ranked = sorted(outcomes, key=lambda outcome: outcome.cost)
        kept = [outcome.setting for outcome in ranked if outcome.shortfall_db <= 0]
        if not kept:
            nearest: Any = ranked[0].setting
            evm = None if self.limits.evm_db is None else np.ceil(nearest.evm_db * 2) / 2
            raise ValueError(
                f"{self.limits} cannot be met with this link and amplifier. The best that can is "
                f"{Limits(np.floor(nearest.aclr_db * 2) / 2, evm)}"
            )
        return Drive(self.link, kept, self._limit, self._full_scale, self.amplifier)


def tune_drive(
    amplifier: AmplifierModel | FilePath,
    link: Link | None = None,
    aclr_db: float = 40.0,
    evm_db: float | None = None,
    predistort: bool = True,
    full_scale: float | None = None,
    packets: int = 200,
    progress: Progress | None = None,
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
    evm_db = None if evm_db is None else checks.real("evm_db", evm_db, -200, 0)
    limits = Limits(checks.real("aclr_db", aclr_db, 0, 200), evm_db)
    packets = packets and checks.whole("packets", packets, FEWEST_PACKETS, 10**6)
    tuner = Tuner(amplifier, link, limits, full_scale)
    drive = tuner.drive(tuner.each_way(predistort, progress or (lambda done, total: None)))
    if not packets:
        return drive
    alone = [drive.with_settings([setting]) for setting in drive.settings]
    return with_budgets(drive, link_budgets(Runner(), Setup(link), amplifier, alone, packets))


def with_budgets(drive: Drive, budgets: Sequence[Estimate]) -> Drive:
    """`drive`, with a measured link budget in each of its settings."""
    measured = (None if np.isnan(dB) else round(float(dB), 2) for dB, *_ in budgets)
    pairs = zip(drive.settings, measured, strict=True)
    return drive.with_settings([dataclasses.replace(s, link_budget_db=dB) for s, dB in pairs])
