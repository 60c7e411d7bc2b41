"""The station block, which calls while it hears silence."""

import numpy as np
import pmt
import pytest
from flowgraphs import through
from gnuradio.ofdm_im import demodulate, link_station
from gnuradio.ofdm_im.station.frames import parse


@pytest.mark.parametrize("length_tag", ["packet_len", None])
def test_it_gives_tagged_frames_for_a_radio_or_else_a_sample_for_each(length_tag):
    silence = np.zeros(300_000, np.complex64)
    sink = through(silence, link_station(name="N0CALL", length_tag=length_tag))
    sent = np.array(sink.data(), np.complex64)
    assert {parse(packet.payload).name for packet in demodulate(sent)} == {"N0CALL"}
    if length_tag:
        assert sum(pmt.to_long(tag.value) for tag in sink.tags()) == len(sent)
    else:
        assert len(sent) == len(silence)
