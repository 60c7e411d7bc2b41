"""The paper's four result figures, and two that go beyond it: a real mapper, and designed sets.

The paper does not say from which alphabet its random phases come, so both usual ones are shown.
"""

import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...arrays import Integers
from ...dsp.candidates import CandidateSet
from ...dsp.index_modulation import IndexModulation
from .. import output
from ..checkpoints import fingerprint
from ..runner import Runner
from ..theory import mu
from . import report as ccdf_report
from .candidates import RandomSets
from .peaks import Ccdf, PeakExperiment

N, GROUPS = 16, 4  # carriers in a group, and groups
BEST_MU = 18.03  # of the paper's search


class Panel(NamedTuple):
    """Some CCDFs, and under them the gains of pairs of them."""

    title: str
    curves: dict[str, PeakExperiment]
    gains: list[tuple[str, str]]  # the curve that should be lower, and the one to beat


class Plate(NamedTuple):
    """One figure."""

    name: str
    title: str
    panels: list[Panel]


def plates() -> list[Plate]:
    """What is drawn."""
    titles = {
        "1-permutation": "Permutation on and off, U=4",
        "2-hadamard": "Cyclic Hadamard against random phases, U=4, no permutation",
        "3-permutation-or-hadamard": "Permutation with random phases against Hadamard alone, U=4",
        "5-mapper": "All C(n,k) patterns against the 2^p1 that a mapper uses, U=4, ±1 phases",
        "6-designed": "A designed set against random sets and independent candidates, U=4",
    }
    by_figure = zip(titles.items(), _panels(k=2), _panels(k=14), strict=True)
    figures = [Plate(name, title, panels) for (name, title), *panels in by_figure]
    figures.insert(3, Plate("4-mu", "Permutations of different μ, U=2, ±1 phases", [_mu_panel()]))
    return figures


def _panels(k: int) -> list[Panel]:
    """The panel for `k` of each figure with U=4."""
    im = IndexModulation(N, k, GROUPS)
    plain, hadamard, ideal = "no SLM", "cyclic Hadamard", "designed, if independent"
    binary, uniform = "random ±1", "random uniform"
    permuted_binary, permuted_uniform = f"{binary}, permuted", f"{uniform}, permuted"
    sets: dict[str, CandidateSet | RandomSets] = {
        plain: RandomSets(1),
        binary: RandomSets(4, "binary", permute=False),
        permuted_binary: RandomSets(4, "binary"),
        uniform: RandomSets(4, "uniform", permute=False),
        permuted_uniform: RandomSets(4, "uniform"),
        hadamard: CandidateSet.hadamard(im, 4),
        "designed": CandidateSet.designed(im, 4),
    }
    curves = {label: PeakExperiment(im, slm, all_patterns=True) for label, slm in sets.items()}
    curves[ideal] = PeakExperiment(im, sets["designed"], all_patterns=True, independent=True)
    mapped = {label: f"{label}, 2^p1 patterns" for label in (plain, binary, permuted_binary)}
    curves |= {name: PeakExperiment(im, sets[label]) for label, name in mapped.items()}

    def panel(*gains: tuple[str, str], also: tuple[str, ...] = ()) -> Panel:
        shown = {plain, *also, *itertools.chain(*gains)}
        return Panel(
            f"k={k}", {label: c for label, c in curves.items() if label in shown}, [*gains]
        )

    return [
        panel((permuted_binary, binary), (permuted_uniform, uniform)),
        panel((hadamard, binary), (hadamard, uniform)),
        panel((permuted_binary, hadamard), (permuted_uniform, hadamard)),
        panel(*mapped.items(), (mapped[permuted_binary], mapped[binary])),
        panel(("designed", permuted_binary), ("designed", permuted_uniform), (ideal, "designed")),
    ]


def _mu_panel() -> Panel:
    im = IndexModulation(N, 2, GROUPS)
    in_place, designed = CandidateSet.designed(im, 2).permutations
    group = in_place % GROUPS
    ladder = {
        "no permutation": in_place,
        "one group permuted": np.where(group < 1, designed, in_place),
        "two groups permuted": np.where(group < 2, designed, in_place),
        "as the paper's best": _spoiled(designed, BEST_MU),
        "designed": designed,
    }
    sets = {
        f"μ={mu(in_place, second):.2f}, {name}": RandomSets(
            2, "binary", np.array([in_place, second])
        )
        for name, second in ladder.items()
    }
    sets["random permutations"] = RandomSets(2, "binary")
    curves = {label: PeakExperiment(im, slm, all_patterns=True) for label, slm in sets.items()}
    unpermuted, *permuted = curves
    return Panel("k=2", curves, [(label, unpermuted) for label in permuted])


def _spoiled(permutation: Integers, wanted: float) -> Integers:
    """`permutation` after the one swap inside a group that brings its μ nearest to `wanted`."""
    in_place = np.arange(len(permutation))
    swapped = (
        permutation[np.select([in_place == i, in_place == j], [j, i], in_place)]
        for i, j in itertools.combinations(in_place, 2)
        if (i - j) % GROUPS == 0
    )
    return min(swapped, key=lambda second: abs(mu(in_place, second) - wanted))


def reproduce(runner: Runner, trials: int, folder: Path) -> str:
    """Write a plot and a CSV for each figure, and gains.csv. Returns a summary."""
    figures = plates()
    every = (
        curve for plate in figures for panel in plate.panels for curve in panel.curves.values()
    )
    distinct = {fingerprint(curve): curve for curve in every}
    tallies = runner.run(list(distinct.values()), trials)
    results = dict(zip(distinct, map(Ccdf.of, tallies), strict=True))

    rows, summary, depths = [], [], Ccdf.of(tallies[0]).depths()
    for plate in figures:
        measured = [
            {label: results[fingerprint(curve)] for label, curve in panel.curves.items()}
            for panel in plate.panels
        ]
        _write_plate(folder, plate, measured, trials)
        lines = [["gain in dB at", *(f"{p:.0e}" for p in depths)]]
        for panel, curves in zip(plate.panels, measured, strict=True):
            for better, worse in panel.gains:
                gains = [ccdf_report.gain_db(curves[better], curves[worse], p) for p in depths]
                lines.append([f"{panel.title}: {better} over {worse}"])
                for probability, gain in zip(depths, gains, strict=True):
                    verdict = gain.verdict("gain", "loss")
                    rows.append(
                        [plate.name, panel.title, better, worse, probability, gain, verdict]
                    )
                    lines[-1].append(
                        gain.text(3, "+") + ("*" if verdict in ("gain", "loss") else " ")
                    )
        summary.append(f"{plate.title}\n{output.table(lines)}")
    header = ["figure", "panel", "curve", "over", "probability", *output.with_interval("gain_db")]
    output.write_csv(folder / "gains.csv", [*header, "verdict"], rows)
    return "\n\n".join([*summary, "* outside the noise, with 95% confidence"])


def _write_plate(folder: Path, plate: Plate, measured: list[dict[str, Ccdf]], trials: int) -> None:
    title = f"{plate.title}\nN={N * GROUPS}, n={N}, QPSK, {trials:,} blocks a curve"
    figure, grid = output.new_figure(title, 2, len(plate.panels))
    everything: dict[str, Ccdf] = {}
    for lower in grid[1, 1:]:  # on one scale, the gains for k=2 and k=14 compare at a glance
        lower.sharey(grid[1, 0])
    for (upper, lower), panel, curves in zip(grid.T, plate.panels, measured, strict=True):
        upper.set_title(panel.title)
        ccdf_report.draw_ccdfs(upper, curves)
        for (better, worse), colour in zip(panel.gains, output.COLOURS[1:], strict=False):
            label = f"{better} over {worse}"
            ccdf_report.draw_gain(lower, curves[better], curves[worse], label, colour)
        everything |= {f"{panel.title}, {label}": curve for label, curve in curves.items()}
    ccdf_report.write_ccdfs(folder / f"figure-{plate.name}.csv", everything)
    output.save_figure(figure, folder / f"figure-{plate.name}.png")
