"""Shows a back-off study, and says what follows from it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...power.leakage import FREQUENCIES
from .. import output
from ..errors.packet_loss import LOSS
from ..statistics import Estimate
from .sweep import FourSweeps, Limit, Sweep

_STYLES: list[dict[str, Any]] = [  # the two links often coincide, so the one underneath is wider
    {"colour": colour, "linewidth": width, "linestyle": dashes}
    for colour, width in ((output.BLUE, 2.8), (output.RED, 1.2))
    for dashes in ("-", "--")
]


def report(folder: Path, title: str, found: FourSweeps, limits: Sequence[Limit]) -> str:
    """Write backoff.csv, spectrum.csv and backoff.png, and return a summary."""
    sweeps = list({sweep.name: sweep for sweep in found}.values())
    _write_tables(folder, sweeps)
    _draw(folder / "backoff.png", title, sweeps, limits)
    parts = [_backoffs(found, limits), _degradations(sweeps), _power_gained(found, limits)]
    if found.selected is not found.plain_selected:
        parts.append(_against_plain(found.selected, found.plain_selected, limits))
    return "\n\n".join(parts)


def _write_tables(folder: Path, sweeps: Sequence[Sweep]) -> None:
    names = ["output_backoff_db", "evm_db", "aclr_db", "snr_needed_db", "total_degradation_db"]
    rows, spectra = [], []
    for sweep in sweeps:
        backoff, evm, leakage, spectrum = sweep.distortion
        columns = backoff, evm, leakage.negated(), sweep.snr, sweep.total_degradation
        for i, driven in enumerate(sweep.input_backoffs):
            rows.append([sweep.name, driven, *(column.pick(i) for column in columns)])
            start = [sweep.name, driven, backoff.value[i]]
            spectra += [[*start, f, spectrum.pick((i, j))] for j, f in enumerate(FREQUENCIES)]
    header = ["curve", "input_backoff_db"]
    intervals = (heading for name in names for heading in output.with_interval(name))
    output.write_csv(folder / "backoff.csv", [*header, *intervals], rows)
    header += ["output_backoff_db", "frequency", *output.with_interval("level_db")]
    output.write_csv(folder / "spectrum.csv", header, spectra)


def _draw(path: Path, title: str, sweeps: Sequence[Sweep], limits: Sequence[Limit]) -> None:
    figure, ((evm, aclr), (degradation, spectrum)) = output.new_figure(title, 2, 2)
    first = sweeps[0]
    needs = (first.input_backoff_for(limit).value for limit in limits)
    drive = np.nanmax([*needs, np.median(first.input_backoffs)])
    shown = int(np.argmin(np.abs(first.input_backoffs - drive)))
    for sweep, style in zip(sweeps, _STYLES, strict=False):
        backoff = sweep.distortion.output_backoff.value.copy()
        backoff[: np.argmin(backoff)] = np.nan  # an overdriven tube's output falls again
        for axes, x, y in (
            (evm, backoff, sweep.distortion.evm),
            (aclr, backoff, sweep.distortion.leakage.negated()),
            (degradation, backoff, sweep.total_degradation),
            (spectrum, FREQUENCIES, sweep.distortion.spectrum.pick(shown)),
        ):
            output.draw_band(axes, x, y, sweep.name, **style)
    for measure, most_db in limits:
        axes, level = (evm, most_db) if measure == "evm" else (aclr, -most_db)
        axes.axhline(level, color="black", linewidth=0.6)
    evm.set(xlabel="output back-off, dB", ylabel="EVM, dB")
    aclr.set(xlabel="output back-off, dB", ylabel="adjacent-channel leakage ratio, dB")
    degradation.set(
        xlabel="output back-off, dB", ylabel=f"total degradation at {LOSS:.0%} loss, dB"
    )
    spectrum.set(xlabel="frequency over the sample rate", ylabel="power density, dB", ylim=(-80, 5))
    at = first.distortion.output_backoff.value[shown]
    spectrum.set_title(f"at an output back-off of {at:.1f} dB", fontsize=10)
    output.save_figure(figure, path)


def _backoffs(found: FourSweeps, limits: Sequence[Limit]) -> str:
    rows = [["output back-off in dB, for", *map(str, limits)]]
    for name, sweep in {sweep.name: sweep for sweep in found}.items():
        rows.append([name, *(sweep.output_backoff_for(limit).text() for limit in limits)])
    needs = (found.selected.input_backoff_for(limit).text() for limit in limits)
    rows.append(["input back-off, first link", *needs])
    return output.table(
        rows, missing="marks a limit that is not crossed in this sweep. Widen --backoff"
    )


def _degradations(sweeps: Sequence[Sweep]) -> str:
    rows = [[f"dB, for {LOSS:.0%} loss", "SNR, linear", "least total degradation", "at back-off"]]
    for sweep in sweeps:
        total = sweep.total_degradation
        best = int(np.argmin(np.nan_to_num(total.value, nan=np.inf)))
        at = f"{sweep.distortion.output_backoff.value[best]:.1f}"
        at = "-" if np.isnan(total.value[best]) else f"<= {at}" if best == 0 else at
        rows.append([sweep.name, sweep.linear_snr.text(), total.pick(best).text(), at])
    return output.table(rows)


def _power_gained(found: FourSweeps, limits: Sequence[Limit]) -> str:
    rows = [["Transmit power gained by SLM", "dB"]]
    for limit in limits:
        gain = found.unselected.output_backoff_for(limit).minus(
            found.selected.output_backoff_for(limit)
        )
        rows.append([f"for {limit}", gain.text(sign="+")])
    return output.table(rows)


def _against_plain(ours: Sweep, plain: Sweep, limits: Sequence[Limit]) -> str:
    """Positive is a win. If no plain mode has the same rate, energy per bit makes up for it."""
    rates = ours.setup.link.bits_per_symbol, plain.setup.link.bits_per_symbol
    extra = plain.setup.snr_gains_db()["bit"] - ours.setup.snr_gains_db()["bit"]
    extra, at = (0.0, f"{rates[0]:.3g}") if rates[0] == rates[1] else (extra, "")

    def lead(theirs: Estimate, own: Estimate) -> Estimate:
        return theirs.minus(own).shifted(extra)

    leads = {
        "SNR needed, with no amplifier": lead(plain.linear_snr, ours.linear_snr),
        "link budget, with no limit": lead(plain.budget_for(None), ours.budget_for(None)),
    }
    for limit in limits:
        power = plain.output_backoff_for(limit).minus(ours.output_backoff_for(limit))
        leads[f"transmit power, for {limit}"] = power
        leads[f"link budget, for {limit}"] = lead(plain.budget_for(limit), ours.budget_for(limit))
    heading = f"Against {plain.name}, both at {at} bits a symbol"
    if not at:
        heading = (
            f"Against {plain.name}, the nearest in rate ({rates[1]:.3g} bits a symbol, not "
            f"{rates[0]:.3g}).\nSNRs and budgets are compared for a payload bit"
        )
    rows = [[what, dB.text(sign="+"), dB.verdict("wins", "loses")] for what, dB in leads.items()]
    return f"{heading}\n{output.table([['', 'dB', 'OFDM-IM'], *rows])}"
