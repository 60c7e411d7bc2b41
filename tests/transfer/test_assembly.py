"""Whatever packets arrive, and in whatever order, a transfer is rebuilt or its gaps are named."""

import contextlib

import numpy as np
from gnuradio.ofdm_im.transfer import packets as transfer
from gnuradio.ofdm_im.transfer.assembly import Assembler
from hypothesis import given, settings
from hypothesis import strategies as st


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
