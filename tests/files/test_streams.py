"""The files, pipes and sockets of the apps."""

import contextlib
import itertools
import os

import pytest
from gnuradio.ofdm_im.files.addresses import udp_address
from gnuradio.ofdm_im.files.streams import read_available
from hypothesis import given
from hypothesis import strategies as st


@given(st.integers(1, 65535))
def test_udp_stays_on_this_machine_unless_a_host_is_named(port):
    assert udp_address(f"udp:{port}") == udp_address(f"udp://:{port}") == ("127.0.0.1", port)


@pytest.mark.parametrize("blocking", [True, False])
def test_a_pipe_gives_what_it_has_and_marks_its_pauses(blocking):
    reading, writing = os.pipe()
    os.set_blocking(reading, blocking)
    with open(reading, "rb", buffering=0) as pipe:
        pieces = read_available(pipe, 4)
        assert next(pieces) == b""
        os.write(writing, b"abcdef")
        assert list(itertools.islice(filter(None, pieces), 2)) == [b"abcd", b"ef"]
        os.write(writing, b"g")
        os.close(writing)
        assert b"".join(pieces) == b"g"


def test_a_pipe_that_is_no_longer_read_is_let_go():
    reading, writing = os.pipe()
    with (
        open(reading, "rb", buffering=0) as pipe,
        contextlib.closing(read_available(pipe, 4)) as pieces,
    ):
        next(pieces)
    with open(writing, "wb", buffering=0) as pipe, pytest.raises(BrokenPipeError):
        for _ in range(100):
            pipe.write(bytes(1 << 16))
