"""Shows CCDFs of the PAPR, and the gain of one over another."""

import itertools
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from .. import output
from ..statistics import Estimate
from .peaks import Ccdf


def gain_db(better: Ccdf, worse: Ccdf, probability: float) -> Estimate:
    """How much lower the PAPR of `better` is, at `probability`."""
    return worse.papr_db(probability).minus(better.papr_db(probability))


def draw_ccdfs(axes: Axes, curves: Mapping[str, Ccdf]) -> None:
    """The curves, in the order of `output.COLOURS`, as deep as the trials reach."""
    styles = itertools.product(["-", "--", ":"], output.COLOURS)
    for (label, curve), (dashes, colour) in zip(curves.items(), itertools.cycle(styles)):
        output.draw_rate(axes, curve.thresholds_db, curve.share, label, colour, linestyle=dashes)
    start = min(c.thresholds_db[np.argmax(c.share.value < 0.9)] for c in curves.values())
    axes.set_xlim(left=max(0, start - 0.5))
    axes.set(xlabel="threshold, dB", ylabel="probability that the PAPR is higher")
    output.log_scale(axes, 3 / max(curve.tally.trials for curve in curves.values()))
    axes.legend(fontsize=8, loc="lower left")


def draw_gain(axes: Axes, better: Ccdf, worse: Ccdf, label: str, colour: str) -> None:
    """`gain_db` against the probability. It shows what is too small to see between two CCDFs."""
    probabilities = np.geomspace(0.3, min(0.1, 100 / better.tally.trials), 60)
    gains = Estimate(*np.transpose([gain_db(better, worse, p) for p in probabilities]))
    output.draw_band(axes, probabilities, gains, label, colour)
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set(xscale="log", xlim=probabilities[[0, -1]], xlabel="probability", ylabel="gain, dB")


def write_ccdfs(path: Path, curves: Mapping[str, Ccdf]) -> None:
    """One row for each curve and threshold."""
    header = ["curve", "threshold_db", "trials", "above", *output.with_interval("ccdf")]
    rows = (
        [label, threshold, curve.tally.trials, int(curve.tally.total[i]), curve.share.pick(i)]
        for label, curve in curves.items()
        for i, threshold in enumerate(curve.thresholds_db)
    )
    output.write_csv(path, header, rows)


def papr_table(curves: Mapping[str, Ccdf]) -> str:
    """The PAPR of each curve at each power of ten that the trials reach."""
    depths = next(iter(curves.values())).depths()
    rows = [[label, *(c.papr_db(p).text() for p in depths)] for label, c in curves.items()]
    return output.table([["PAPR in dB, exceeded at", *(f"{p:.0e}" for p in depths)], *rows])


def report(folder: Path, title: str, curves: Mapping[str, Ccdf]) -> str:
    """Write ccdf.csv and ccdf.png, and return a summary."""
    write_ccdfs(folder / "ccdf.csv", curves)
    figure, grid = output.new_figure(title, 1, 1)
    draw_ccdfs(grid[0, 0], curves)
    output.save_figure(figure, folder / "ccdf.png")
    return papr_table(curves)
