"""The real gr-iio, over the stand-in for libiio."""

import numpy as np
from commands import events
from gnuradio.ofdm_im import FrontEnd, demodulate
from stand_ins import app_with, program_with, told

TUNED = "pluto: --freq 915M --rate 500k"


def test_a_file_crosses_and_what_cannot_be_counted_is_unknown(data):
    sent = app_with("pluto", f"tx --input data --sink {TUNED}", AIR_OUT="air.cf32")
    assert "0 underruns" not in sent.stderr
    line = f"rx --source {TUNED} --gain 40 --duration 100 --json"
    received = app_with("pluto", line, AIR_IN="air.cf32")
    assert received.stdout == data
    assert events(received.stderr)["summary"]["overflows"] is None
    assert events(received.stderr)["summary"]["evm_db"] < -35
    assert {name: set(values) for name, values in told("pluto.log").items()} == {
        "in_out_voltage_filter_fir_en": {0},
        "out_altvoltage1_TX_LO_powerdown": {0},
        "out_altvoltage1_TX_LO_frequency": {914.65e6},
        "out_voltage_sampling_frequency": {2.1e6},
        "out_voltage_rf_bandwidth": {1.575e6},
        "out_voltage0_hardwaregain": {-89.75},
        "out_altvoltage0_RX_LO_frequency": {914.65e6},
        "in_voltage_sampling_frequency": {2.1e6},
        "in_voltage_rf_bandwidth": {1.575e6},
        "in_voltage0_gain_control_mode": {0},
        "in_voltage0_hardwaregain": {40},
    }


TWO_PLUTOS = """
from gnuradio import gr, ofdm_im
top = gr.top_block()
for number in (1, 2):
    sender, sink = ofdm_im.transmitter(), ofdm_im.radio_sink(f"pluto:ip:{number}", 1e9, 500e3)
    sink.set_freq(number * 1e9)
    top.connect(sender, sink)
    sender.send(b"from %d" % number)
    sender.finish()
top.run()
for place, freq, channel in [("pluto:", 100e6, 0), ("pluto:", 1e9, 1), ("pluto:ip:none", 1e9, 0)]:
    try:
        ofdm_im.radio_source(place, freq, channel=channel)
    except Exception as error:
        print(error)
"""


def test_two_plutos_are_two_radios_and_what_one_cannot_do_is_refused(folder):
    printed = program_with("pluto", TWO_PLUTOS, AIR_OUT="air").text
    for number in (1, 2):
        air = FrontEnd(500e3, 2.1e6, 350e3).down(np.fromfile(f"air{number}", np.complex64))
        assert [packet.payload for packet in demodulate(air)] == [b"from %d" % number]
        centres = told(f"pluto{number}.log")["out_altvoltage1_TX_LO_frequency"]
        assert centres[-1] == number * 1e9 - 350e3
    assert "cannot do --freq 100M" in printed
    assert "cannot receive on channel 1" in printed
    assert "no radio found for pluto:ip:none" in printed
