import contextlib
import socket

from commands import free_port
from gnuradio.ofdm_im.files.kiss import Deframer, KissServer, escaped
from hypothesis import given
from hypothesis import strategies as st

awkward = st.lists(st.sampled_from(b"\xc0\xdb\xdc\xddx"), min_size=1, max_size=30).map(bytes)


@given(st.lists(awkward), st.integers(1, 50))
def test_frames_survive_any_contents_and_any_cuts(contents, step):
    frames, deframer = [b"\0" + each for each in contents], Deframer(most_bytes=20)
    raw = escaped(b"\x01\x1e") + b"".join(map(escaped, frames))  # first a command, TXDELAY
    found = [f for i in range(0, len(raw), step) for f in deframer.feed(raw[i : i + step])]
    assert found == [frame for frame in frames if len(frame) <= 20]
    assert deframer.oversized == len(frames) - len(found)


def test_a_client_that_never_reads_is_dropped_with_a_warning():
    address, warnings = ("127.0.0.1", free_port()), []
    with contextlib.closing(KissServer(address, 100, warnings.append)) as server:
        with socket.create_connection(address, 10):
            for _ in range(1000):
                server.offer(bool)
                server.deliver(b"\xc0" + bytes(60_000))
    assert warnings == ["dropped a KISS client that does not read what arrives"]
