"""`ofdm-im link` on pipes, with real clients."""

import contextlib
import json
import os
import socket
import threading
from pathlib import Path

import air
import namespaces
import numpy as np
import pytest
from commands import OFDM_IM, events, free_port, started
from flowgraphs import eventually
from gnuradio.ofdm_im import Station, demodulate
from gnuradio.ofdm_im.files.kiss import escaped
from gnuradio.ofdm_im.station.frames import parse


def connected(station):
    eventually(lambda: json.loads(station.stderr.readline()).get("connected"), 100)


def test_kiss_frames_cross_in_order_and_sigterm_stops_cleanly(rng):
    ports = free_port(), free_port()
    frames = b"".join(
        escaped(b"\0" + rng.bytes(size)) for size in [65_533, *rng.integers(1, 2000, 39)]
    )
    with air.linked([["--kiss", port, "--json"] for port in ports], rate=5e5) as (a, b):
        connected(a)
        near, far = (socket.create_connection(("127.0.0.1", port), 100) for port in ports)
        with near, far:
            near.sendall(frames)  # more than the queue holds
            assert far.makefile("rb").read(len(frames)) == frames
        b.terminate()
        assert b.wait(30) == 143
        assert events(b.stderr.read().decode())["summary"]["received"] == 40


def test_ping_crosses_two_interfaces_with_only_the_privilege_of_the_systemd_unit():
    with contextlib.ExitStack() as stack:
        try:
            spaces = [stack.enter_context(namespaces.namespace()) for _ in range(2)]
        except namespaces.NotAllowed as reason:
            pytest.skip(str(reason))
        flags = [["--tun", f"{address}/24", "--json"] for address in namespaces.ADDRESSES]
        limited = "setpriv", "--bounding-set=-all,+net_admin", "--inh-caps=-all"
        prefixes = [namespaces.inside(space, *limited) for space in spaces]
        a, _ = stack.enter_context(air.linked(flags, prefixes, rate=5e5))
        connected(a)
        assert "CapEff:\t0000000000001000" in Path(f"/proc/{a.pid}/status").read_text()
        assert "1480 bytes from 10.99.0.2" in namespaces.ping(spaces[0], 3, size=1472)


def test_a_pipe_gets_one_sample_for_each_at_once_and_its_end_is_a_clean_one():
    with started(*OFDM_IM, *air.PIPES, "--name", "a") as link:
        for count in (1, 7, 5000):
            link.stdin.write(np.zeros(count, np.complex64).tobytes())
            link.stdin.flush()
            assert len(link.stdout.read(8 * count)) == 8 * count
        link.stdin.close()
        assert (link.stdout.read(), link.wait(30)) == (b"", 0)


def test_a_pipe_that_waits_for_the_station_to_begin_is_warned_of():
    with started(*OFDM_IM, *air.PIPES, "--name", "a", "--quiet") as link:
        assert b"must write first" in link.stderr.readline()


def test_a_second_pipe_is_a_second_antenna(folder):
    """The first is a dead cable, so only the second can have heard the call."""
    caller = Station(name="b", sample_rate=2e6, seed=0)
    calls = np.concatenate([caller.exchange(np.zeros(4000)) for _ in range(100)])
    os.mkfifo("second")
    with started(*OFDM_IM, *air.PIPES, "second", "--name", "a") as link:
        writer = threading.Thread(target=Path("second").write_bytes, args=[calls.tobytes()])
        writer.start()
        sent, _ = link.communicate(bytes(calls.nbytes), 100)
        writer.join()
    answers = [parse(each.payload) for each in demodulate(np.frombuffer(sent, np.complex64))]
    assert len(sent) == calls.nbytes
    assert any(each.their_run for each in answers)


def test_the_demonstration_reports_each_second(app):
    report = events(app("link --demo 20 --duration 1.1 --json").err)
    assert report["status"]["received_bit_rate"] > 0 < report["summary"]["delivered"]
    assert "nothing arrived" in app("link --demo -20 --duration 0.2", 1).err


@pytest.mark.parametrize(
    "flags, words",
    [
        ("--sink - --source -", "--name"),
        ("--name a --sink a.cf32 --source -", "both pipes"),
        ("--name a --sink - --source - --tun 10.0.0.1", "10.0.0.1/24"),
        ("--name a --sink - --source - --tun ''", "10.0.0.1/24"),
        ("--name a --sink - --source - --kiss 0", "1 to 65535"),
        ("--name a --sink soapy:hackrf --source soapy:hackrf --freq 915M", "half duplex"),
        ("--name a --sink - --source - -", "twice"),
        ("--demo --kiss 8001", "takes no"),
    ],
)
def test_bad_usage_is_explained(app, flags, words):
    assert words in app(f"link {flags}", 2).err
