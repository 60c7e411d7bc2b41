"""Bringing what was sent and what was captured to one rate."""

import numpy as np
import pytest
import scipy.signal
from gnuradio.ofdm_im import Link, Rapp, modulate
from gnuradio.ofdm_im.files.measurements import Measured
from gnuradio.ofdm_im.files.sample_formats import Description
from gnuradio.ofdm_im.study.amplifier.bench import at_one_rate
from study_commands import run


@pytest.mark.parametrize("link", [Link(), Link("paper"), Link(fft_size=256, data_carriers=64)])
@pytest.mark.parametrize("ratio", [2, 4])
@pytest.mark.parametrize("is_at_radio_rate", [False, True])
def test_the_rate_of_an_input_that_states_none_shows_in_its_width(
    rng, link, ratio, is_at_radio_rate
):
    frames = np.concatenate([modulate(rng.bytes(500), link) for _ in range(4)])
    raised = scipy.signal.resample(frames, ratio * len(frames))
    stated = Description(fields={"ofdm_im:link": link.to_dict()})
    sent = Measured(raised if is_at_radio_rate else frames, stated)
    pair = at_one_rate(sent, Measured(raised), rate=1e6, radio_rate=ratio * 1e6)
    assert len(pair.sent) == len(pair.captured)


@pytest.mark.parametrize("ratio", [2, 4])
def test_a_raw_input_of_the_papers_layout_is_not_taken_for_an_oversampled_default(rng, ratio):
    frames = np.concatenate([modulate(rng.bytes(500), Link("paper")) for _ in range(4)])
    raised = scipy.signal.resample(frames, ratio * len(frames))
    pair = at_one_rate(Measured(frames), Measured(raised), rate=1e6, radio_rate=ratio * 1e6)
    assert len(pair.sent) == len(pair.captured)


def test_a_links_rate_that_cannot_be_used_is_warned_of():
    same = Measured(np.ones(400, np.complex64))
    assert "--radio-rate" in at_one_rate(same, same, rate=1e6).cautions[0]
    assert not at_one_rate(same, same).cautions


def test_swapped_files_without_headings_are_warned_of(folder, rng):
    x = np.convolve(rng.normal(size=(2000, 2)) @ [1, 1j], np.hanning(9), "same") / 8
    np.save("in.npy", x)
    np.save("out.npy", Rapp(p=2)(x))
    assert "swapped" in run("fit-hpa", "out.npy", "in.npy")
    assert "swapped" not in run("fit-hpa", "in.npy", "out.npy")
