"""The apps with stand-ins for usrp_sink and usrp_source. UHD itself never looks for a device.

gr-uhd's sink in length-tag mode (usrp_sink_impl.cc) starts a burst at each tag, ends it after that
many samples, and drops samples that no tag covers.
"""

import time
import types

import numpy as np
import pmt
import pytest
from commands import events
from flowgraphs import eventually, run, tag
from gnuradio import blocks, gr, soapy, uhd
from gnuradio.ofdm_im import Link, demodulate, modulate, radio_sink, transmitter
from gnuradio.ofdm_im.blocks.flowgraphs.radio_streams import RadioWriter
from gnuradio.ofdm_im.radio.devices import Radio
from gnuradio.ofdm_im.radio.outbox import Outbox
from gnuradio.ofdm_im.radio.request import Request
from scipy import signal

ANSWERS = {
    "get_gain_range": lambda calls: uhd.meta_range_t(0.0, 89.75),
    "get_antennas": lambda calls: ["TX/RX", "RX2"],
    "get_samp_rate": lambda calls: calls["set_samp_rate"][0],
    "get_bandwidth": lambda calls: calls["set_bandwidth"][0],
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
    tuned = usrp.sink.calls["set_center_freq"][0]
    assert (tuned.target_freq, tuned.rf_freq) == (2.4e9, 2.406e9)  # the spike is off the signal
    assert usrp.sink.calls["set_bandwidth"][0] >= 22e6
    samples, position, payloads = np.array(usrp.sink.data()), 0, []
    for each in usrp.sink.tags():
        assert (str(each.key), each.offset) == (key, position)
        position += pmt.to_long(each.value)
        payloads += [packet.payload for packet in demodulate(samples[each.offset : position])]
    assert position == len(samples)
    assert b"".join(payloads) == data


def test_a_file_arrives_from_a_usrp(app, folder, data, usrp):
    app("tx --input data --sink air.cf32")
    app("rx --source uhd:type=b200 --freq 915e6 --gain 30 --antenna RX2 --output copy")
    assert (folder / "copy").read_bytes() == data
    assert usrp.source.calls["set_gain"] == (30, 0)
    assert usrp.source.calls["set_antenna"] == ("RX2", 0)


def test_a_rate_that_the_clock_does_not_divide_to_is_resampled(app, data, usrp, monkeypatch):
    def divided(calls):
        return 100e6 / round(100e6 / calls["set_samp_rate"][0])

    monkeypatch.setitem(ANSWERS, "get_samp_rate", divided)
    done = app(
        "tx --input data --sink uhd:type=n210 --freq 1G --rate 15M --raw --json --radio-channel 1"
    )
    assert events(done.err)["settings"]["radio_rate"] == 20e6
    assert usrp.sink.opened_with[1].channels == [1]
    samples = np.array(usrp.sink.data())
    ends = np.cumsum([pmt.to_long(tag.value) for tag in usrp.sink.tags()])
    assert [tag.offset for tag in usrp.sink.tags()] == [0, *ends[:-1]]
    *bursts, rest = np.split(samples, ends)
    packets = [demodulate(signal.resample_poly(burst, 3, 4))[0] for burst in bursts]
    assert (b"".join(packet.payload for packet in packets), len(rest)) == (data, 0)


def test_each_time_tag_after_the_first_is_an_overflow(app, monkeypatch):
    air = np.pad(modulate(b"heard"), 5000)
    times = [tag(offset, (offset, 0.0), "rx_time") for offset in (0, 100, 200)]
    source = StandIn(blocks.vector_source_c(air, False, 1, times), uhd.usrp_source, ())
    monkeypatch.setattr(uhd, "usrp_source", lambda *arguments: source)
    done = app("rx --source uhd:type=b200 --freq 1G --raw --json")
    assert (done.out, events(done.err)["summary"]["overflows"]) == ("heard", 2)


class Starved(gr.sync_block):
    """Reports an underflow and then a finished burst for each burst, as usrp_sink words them."""

    def __init__(self):
        gr.sync_block.__init__(self, "starved", [np.complex64], None)
        self.message_port_register_out(pmt.intern("async_msgs"))

    def work(self, inputs, outputs):
        for _ in self.get_tags_in_window(0, 0, len(inputs[0])):
            for code in ("underflow", "burst_ack"):
                codes = pmt.list1(pmt.intern(code))
                fields = pmt.dict_add(pmt.make_dict(), pmt.intern("event_code"), codes)
                report = pmt.cons(pmt.intern("uhd_async_msg"), fields)
                self.message_port_pub(pmt.intern("async_msgs"), report)
        return len(inputs[0])


def test_a_usrps_underflows_are_counted(app, data, monkeypatch):
    sink = StandIn(Starved(), uhd.usrp_sink, ())
    monkeypatch.setattr(uhd, "usrp_sink", lambda *arguments: sink)
    done = app("tx --input data --sink uhd:type=b200 --freq 1G --raw --json")
    assert events(done.err)["summary"]["underruns"] == 10


def test_the_sink_block_hands_a_usrp_each_bursts_time(usrp):
    top, sender = gr.top_block(), transmitter()
    top.connect(sender, radio_sink("uhd:type=b200", 1e9, 1e6, radio_rate=4e6, shift=1e6))
    sender.send(b"at five", tx_time=5.25)
    sender.finish()
    run(top)
    tags = {str(tag.key): (tag.offset, pmt.to_python(tag.value)) for tag in usrp.sink.tags()}
    assert tags == {"packet_len": (0, len(usrp.sink.data())), "tx_time": (0, (5, 0.25))}
    assert usrp.sink.calls["set_center_freq"][0].target_freq == 999e6


def test_an_idle_stream_is_not_put_to_sleep(usrp, monkeypatch):
    """GNU Radio rests a source that gave nothing for 250 ms, so these calls would take 37 s."""
    calls = []
    monkeypatch.setattr(Outbox, "wait", lambda self: calls.append(time.sleep(0.001)))
    with RadioWriter(Radio("uhd:type=b200", Request(Link(), 1e9), transmit=True)).running():
        eventually(lambda: len(calls) > 150)


def test_a_missing_usrp_is_reported_with_the_file_sink(app, data, monkeypatch):
    def absent(*arguments):
        raise RuntimeError("LookupError: KeyError: No devices found for ----->\nDevice Address:")

    monkeypatch.setattr(uhd, "usrp_sink", absent)
    message = app("tx --input data --sink uhd:type=b200 --freq 1G", 1).err
    assert "no radio found" in message
    assert "--sink frames.sigmf-meta" in message


@pytest.mark.parametrize(
    "place", ["uhd:", "soapy:", "soapy:serial=1", "soapy:plutosdr", "soapy:remote", "soapy:uhd"]
)
def test_a_radio_must_be_named_so_that_nothing_searches_the_network(app, data, monkeypatch, place):
    monkeypatch.setattr(uhd, "usrp_sink", pytest.fail)
    monkeypatch.setattr(soapy, "sink", pytest.fail)
    assert "does not name a radio" in app(f"tx --input data --sink {place} --freq 1G", 2).err
