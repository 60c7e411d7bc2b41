import ast
import gc
import re
import weakref

import numpy as np
import pmt
import pytest
from commands import ROOT
from flowgraphs import eventually, listen, payloads_of, pdu, run, tag, tagged_bytes, through, wait
from gnuradio import blocks, channels, gr, ofdm_im
from gnuradio import pdu as pdu_blocks
from gnuradio.ofdm_im import Link, Rapp, amplify, modulate
from gnuradio.ofdm_im.dsp import channel


def some_payloads(rng, sizes=(1, 100, 4095, 2, 1000, 37)):
    return [rng.bytes(size) for size in sizes]


def receive(samples, link=None, chunk=10_000_000, port="out"):
    top, rx = gr.top_block(), ofdm_im.receiver(link)
    top.connect(blocks.vector_source_c(samples), rx)
    messages = listen(top, rx, port)
    run(top, chunk=chunk)
    return messages(), rx


@pytest.mark.parametrize("link", [Link(), Link(layout="paper", n=16, k=2), Link(candidates=1)])
def test_a_finite_stream_ends_with_every_packet_through_amplifier_and_channel(rng, link):
    payloads, top, rx = some_payloads(rng), gr.top_block(), ofdm_im.receiver(link)
    air = channels.channel_model(0.02, 0.01, 1.00002, [0.3, 0, 0, 1j], 1)
    tx = ofdm_im.stream_transmitter(link)
    top.connect(tagged_bytes(payloads), tx, ofdm_im.amplifier("rapp", 6), air, rx)
    messages = listen(top, rx)
    run(top)
    assert payloads_of(messages()) == payloads


@pytest.mark.parametrize("continuous", [False, True])
def test_a_flowgraph_fed_by_messages_ends_with_none_left_queued(rng, continuous):
    payloads = [rng.bytes(20) for _ in range(1500)]
    top, tx, rx = gr.top_block(), ofdm_im.transmitter(continuous=continuous), ofdm_im.receiver()
    to_pdu = pdu_blocks.tagged_stream_to_pdu(gr.types.byte_t, "packet_len")
    top.connect(tagged_bytes(payloads), to_pdu)
    top.msg_connect(to_pdu, "pdus", tx, "in")
    top.connect(tx, rx)
    messages = listen(top, rx)
    run(top)
    assert payloads_of(messages()) == payloads


@pytest.mark.parametrize("chunk", [7, 4096])
def test_each_burst_is_its_frame_and_gap_under_one_length_tag(rng, chunk):
    payloads, top, sink = some_payloads(rng, (1, 300, 17)), gr.top_block(), blocks.vector_sink_c()
    top.connect(tagged_bytes(payloads, "len"), ofdm_im.stream_transmitter(Link(), "len", 5), sink)
    run(top, chunk=chunk)
    bursts = [np.pad(modulate(payload), (0, 5)) for payload in payloads]
    assert np.array_equal(sink.data(), np.concatenate(bursts))
    lengths = [len(burst) for burst in bursts]
    tags = [(t.offset, str(t.key), pmt.to_long(t.value)) for t in sink.tags()]
    assert tags == [(sum(lengths[:i]), "len", lengths[i]) for i in range(3)]


def test_bad_pdus_are_logged_counted_and_skipped(capfd):
    top, tx, sink = gr.top_block(), ofdm_im.transmitter(), blocks.vector_sink_c()
    top.connect(tx, sink)
    floats = pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(1, [1.0]))
    for message in [pmt.from_long(1), pmt.PMT_NIL, floats, pdu(b""), pdu(bytes(4096)), pdu(b"ok")]:
        tx.post(pmt.intern("in"), message)
    tx.finish()
    run(top)
    assert (tx.rejected, tx.sent) == (5, 1)
    assert np.array_equal(sink.data(), modulate(b"ok"))
    assert "4096 bytes" in "".join(capfd.readouterr())


def test_badly_tagged_bytes_are_counted_and_skipped():
    data = b"??" + bytes(5000) + b"cut" + b"good" + b"x" + b"end"
    tags = [tag(2, 5000), tag(5002, 9), tag(5005, 4), tag(5009, "one"), tag(5010, 8)]
    top, tx, sink = gr.top_block(), ofdm_im.stream_transmitter(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_b(list(data), False, 1, tags), tx, sink)
    run(top)
    assert (tx.rejected, tx.sent) == (4, 2)
    assert np.array_equal(sink.data(), np.r_[modulate(b"good"), modulate(b"end")])


def test_a_file_arrives_whole_though_its_last_packet_is_short(data):
    top, rx = gr.top_block(), ofdm_im.receiver()
    packets = blocks.stream_to_tagged_stream(1, 1, 1500, "packet_len")
    top.connect(blocks.file_source(1, "data"), packets, ofdm_im.stream_transmitter(), rx)
    messages = listen(top, rx)
    run(top)
    assert payloads_of(messages()) == [data[first : first + 1500] for first in range(0, 5000, 1500)]


def test_text_goes_out_as_utf8_and_the_warning_gives_messages_that_work(capfd):
    top, tx, rx = gr.top_block(), ofdm_im.transmitter(), ofdm_im.receiver()
    top.connect(tx, rx)
    messages = listen(top, rx)
    tx.handle_pdu(pmt.from_double(1.5))
    advised = [eval(code) for code in re.findall("`(.*?)`", "".join(capfd.readouterr()))]
    from_an_edit_box = pmt.cons(pmt.intern("key"), pmt.intern("text"))
    for message in [pmt.intern("Grüße"), from_an_edit_box, pmt.init_u8vector(1, [7]), *advised]:
        tx.post(pmt.intern("in"), message)
    tx.finish()
    run(top)
    assert payloads_of(messages()) == [b"Gr\xc3\xbc\xc3\x9fe", b"text", b"\7", b"Hello", b"\1\2\3"]


def test_pdus_that_find_the_queue_full_are_dropped_and_counted():
    tx = ofdm_im.transmitter(queue_limit=3)
    for _ in range(5):
        tx.handle_pdu(pdu(b"x"))
    assert (tx.backlog, tx.dropped) == (3, 2)


def test_no_block_uses_what_only_some_releases_of_gnu_radio_have():
    for path in ROOT.glob("python/ofdm_im/blocks/**/*.py"):
        nodes = ast.walk(ast.parse(path.read_text()))
        used = {ast.unparse(node) for node in nodes if isinstance(node, ast.Attribute)}
        assert not used & {"self.logger", "self.set_blkd_input_timer_value"}, path


def test_a_lone_packet_arrives_and_mode_gain_and_backoff_change_while_running():
    top, tx, hpa, rx = (
        gr.top_block(),
        ofdm_im.transmitter(),
        ofdm_im.amplifier(),
        ofdm_im.receiver(),
    )
    sink = blocks.vector_sink_c()
    top.connect(tx, hpa, rx)
    top.connect(tx, sink)
    messages = listen(top, rx)
    top.start()
    tx.post(pmt.intern("in"), pdu(bytes(100)))
    eventually(lambda: len(messages()) == 1)
    tx.set_mode(n=16, k=14, order=16)
    tx.set_gain(-6)
    hpa.set_backoff(30)
    tx.send(bytes(500))
    tx.finish()
    wait(top)
    first, second = (pmt.to_python(pmt.car(message)) for message in messages())
    assert (first["mode"], second["mode"]) == ("n=4 k=2 QPSK 2/3", "n=16 k=14 16-QAM 2/3")
    assert second["evm_db"] < first["evm_db"] - 15
    assert np.std(sink.data()[2000:]) == pytest.approx(0.125, rel=0.05)


def test_gain_never_takes_a_sample_past_full_scale(rng):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(tagged_bytes([rng.bytes(500)]), ofdm_im.stream_transmitter(gain_db=12), sink)
    run(top)
    assert 0.99 < np.abs(sink.data()).max() <= 1


@pytest.mark.parametrize("chunk", [1, 7, 4096])
def test_the_schedulers_chunks_do_not_change_what_is_received(rng, chunk):
    payloads = some_payloads(rng, (3, 60, 1))
    samples = channel.add_noise(np.concatenate(list(map(modulate, payloads))), 6, 1 / 16, rng)
    messages = receive(samples, chunk=chunk)[0]
    assert payloads_of(messages) == payloads
    measured = [pmt.to_python(pmt.car(message))["evm_db"] for message in messages]
    assert measured == [packet.evm_db for packet in ofdm_im.demodulate(samples)]


@pytest.mark.parametrize("short_by", [0, 20])
def test_the_last_frame_is_delivered_though_the_stream_ends_on_or_before_its_end(short_by):
    frame = modulate(bytes(100))
    assert payloads_of(receive(frame[: len(frame) - short_by])[0]) == [bytes(100)]


def test_metadata_says_what_the_channel_did(rng):
    samples = channel.shift_frequency(np.pad(modulate(rng.bytes(400)), 1234), 2.5 / 64)
    (message,), _ = receive(channel.add_noise(samples, 15, 1 / 16, rng))
    metadata = pmt.to_python(pmt.car(message))
    assert metadata["snr_db"] == pytest.approx(15, abs=0.7)
    assert metadata["evm_db"] == pytest.approx(-15 - 10 * np.log10(64 / 56), abs=0.4)
    assert metadata["carrier_offset"] == pytest.approx(2.5, abs=0.01)
    assert metadata["sample_offset"] == 1234


def test_optional_ports_give_the_constellation_and_the_channel():
    samples = np.convolve(modulate(bytes(100)), [3, 0, 1])
    (points,), _ = receive(samples, port="constellation")
    assert set(np.abs(pmt.c32vector_elements(pmt.cdr(points))).round(1)) == {0, 1}
    (gains,), _ = receive(samples, port="channel")
    expected = abs(3 + np.exp(-2j * np.pi * 2 * np.r_[-28:0, 1:29] / 64))
    assert np.allclose(np.abs(pmt.c32vector_elements(pmt.cdr(gains))), expected, atol=0.02)


def test_counters_show_that_the_two_ends_disagree(rng):
    spoilt = modulate(b"header")
    spoilt[320:560] = 0.25 * channel.gaussian(rng, 240)
    frames = [modulate(b"fine"), spoilt, modulate(bytes(300), Link(candidates=256))]
    messages, rx = receive(np.concatenate(frames), port="counters")
    expected = {"frames": 3, "bad_headers": 1, "bad_crcs": 1, "packets": 1}
    assert pmt.to_python(messages[-1]) == vars(rx.counters) == expected


def test_receiving_goes_on_after_the_flowgraph_is_locked():
    top, tx, rx = gr.top_block(), ofdm_im.transmitter(), ofdm_im.receiver()
    top.connect(tx, ofdm_im.amplifier(), rx)
    messages = listen(top, rx)
    top.start()
    tx.send(b"before")
    eventually(lambda: len(messages()) == 1)
    top.lock()
    top.unlock()
    tx.send(b"after")
    tx.finish()
    wait(top)
    assert payloads_of(messages()) == [b"before", b"after"]


@pytest.mark.parametrize("chunk", [7, 4096])
@pytest.mark.parametrize("keep_oversampled", [False, True])
def test_the_amplifier_block_equals_the_function_to_the_last_sample(rng, chunk, keep_oversampled):
    samples = modulate(rng.bytes(30))
    block = ofdm_im.amplifier(Rapp(2), 3, keep_oversampled=keep_oversampled)
    expected = amplify(samples, Rapp(2), 3, 1 / 16, keep_oversampled=keep_oversampled)
    assert np.allclose(through(samples, block, chunk=chunk).data(), expected, atol=1e-6)


def test_length_tags_match_their_bursts_after_the_amplifiers_rate_change():
    block = ofdm_im.amplifier(keep_oversampled=True)
    sink = through(np.ones(300), block, tags=[tag(0, 100), tag(100, 200), tag(7, 7, "other")])
    tags = sorted((t.offset, pmt.to_long(t.value)) for t in sink.tags())
    assert (tags, len(sink.data())) == ([(0, 400), (28, 7), (400, 800)], 1200)


def test_an_exception_in_work_ends_the_flowgraph(monkeypatch):
    top, rx = gr.top_block(), ofdm_im.receiver()
    monkeypatch.setattr(ofdm_im.Demodulator, "store", lambda *_: 1 / 0)
    top.connect(blocks.null_source(gr.sizeof_gr_complex), rx)
    listen(top, rx)
    run(top)
    assert isinstance(rx.error, ZeroDivisionError)


def test_blocks_live_as_long_as_their_flowgraph_and_no_longer():
    top, rx = gr.top_block(), ofdm_im.receiver()
    top.connect(tagged_bytes([b"kept"]), ofdm_im.stream_transmitter(), ofdm_im.amplifier(), rx)
    messages, alive = listen(top, rx), weakref.ref(rx)
    del rx
    gc.collect()
    run(top)
    assert payloads_of(messages()) == [b"kept"]
    del top
    eventually(lambda: gc.collect() >= 0 and alive() is None)


class Wrapper(gr.hier_block2):
    def __init__(self, inner):
        super().__init__("wrapper", gr.io_signature(1, 1, 8), gr.io_signature(0, 0, 0))
        self.connect(self, inner)


def test_a_block_lives_on_inside_a_users_hierarchical_blocks_that_have_no_name():
    top, packets = gr.top_block(), []
    alive = weakref.ref(rx := ofdm_im.receiver(on_packet=packets.append))
    top.connect(blocks.vector_source_c(modulate(b"kept")), Wrapper(Wrapper(rx)))
    del rx
    gc.collect()
    assert alive()
    run(top)
    assert [packet.payload for packet in packets] == [b"kept"]
    del top
    eventually(lambda: gc.collect() >= 0 and alive() is None)


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("link", lambda: ofdm_im.receiver("default")),
        ("iterations", lambda: ofdm_im.receiver(iterations=-1)),
        ("gap", lambda: ofdm_im.transmitter(gap=-1)),
        ("gain_db", lambda: ofdm_im.transmitter(gain_db=20)),
        ("length_tag", lambda: ofdm_im.stream_transmitter(length_tag=3)),
        ("input_power", lambda: ofdm_im.amplifier(input_power=0)),
    ],
)
def test_an_impossible_parameter_is_named(name, make):
    with pytest.raises(ValueError, match=f"^{name} "):
        make()


@pytest.mark.parametrize("show_lost", [False, True])
def test_the_constellation_of_a_lost_frame_is_published_on_request(rng, show_lost):
    frames = np.r_[modulate(b"good"), modulate(bytes(300), Link(k=4, order=64, rate=None))]
    top, rx = gr.top_block(), ofdm_im.receiver(show_lost=show_lost)
    top.connect(blocks.vector_source_c(channel.add_noise(frames, 12, 1 / 16, rng)), rx)
    packets, plotted = listen(top, rx), listen(top, rx, "constellation")
    run(top)
    assert payloads_of(packets()) == [b"good"]
    seen = [pmt.to_python(pmt.car(message)) for message in plotted()]
    expected = [(True, 0), (False, len(modulate(b"good")))][: 1 + show_lost]
    assert [(each["crc_ok"], each["sample_offset"]) for each in seen] == expected
    assert seen[-1]["snr_db"] == pytest.approx(12, abs=1.5)
