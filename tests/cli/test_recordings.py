"""`tx` and `rx` with a front end on pipes and recordings, and `rx --record`."""

import os
import threading
from pathlib import Path

import numpy as np
import pytest
from captures import DATA, SDRPP, TUNED, capture, fmt, pairs, riff
from commands import ROOT
from gnuradio.ofdm_im import Drive, Link
from gnuradio.ofdm_im.files.sample_files import open_recording
from gnuradio.ofdm_im.power.drive import DriveSetting
from scipy.io import wavfile


def test_a_pipe_has_a_front_end_too_and_refuses_wav(app):
    def piped(contents, status):
        writer = threading.Thread(target=Path("pipe").write_bytes, args=[contents], daemon=True)
        writer.start()
        return app("rx --source pipe --raw --rate 500k --radio-rate 2M --shift 300k", status)

    os.mkfifo("pipe")
    assert piped(capture().tobytes(), 0).out == "hello"
    assert "this is WAV" in piped(riff(fmt(), DATA), 2).err


@pytest.mark.parametrize("name", ["heard.sigmf-meta", "heard.wav"])
def test_a_record_holds_the_raw_samples_and_replays_without_flags(app, name):
    wavfile.write(SDRPP, 2_000_000, pairs("i2", 32767))
    app(f"rx --source {SDRPP} {TUNED} --record {name}")
    np.testing.assert_array_equal(open_recording(name).read(), open_recording(SDRPP).read())
    assert app(f"rx --source {name} --raw").out == "hello"
    assert "also the file being read" in app(f"rx --source {name} --record {name}", 2).err
    assert "a file of its own" in app(f"rx --source {SDRPP} --record {name} --output {name}", 2).err


def test_a_failure_before_any_sample_leaves_an_older_record(app):
    Path("old.cf32").write_text("precious")
    os.mkfifo("pipe")
    threading.Thread(target=Path("pipe").write_bytes, args=[riff(fmt())], daemon=True).start()
    app("rx --source pipe --record old.cf32", 2)
    assert Path("old.cf32").read_text() == "precious"


def test_a_record_on_a_full_disk_is_a_failure(app):
    capture().tofile("air.cf32")
    assert "No space left" in app("rx --source air.cf32 --record /dev/full", 1).err


@pytest.mark.parametrize("name", ["shifted-v1.wav", "shifted-v1.1.sigmf-meta"])
def test_a_stored_recording_with_a_front_end_opens_without_flags(app, name):
    assert app(f"rx --source '{ROOT}/tests/fixtures/{name}' --raw").out == "Off centre.\n"


def test_a_drive_is_sent_at_four_times_the_rate_with_its_own_link(app, data):
    link = Link(candidates=8)
    drive = Drive(link, [DriveSetting(gain=4.0, clip_db=1.0)], limit=2, full_scale=2)
    drive.save("drive.json")
    app("tx --input data --sink plain.cf32 --candidates 8")
    app("tx --input data --sink air.sigmf-meta --drive drive.json")
    driven = open_recording("air.sigmf-meta")
    assert driven.description.sample_rate == 8e6
    np.testing.assert_allclose(driven.read(), drive(np.fromfile("plain.cf32", "c8")) / 2, atol=1e-4)
    app("tx --input data --sink air.wav --drive drive.json --radio-rate 9M --level 6 --format cf32")
    assert 0.99 < np.abs(open_recording("air.wav").read()).max() <= 1
    app("rx --source air.wav --output copy")
    assert Path("copy").read_bytes() == data
    too_slow = "tx --input data --sink air.cf32 --drive drive.json --radio-rate 7M"
    assert "from 8 MS/s" in app(too_slow, 2).err
