"""`ofdm-im link` through the real drivers."""

import contextlib
import json
import sys

import numpy as np
import pytest
from commands import OFDM_IM, events, started
from flowgraphs import eventually
from gnuradio.ofdm_im import FrontEnd, demodulate
from gnuradio.ofdm_im.station.frames import parse
from stand_ins import app_with, attached, told

# Each radio is in a namespace of its own, so a KISS client runs there beside its station.
CLIENT = """
import socket, subprocess, sys, time
subprocess.run("ip link set lo up".split(), check=True)
station = subprocess.Popen(sys.argv[2:])
try:
    while (client := socket.socket()).connect_ex(("127.0.0.1", 8001)):
        assert station.poll() is None
        time.sleep(0.1)
    client.settimeout(100)
    sys.stdin.readline()
    for i in range(30):
        client.sendall(b"\\xc0\\0%s%03d%s\\xc0" % (sys.argv[1].encode(), i, bytes(993)))
    print(client.makefile("rb").read(30_000).hex(), flush=True)
    sys.stdin.readline()
finally:
    station.terminate()
    sys.exit(station.wait())
"""


def test_two_usrps_carry_kiss_both_ways(folder):
    """One of them listens on both its antennas."""
    line = "link --sink uhd:type=b200 --source uhd:type=b200 --freq 915M --rate 250k --kiss 8001"
    with contextlib.ExitStack() as stack:
        ends = []
        for name, other in ("ab", "ba"):
            command = [*OFDM_IM, *line.split(), "--name", name, "--json", "--duration", 150]
            command += ["--rx-channel", "0,1"] * (name == "b")
            air = {"B210_TO": name, "B210_FROM": other, "B210_TX_SLACK": 1, "B210_RX_SLACK": 5}
            client = attached("b210", sys.executable, "-c", CLIENT, name, *command, **air)
            log = stack.enter_context(open(f"{name}.log", "wb"))  # a pipe could fill
            ends.append(stack.enter_context(started(*client, bufsize=0, stderr=log)))
            stack.callback(ends[-1].communicate, b"\n\n", 30)
        logs = [folder / f"{name}.log" for name in "ab"]
        eventually(lambda: all(b'"connected": true' in log.read_bytes() for log in logs), 120)
        for end in ends:
            end.stdin.write(b"\n")
        for end, other in zip(ends, (b"b", b"a"), strict=True):
            frames = (b"\xc0\0%s%03d%s\xc0" % (other, i, bytes(993)) for i in range(30))
            assert bytes.fromhex(end.stdout.readline().decode()) == b"".join(frames)
    assert [end.returncode for end in ends] == [143, 143]


@pytest.mark.parametrize("radio, place", [("bladerf", "soapy:bladerf"), ("pluto", "pluto:")])
def test_a_call_leaves_other_radios_at_once_with_no_zeros_before_it(folder, radio, place):
    line = f"link --name a --sink {place} --source {place} --freq 915M --rate 500k --duration 2"
    report = app_with(radio, f"{line} --json", AIR_OUT="air.cf32").stderr
    settings = next(json.loads(each) for each in report.splitlines() if '"settings"' in each)
    samples = np.fromfile(next(folder.glob("air.cf32*")), np.complex64)
    packets = demodulate(FrontEnd(5e5, settings["radio_rate"], settings["shift"]).down(samples))
    assert {parse(packet.payload).name for packet in packets} == {"a"}
    assert packets[0].sample_offset < 100
    assert len(packets) >= events(report)["summary"]["frames_sent"] - 1 > 0
    if radio == "bladerf":
        assert len(told("bladerf.log")["burst_end"]) == len(packets)
