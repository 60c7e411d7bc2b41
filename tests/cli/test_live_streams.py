"""Live streams stay live, and say what they drop."""

import contextlib
import io
import json
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
from commands import OFDM_IM, call, events, free_port, started, udp_socket
from flowgraphs import eventually
from gnuradio.ofdm_im import modulate
from gnuradio.ofdm_im.cli.running import sources
from gnuradio.ofdm_im.files import udp
from gnuradio.ofdm_im.transfer.output import Incomplete
from gnuradio.ofdm_im.transfer.receiving import open_data_output


@contextlib.contextmanager
def queued(max_delay):
    """A queue, a function that sends to it, and its warnings."""
    (endpoint, _), address, warnings = udp_socket(), ("127.0.0.1", free_port()), []
    queue = udp.DatagramQueue(address, 2000, max_delay, warnings.append)
    with endpoint, contextlib.closing(queue):
        yield queue, lambda datagram: endpoint.sendto(datagram, address), warnings


def test_a_datagram_that_waits_too_long_is_dropped_counted_and_warned_of():
    with queued(max_delay=1) as (queue, send, warnings):
        send(b"stale")
        eventually(lambda: not queue.is_empty())
        time.sleep(1.1)
        send(b"fresh")
        assert (queue.take() or queue.take(), queue.dropped) == (b"fresh", 1)
    assert "1 dropped" in warnings[0]


def test_what_the_system_drops_is_counted_too():
    with queued(max_delay=100) as (queue, send, _):
        with queue._changed:  # holds up the thread that empties the socket
            for _ in range(20_000):
                send(bytes(1316))
        queue.close()
        taken = len(list(iter(queue.take, b"")))
    assert 0 < taken == 20_000 - queue.dropped < 20_000


def test_a_radio_that_is_too_slow_gets_fresh_datagrams_and_a_warning(folder, soapy):
    (endpoint, _), port = udp_socket(), free_port()
    line = f"tx --input udp:{port} --sink soapy:driver=ofdmtest,file=air.cf32 --freq 915M --json"
    flags = "--rate 250k --redundancy 45 --duration 9"  # time to measure the load twice
    with endpoint, started(*OFDM_IM, *line.split(), *flags.split(), env=soapy) as tx:
        eventually(lambda: b'"progress"' in tx.stderr.readline(), 100)
        while tx.poll() is None:  # three times what the link carries
            endpoint.sendto(bytes(1316), ("127.0.0.1", port))
            time.sleep(1 / 40)
        report = tx.stderr.read().decode()
    summary = events(report)["summary"]
    assert "lower --redundancy" in report
    assert summary["dropped_datagrams"] > 40
    assert summary["packets"] * 17_800 / 250e3 < 9 + 1.5  # seconds of frames, so none piled up


IN_A_GROUP = """
import socket
from gnuradio.ofdm_im.files.udp import DatagramQueue
queue = DatagramQueue(("239.1.2.3", 5000), 100, 100, print)
socket.socket(type=socket.SOCK_DGRAM).sendto(b"video", ("239.1.2.3", 5000))
print(next(filter(None, (queue.take() for _ in range(50)))))
"""


def test_a_multicast_group_is_joined():
    if subprocess.run(["unshare", "-rn", "true"]).returncode:
        pytest.skip("this user may not make a network namespace")
    setup = 'ip link set lo up multicast on && ip route add 239.0.0.0/8 dev lo && "$@"'
    command = ["unshare", "-rn", "sh", "-c", setup, "-", sys.executable, "-c", IN_A_GROUP]
    assert call(*command).text == "b'video'\n"


def test_datagrams_go_on_after_the_route_was_away(monkeypatch):
    def unreachable(*_):
        raise OSError(101, "Network is unreachable")

    (endpoint, port), warnings = udp_socket(), []
    with endpoint, open_data_output(f"udp:{port}", warnings.append, raw=True) as output:
        with monkeypatch.context() as patch:
            patch.setattr(socket.socket, "sendto", unreachable)
            output.add(b"during")
            with pytest.raises(Incomplete, match="none of it"):
                output.finish()
        output.add(b"after")
        assert endpoint.recv(100) == b"after"
    assert (output.last_summary["unsent_datagrams"], output.last_summary["bytes"]) == (1, 5)
    assert "unreachable" in warnings[0]


def test_progress_gives_the_last_seconds_snr_and_rate(app, monkeypatch, rng):
    frame, now = np.pad(modulate(bytes(100)), (0, 3000)), [0.0]

    def seconds(*_):
        for snr_db in (25, 25, 8, None):
            noise = rng.standard_normal(2 * len(frame)).view(complex) * 0.25 / 2**0.5
            now[0] += 1
            yield noise / 100 if snr_db is None else frame + noise * 10 ** (-snr_db / 20)

    monkeypatch.setattr(sources, "read_pipe", seconds)
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    lines = io.StringIO(app("rx --source /dev/null --raw --output /dev/null --json").err)
    *_, weak, silent, summary = map(json.loads, lines)
    assert (weak["snr_db"], weak["bit_rate"]) == (pytest.approx(8, abs=1), 800)
    assert (silent["snr_db"], silent["bit_rate"]) == (None, 0)
    assert summary["snr_db"] == pytest.approx(12.6, abs=1)
