"""The apps and blocks through GNU Radio's real Soapy blocks, with the radio of soapy_radio.cpp."""

import json
import signal
import sys

import numpy as np
import pytest
from commands import OFDM_IM, call, events, free_port, ofdm_im, started, udp_socket
from flowgraphs import eventually
from gnuradio.ofdm_im import demodulate

RADIO = "soapy:driver=ofdmtest,file=air.cf32"
TUNED = ["--freq", "915M", "--rate", "5M", "--radio-rate", "5M"]


def told(folder):
    """The last value of each setting of the radio."""
    pairs = (line.split() for line in (folder / "air.cf32.log").read_text().splitlines())
    return {name: value if name == "antenna" else float(value) for name, value in pairs}


def test_every_packet_leaves_a_radio_that_sends_only_full_buffers(app, folder, data, soapy):
    flags = ["--sink", f"{RADIO},buffer=131072", "--freq", "915M", "--ppm", "20"]
    flags += ["--radio-channel", "1"]
    chosen = events(ofdm_im("tx", "--input", "data", *flags, "--json", env=soapy).stderr)
    settings = told(folder)
    assert (settings["rate"], chosen["settings"]["shift"]) == (6e6, 1.2e6)
    assert settings["centre"] * (1 + 20e-6) == pytest.approx(913.8e6, abs=1)
    assert settings["MAIN"] == settings["MAIN/1"] == -10
    done = app("rx --source air.cf32 --radio-rate 6.00012M --shift 1.2M --raw --output all --json")
    summary = events(done.err)["summary"]
    assert summary["packets"] == chosen["summary"]["packets"]
    assert summary["evm_db"] < -40


def test_time_outs_lose_nothing_and_underruns_are_counted(app, folder, data, soapy):
    flags = ["--input", "data", "--sink", f"{RADIO},most=3333,hiccup=7", *TUNED, "--json"]
    report = ofdm_im("tx", *flags, env=soapy).stderr
    assert events(report)["summary"]["underruns"] == report.count("sU") > 5
    app("rx --source air.cf32 --output copy")
    assert (folder / "copy").read_bytes() == data


def test_a_lone_packet_does_not_wait_in_the_radios_buffer(folder, soapy):
    def on_air():
        return [p.payload for p in demodulate(np.fromfile("air.cf32", np.complex64))] == [b"alone"]

    (endpoint, _), port = udp_socket(), free_port()
    flags = ["--raw", "--input", f"udp:{port}", "--sink", RADIO + ",buffer=131072", *TUNED]
    with endpoint, started(*OFDM_IM, "tx", *flags, env=soapy) as tx:
        eventually(lambda: (folder / "air.cf32").exists() and (folder / "air.cf32").stat().st_size)
        endpoint.sendto(b"alone", ("127.0.0.1", port))
        eventually(on_air)
        tx.terminate()
        assert tx.wait(30) == 143


def test_a_repeated_file_arrives_through_time_outs_and_overflows(app, folder, data, soapy):
    app("tx --input data --sink air.cf32 --repeat 8")
    flags = ["--source", f"{RADIO},most=1000,hiccup=17", "--duration", "20", "--radio-channel", "1"]
    done = ofdm_im("rx", *flags, "--gain", "33dB", "--antenna", "AUX", *TUNED, "--json", env=soapy)
    assert done.stdout == data  # and none of what the driver prints
    summary = events(done.stderr)["summary"]
    assert summary["bad_crcs"] > 0
    assert 0 < summary["overflows"] <= done.stderr.count("sO")
    assert told(folder).items() >= {"MAIN/1": 33, "antenna": "AUX", "agc": 0}.items()


IMPATIENT = """
import sys
from gnuradio.ofdm_im.cli import main
from gnuradio.ofdm_im.cli.running import radios
radios._PATIENCE_SECONDS = 0.2
sys.exit(main.main())
"""


def test_a_live_receiver_says_what_would_help_and_keeps_its_record(app, folder, data, soapy):
    app("tx --input data --sink air.cf32 --rate 1M --radio-rate 4M --shift -1.2M")
    flags = ["--source", RADIO, "--freq", "915M", "--rate", "4M", "--radio-rate", "4M"]
    flags += ["--record", "heard.sigmf-meta"]
    with started(sys.executable, "-c", IMPATIENT, "rx", *flags, env=soapy) as rx:
        hint = next(line for line in rx.stderr if b"no packet yet" in line)
        rx.send_signal(signal.SIGINT)
        assert rx.wait(30) == 130
    assert hint.strip().endswith(b"lies at -1.2 MHz: try --rate 1M --freq 913.8M")
    heard, air = (np.fromfile(name, np.complex64) for name in ("heard.sigmf-data", "air.cf32"))
    assert np.array_equal(heard[: len(air)], air)
    app("rx --source heard.sigmf-meta --rate 1M --freq 913.8M --output copy")
    assert (folder / "copy").read_bytes() == data


@pytest.mark.parametrize("throws", ["nowhere", "read"])
def test_a_radio_that_dies_ends_rx_and_what_arrived_is_kept(app, folder, data, soapy, throws):
    app("tx --input data --sink air.cf32")
    flags = ["--source", f"{RADIO},most=1000,dies=20000,throws={throws}", "--output", "copy"]
    assert "stopped moving samples" in ofdm_im("rx", *flags, *TUNED, env=soapy, status=1).stderr
    assert (folder / "copy.partial").read_bytes() == data[:1000]


@pytest.mark.parametrize("fault", ["most=1000,dies=1,throws=stop", "fails=1"])
def test_a_radio_that_dies_ends_tx(data, soapy, fault):
    flags = ["--input", "data", "--sink", f"{RADIO},{fault}"]
    report = ofdm_im("tx", *flags, *TUNED, env=soapy, status=1).stderr
    assert "stopped moving samples" in report.splitlines()[-1]


QUICK_TO_GIVE_UP = """
import sys
from gnuradio.ofdm_im.blocks.flowgraphs import background
from gnuradio.ofdm_im.cli import main
background._START_SECONDS = 3
sys.exit(main.main())
"""


@pytest.mark.parametrize(
    "place, words",
    [("start", "did not start"), ("stop", "driver failed"), ("free", "driver failed")],
)
def test_a_driver_that_throws_neither_aborts_nor_hangs_tx(data, soapy, place, words):
    flags = ["tx", "--input", "data", "--sink", f"{RADIO},throws={place}", *TUNED]
    assert words in call(sys.executable, "-c", QUICK_TO_GIVE_UP, *flags, env=soapy, status=1).stderr


EACH_COMMAND = """
import sys
from gnuradio.ofdm_im.cli.main import main
for line in sys.stdin:
    main([*line.split(), "--json"])
"""
REFUSALS = {
    "--freq 1G --gain 60": "from -10 to 50 dB",
    "--freq 1G --gain main=60": "MAIN must be from -10 to 50 dB",
    "--freq 1G --gain LNA=6": "Its stages are MAIN",
    "--freq 1G --antenna dish": "TX/RX, AUX",
    "--freq 1G --radio-channel 2": "cannot transmit on channel 2",
    "--freq 9G": "nearest is 6000000000",
    "--freq 1G --rate 90M": "it offers 100k to 20M",
    "--freq 1G --radio-rate 30M": "not --radio-rate 30M",
    "--freq 1G --radio-rate 4M --shift 1.5M": "The limit is ±1.109375 MHz",
}


def test_what_the_radio_cannot_do_is_refused_before_it_sends(folder, data, soapy):
    lines = [f"tx --input data --sink {RADIO} {flags}" for flags in REFUSALS]
    lines.append("tx --input data --sink soapy:driver=ofdmtest --freq 1G")
    report = call(sys.executable, "-c", EACH_COMMAND, input="\n".join(lines).encode(), env=soapy)
    *refusals, missing = (json.loads(x) for x in report.stderr.splitlines() if x.startswith("{"))
    for error, words in zip(refusals, REFUSALS.values(), strict=True):
        assert (error["status"], words in error["message"]) == (2, True), error
    assert (missing["status"], "--sink frames.sigmf-meta" in missing["message"]) == (1, True)
    assert not (folder / "air.cf32").exists()


EACH_RADIO = """
import shutil
from gnuradio import ofdm_im
for name, driver, gain in [
    ("pluto", "plutosdr,uri=usb:", None), ("lime", "lime", None),
    ("quiet", "sdrplay", 0), ("loud", "sdrplay", 48), ("named", "lime", "tia=6"),
]:
    source = ofdm_im.radio_source(f"soapy:{driver}", 915e6, rate=500e3, gain=gain)
    shutil.copy("air.cf32.log", name)
    del source
first = ofdm_im.radio_source("soapy:plutosdr,uri=usb:", 915e6)
try:
    ofdm_im.radio_sink("soapy:plutosdr,uri=usb:1.2.5", 915e6)
except ValueError as error:
    print(error)
"""


def test_the_defaults_suit_the_drivers_that_were_only_read(folder, soapy):
    expected = {
        "pluto": {"rate": 2.1e6, "bandwidth": 2e6, "agc": 0, "PGA": 36},
        "lime": {"rate": 1.5e6, "bandwidth": 1.4e6, "dc_removal": 1, "LNA": 15, "TIA": 9},
        "quiet": {"IFGR": 59, "RFGR": 9},  # these are reductions of the gain
        "loud": {"IFGR": 20, "RFGR": 0},
    }
    done = call(sys.executable, "-c", EACH_RADIO, env={**soapy, "AIR": "air.cf32"})
    for name, settings in expected.items():
        (folder / name).replace("air.cf32.log")
        assert told(folder).items() >= settings.items(), name
        assert 300e3 <= 915e6 - told(folder)["centre"] <= 350e3
    assert "TIA 0 dB" in done.text + done.stderr  # which is what it makes of 6
    assert "would be the Pluto that is open already" in done.text
