"""The front end's blocks give what the arrays do, and keep length and time tags right."""

import numpy as np
import pmt
import pytest
from flowgraphs import eventually, listen, payloads_of, run, tag, through
from gnuradio import blocks, gr, ofdm_im
from gnuradio.ofdm_im.dsp import channel

RATE = 1e6


def tags_of(sink, key):
    return [
        (each.offset, pmt.to_python(each.value)) for each in sink.tags() if str(each.key) == key
    ]


@pytest.mark.parametrize("ratio, chunk", [(1, 100), (1.013, 7), (4, 10**6), (1000, 10**6)])
def test_a_stream_comes_out_whole_and_as_on_arrays(rng, ratio, chunk):
    settings = (RATE, ratio * RATE, 0.05 * RATE, True)
    front_end, samples = ofdm_im.FrontEnd(*settings), 0.1 * channel.gaussian(rng, 300)
    wide = np.array(through(samples, ofdm_im.upconverter(*settings), chunk=chunk).data())
    np.testing.assert_allclose(wide, front_end.up(samples), atol=1e-5)
    narrow = through(wide, ofdm_im.downconverter(*settings), chunk=chunk).data()
    np.testing.assert_allclose(narrow, front_end.down(wide), atol=1e-5)


@pytest.mark.parametrize("ratio", [1.013, 4, 33.3])
def test_each_burst_keeps_its_length_and_its_time(ratio):
    top, sender, sink = gr.top_block(), ofdm_im.transmitter(), blocks.vector_sink_c()
    top.connect(sender, ofdm_im.upconverter(RATE, ratio * RATE), sink)
    top.start()
    starts = np.cumsum([0, *(sender.link.frame_samples(size) for size in (1, 30, 7))])
    for index, size in enumerate((1, 30, 7)):
        sender.send(bytes(size), tx_time=5 + index)
        # The burst comes out whole, without waiting for another.
        eventually(lambda end=starts[index + 1]: sink.nitems_read(0) >= end * ratio - 1e-6)
    sender.finish()
    top.wait()
    offsets, lengths = zip(*tags_of(sink, "packet_len"), strict=True)
    assert [*offsets, len(sink.data())] == [0, *np.cumsum(lengths)]
    assert [offset for offset, _ in tags_of(sink, "tx_time")] == list(offsets)
    for index, (offset, (seconds, fraction)) in enumerate(tags_of(sink, "tx_time")):
        late = offset / ratio - starts[index]  # the burst starts within a sample after its frame
        assert 0 <= round(late * ratio, 6) < 1
        assert (seconds, fraction * RATE) == (5 + index, pytest.approx(late, abs=1e-6))


@pytest.mark.parametrize("ratio", [1.013, 4, 10.7])
def test_a_packet_carries_the_time_at_which_its_frame_reached_the_radio(ratio):
    radio_rate, shift, frame = ratio * RATE, 0.05 * RATE, ofdm_im.modulate(b"timed")
    air = ofdm_im.FrontEnd(RATE, radio_rate, shift).up(np.pad(np.tile(np.pad(frame, 500), 2), 100))
    second = int((len(frame) + 1100) * ratio) + 1  # where an overflow makes the clock jump
    tags = [tag(1, (7, 0.5), "rx_time"), tag(second, (9, 0.25), "rx_time")]
    tags += [tag(0, radio_rate, "rx_rate"), tag(0, 915e6, "rx_freq")]
    top, receiver, sink = gr.top_block(), ofdm_im.receiver(), blocks.vector_sink_c()
    down = ofdm_im.downconverter(RATE, radio_rate, shift)
    top.connect(blocks.vector_source_c(air, False, 1, tags), down, receiver)
    top.connect(down, sink)
    heard = listen(top, receiver)
    run(top)
    assert payloads_of(heard()) == [b"timed"] * 2
    times = [sum(pmt.to_python(pmt.car(message))["rx_time"]) for message in heard()]
    expected = [
        7.5 + 600 / RATE - 1 / radio_rate,
        9.25 + (len(frame) + 1600) / RATE - second / radio_rate,
    ]
    assert times == pytest.approx(expected, abs=0.01 / RATE)
    assert tags_of(sink, "rx_rate") == [(0, RATE)]
    assert tags_of(sink, "rx_freq") == [(0, 915e6 + shift)]


def test_the_shift_can_change_but_not_past_the_band():
    up = ofdm_im.upconverter(RATE, 4 * RATE)
    up.set_shift(RATE)
    with pytest.raises(ValueError, match="The limit is"):
        up.set_shift(2 * RATE)
    out = np.array(through(np.full(200, 0.5), up).data())[200:600]
    np.testing.assert_allclose(out[1:] / out[:-1], 1j, atol=1e-3)
