"""Whatever comes out of the air, the receiver neither crashes nor believes it."""

import binascii
import tracemalloc

import numpy as np
from gnuradio.ofdm_im import Demodulator, Link, modulate
from gnuradio.ofdm_im.link import header, header_fields
from gnuradio.ofdm_im.link.layout import LAYOUTS
from hypothesis import given, settings
from hypothesis import strategies as st

layouts = st.sampled_from(sorted(LAYOUTS))
checked_headers = st.builds(
    lambda data, mask: data + (binascii.crc_hqx(data, 0xFFFF) ^ mask).to_bytes(2, "big"),
    st.binary(min_size=3, max_size=3),
    st.sampled_from([0, 0xFFFF]),
)


@settings(max_examples=300)
@given(layouts, checked_headers | st.binary(max_size=8))
def test_a_header_is_refused_or_is_one_that_a_transmitter_could_send(layout, data):
    if fields := header_fields.unpack(LAYOUTS[layout], data):
        assert Link(layout, **vars(fields.mode)).frame_samples(fields.length) > 0
        assert header_fields.pack(LAYOUTS[layout], fields) == data


@settings(max_examples=25)
@given(layouts, checked_headers, st.integers(0, 3000))
def test_a_lying_header_yields_nothing_and_hides_nothing(layout, data, junk):
    link = Link(layout)
    demodulator, opening = Demodulator(link), header.opening_symbols(link.grid) * link.grid.period
    lie = modulate(bytes(300), link)[: opening + junk]
    if fields := header_fields.unpack(link.grid, data):
        lie[:opening] = modulate(bytes(fields.length), Link(layout, **vars(fields.mode)))[:opening]
    packets = demodulator.feed(np.concatenate([lie, modulate(b"true", link)])) + demodulator.flush()
    assert [packet.payload for packet in packets] == [b"true"]


def test_a_claimed_length_reserves_no_memory():
    link = Link(layout="paper", n=64, k=1, order=2, rate="1/2")
    claim, demodulator = modulate(bytes(4095), link)[:1500], Demodulator(link)
    demodulator.prepare()
    Demodulator(link).feed(np.tile(claim, 2))
    tracemalloc.start()
    for _ in range(50):
        demodulator.feed(claim)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert demodulator.counters.frames == 50
    assert peak < 8 * link.frame_samples(4095) / 2


@given(st.lists(st.tuples(st.integers(0, 1999), st.complex_numbers(width=64)), max_size=30))
def test_any_samples_in_a_frame_give_its_payload_or_nothing(changes):
    frame, demodulator = modulate(bytes(range(100))), Demodulator()
    for place, value in changes:
        frame[place] = value
    packets = demodulator.feed(frame) + demodulator.flush()
    assert [packet.payload for packet in packets] in ([], [bytes(range(100))])
