"""The apps with stand-ins for usrp_sink and usrp_source. UHD itself never looks for a device.

gr-uhd's sink in length-tag mode (usrp_sink_impl.cc) starts a burst at each tag, ends it after that
many samples, and drops samples that no tag covers.
"""

import types

import numpy as np
import pmt
import pytest
from gnuradio import blocks, soapy, uhd
from gnuradio.ofdm_im import demodulate

ANSWERS = {
    "get_gain_range": lambda calls: uhd.meta_range_t(0.0, 89.75),
    "get_antennas": lambda calls: ["TX/RX", "RX2"],
    "get_samp_rate": lambda calls: calls["set_samp_rate"][0],
    "get_center_freq": lambda calls: calls["set_center_freq"][0].target_freq,
}


class StandIn:
    """A stock block that also takes the calls of a USRP, if the real class has them."""

    def __init__(self, block, real, opened_with):
        self.block, self.real, self.opened_with, self.calls = block, real, opened_with, {}

    def __getattr__(self, name):
        if hasattr(self.block, name):
            return getattr(self.block, name)
        getattr(self.real, name)

        def method(*arguments):
            self.calls[name] = arguments
            return ANSWERS[name](self.calls) if name in ANSWERS else None

        return method


@pytest.fixture
def usrp(monkeypatch):
    made, real_sink, real_source = types.SimpleNamespace(), uhd.usrp_sink, uhd.usrp_source

    def sink(*arguments):
        made.sink = StandIn(blocks.vector_sink_c(), real_sink, arguments)
        return made.sink

    def source(*arguments):
        air = blocks.file_source(8, "air.cf32", True)
        made.source = StandIn(air, real_source, arguments)
        return made.source

    monkeypatch.setattr(uhd, "usrp_sink", sink)
    monkeypatch.setattr(uhd, "usrp_source", source)
    return made


def test_bursts_are_tagged_end_to_end_at_the_lowest_gain(app, data, usrp):
    app("tx --input data --sink uhd:type=b200 --freq 2.4G --rate 10M --raw")
    device, stream, key = usrp.sink.opened_with
    assert (device, stream.cpu_format) == ("type=b200", "fc32")
    assert usrp.sink.calls["set_gain"] == (0, 0)
    assert usrp.sink.calls["set_center_freq"][0].target_freq == 2.4e9
    samples, position, payloads = np.array(usrp.sink.data()), 0, []
    for tag in usrp.sink.tags():
        assert (str(tag.key), tag.offset) == (key, position)
        position += pmt.to_long(tag.value)
        payloads += [packet.payload for packet in demodulate(samples[tag.offset : position])]
    assert position == len(samples)
    assert b"".join(payloads) == data


def test_a_file_arrives_from_a_usrp(app, folder, data, usrp):
    app("tx --input data --sink air.cf32")
    app("rx --source uhd:type=b200 --freq 915e6 --gain 30 --antenna RX2 --output copy")
    assert (folder / "copy").read_bytes() == data
    assert usrp.source.calls["set_gain"] == (30, 0)
    assert usrp.source.calls["set_antenna"] == ("RX2", 0)


def test_a_missing_usrp_is_reported_with_the_file_sink(app, data, monkeypatch):
    def absent(*arguments):
        raise RuntimeError("LookupError: KeyError: No devices found for ----->\nDevice Address:")

    monkeypatch.setattr(uhd, "usrp_sink", absent)
    message = app("tx --input data --sink uhd:type=b200 --freq 1G", 1).err
    assert "no radio found" in message
    assert "--sink frames.sigmf-meta" in message


@pytest.mark.parametrize("place", ["uhd:", "soapy:", "soapy:serial=1"])
def test_a_radio_must_be_named_so_that_nothing_searches_the_network(app, data, monkeypatch, place):
    monkeypatch.setattr(uhd, "usrp_sink", pytest.fail)
    monkeypatch.setattr(soapy, "sink", pytest.fail)
    assert "does not name a radio" in app(f"tx --input data --sink {place} --freq 1G", 2).err
