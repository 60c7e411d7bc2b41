"""The real UHD and gr-uhd, over the stand-in for a B210."""

from pathlib import Path

import numpy as np
import pytest
from commands import events
from gnuradio.ofdm_im import demodulate
from stand_ins import app_with, program_with, told

TUNED = "uhd:type=b200 --freq 915M --rate 250k"
# However busy this computer is, the radio waits for it.
PATIENT = {"B210_TX_SLACK": 60, "B210_RX_SLACK": 60}


def payloads_on_air():
    return [packet.payload for packet in demodulate(np.fromfile("air.cf32", np.complex64))]


def test_a_file_crosses_in_bursts_at_the_lowest_gain_and_off_the_spike(data):
    line = f"tx --input data --sink {TUNED} --json"
    sent = events(app_with("b210", line, AIR_OUT="air.cf32", **PATIENT).stderr)["summary"]
    line = f"rx --source {TUNED} --radio-channel 1 --gain 30 --antenna RX2 --duration 100 --json"
    received = app_with("b210", line, AIR_IN="air.cf32", **PATIENT)
    assert received.stdout == data
    assert events(received.stderr)["settings"]["gains"] == {"overall": 30}
    log = told("b210.log")
    # There is one burst for each packet, after the opening one, and gr-uhd ends with an empty one.
    assert len(log["tx_start"]) == len(log["tx_end"]) == sent["packets"] + 2
    assert (set(log["tx_attenuation"]), log["rx_channel"]) == ({89.75}, [1])
    for side in ("tx", "rx"):
        assert log[f"{side}_centre"][0] == pytest.approx(915e6, abs=10)
        assert log[f"{side}_lo"][0] == pytest.approx(915.15e6, abs=10)


def test_overflows_and_lost_packets_are_counted(data):
    done = app_with("b210", f"tx --input data --sink {TUNED} --json", B210_LOSE=10, **PATIENT)
    assert events(done.stderr)["summary"]["underruns"] == len(told("b210.log")["tx_error"]) > 2
    line = f"rx --source {TUNED} --duration 2 --json"
    done = app_with("b210", line, status=1, B210_OVERFLOW=20, **PATIENT)
    assert 0 < events(done.stderr)["summary"]["overflows"] <= len(told("b210.log")["rx_overflow"])


BURSTS = """
import os, time
import pmt
from gnuradio import gr, ofdm_im
top, sender = gr.top_block(), ofdm_im.transmitter()
sink = ofdm_im.radio_sink("uhd:type=b200", 915e6, 100e3)
top.connect(sender, sink)
top.start()
now = lambda: sink.device.get_time_now().get_real_secs()
sender.send(b"timed", tx_time=(first := now() + 1.5))
while now() < first + 0.1:
    time.sleep(0.05)
sender.send(b"at once")
elsewhere = pmt.cons(pmt.to_pmt({"tx_freq": 916e6}), pmt.init_u8vector(9, list(b"elsewhere")))
sender.to_basic_block()._post(pmt.intern("in"), elsewhere)
time.sleep(1)
for _ in range(4):
    sender.send(bytes(1000))
sender.send(b"last", tx_time=(last := now() + 3))
sender.finish()
top.wait()
print(first, last, flush=True)
os._exit(0)  # so whatever has not left the radio is lost
"""


def test_the_sink_block_mixes_timed_bursts_with_others_and_ends_after_the_last(folder):
    printed = program_with("b210", BURSTS, AIR_OUT="air.cf32", **PATIENT).text
    assert payloads_on_air() == [b"timed", b"at once", b"elsewhere", *[bytes(1000)] * 4, b"last"]
    log = told("b210.log")
    times = [float(word) for word in printed.split()[-2:]]
    assert [log["tx_start"][1], log["tx_start"][8]] == pytest.approx(times, abs=1e-5)
    assert log["tx_centre"][2:4] == pytest.approx([915e6, 916e6], abs=10)
    assert log["tx_lo"][2:4] == pytest.approx([915.06e6, 916.06e6], abs=10)


FULL_DUPLEX = """
import queue
from gnuradio import gr, ofdm_im
top, sender, heard = gr.top_block(), ofdm_im.transmitter(), queue.SimpleQueue()
top.connect(sender, ofdm_im.radio_sink("uhd:type=b200", 915e6, 250e3))
source = ofdm_im.radio_source("uhd:type=b200", 915e6, 250e3)
top.connect(source, ofdm_im.receiver(on_packet=heard.put))
top.start()
sender.send(b"echo")
print(heard.get(timeout=60).payload)
top.stop()
top.wait()
"""


def test_one_usrp_hears_its_own_transmitter(folder):
    assert "b'echo'" in program_with("b210", FULL_DUPLEX, **PATIENT).text


CLOCKS = """
from gnuradio.ofdm_im import Link
from gnuradio.ofdm_im.radio.devices import Radio
from gnuradio.ofdm_im.radio.request import Request
kept = []  # so that UHD opens the device only once
for rate, radio_rate in [(2e6, None), (1.2e6, None), (3e6, None), (6e6, None), (1e6, 2e6)]:
    try:
        request = Request(Link(), 1e9, rate, radio_rate)
        kept.append(radio := Radio("uhd:type=b200,master_clock_rate=6e6", request, transmit=True))
        print("chose", round(radio.rate), radio.controls.lo_offset)
    except ValueError as error:
        print(error)
"""


def test_the_clock_is_never_divided_by_an_odd_number_and_limits_the_lo_offset(folder):
    *chosen, refusal = program_with("b210", CLOCKS).text.splitlines()[-5:]
    assert [tuple(map(float, line.split()[1:])) for line in chosen] == [
        (3e6, 1.2e6),  # and not 6 MHz over 3
        (1.5e6, 0.72e6),  # nor over 5
        (3e6, 0),  # an offset would push the signal's edge beyond half the clock
        (6e6, 0),
    ]
    assert "odd number" in refusal
    assert refusal.endswith("give 3M")


def test_a_missing_usrp_is_reported_with_the_file_sink(data):
    message = app_with("b210", "tx --input data --sink uhd:type=b200,serial=7 --freq 1G", 1).stderr
    assert "no radio found" in message
    assert "--sink frames.sigmf-meta" in message
    assert "KeyError" not in message
    assert not Path("b210.log").exists()
