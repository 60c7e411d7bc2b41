"""What a study leaves behind: CSV files, plots with confidence bands, and tables for a terminal."""

import csv
import io
import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..files.documents import write_atomically
from .statistics import Estimate

# Okabe and Ito's colours, which people with any kind of colour vision can tell apart.
GREY, BLUE, RED, GREEN = "#555555", "#0072B2", "#D55E00", "#009E73"
COLOURS = (GREY, BLUE, RED, GREEN, "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BANDS = "Bands are 95% confidence intervals."


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table. An `Estimate` fills three cells, and NaN leaves a cell empty."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    for row in rows:
        cells = (cell if isinstance(cell, Estimate) else [cell] for cell in row)
        writer.writerow(map(_cell, itertools.chain.from_iterable(cells)))
    write_atomically(path, text.getvalue())


def with_interval(name: str) -> list[str]:
    """The headings of an `Estimate`'s cells."""
    return [name, f"{name}_low", f"{name}_high"]


def _cell(value: Any) -> str:
    if isinstance(value, str):  # a spreadsheet must not take a file's name for a formula
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    if isinstance(value, int | np.integer):
        return str(value)
    return "" if np.isnan(value) else f"{value:.6g}"


def table(rows: Sequence[Sequence[str]], missing: str = "") -> str:
    """Rows of text in columns: the first aligned to the left, and the others to the right.

    If a cell is "-", a last line explains that with `missing`.

    >>> print(table([["curve", "dB"], ["U=4", "7.00"]]))
    curve    dB
    U=4    7.00
    """
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )
    note = [f"- {missing}"] if missing and any("-" in row for row in rows) else []
    return "\n".join(line.rstrip() for line in [*lines, *note])


def new_figure(title: str, rows: int, columns: int) -> tuple[Figure, Any]:
    """A figure and its grid of axes. It needs no display, and leaves pyplot's state alone."""
    figure = Figure(figsize=(max(7.5, 5.5 * columns), 1.2 + 3.5 * rows), layout="constrained")
    figure.suptitle(literal(title), fontsize=12, wrap=False)
    grid = figure.subplots(rows, columns, squeeze=False)
    for axes in grid.flat:
        axes.grid(color="#dddddd", linewidth=0.6)
        axes.set_axisbelow(True)
    return figure, grid


def literal(text: str) -> str:
    """`text` in a form that Matplotlib prints as it is, and does not read as mathematics."""
    printable = "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
    return printable.replace("$", r"\$").replace("_", "\u200b_", printable.startswith("_"))


def draw_band(axes: Axes, x: Any, y: Estimate, label: str, colour: str, **style: Any) -> None:
    """A curve, and its confidence interval as a pale band."""
    style = {"linewidth": 1.3, "markersize": 3.5, **style}
    axes.plot(x, y.value, label=literal(label), color=colour, **style)
    axes.fill_between(x, y.low, y.high, color=colour, alpha=0.2, linewidth=0)


def draw_rate(axes: Axes, x: Any, rate: Estimate, label: str, colour: str, **style: Any) -> None:
    """`draw_band` on a logarithmic scale, where a rate of zero has no place."""
    seen = Estimate(*(np.where(rate.value > 0, part, np.nan) for part in rate))
    if not np.any(rate.value > 0):
        label += " (none seen)"
    draw_band(axes, x, seen, label, colour, **style)


def log_scale(axes: Axes, lowest: float) -> None:
    """Show probabilities from `lowest` to 1."""
    axes.set_ylim(min(lowest, 0.1), 1.3)
    axes.set_yscale("log")


def save_figure(figure: Figure, path: Path, footnote: str = BANDS) -> None:
    """Add the legends and write the image."""
    for axes in figure.axes:
        if axes.get_legend_handles_labels()[0] and not axes.get_legend():
            axes.legend(fontsize=8)
    if footnote:
        figure.supxlabel(footnote, fontsize=8, color=GREY)
    write_image(figure, path)


def write_image(figure: Figure, path: Path, dpi: int = 100) -> None:
    """Write a PDF if the name says so, and else a PNG. Neither states a date or a version."""
    kind, unstated = ("pdf", "CreationDate") if path.suffix == ".pdf" else ("png", "Software")
    image = io.BytesIO()
    figure.savefig(image, format=kind, dpi=dpi, metadata={unstated: None})
    write_atomically(path, image.getvalue())
