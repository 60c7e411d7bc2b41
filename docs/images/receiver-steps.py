"""Draws receiver-steps.png: one frame at each step of the reference receiver."""

from pathlib import Path

import numpy as np
from gnuradio.ofdm_im import FRAME_POWER, Link, modulate, reference
from gnuradio.ofdm_im.dsp import channel
from gnuradio.ofdm_im.link import header, side_information
from gnuradio.ofdm_im.link.header_fields import Header
from matplotlib.figure import Figure

link, rng = Link(), np.random.default_rng(1)
layout, im, slm = link.grid, link.modulation, link.candidate_set()
x = channel.add_echoes(np.pad(modulate(rng.bytes(100), link), 500), [1, 0, 0, 0, 0.5j])
x = channel.add_noise(channel.shift_frequency(x, 2.3 / 64), 14, FRAME_POWER, rng)

[(start, correlation)] = reference.detect(x, layout)
offset, start = reference.estimate_offset(x, layout, start, correlation)
known = header.opening(layout, Header(100, link.mode))
seen = reference.to_carriers(x, layout, start, offset, len(known) + link.mode.symbols(layout, 100))
gains, noise = reference.estimate_channel(seen[: len(known)], known)
payload, words = seen[len(known) :], side_information.known_carriers(layout, slm.count)
signs = side_information.polarity(len(payload))
chosen = [
    reference.find_candidate(y, gains, noise, im, slm, sign * words)[0]
    for y, sign in zip(payload, signs, strict=True)
]
equalised = (payload / gains)[:, : im.carriers]

figure = Figure(figsize=(11, 6.4), layout="constrained")
(a, b, c), (d, e, f) = figure.subplots(2, 3)
a.plot(abs(x), linewidth=0.3)
a.set(title="The samples", xlabel="sample", ylabel="magnitude")
b.plot(reference.repetition(x, layout)[1])
b.axhline(reference.THRESHOLD, color="black", linewidth=0.6)
b.set(title="detect", xlabel="sample", ylabel="correlation coefficient")
c.plot(layout.frequencies, abs(gains) / abs(gains).mean(), ".")
c.set(title="estimate_channel", xlabel="carrier", ylabel="gain", ylim=(0, None))
for axes, points, title in [
    (d, equalised, "Equalised, with SLM still on"),
    (e, slm.invert(equalised, chosen), "find_candidate undoes SLM"),
]:
    axes.plot(points.real.ravel(), points.imag.ravel(), ".", markersize=2)
    axes.set(title=title, xlabel="I", ylabel="Q", aspect="equal", xlim=(-2, 2), ylim=(-2, 2))
f.hist(reference.track(payload, gains, noise, link).ravel(), 60)
f.set(title="demap: soft bits for decode", xlabel="log P(0)/P(1)", ylabel="bits")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=80)
