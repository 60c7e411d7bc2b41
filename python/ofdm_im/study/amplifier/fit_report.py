"""Shows a fitted amplifier beside its measurement."""

from pathlib import Path

import numpy as np

from ...dsp.papr import decibels
from ...power.alignment import align
from ...power.fitting import FittedAmplifier
from .. import output
from .bench import Pair

_MOST_DOTS = 5000


def draw_fit(path: Path, model: FittedAmplifier, pair: Pair) -> None:
    """Amplitude (AM/AM) and phase (AM/PM) against the input's amplitude. Memory shows as spread."""
    x, y, *_ = align(pair.sent, pair.captured, None if model.offsets else model.delay)
    shown = slice(None, None, max(1, len(x) // _MOST_DOTS))
    title = f"Amplifier model: {model.held_out_nmse_db:.1f} dB NMSE on held-out samples"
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


def summary(model: FittedAmplifier, pair: Pair) -> list[list[str]]:
    """What was found, as rows of a table."""
    orders, taps = model.coefficients.shape
    size = f"order {orders}, {taps} tap{'s' * (taps > 1)}"
    if model.cascade:
        size = f"two filters, a curve and {len(model.cascade.terms) - 1 or 'no'} cross terms"
    rows = [["size", size], ["delay, left out of the model", f"{model.delay + pair.start} samples"]]
    if model.offsets:
        _, carrier, clock_ppm = model.offsets
        offset = f"{carrier * pair.rate:+.0f} Hz" if pair.rate else f"{carrier:+.3g} of the rate"
        rows += [["carrier offset, removed", offset]]
        rows += [["clock offset, removed", f"{clock_ppm:+.1f} ppm"]]
    gain = model.linear_gain
    return [
        *rows,
        ["small-signal gain", f"{decibels(abs(gain) ** 2):.2f} dB, {np.angle(gain, True):.1f} deg"],
        ["saturates above an input of", f"{model.limit:.4g}"],
        ["compression at that input", f"{compression_db(model):.1f} dB"],
        ["NMSE on held-out samples", f"{model.held_out_nmse_db:.2f} dB"],
    ]


def compression_db(model: FittedAmplifier) -> float:
    """By how much the gain has fallen at the highest input that was measured."""
    (top,) = model.steady_output(np.array([model.limit]))
    return float(decibels(abs(model.linear_gain * model.limit / top) ** 2))
