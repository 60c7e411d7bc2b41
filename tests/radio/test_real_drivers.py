"""The real SoapyHackRF and SoapyRTLSDR, over the stand-ins in libhackrf.cpp and librtlsdr.cpp."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest
from commands import ROOT, call, events, ofdm_im, started
from companion import platform
from flowgraphs import eventually

MODULES = ("libHackRFSupport.so", "librtlsdrSupport.so")


@pytest.fixture(scope="module")
def drivers(tmp_path_factory):
    """The environment in which SoapySDR has these two drivers and no other, so nothing searches."""
    place = tmp_path_factory.mktemp("drivers")
    for name in MODULES:
        patterns = (f"lib*/{arch}SoapySDR/modules*/{name}" for arch in ("", "*/"))
        found = [path for pattern in patterns for path in Path(sys.base_prefix).glob(pattern)]
        if not found:
            pytest.skip(f"SoapySDR's {name} is not installed")
        (place / name).symlink_to(found[0])
    sources = [Path(__file__).with_name(name) for name in ("libhackrf.cpp", "librtlsdr.cpp")]
    library = tmp_path_factory.mktemp("usb") / "stand-ins.so"
    flags = ["-std=c++17", "-O2", "-ffast-math", "-fPIC", "-c"]
    subprocess.run(["g++", *flags, *sources], cwd=library.parent, check=True)
    subprocess.run(["g++", "-shared", *library.parent.glob("*.o"), "-o", library], check=True)
    paths = {"SOAPY_SDR_ROOT": place, "SOAPY_SDR_PLUGIN_PATH": place, "LD_PRELOAD": library}
    return {**paths, "AIR": "air", "PPM": 30}


def told(radio):
    """Every value that each setting of the radio was given, in order."""
    values = {}
    for name, value in (line.split() for line in Path(f"air.{radio}").read_text().splitlines()):
        values.setdefault(name, []).append(float(value))
    return values


@pytest.mark.parametrize(
    "size, rate, rx_rate, correction, offset",
    [(700, "500k", 1.5e6, 30, 0), (300_000, "2M", 2.4e6, 0, -0.88)],
)
def test_a_file_crosses_from_a_hackrf_to_an_rtl_sdr(
    folder, rng, drivers, size, rate, rx_rate, correction, offset
):
    (folder / "data").write_bytes(data := rng.bytes(size))
    tuned = ["--freq", "915M", "--rate", rate, "--json"]
    sent = ofdm_im("tx", "--input", "data", "--sink", "soapy:hackrf", *tuned, env=drivers)
    flags = ["--source", "soapy:rtlsdr", "--ppm", correction, "--duration", "100"]
    received = ofdm_im("rx", *flags, *tuned, env=drivers)
    assert received.stdout == data
    summary = events(received.stderr)["summary"]
    assert summary["carrier_offset"] == pytest.approx(offset, abs=0.05)  # 30 ppm of 915 MHz
    assert (summary["bad_crcs"], summary["overflows"]) == (0, 0)
    hackrf, rtlsdr, chosen = told("hackrf"), told("rtlsdr"), events(sent.stderr)["settings"]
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


def test_a_hackrfs_amplifier_stays_off_until_it_is_named_and_its_limits_hold(folder, drivers):
    printed = call(sys.executable, "-c", GAINS, env=drivers).text
    default, overall, named, sending = map(told, range(4))
    assert (default["amp"], default["lna"][-1], default["vga"][-1]) == ([0], 16, 16)
    assert (overall["amp"], overall["lna"][-1], overall["vga"][-1]) == ([0], 24, 46)
    assert (named["amp"][-1], named["lna"][-1], named["vga"][-1]) == (1, 16, 4)
    assert (sending["amp"][-1], sending["txvga"][-1]) == (1, 0)
    assert "\n-1200000.0\n" in printed  # near the end of its range, the shift changes sides
    assert "It tunes from 0 to 7.25G" in printed
    assert "it offers 1M, 2M, 3M" in printed


def test_the_examples_work_from_a_hackrf_to_an_rtl_sdr(folder, drivers):
    for name in ("sdr_transmitter", "sdr_receiver"):
        platform().load_and_generate_flow_graph(str(ROOT / f"examples/{name}.grc"), str(folder))
    sender = [sys.executable, "sdr_transmitter.py"]
    assert "--freq 915M" in call(*sender, env=drivers, status=1).stderr
    with started(*sender, "--freq", "915M", env=drivers) as process:
        eventually(lambda: Path("air").exists() and Path("air").stat().st_size > 600_000, 60)
        process.send_signal(signal.SIGTERM)
    listener = [sys.executable, "-u", "sdr_receiver.py", "--driver", "rtlsdr", "--freq", "915M"]
    with open("printed", "wb") as printed, started(*listener, env=drivers, stdout=printed):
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


def test_the_sink_block_ends_only_when_its_last_burst_has_left(app, drivers):
    call(sys.executable, "-c", LAST_BURST, env=drivers)
    heard = app("rx --source air --format ci8 --radio-rate 8M --shift 1.2M --raw").out
    assert heard == "a" * 1000 + "b" * 1000 + "c" * 1000
