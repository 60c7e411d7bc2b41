import math

import numpy as np
import pmt
import pytest
from flowgraphs import listen, payloads_of, run, tagged_bytes
from gnuradio import blocks, gr, ofdm_im
from gnuradio.ofdm_im import Link, Packet, modulate
from gnuradio.ofdm_im.blocks.plumbing import base, pdus
from gnuradio.ofdm_im.link.selection_ahead import SelectionAhead
from hypothesis import given
from hypothesis import strategies as st


@pytest.mark.parametrize(("gap", "gain_db"), [(0, 0), (7, -6), (9000, 0)])
@pytest.mark.parametrize("chunk", [5000, 10_000_000])
def test_runs_of_packets_of_one_length_keep_their_samples_order_and_tags(rng, gap, gain_db, chunk):
    payloads = [rng.bytes(size) for size in [100] * 70 + [3, 4095, 4095, 3, 3] + [101] * 9]
    top, sink = gr.top_block(), blocks.vector_sink_c()
    tx = ofdm_im.stream_transmitter(gap=gap, gain_db=gain_db)
    top.connect(tagged_bytes(payloads), tx, sink)
    run(top, chunk=chunk)
    bursts = [np.pad(modulate(payload), (0, gap)) for payload in payloads]
    assert np.array_equal(sink.data(), np.concatenate(bursts) * np.float32(10 ** (gain_db / 20)))
    lengths = [len(burst) for burst in bursts]
    tags = [(tag.offset, pmt.to_long(tag.value)) for tag in sink.tags()]
    assert tags == [(sum(lengths[:i]), length) for i, length in enumerate(lengths)]
    assert tx.sent == len(payloads)


@given(st.binary(min_size=1), st.floats(allow_nan=False), st.integers(-(2**40), 2**62))
def test_a_pdu_read_from_the_wire_format_is_the_one_that_pmt_builds(payload, snr_db, offset):
    mode = Link(code="ldpc").mode
    packet = Packet(payload, snr_db, -math.pi, 0.25, mode, offset, 720)
    fields = {"snr_db": snr_db, "evm_db": -math.pi, "carrier_offset": 0.25, "mode": str(mode)}
    metadata = pmt.to_pmt({**fields, "sample_offset": offset, "sample_count": 720})
    built = pmt.cons(metadata, pmt.init_u8vector(len(payload), list(payload)))
    read = pdus.packet_pdu(packet)
    assert pmt.is_pdu(read)
    assert pmt.serialize_str(read) == pmt.serialize_str(built)


def test_the_blocks_fall_back_on_gnu_radios_own_way_to_its_buffers(monkeypatch):
    monkeypatch.setattr(base, "_address_in", lambda *_: int("not a capsule"))
    top, rx = gr.top_block(), ofdm_im.receiver()
    top.connect(tagged_bytes([b"the long way"]), ofdm_im.stream_transmitter(gap=500), rx)
    messages = listen(top, rx)
    run(top)
    assert payloads_of(messages()) == [b"the long way"]


def test_a_backlog_is_selected_ahead_and_a_lone_packet_is_not(rng, monkeypatch):
    begun, begin = [], SelectionAhead._begin
    monkeypatch.setattr(SelectionAhead, "_begin", lambda s, p: begun.extend(p) or begin(s, p))
    for count in (1, 100):
        top, sink = gr.top_block(), blocks.vector_sink_c()
        payloads = [rng.bytes(500) for _ in range(count)]
        top.connect(tagged_bytes(payloads), ofdm_im.stream_transmitter(), sink)
        run(top)
        assert np.array_equal(sink.data(), np.concatenate([*map(modulate, payloads)]))
        assert len(set(begun)) == len(begun)
        assert len(begun) > 50 if count > 1 else not begun
