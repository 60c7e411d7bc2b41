"""Shows error rates against the SNR."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from .. import output
from ..statistics import log_crossing
from .packet_loss import LOSS
from .sweep import Curve

SNR_UNITS = {"sample": "SNR, dB", "group": "SNR of a group, dB", "bit": "Eb/N0, dB"}
CHANNEL_NAMES = {"awgn": "AWGN", "rayleigh": "Rayleigh fading"}
_TARGETS = {"bit error rate": 1e-3, "packet loss": LOSS}


def report(folder: Path, title: str, curves: Sequence[Curve], snr_unit: str = "sample") -> str:
    """Write ber.csv and ber.png, and return a summary."""
    header = ["measure", "channel", "curve", "snr_db", "group_snr_db", "ebn0_db", "sent", "errors"]
    output.write_csv(folder / "ber.csv", [*header, *output.with_interval("rate")], _rows(curves))

    measures = list(dict.fromkeys(curve.measure for curve in curves))
    channels = list(dict.fromkeys(curve.channel for curve in curves))
    figure, grid = output.new_figure(title, len(measures), len(channels))
    tables = []
    for (row, column), axes in np.ndenumerate(grid):
        measure, channel = measures[row], channels[column]
        shown = [c for c in curves if (c.measure, c.channel) == (measure, channel)]
        for curve, colour in zip(shown, output.COLOURS[1:], strict=False):
            snrs = np.add(curve.snrs_db, curve.gains_db[snr_unit])
            output.draw_rate(axes, snrs, curve.rate, curve.name, colour, marker="o")
            clean = np.flatnonzero(curve.rate.value == 0)[:1]  # only a bound is known from here on
            axes.plot(snrs[clean], curve.rate.high[clean], "v", color=colour, fillstyle="none")
        axes.set(title=CHANNEL_NAMES[channel], xlabel=SNR_UNITS[snr_unit], ylabel=measure)
        output.log_scale(axes, 0.5 / max(curve.chances for curve in shown))
        tables.append(_needs(shown))
    output.save_figure(
        figure, folder / "ber.png", f"{output.BANDS} ▽ is the bound where none was seen."
    )
    return "\n\n".join(tables)


def _rows(curves: Sequence[Curve]) -> Iterator[list[object]]:
    for curve in curves:
        for i, snr_db in enumerate(curve.snrs_db):
            snrs = (round(snr_db + curve.gains_db[unit], 6) for unit in SNR_UNITS)
            rate = curve.rate.pick(i)
            yield [*curve[:3], *snrs, curve.chances, round(rate.value * curve.chances), rate]


def _needs(curves: Sequence[Curve]) -> str:
    """A table of the SNR at which each curve reaches its measure's target."""
    measure, channel = curves[0].measure, CHANNEL_NAMES[curves[0].channel]
    rows = [[f"{channel}, for a {measure} of {_TARGETS[measure]:g}", "SNR, dB", "Eb/N0, dB"]]
    for curve in curves:
        needed = log_crossing(np.array(curve.snrs_db), curve.rate, _TARGETS[measure], curve.chances)
        rows.append([curve.name, needed.text(), needed.shifted(curve.gains_db["bit"]).text()])
    return output.table(
        rows, missing="marks a level that is not crossed for sure. Widen --snr, or send more"
    )
