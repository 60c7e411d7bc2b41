"""Shows a fitted amplifier beside its measurement."""

from pathlib import Path

import numpy as np

from ..arrays import Samples
from ..dsp.papr import decibels
from ..power.fitting import FittedAmplifier, align
from . import output

_MOST_DOTS = 5000


def draw_fit(path: Path, model: FittedAmplifier, measured_in: Samples, measured: Samples) -> None:
    """Amplitude (AM/AM) and phase (AM/PM) against the input's amplitude. Memory shows as spread."""
    x, y, _ = align(measured_in, measured, model.delay)
    shown = slice(None, None, max(1, len(x) // _MOST_DOTS))
    title = f"Memory polynomial: {model.held_out_nmse_db:.1f} dB NMSE on held-out samples"
    figure, ((amplitude, phase),) = output.new_figure(title, 1, 2)
    for label, out, colour in (("measured", y, output.GREY), ("model", model(x), output.RED)):
        turn = np.angle(out * np.conj(x * np.vdot(x, y)), deg=True)
        for axes, values in ((amplitude, np.abs(out)), (phase, turn)):
            axes.plot(
                np.abs(x[shown]), values[shown], ".", markersize=1.5, color=colour, label=label
            )
            axes.legend(markerscale=5, fontsize=8)
    amplitude.set(xlabel="input amplitude", ylabel="output amplitude")
    phase.set(xlabel="input amplitude", ylabel="change of phase, degrees", ylim=(-45, 45))
    output.save_figure(figure, path, footnote="")


def summary(model: FittedAmplifier) -> list[list[str]]:
    """What was found, as rows of a table."""
    orders, taps = model.coefficients.shape
    gain = model.linear_gain
    return [
        ["size", f"order {orders}, {taps} tap{'s' * (taps > 1)}"],
        ["delay, left out of the model", f"{model.delay} samples"],
        ["small-signal gain", f"{decibels(abs(gain) ** 2):.2f} dB, {np.angle(gain, True):.1f} deg"],
        ["saturates above an input of", f"{model.limit:.4g}"],
        ["NMSE on held-out samples", f"{model.held_out_nmse_db:.2f} dB"],
    ]
