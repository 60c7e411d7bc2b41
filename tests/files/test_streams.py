"""The files, pipes and sockets of the apps."""

from gnuradio.ofdm_im.files.streams import udp_address
from hypothesis import given
from hypothesis import strategies as st


@given(st.integers(1, 65535))
def test_udp_stays_on_this_machine_unless_a_host_is_named(port):
    assert udp_address(f"udp:{port}") == udp_address(f"udp://:{port}") == ("127.0.0.1", port)
