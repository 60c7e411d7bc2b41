"""The receiver says why packets fail, in its log and beside its counters."""

import numpy as np
import pmt
import pytest
from flowgraphs import eventually, listen, run, wait
from gnuradio import blocks, gr, ofdm_im
from gnuradio.ofdm_im import Link, modulate
from gnuradio.ofdm_im.blocks.plumbing import failures
from gnuradio.ofdm_im.dsp.channel import add_noise


def frames(snr_db=20, count=4, **settings):
    rng = np.random.default_rng(1)
    samples = np.concatenate([modulate(rng.bytes(100), Link(**settings)) for _ in range(count)])
    return add_noise(samples, snr_db, ofdm_im.FRAME_POWER, rng)


def cause(messages):
    return pmt.to_python(messages()[-1]).get("cause", "") if messages() else ""


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: frames(candidates=64), "noise does not explain it"),
        (lambda: frames(8, count=1, candidates=64), "the same candidates"),
        (lambda: frames(8, k=4, order=64), "the SNR is too low"),
        (lambda: ofdm_im.reduce_peaks(frames(60)), "a radio rate of 4 times the link's."),
        (lambda: 1j * frames().conj(), "Swap I and Q"),
        (lambda: frames(layout="paper"), "the layout 'paper'"),
        (lambda: np.zeros(5000), "silence"),
        (lambda: frames(-40, count=70) / 2500, "only noise, at -40 dBFS"),
        (lambda: np.r_[frames(-40, count=70) / 2500, 1j * frames().conj()], "Swap I and Q"),
    ],
)
def test_the_cause_is_logged_once_and_published(capfd, make, words):
    top, rx = gr.top_block(), ofdm_im.receiver()
    top.connect(blocks.vector_source_c(make()), rx)
    messages = listen(top, rx, "counters")
    run(top)
    assert words in cause(messages)
    printed = capfd.readouterr()
    assert (printed.out.count(words), printed.err.count(words)) == (0, 1)


def test_the_loopback_keeps_the_blocks_warning_out_of_its_own_report(app):
    assert ":warning:" not in "".join(app("loopback --snr 0", 1))


def test_a_link_that_loses_a_few_packets_gets_no_warning(capfd):
    top, rx = gr.top_block(), ofdm_im.receiver()
    top.connect(blocks.vector_source_c(frames(1.2, count=40)), rx)
    run(top)
    assert 0 < rx.counters.bad_crcs < rx.counters.packets
    assert "warning" not in "".join(capfd.readouterr())


def test_the_cause_follows_a_running_link_and_goes_when_it_is_cured(monkeypatch):
    monkeypatch.setattr(failures, "_SECONDS", 0.02)
    monkeypatch.setattr(failures, "_FIRST_SECONDS", 0.02)
    top, rx = gr.top_block(), ofdm_im.receiver(Link("paper"))
    source = blocks.vector_source_c(frames(candidates=64), True)
    top.connect(source, blocks.throttle(gr.sizeof_gr_complex, 2e5), rx)
    messages = listen(top, rx, "counters")
    top.start()
    try:
        eventually(lambda: "layout 'default'" in cause(messages))
        rx.set_link(Link())
        eventually(lambda: "same candidates" in cause(messages))
        rx.set_link(Link(candidates=64))
        eventually(lambda: not cause(messages))
    finally:
        top.stop()
        wait(top)
