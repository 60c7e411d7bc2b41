"""Four real SoapySDR drivers, over the stand-ins for their libraries."""

import signal
import sys
from pathlib import Path

import pytest
from commands import ROOT, call, events, started
from companion import platform
from flowgraphs import eventually
from stand_ins import app_with, attached, program_with, told

SHARED_AIR = {"AIR": "air", "PPM": 30}  # from a HackRF to an RTL-SDR


@pytest.mark.parametrize(
    "size, rate, rx_rate, correction, offset",
    [(700, "500k", 1.5e6, 30, 0), (300_000, "2M", 2.4e6, 0, -0.88)],
)
def test_a_file_crosses_from_a_hackrf_to_an_rtl_sdr(
    folder, rng, size, rate, rx_rate, correction, offset
):
    (folder / "data").write_bytes(data := rng.bytes(size))
    tuned = f"--freq 915M --rate {rate} --json"
    sent = app_with("hackrf", f"tx --input data --sink soapy:hackrf {tuned}", **SHARED_AIR)
    line = f"rx --source soapy:rtlsdr --ppm {correction} --duration 100 {tuned}"
    received = app_with("rtlsdr", line, **SHARED_AIR)
    assert received.stdout == data
    summary = events(received.stderr)["summary"]
    assert summary["carrier_offset"] == pytest.approx(offset, abs=0.05)  # 30 ppm of 915 MHz
    assert summary["overflows"] is not None
    hackrf, rtlsdr = told("air.hackrf"), told("air.rtlsdr")
    chosen = events(sent.stderr)["settings"]
    assert (hackrf["rate"], hackrf["bandwidth"][-1], rtlsdr["rate"]) == ([8e6], 6e6, [rx_rate])
    assert hackrf["centre"] == [chosen["centre"]]
    assert 915e6 - chosen["centre"] == chosen["shift"] > chosen["rate"] / 2
    assert not any(hackrf["amp"] + hackrf["txvga"])
    assert rtlsdr["manual"] == [1]


GAINS = """
import os, time
from gnuradio import blocks, gr, ofdm_im
for index, gain in enumerate([None, 70, "AMP=14,VGA=4", "AMP=14"]):
    top = gr.top_block()
    if index < 3:
        top.connect(ofdm_im.radio_source("soapy:hackrf", 915e6, gain=gain), blocks.null_sink(8))
    else:
        top.connect(ofdm_im.transmitter(), ofdm_im.radio_sink("soapy:hackrf", 915e6, gain=gain))
    top.start()
    while "started" not in open("air.hackrf").read():
        time.sleep(0.01)
    top.stop()
    top.wait()
    os.rename("air.hackrf", f"air.{index}")
print(ofdm_im.radio_source("soapy:hackrf", 1e6).front_end.shift)
for freq, radio_rate in [(9e9, None), (1e9, 2.5e6)]:
    try:
        ofdm_im.radio_source("soapy:hackrf", freq, radio_rate=radio_rate)
    except ValueError as error:
        print(error)
"""


def test_a_hackrfs_amplifier_stays_off_until_it_is_named_and_its_limits_hold(folder):
    printed = program_with("hackrf", GAINS, **SHARED_AIR).text
    default, overall, named, sending = (told(f"air.{index}") for index in range(4))
    assert (default["amp"], default["lna"][-1], default["vga"][-1]) == ([0], 16, 16)
    assert (overall["amp"], overall["lna"][-1], overall["vga"][-1]) == ([0], 24, 46)
    assert (named["amp"][-1], named["lna"][-1], named["vga"][-1]) == (1, 16, 4)
    assert (sending["amp"][-1], sending["txvga"][-1]) == (1, 0)
    assert "\n-1200000.0\n" in printed  # near the end of its range, the shift changes sides
    assert "It tunes from 0 to 7.25G" in printed
    assert "it offers 1M, 2M, 3M" in printed


def test_the_examples_work_from_a_hackrf_to_an_rtl_sdr(folder):
    for name in ("sdr_transmitter", "sdr_receiver"):
        platform().load_and_generate_flow_graph(str(ROOT / f"examples/{name}.grc"), str(folder))
    sender = attached("hackrf", sys.executable, "sdr_transmitter.py", **SHARED_AIR)
    assert "--freq 915M" in call(*sender, status=1).stderr
    with started(*sender, "--freq", "915M") as process:
        eventually(lambda: Path("air").exists() and Path("air").stat().st_size > 600_000, 60)
        process.send_signal(signal.SIGTERM)
    flags = ["--driver", "rtlsdr", "--freq", "915M"]
    listener = attached("rtlsdr", sys.executable, "-u", "sdr_receiver.py", *flags, **SHARED_AIR)
    with open("printed", "wb") as printed, started(*listener, stdout=printed):
        eventually(lambda: b"48 65 6c 6c 6f" in Path("printed").read_bytes(), 60)
    assert b"rx_time" in Path("printed").read_bytes()  # this driver counts the time


LAST_BURST = """
from gnuradio import gr, ofdm_im
top, sender = gr.top_block(), ofdm_im.transmitter()
top.connect(sender, ofdm_im.radio_sink("soapy:hackrf", 915e6))
for run in (b"x", b"abc"):  # the second run starts the air afresh
    for letter in run:
        sender.send(bytes([letter]) * 1000)
    sender.finish()
    top.run()
"""


def test_the_sink_block_ends_only_when_its_last_burst_has_left(app):
    program_with("hackrf", LAST_BURST, **SHARED_AIR)
    heard = app("rx --source air --format ci8 --radio-rate 8M --shift 1.2M --raw").out
    assert heard == "a" * 1000 + "b" * 1000 + "c" * 1000


def test_a_file_crosses_between_the_second_channels_of_two_bladerfs(data):
    tuned = "soapy:bladerf --freq 915M --rate 250k --radio-channel 1"
    app_with("bladerf", f"tx --input data --sink {tuned}", AIR_OUT="air.cf32")
    received = app_with("bladerf", f"rx --source {tuned} --duration 100", AIR_IN="air.cf32")
    assert received.stdout == data
    log = told("bladerf.log")
    assert (log["rate"][-1], log["centre"][-1], log["agc"][-1]) == (750e3, 914_843_750, 0)
    assert (max(log["gain"]), log["full"]) == (-16, [39])  # the channels that are idle stay lowest


def test_an_airspy_shares_its_gain_among_its_stages(app, data):
    app("tx --input data --sink air.cf32 --rate 500k --radio-rate 2.5M --shift 350k")
    line = "rx --source soapy:airspy --freq 915M --rate 500k --gain 22 --duration 100"
    assert app_with("airspy", line, AIR_IN="air.cf32").stdout == data
    last = {name: values[-1] for name, values in told("airspy.log").items()}
    expected = {"rate": 2.5e6, "centre": 914.65e6, "agc": 0, "lna": 7, "mixer": 8, "vga": 7}
    assert last.items() >= expected.items()
