"""Whatever comes out of the air or a shell, the parsers neither crash nor believe it."""

import argparse
import binascii
import contextlib
import tracemalloc

import numpy as np
import pytest
from gnuradio.ofdm_im import Demodulator, Link, modulate
from gnuradio.ofdm_im.cli.quantities import hertz
from gnuradio.ofdm_im.files.sample_files import SampleFormat
from gnuradio.ofdm_im.files.streams import udp_address
from gnuradio.ofdm_im.link import header
from gnuradio.ofdm_im.link.layout import LAYOUTS
from gnuradio.ofdm_im.link.modulator import Modulator
from gnuradio.ofdm_im.transfer import packets as transfer
from gnuradio.ofdm_im.transfer.assembly import Assembler
from hypothesis import given, settings
from hypothesis import strategies as st

layouts = st.sampled_from(sorted(LAYOUTS))
checked_headers = st.binary(min_size=3, max_size=3).map(
    lambda data: data + binascii.crc_hqx(data, 0xFFFF).to_bytes(2, "big")
)


@settings(max_examples=300)
@given(layouts, checked_headers | st.binary(max_size=8))
def test_a_header_is_refused_or_is_one_that_a_transmitter_could_send(layout, data):
    if fields := header.unpack(LAYOUTS[layout], data):
        assert Link(layout, **vars(fields.mode)).frame_samples(fields.length) > 0
        assert header.pack(LAYOUTS[layout], fields) == data


@settings(max_examples=25)
@given(layouts, checked_headers, st.integers(0, 3000))
def test_a_lying_header_yields_nothing_and_hides_nothing(layout, data, junk):
    link = Link(layout)
    modulator, demodulator = Modulator(link), Demodulator(link)
    blocks, index = modulator.symbols(bytes(300))
    if fields := header.unpack(link.grid, data):
        blocks[: header.OPENING] = link.grid.spread_out(header.opening(link.grid, fields))
    lie = modulator.synthesize(blocks, index)[: header.OPENING * link.grid.period + junk]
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


@given(st.lists(st.binary(min_size=1, max_size=40), max_size=30), st.data())
def test_a_transfer_is_put_together_from_any_order_or_its_gaps_are_named(chunks, data):
    whole, payloads, copy = b"".join(chunks), list(transfer.packets(chunks, 7)), bytearray()
    arrivals = [*data.draw(st.lists(st.sampled_from(payloads), max_size=90)), payloads[-1]]
    have = np.zeros(len(whole), bool)
    with contextlib.closing(Assembler(copy.extend)) as assembler:
        for payload in arrivals:
            assembler.add(payload)
            if isinstance(packet := transfer.parse(payload), transfer.Data):
                have[packet.offset : packet.offset + len(packet.data)] = True
        lacking = [i for first, end in assembler.missing() for i in range(first, end)]
        assert lacking == np.flatnonzero(~have).tolist()
        assert assembler.verified == have.all()
        for payload in reversed(payloads):
            assembler.add(payload)
        assert assembler.verified
    assert copy == whole


claims = st.integers(0, 100) | st.integers(0, 2**48 - 1)
forged = st.one_of(
    st.binary(max_size=60),
    st.builds(transfer.Data, st.integers(0, 1), claims, st.binary(max_size=50)).map(
        transfer.Data.pack
    ),
    st.builds(transfer.End, st.integers(0, 1), claims, st.just(bytes(32)), st.booleans()).map(
        transfer.End.pack
    ),
)


@settings(max_examples=200)
@given(st.lists(forged, max_size=20))
def test_forged_packets_take_no_more_room_than_their_own_bytes(payloads):
    copy = bytearray()
    with contextlib.closing(Assembler(copy.extend)) as assembler:
        for payload in payloads:
            assembler.add(payload)
        kept = len(copy) + sum(len(data) for _, data in assembler.leftovers())
        assert kept == assembler.received <= sum(map(len, payloads))
        assert len(assembler.missing()) <= len(payloads) + 1
        assert not assembler.verified


@pytest.mark.parametrize("text", ["2.4G", "2.4 GHz", "2400M", "2400MHz", "2.4e9", "2_400_000k"])
def test_frequencies_read_as_people_type_them(text):
    assert hertz(text) == 2.4e9


@given(st.text(max_size=12) | st.from_regex(r"\A[-+0-9.,e]{0,9}[kMG]?\Z"))
def test_any_text_is_a_frequency_or_a_clear_refusal(text):
    try:
        assert 0 < hertz(text) < float("inf")
    except argparse.ArgumentTypeError as error:
        assert repr(text) in str(error)


@given(st.integers(1, 65535))
def test_udp_stays_on_this_machine_unless_a_host_is_named(port):
    assert udp_address(f"udp:{port}") == udp_address(f"udp://:{port}") == ("127.0.0.1", port)


@given(st.sampled_from(["ci16", "ci8", "cu8", "ci16_be", "cu16_le"]), st.binary(max_size=64))
def test_integer_samples_survive_a_round_trip(name, raw):
    form = SampleFormat(name)
    assert form.encode(form.decode(raw)) == raw[: len(raw) // form.size * form.size]
