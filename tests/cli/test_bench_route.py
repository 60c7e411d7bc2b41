"""From recordings of an amplifier to its model, and from a drive to the transmitter."""

import json
import re

import numpy as np
import pytest
import scipy.signal
import true_amplifiers as true
from commands import ROOT
from gnuradio.ofdm_im import Drive, Limits, Link, MemoryPolynomial, Rapp
from gnuradio.ofdm_im.files import measurements
from gnuradio.ofdm_im.study.amplifier.bench import at_one_rate
from gnuradio.ofdm_im.study.tuning import Tuner

DRIVE = ROOT / "tests/fixtures/drive-v1.json"
RATES = "--rate 2M --radio-rate 8M --shift 0"


def amplified(recording):
    """The radio's full scale drives the amplifier 5 dB past saturation."""
    return true.filtered(1.8 * np.fromfile(recording, np.complex64))


def test_a_capture_from_a_second_radio_leads_to_a_drive_that_keeps_its_promise(app, folder, rng):
    (folder / "data").write_bytes(data := rng.bytes(400))
    app(f"tx --input data --level 4 {RATES} --sink sent.sigmf-meta")
    heard = true.second_radio(amplified("sent.sigmf-data"), 20, 10e3 / 8e6, 50_000.3, 150_000)
    (0.2 * (heard + true.noise(len(heard), 3e-5) + 0.03)).astype(np.complex64).tofile("air.cf32")
    app(f"rx --source air.cf32 {RATES} --record capture.sigmf-meta --output copy")
    printed = app("fit-hpa sent.sigmf-meta capture.sigmf-meta --plot fit.png").out
    assert float(re.search(r"(\S+) Hz", printed)[1]) == pytest.approx(10e3, abs=2)
    assert float(re.search(r"(\S+) ppm", printed)[1]) == pytest.approx(20, abs=0.5)

    tuner = Tuner(MemoryPolynomial.load("amplifier.json"), Link(), Limits(40))
    tuner.drive([tuner.best(True, True)]).save("drive.json")
    app(f"tx --input data --drive drive.json {RATES} --sink driven.cf32")
    output = amplified("driven.cf32")
    assert true.aclr_db(output) > 39.5
    assert np.var(output) > 0.5  # of the saturated power
    (0.2 * output).astype(np.complex64).tofile("air.cf32")
    app(f"rx --source air.cf32 {RATES} --output second")
    assert (folder / "second").read_bytes() == data


@pytest.mark.parametrize("stated", [True, False])
def test_a_recording_at_the_links_rate_meets_a_capture_at_another_rate_and_centre(folder, stated):
    sent = np.pad(true.frames(1)[1], 200)
    wide = scipy.signal.resample(sent, 5 * len(sent)) * np.exp(0.2j * np.pi * np.arange(12_000))
    fields = {"ofdm_im:rate": 2e6, "ofdm_im:shift": 1e6}
    pair = at_one_rate(
        measurements.Measured(sent, measurements.Description(2e6 if stated else None)),
        measurements.Measured(wide, measurements.Description(10e6, None, fields)),
    )
    assert (pair.rate, len(pair.sent), pair.cautions) == (8e6, 9600, ())
    assert np.std(pair.sent - pair.captured) < 0.03 * np.std(sent)


def test_a_capture_without_the_adjacent_channels_is_warned_of():
    same = measurements.Measured(true.frames(1)[1])
    assert "four times" in at_one_rate(same, same, 2e6, 2e6).cautions[0]


def test_a_clipped_capture_is_warned_of():
    x, y = true.measurement(true.filtered, backoff_db=4, snr_db=40, count=1)
    for rail, cautions in (2, 0), (0.75, 1):
        heard = y.view(float).clip(-rail, rail).view(complex)
        pair = at_one_rate(measurements.Measured(x), measurements.Measured(heard))
        assert sum("clipped" in caution for caution in pair.cautions) == cautions


def test_tx_gives_another_mode_its_own_clipping(app, data):
    drive = DRIVE.with_name("drive-v1-calibrated.json")
    app(f"tx --input data --drive {drive} --order 64 {RATES} --sink driven.cf32")
    output = true.Bench(true.rippled(0)).amplifier(np.fromfile("driven.cf32", np.complex64))
    (0.2 * output).astype(np.complex64).tofile("air.cf32")
    app(f"rx --source air.cf32 {RATES} --output copy")
    assert true.aclr_db(output) > 39.9


def test_of_a_long_capture_only_the_part_with_the_signal_is_read(folder, monkeypatch):
    monkeypatch.setattr(measurements, "_BLOCK", 100)
    capture = np.full(50_000, 0.5, np.complex64)
    capture[30_000:32_000] += (frame := true.frames(1)[1])
    capture.tofile("long.cf32")
    (part,) = measurements.read_measured("long.cf32", excerpt=True)
    assert len(part.samples) == 6400
    assert np.allclose(part.samples[30_000 - part.start :][:2000], frame + 0.5)


def test_the_loopback_runs_a_drive_on_its_own_amplifier_or_on_another(app, data):
    def report(flags):
        return json.loads(app(f"loopback --input data --json {flags}").out)

    Drive.load(DRIVE).limited_to(False, False).save("plain.json")
    own, other = report(f"--drive {DRIVE}"), report(f"--drive {DRIVE} --hpa saleh")
    assert own["identical"] and other["identical"]
    expected = Rapp()(Drive.load(DRIVE)(true.frames(10, size=511)[1]))
    assert own["aclr_db"] == pytest.approx(true.aclr_db(expected), abs=0.5)
    assert own["output_backoff_db"] == pytest.approx(-10 * np.log10(np.var(expected)), abs=0.1)
    assert other["aclr_db"] < own["aclr_db"] - 5
    assert report("--drive plain.json")["evm_db"] < own["evm_db"] - 3  # the blocks ran the drive
    assert "leave out --backoff" in app(f"loopback --drive {DRIVE} --backoff 3", status=2).err
    assert "another layout" in app(f"loopback --drive {DRIVE} --layout paper", status=2).err
