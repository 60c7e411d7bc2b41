"""`tune` through the real UHD, on a stand-in B210 that hears itself through an amplifier."""

import signal
import subprocess

import numpy as np
import pytest
import true_amplifiers as true
from commands import OFDM_IM, ROOT
from flowgraphs import eventually
from gnuradio.ofdm_im import Drive
from stand_ins import app_with, attached, told

RADIOS = "--sink uhd:type=b200 --source uhd:type=b200 --freq 915M --rate 250k"
LOG = "b210.log"
STORED = ROOT / "tests/fixtures/drive-v1-calibrated.json"
# On a busy machine the transmitter may run dry, which the command must notice, and try again.
BENCH = {"B210_AMPLIFIER": 4, "B210_TX_SLACK": 0, "B210_RX_SLACK": 30}


def test_one_command_gives_a_drive_that_holds_until_the_amplifier_changes(folder):
    done = app_with("b210", f"tune {RADIOS}", **BENCH)
    drive = Drive.load("drive.json")
    output = true.filtered(4 * drive(true.frames(3, size=1500)[1]))
    assert true.aclr_db(output) == pytest.approx(drive.setting.aclr_db, abs=0.5)
    assert drive.measured and drive.setting.aclr_db >= 40 and np.var(output) > 0.55
    assert f"a measured ACLR of {drive.setting.aclr_db:.1f} dB" in done.text
    assert "calibrating" in done.stderr
    assert (folder / "drive.png").read_bytes().startswith(b"\x89PNG")

    check = f"tune --check drive.json {RADIOS}"
    assert "still keeps" in app_with("b210", check, **BENCH).text
    drifted = app_with("b210", check, status=1, **BENCH | {"B210_AMPLIFIER": 4.6})
    assert "no longer keeps an ACLR of 40 dB" in drifted.stderr


def test_a_signal_stops_the_transmitter_and_leaves_no_drive(folder):
    command = attached("b210", *OFDM_IM, "tune", *RADIOS.split(), **BENCH)
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            eventually(lambda: (folder / LOG).exists() and len(told(LOG).get("tx_end", [])) > 2, 90)
            process.send_signal(signal.SIGTERM)
            assert process.wait(30) == 128 + signal.SIGTERM
        finally:
            process.kill()
    assert told(LOG)["tx_end"][-1] >= told(LOG)["tx_start"][-1]  # no burst was left open
    assert not (folder / "drive.json").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--sink uhd:type=b200", "give a radio as --sink and one as --source"),
        ("--sink a.cf32 --source b.cf32", "fit-hpa"),
        (f"--check {STORED}", "give a radio"),
        (f"{RADIOS} --hpa rapp", "leave out --hpa"),
        (f"{RADIOS} --check absent.json", "absent.json"),
    ],
)
def test_flags_that_cannot_measure_are_refused_before_a_radio_is_opened(folder, flags, message):
    assert message in app_with("b210", f"tune {flags}", status=2).stderr
    assert not (folder / LOG).exists()
