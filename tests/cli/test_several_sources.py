"""`rx` with an antenna for each of several recordings or pipes."""

import os
import threading

import numpy as np
import pytest
from commands import events
from gnuradio.ofdm_im import FRAME_POWER
from gnuradio.ofdm_im.dsp import channel
from gnuradio.ofdm_im.radio.front_end import FrontEnd
from gnuradio.ofdm_im.radio.pacing import side_by_side


@pytest.fixture
def weak(app, data, rng):
    """a.cf32 and b.cf32, half a second apart. Neither alone gives a packet."""
    app("tx --input data --sink clean.cf32 --packet-size 100")
    x = np.fromfile("clean.cf32", np.complex64)
    for name, y in (("a", x), ("b", channel.resample(np.pad(x, (1_000_000, 50)), 60))):
        channel.add_noise(y, -0.4, FRAME_POWER, rng).astype(np.complex64).tofile(f"{name}.cf32")
    return data


def test_two_recordings_give_what_neither_does_and_are_recorded_again(app, folder, weak):
    app("rx --source a.cf32 --output out", 1)
    summary = events(app("rx --source a.cf32 b.cf32 --output out --json --record c.sigmf-meta").err)
    assert (folder / "out").read_bytes() == weak
    assert summary["summary"]["antenna_snr_db"] == pytest.approx([-0.4, -0.4], abs=0.3)
    assert summary["summary"]["snr_db"] == pytest.approx(2.6, abs=0.3)
    assert (folder / "c-0.sigmf-data").read_bytes() == (folder / "a.cf32").read_bytes()
    app("rx --source c-1.sigmf-meta c-0.sigmf-meta --output again --record x.ci16 y.wav")
    assert (folder / "again").read_bytes() == weak
    assert (folder / "x.ci16").exists() and (folder / "y.wav").exists()


def test_a_pipe_and_a_recording_are_two_antennas(app, folder, weak):
    os.mkfifo("pipe")
    samples = (folder / "b.cf32").read_bytes()
    threading.Thread(target=(folder / "pipe").write_bytes, args=[samples], daemon=True).start()
    app("rx --source a.cf32 pipe --output out")
    assert (folder / "out").read_bytes() == weak


def test_recordings_may_differ_in_rate_and_a_dead_one_shows(app, folder, data):
    app("tx --input data --sink a.sigmf-meta --rate 1M --radio-rate 2.4M --shift 600k")
    app("tx --input data --sink b.sigmf-meta --rate 1M")
    np.zeros(9999, np.complex64).tofile("dead.cf32")
    printed = app("rx --source dead.cf32 a.sigmf-meta b.sigmf-meta --output out").err
    assert (folder / "out").read_bytes() == data
    assert "antennas nothing, " in printed
    assert printed.count("nothing") == 1


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("a.cf32 ./a.cf32", "the same one twice"),
        ("- -", "the same one twice"),
        ("a.cf32 soapy:rtlsdr", "but not both"),
        ("a.cf32 b c d e", "4 antennas at most"),
        ("a.cf32 --radio-channel 0,1", "Give each recording to --source"),
        ("a.cf32 b.sigmf-meta --ppm 1 2 3", "one for each source"),
        ("a.cf32 b.sigmf-meta --record x.cf32 y.cf32 z.cf32", "one for each antenna"),
        ("a.cf32 b.sigmf-meta --record x.cf32 x.cf32", "a file of its own"),
        ("a.cf32 b.sigmf-meta --record x.cf32 a.cf32", "the file being read"),
        ("a.cf32 b.sigmf-meta", "not of one link"),
    ],
)
def test_sources_that_cannot_go_together_are_refused(app, data, flags, cause):
    app("tx --input data --sink a.cf32")
    app("tx --input data --sink b.sigmf-meta --candidates 4")
    assert cause in app(f"rx --source {flags}", 2).err


def test_a_stream_that_fails_ends_the_others_only_if_all_do():
    def stream(fails):
        yield np.zeros(5, np.complex64)
        if fails:
            raise ValueError("unplugged")

    warnings, front_ends = [], [FrontEnd(1e6, 1e6)] * 2
    assert len(list(side_by_side([stream(False), stream(True)], front_ends, warnings.append))) == 2
    assert warnings == ["going on without antenna 1: unplugged"]
    with pytest.raises(ValueError, match="unplugged"):
        list(side_by_side([stream(True), stream(True)], front_ends, warnings.append))
