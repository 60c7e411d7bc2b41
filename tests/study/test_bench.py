"""Bringing what was sent and what was captured to one rate."""

import numpy as np
import pytest
import scipy.signal
from gnuradio.ofdm_im import Link, modulate
from gnuradio.ofdm_im.files.measurements import Measured
from gnuradio.ofdm_im.files.sample_formats import Description
from gnuradio.ofdm_im.study.amplifier.bench import at_one_rate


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
