"""What SLM, peak reduction and predistortion each gain at an amplifier."""

import dataclasses
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Samples
from ...dsp.papr import decibels
from ...link.settings import Link
from ...power.amplifiers import AmplifierModel
from ...power.drive import Drive
from ...power.drive_search import OnStep, Score
from ...power.drive_setting import DriveSetting, Limits
from ...power.leakage import FREQUENCIES, Channel, power_spectrum
from ...power.peak_reduction import typical_frames
from .. import output
from ..errors.packet_loss import Setup
from ..runner import Runner
from ..statistics import UNKNOWN, Estimate
from ..tuning import Tuner, link_budgets, with_budgets

_PLOTTED_SAMPLES = 1 << 16


class Stages(NamedTuple):
    """Some of the three stages, tuned for the same limits as the others."""

    name: str
    drive: Drive | None  # None if they cannot keep the limits
    budget: Estimate = UNKNOWN


def name_of(link: Link, setting: DriveSetting) -> str:
    """The stages that are in use, in words."""
    used = (link.candidate_set().count > 1, *setting.stages)
    names = itertools.compress(("SLM", "peak reduction", "predistortion"), used)
    return "all three" if all(used) else " and ".join(names) or "nothing"


def _row(tuner: Tuner, score: Score) -> Stages:
    drive = tuner.drive([score]) if score.shortfall_db <= 0 else None
    return Stages(name_of(tuner.link, score.setting), drive)


def _measured(
    runner: Runner, setup: Setup, amplifier: AmplifierModel, rows: Sequence[Stages], packets: int
) -> list[Stages]:
    """`rows` with their link budgets, from packets like those of `setup` on each row's link."""
    budgets: dict[int, Estimate] = {}
    for link in dict.fromkeys(row.drive.link for row in rows if row.drive):
        drives = {
            i: row.drive for i, row in enumerate(rows) if row.drive and row.drive.link == link
        }
        own = Setup(link, setup.payload_bytes, setup.channel)
        found = link_budgets(runner, own, amplifier, list(drives.values()), packets)
        budgets.update(zip(drives, found, strict=True))
    return [row._replace(budget=budgets.get(i, UNKNOWN)) for i, row in enumerate(rows)]


def four_ways(
    runner: Runner, setup: Setup, amplifier: AmplifierModel, limits: Limits, packets: int
) -> list[Stages]:
    """Nothing, SLM alone, the other two stages alone, and all three."""
    links = setup.link.replace(candidates=1), setup.link
    tuners = [Tuner(amplifier, link, limits, None, setup.payload_bytes) for link in links]
    rows = [_row(tuner, tuner.best(both, both)) for both in (False, True) for tuner in tuners]
    return _measured(runner, setup, amplifier, rows, packets)


def tune_and_compare(
    amplifier: AmplifierModel,
    link: Link,
    limits: Limits,
    predistort: bool,
    full_scale: float | None,
    packets: int,
    progress: OnStep,
) -> tuple[Drive, list[Stages]]:
    """The drive that `tune_drive` gives, and a row for each stage that is added on the way."""
    tuner = Tuner(amplifier, link, limits, full_scale)
    scores = tuner.each_way(predistort, progress)
    drive, rows = tuner.drive(scores), [_row(tuner, score) for score in scores]
    if link.candidate_set().count > 1:
        plain = Tuner(amplifier, link.replace(candidates=1), limits, full_scale)
        rows.insert(0, _row(plain, plain.best(False, False)))
    rows = _measured(Runner(), Setup(link), amplifier, rows, packets)
    own = {r.drive.setting.stages: r.budget for r in rows if r.drive and r.drive.link == link}
    return with_budgets(drive, [own[setting.stages] for setting in drive.settings]), rows


def _figures(row: Stages, first: Stages) -> list[float]:
    """The output back-off, the ACLR, the EVM, and the link budget gained over the first row."""
    if row.drive is None:
        return [np.nan] * 4
    setting = row.drive.setting
    gained = first.budget.value - row.budget.value
    return list(
        np.array([setting.output_backoff_db, setting.aclr_db, setting.evm_db, gained], float)
    )


def summary(rows: Sequence[Stages], limits: Limits) -> str:
    """A table for a terminal."""
    lines = [[f"dB, for {limits}", "output back-off", "ACLR", "EVM", "link budget", "gained"]]
    for row in rows:
        *cells, gained = ("-" if np.isnan(dB) else f"{dB:.1f}" for dB in _figures(row, rows[0]))
        lines.append([row.name, *cells, row.budget.text(1), gained])
    return output.table(lines, missing="marks what cannot keep the limits, or was not measured")


def write_table(path: Path, rows: Sequence[Stages]) -> None:
    """The same as CSV."""
    header = ["stages", "output_backoff_db", "aclr_db", "evm_db", "gained_db"]
    cells = ([row.name, *_figures(row, rows[0]), row.budget] for row in rows)
    output.write_csv(path, [*header, *output.with_interval("link_budget_db")], cells)


def draw_spectra(path: Path, title: str, amplifier: AmplifierModel, rows: Sequence[Stages]) -> None:
    """The amplifier's output for each row: as tuned, and driven to the last row's power."""
    figure, ((each, same),) = output.new_figure(title, 1, 2)
    drives = {row.name: row.drive for row in rows if row.drive}
    last = list(drives.values())[-1]
    wanted = float(np.std(amplifier(last(typical_frames(last.link, _PLOTTED_SAMPLES)))))
    for (name, drive), colour in zip(drives.items(), output.COLOURS, strict=False):
        frames = typical_frames(drive.link, _PLOTTED_SAMPLES)
        for axes, used in ((each, drive), (same, _driven_to(wanted, drive, amplifier, frames))):
            density = power_spectrum(amplifier(used(frames))) / amplifier.saturation_output**2
            plot_spectrum(axes, density, name, colour)
    for axes, heading in ((each, "each as tuned"), (same, "each driven to the same power")):
        mark_channels(axes, last.link)
        axes.set_title(heading, fontsize=10)
    output.save_figure(figure, path, "The adjacent channels are shaded.")


def plot_spectrum(axes: Any, density: Floats, name: str, colour: str) -> None:
    """`density` is at `FREQUENCIES`, over the saturated power."""
    level = decibels(np.maximum(density, 1e-12) / (FREQUENCIES[-1] - FREQUENCIES[0]))
    axes.plot(FREQUENCIES, level, color=colour, linewidth=1.1, label=name)


def mark_channels(axes: Any, link: Link) -> None:
    channel = Channel.of(link.grid)
    for centre in (-channel.spacing, channel.spacing):
        axes.axvspan(centre - channel.width / 2, centre + channel.width / 2, color="#f0f0f0")
    axes.set(xlabel="frequency over the link's rate", ylim=(-75, 5), xlim=(-2, 2))
    axes.set_ylabel("power density over the saturated power, dB")


def _driven_to(rms: float, drive: Drive, amplifier: AmplifierModel, frames: Samples) -> Drive:
    """`drive` with the gain at which the amplifier's output has this RMS amplitude."""
    for _ in range(20):  # the amplifier compresses, so each step falls a little short
        gain = drive.setting.gain * rms / np.std(amplifier(drive(frames[: len(frames) // 8])))
        drive = drive.with_settings([dataclasses.replace(drive.setting, gain=float(gain))])
    return drive
