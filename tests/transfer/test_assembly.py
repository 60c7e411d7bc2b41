"""Whatever packets arrive, and in whatever order, a transfer is rebuilt or its gaps are named."""

import contextlib
import math
import tempfile
from pathlib import Path

import numpy as np
from gnuradio.ofdm_im.transfer import packets
from gnuradio.ofdm_im.transfer.assembly import Assembler
from gnuradio.ofdm_im.transfer.forwarding import DatagramOutput
from gnuradio.ofdm_im.transfer.packets import Data, End, Name, Numbered, Repair
from gnuradio.ofdm_im.transfer.protection import Protector
from hypothesis import example, given, settings
from hypothesis import strategies as st
from transfers import files_in, received, streamed

WHOLE = bytes(range(200))
chunk_lists = st.lists(st.binary(min_size=1, max_size=40), max_size=20)


@settings(max_examples=200)
@given(st.lists(st.tuples(st.integers(0, 199), st.integers(1, 60)), max_size=20))
def test_overlapping_pieces_in_any_order_give_the_bytes_and_the_gaps(pieces):
    copy, have = bytearray(), np.zeros(200, bool)
    assembler = Assembler(copy.extend)
    for start, length in pieces:
        assembler.add(start, WHOLE[start : start + length])
        have[start : start + length] = True
    lacking = [i for first, end in assembler.gaps(0, 200) for i in range(first, end)]
    assert lacking == np.flatnonzero(~have).tolist()
    assert assembler.received == have.sum()
    assert copy == WHOLE[: min(lacking, default=200)]
    assembler.add(0, WHOLE)
    assert copy == WHOLE
    assembler.scratch.close()


@settings(max_examples=100)
@given(chunk_lists, st.integers(1, 500), st.integers(0, 1), st.randoms(use_true_random=False))
def test_any_packets_as_many_as_were_protected_rebuild_them(chunks, percent, turn, random):
    plain = streamed(chunks, 7)
    protected = list(Protector(7, percent).protect(plain, turn))
    assert len(protected) == len(plain) + math.ceil(len(plain) * percent / 100)
    with tempfile.TemporaryDirectory() as folder:
        assert not received(random.sample(protected, len(plain)), f"{folder}/copy").error
        assert files_in(folder) == {"copy": b"".join(chunks)}


@settings(max_examples=15)
@given(st.integers(1, 4200), st.floats(0.01, 500), st.integers(0, 3000))
@example(4090, 500, 15)
def test_every_repair_packet_of_any_pass_is_one_that_a_receiver_takes(count, percent, turn):
    payloads = list(Protector(7, percent).protect([Data(7, 0, b"x").pack()] * count, turn))
    assert all(map(packets.parse, payloads))
    assert 0 <= round(len(payloads) - count * (1 + percent / 100), 6) <= 2


ids, numbers = st.integers(0, 1), st.integers(0, 12) | st.integers(0, 2**48 - 1)
plain = st.one_of(
    st.builds(Data, ids, numbers, st.binary(min_size=1, max_size=50)),
    st.builds(End, ids, numbers, st.just(bytes(32)), st.booleans()),
    st.builds(Name, ids, numbers, st.binary(min_size=1, max_size=255)),
)
contents = plain.map(lambda packet: packets.content_of(packet.pack())) | st.binary(min_size=1)
groups = st.builds(
    lambda first, stride, count: range(first, first + stride * count, stride),
    numbers,
    st.integers(1, 16),
    st.integers(1, 3) | st.integers(1, 200),
)
any_packet = st.one_of(
    plain,
    st.builds(Numbered, ids, numbers, st.integers(0, 255), contents),
    st.builds(Repair, ids, groups, st.integers(200, 255), st.binary(min_size=3, max_size=70)),
)
any_payload = any_packet.map(lambda packet: packet.pack()) | st.builds(
    bytes.__add__, st.sampled_from([b"", b"\xa2", b"\xc2", b"\xf2"]), st.binary(max_size=60)
)


@settings(max_examples=200)
@given(any_packet)
def test_each_packet_parses_as_it_was_packed(packet):
    assert packets.parse(packet.pack()) == packet


@settings(max_examples=200)
@given(any_payload)
def test_a_payload_is_refused_or_is_one_that_a_sender_could_make(payload):
    if packet := packets.parse(payload):
        assert packet.pack() == payload
    if isinstance(packet, Repair):
        assert len(packet.group) <= packet.place
        assert packet.group[-1] - packet.group[0] < packets.MOST_SPAN


@settings(max_examples=150)
@given(st.lists(any_payload, max_size=20))
def test_made_up_packets_verify_nothing_and_take_little_disk(payloads):
    with tempfile.TemporaryDirectory() as folder:
        result = received(payloads, folder)
        assert result.error
        assert not result.saved
        assert all(path.suffix == ".partial" for path in Path(folder).iterdir())
        assert all(path.stat().st_size < 2**28 + 2**16 for path in Path(folder).iterdir())
    datagrams = []
    with contextlib.closing(DatagramOutput(datagrams.append, print)) as output:
        for payload in payloads:
            output.add(payload)
        output.flush()
    assert sum(map(len, datagrams)) <= sum(map(len, payloads))
