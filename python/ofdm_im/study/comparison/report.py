"""Shows a ranking: as text, as CSV, as a LaTeX table, and as a figure for a paper."""

import dataclasses
import itertools
import re
import textwrap
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ...files.documents import write_atomically
from .. import output
from ..statistics import Estimate
from .ranking import BIT_ERROR_RATE, MethodResult

#: The tables' columns: a field of `MethodResult`, and its heading in two lines.
_COLUMNS = {
    "link_budget_db": ("link", "budget"),
    "output_backoff_db": ("output", "back-off"),
    "papr_db": ("", "PAPR"),
    "added_power_db": ("added", "power"),
    "side_bits": ("side", "bits"),
    "time_us": ("time,", "µs"),
    "uncoded_awgn_snr_db": ("uncoded,", "AWGN"),
    "uncoded_rayleigh_snr_db": ("uncoded,", "Rayleigh"),
    "coded_awgn_snr_db": ("LDPC,", "AWGN"),
    "coded_rayleigh_snr_db": ("LDPC,", "Rayleigh"),
}
_SNR_COLUMNS = 4  # the last ones, which get a table of their own so that each fits a page
_MISSING = "marks a level that is never reached, or needs more trials"
_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"},
    **{"-": "-{}", "`": "{}`", "[": "{[}", "*": "{*}"},  # so that they join nothing beside them
    **{"±": r"$\pm$", "×": r"$\times$", "µ": r"$\mu$", "λ": r"$\lambda$"},
}
_GREEK = "αβγδεζηθικμνξπρστυφχψω"
_LATIN = re.compile("[ -~ßøØæÆłŁ]|[A-Za-z][\u0300-\u0303\u0308\u030a\u030c\u0327]")  # with accents
_LONGEST_LABEL = 30  # characters, beside the figure's ranking


def _tables(results: Sequence[MethodResult]) -> list[list[list[str]]]:
    """The cells of the two tables, each with two rows of headings."""

    def cell(result: MethodResult, name: str) -> str:
        value = getattr(result, name)
        text = value.text(1 if name == "time_us" else 2) if isinstance(value, Estimate) else value
        return str(text).replace("-0.00 ", "0.00 ")

    names = list(_COLUMNS)
    return [
        [
            *([corner[line], *(_COLUMNS[name][line] for name in part)] for line in (0, 1)),
            *([result.method, *(cell(result, name) for name in part)] for result in results),
        ]
        for corner, part in (
            (("", "method"), names[:-_SNR_COLUMNS]),
            (("", "SNR needed"), names[-_SNR_COLUMNS:]),
        )
    ]


def _notes(results: Sequence[MethodResult]) -> list[str]:
    return [f"{each.method} has no link budget: {each.note}." for each in results if each.note]


def summary(results: Sequence[MethodResult], caption: str) -> str:
    """The tables for a terminal."""
    ranking, snrs = _tables(results)
    ranking_text = "\n".join([output.table(ranking), *_notes(results)])
    return "\n\n".join([textwrap.fill(caption, 100), ranking_text, output.table(snrs, _MISSING)])


def write_csv(path: Path, results: Sequence[MethodResult]) -> None:
    """A row for each method, the best first."""
    names = [field.name for field in dataclasses.fields(MethodResult) if field.repr]
    names.sort(key=["method", *_COLUMNS, *names].index)
    rows = [[getattr(result, name) for name in names] for result in results]
    header = (
        output.with_interval(name) if isinstance(value, Estimate) else [name]
        for name, value in zip(names, rows[0], strict=True)
    )
    output.write_csv(path, list(itertools.chain(*header)), rows)


def latex_text(text: str) -> str:
    r"""`text` in a form that plain pdfLaTeX prints. A sign that it lacks becomes its number.

    >>> print(latex_text(r"50%_of\μ & ü 中"))
    50\%\_of\textbackslash{}$\mu$ \& ü (U+4E2D)
    """

    def spelt(sign: str) -> str:
        if sign in _LATEX:
            return _LATEX[sign]
        if sign in _GREEK:
            return f"$\\{unicodedata.name(sign).split()[-1].lower()}$"
        is_known = _LATIN.fullmatch(unicodedata.normalize("NFD", sign))
        return sign if is_known else f"(U+{ord(sign):04X})"

    return "".join(map(spelt, unicodedata.normalize("NFC", text)))


def write_latex(path: Path, results: Sequence[MethodResult], caption: str) -> None:
    """A float for a paper to input. It needs no package."""

    def row(cells: list[str]) -> str:
        numbers = (re.sub(r"^-\{\}(?=\d)", "$-$", latex_text(cell)) for cell in cells[1:])
        return " & ".join([latex_text(cells[0]), *numbers]) + r" \\"

    lines = [r"\begin{table*}", r"\centering\footnotesize"]
    lines.append(rf"\caption{{{latex_text(' '.join([caption, *_notes(results)]))}}}")
    for table in _tables(results):
        lines += [rf"\begin{{tabular}}{{l{'r' * (len(table[0]) - 1)}}}", r"\hline"]
        lines += [*map(row, table[:2]), r"\hline", *map(row, table[2:]), r"\hline"]
        lines.append(r"\end{tabular}\par\medskip")
    write_atomically(path, "\n".join([*lines, r"\end{table*}", ""]))


@matplotlib.rc_context({"font.size": 8, "pdf.fonttype": 42})  # publishers refuse Type 3 fonts
def draw(paths: Sequence[Path], results: Sequence[MethodResult], aclr_db: float) -> None:
    """The CCDFs and the bit errors, above the ranking, whose markers are the legend for both."""
    heights = [2.5, 0.6 + 0.16 * len(results)]
    figure = Figure(figsize=(7.16, sum(heights)), layout="constrained")
    halves: Any = figure.subfigures(2, 1, height_ratios=heights)
    (peaks, errors), budgets = halves[0].subplots(1, 2), halves[1].subplots()
    dashes = ["-", "--", ":"]
    looks = zip(*map(itertools.cycle, (output.COLOURS, "osD^vP*", dashes)), strict=False)
    for place, (result, (colour, marker, line)) in enumerate(zip(results, looks, strict=False)):
        style: dict[str, Any] = {"marker": marker, "linestyle": line, "markersize": 4}
        for axes, curve in ((peaks, "ccdf"), (errors, "awgn")):
            spacing = (0.02 * place, 0.2) if curve == "ccdf" else (place % 3, 3)
            x, rate = result.curves[curve]
            output.draw_rate(axes, x, rate, "", colour, linewidth=0.9, markevery=spacing, **style)
        value, low, high = result.link_budget_db
        if result.note:
            across = budgets.get_yaxis_transform()
            budgets.plot(0.02, place, color=colour, transform=across, **style)
            budgets.text(0.04, place, result.note, va="center", fontsize=7, transform=across)
        else:
            reach = [[value - low], [high - value]]
            budgets.errorbar(value, place, xerr=reach, color=colour, capsize=2, **style)

    _label_curves(peaks, errors, results)
    budgets.set_yticks(range(len(results)), [_label(result.method) for result in results])
    budgets.set_ylim(len(results) - 0.4, -0.6)
    budgets.set_xlabel(f"(c) link budget at an ACLR of {aclr_db:g} dB, in dB (lower is better)")
    for axes in (peaks, errors, budgets):
        axes.grid(color="#dddddd", linewidth=0.5)
    for path in paths:
        output.write_image(figure, path, dpi=300)


def _label_curves(peaks: Any, errors: Any, results: Sequence[MethodResult]) -> None:
    peaks.set(xlabel="(a) PAPR, dB", ylabel="probability of a higher PAPR")
    errors.set(xlabel="(b) SNR in AWGN, dB", ylabel="uncoded bit error rate")
    for axes in (peaks, errors):
        output.log_scale(axes, BIT_ERROR_RATE / 10)
    reached = [each.uncoded_awgn_snr_db.value for each in results]
    if not np.isnan(reached).all():
        best, worst = np.nanmin(reached), np.nanmax(reached)
        errors.set_xlim(best - 7, min(worst + 3, best + 15))


def _label(name: str) -> str:
    """The end of a long name, where a path has the file and the function."""
    return output.literal(name if len(name) <= _LONGEST_LABEL else f"…{name[1 - _LONGEST_LABEL :]}")
