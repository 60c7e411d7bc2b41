"""Both channels of a B210, and two RTL-SDRs, through their real drivers."""

import pytest
from commands import events
from stand_ins import app_with, program_with, told

PATIENT = {"B210_RX_SLACK": 60}
DONGLES = "soapy:rtlsdr,serial=1 soapy:rtlsdr,serial=2"
AIR = {"AIR": "air", "PPM": 10, "SECOND_PPM": -20}


def test_both_channels_of_a_b210_are_received_and_recorded(app, folder, data):
    app("tx --input data --sink air.cf32")
    tuned = "uhd:type=b200 --freq 915M --rate 250k --radio-channel 0,1 --gain 30"
    line = f"rx --source {tuned} --duration 100 --json --record both.sigmf-meta"
    received = app_with("b210", line, AIR_IN="air.cf32", **PATIENT)
    assert received.stdout == data
    assert min(events(received.stderr)["summary"]["antenna_snr_db"]) > 30
    log = told("b210.log")
    assert log["rx_channel"] == [0, 1]
    assert log["rx_centre"] == pytest.approx([915e6, 915e6], abs=10)
    app("rx --source both-0.sigmf-meta both-1.sigmf-meta --output out")
    assert (folder / "out").read_bytes() == data


TWO_OUTPUTS = """
import faulthandler, time
from gnuradio import gr, ofdm_im
faulthandler.dump_traceback_later(150, exit=True)  # so that a hang says where it is
top, packets = gr.top_block(), []
source = ofdm_im.radio_source("uhd:type=b200", 915e6, 250e3, gain=20, channel=[0, 1])
rx = ofdm_im.receiver(on_packet=packets.append, sample_rate=250e3, antennas=2, max_skew=0)
for port in (0, 1):
    top.connect((source, port), (rx, port))
source.set_gain(33)
top.start()
while len(packets) < 3:
    time.sleep(0.05)
top.stop()
top.wait()
print("gains", source.device.get_gain(0), source.device.get_gain(1))
print("heard", min(packets[2].antenna_snr_db) > 20)
"""


def test_a_radio_source_has_an_output_for_each_channel(app, data):
    app("tx --input data --sink air.cf32")
    done = program_with("b210", TWO_OUTPUTS, AIR_IN="air.cf32", **PATIENT)
    assert "gains 33.0 33.0\nheard True" in done.text


@pytest.fixture
def on_air(data):
    """With repair packets, since two antennas at −0.4 dB still lose one frame in a thousand."""
    line = "tx --input data --sink soapy:hackrf --freq 915M --rate 1M --packet-size 100 --level -9"
    app_with("hackrf", f"{line} --redundancy 20", **AIR)
    return data


def test_two_rtl_sdrs_30_ppm_apart_get_a_file_that_one_cannot(on_air):
    tuned, noisy = "--freq 915M --rate 1M --json", {**AIR, "NOISE": 27}
    both = app_with("rtlsdr", f"rx --source {DONGLES} {tuned} --duration 30", **noisy)
    assert both.stdout == on_air
    assert max(events(both.stderr)["summary"]["antenna_snr_db"]) < 0.5  # and one needs 1.2 dB


def test_one_of_two_rtl_sdrs_may_be_unplugged(on_air):
    line = f"rx --source {DONGLES} --freq 915M --rate 1M --ppm 10 -20 --raw --duration 6 --json"
    done = events(app_with("rtlsdr", line, SECOND_UNPLUG=0.06, **AIR).stderr)
    assert "without antenna 1: the radio has stopped" in done["warning"]["message"]
    assert done["progress"]["antenna_snr_db"] is None  # the last second had no packet
    assert None not in done["summary"]["antenna_snr_db"]
    assert done["summary"]["bytes"] > len(on_air)
    assert done["summary"]["frames"] == done["summary"]["packets"]
    assert abs(done["summary"]["carrier_offset"]) < 0.05
