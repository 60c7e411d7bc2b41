"""tx_time reaches a burst's first sample, and rx_time reaches a PDU."""

import numpy as np
import pmt
import pytest
from flowgraphs import listen, pdu, run, tag
from gnuradio import blocks, gr, ofdm_im
from gnuradio.ofdm_im import modulate
from gnuradio.ofdm_im.blocks.plumbing.timing import checked_time
from hypothesis import given
from hypothesis import strategies as st

FRAME = len(modulate(b"one"))
DATE = 1_790_000_000  # one float would blur its fraction


def stamp(seconds, fraction):
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))


def stamped(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value))


def with_metadata(payload, **fields):
    metadata = pmt.make_dict()
    for key, value in fields.items():
        metadata = pmt.dict_add(metadata, pmt.intern(key), value)
    return pmt.cons(metadata, pmt.cdr(pdu(payload)))


def commands(sink):
    tags = [tag for tag in sink.tags() if str(tag.key) != "packet_len"]
    times = [tag.value for tag in tags if str(tag.key) == "tx_time"]
    assert all(pmt.is_uint64(pmt.tuple_ref(time, 0)) for time in times)  # as UHD reads it
    return [(tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in tags]


def test_a_pdus_time_and_frequency_go_on_its_bursts_first_sample():
    top, tx, sink = gr.top_block(), ofdm_im.transmitter(gap=9), blocks.vector_sink_c()
    top.connect(tx, sink)
    tx.handle_pdu(with_metadata(b"one", snr_db=pmt.from_double(3)))
    tx.handle_pdu(with_metadata(b"bad", tx_time=pmt.intern("noon")))
    tx.handle_pdu(with_metadata(b"two", tx_time=stamp(DATE, 1e-9), tx_freq=pmt.from_double(9e8)))
    tx.handle_pdu(with_metadata(b"3rd", tx_time=pmt.cons(pmt.from_uint64(6), pmt.from_double(0.5))))
    tx.send(b"4th", tx_time=7.25)
    tx.finish()
    run(top, chunk=100)
    burst = FRAME + 9
    assert tx.rejected == 1
    assert sorted(commands(sink)) == [
        (burst, "tx_freq", 9e8),
        (burst, "tx_time", (DATE, 1e-9)),
        (2 * burst, "tx_time", (6, 0.5)),
        (3 * burst, "tx_time", (7, 0.25)),
    ]


@pytest.mark.parametrize("chunk", [2, 4096])
def test_a_time_tag_on_a_packets_bytes_goes_on_its_bursts_first_sample(chunk):
    times = [stamped(3, "tx_time", stamp(5, 0.25)), stamped(8, "tx_time", stamp(6, 0.5))]
    source = blocks.vector_source_b([1] * 9, False, 1, [*times, tag(0, 3), tag(3, 3), tag(6, 3)])
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(source, ofdm_im.stream_transmitter(), sink)
    run(top, chunk=chunk)
    assert commands(sink) == [(FRAME, "tx_time", (5, 0.25)), (2 * FRAME, "tx_time", (6, 0.5))]


def received_times(tags, chunk=10_000_000, **options):
    """The rx_time of frames that start at the samples 1,000 and 300,000."""
    samples = np.zeros(400_000, np.complex64)
    samples[1000 : 1000 + FRAME] = samples[300_000 : 300_000 + FRAME] = modulate(b"one")
    top, rx = gr.top_block(), ofdm_im.receiver(**options)
    top.connect(blocks.vector_source_c(samples, False, 1, tags), rx)
    messages = listen(top, rx)
    run(top, chunk=chunk)
    return [pmt.to_python(pmt.car(message)).get("rx_time") for message in messages()]


@pytest.mark.parametrize("chunk", [500, 10_000_000])
def test_a_pdu_has_the_time_of_its_first_sample_also_after_an_overflow(chunk):
    tags = [
        stamped(0, "rx_time", stamp(DATE, 0.9995)),
        tag(0, 1e6, "rx_rate"),
        stamped(200_000, "rx_time", stamp(DATE + 5, 0.0)),
        stamped(300_100, "rx_time", stamp(DATE + 9, 0.0)),
    ]
    first, second = received_times(tags, chunk)
    assert first == (DATE + 1, pytest.approx(0.0005, abs=1e-10))
    assert second == (DATE + 5, pytest.approx(0.1, abs=1e-10))


def test_the_blocks_own_rate_overrules_a_tag_from_before_a_resampler():
    tags = [stamped(0, "rx_time", stamp(2, 0.0)), tag(0, 8e6, "rx_rate")]
    assert received_times(tags, sample_rate=2e5)[1] == (3, 0.5)


def test_without_a_rate_there_is_no_time_and_one_warning(capfd):
    assert received_times([stamped(0, "rx_time", stamp(2, 0.0))]) == [None, None]
    assert "".join(capfd.readouterr()).count("give the receiver the sample rate") == 1


def test_a_malformed_time_is_not_passed_on():
    assert received_times([tag(0, "noon", "rx_time")], sample_rate=1e6) == [None, None]


@given(st.integers(0, 2**61), st.floats(0, 1, exclude_max=True))
def test_a_time_survives_its_pmt(seconds, fraction):
    assert checked_time(checked_time((seconds, fraction)).to_pmt()) == (seconds, fraction)
