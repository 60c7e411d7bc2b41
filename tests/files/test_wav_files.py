"""IQ WAV and GQRX files as other programs save them, and ours as other programs read them."""

import contextlib
import struct
import wave
from pathlib import Path

import numpy as np
import pytest
from captures import (
    DATA,
    SDRPP,
    SHORTS,
    TUNED,
    auxi,
    capture,
    chunk,
    fmt,
    pairs,
    riff,
)
from commands import events
from gnuradio.ofdm_im.files.sample_files import open_recording
from gnuradio.ofdm_im.files.sample_formats import SampleFormat
from gnuradio.ofdm_im.files.wav_files import wav_header
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import wavfile

WAVS = {
    "auxi": ("a.wav", riff(fmt(), auxi(433_620_000), DATA)),
    "auxi is finer": (
        "SDRSharp_20260101_120000Z_433000kHz_IQ.wav",
        riff(fmt(), auxi(433_620_000), DATA),
    ),
    "auxi is XML": (SDRPP, riff(fmt(), chunk(b"auxi", "<?xml?>".encode("utf-16-le") * 9), DATA)),
    "SDR#": ("SDRSharp_20260101_120000Z_433620000Hz_IQ.WAV", riff(fmt(), DATA)),
    "SDR# in kHz": ("SDRSharp_20260101_120000Z_433620kHz_IQ.wav", riff(fmt(), DATA)),
    "odd chunks": (SDRPP, riff(chunk(b"JUNK", b"odd"), fmt(), DATA, chunk(b"id3 ", b"tag"))),
    "killed": (SDRPP, riff(fmt(), chunk(b"data", SHORTS, size=0))),
    "size wrapped": (SDRPP, riff(fmt(), chunk(b"data", SHORTS, size=4000))),
    "cut": (SDRPP, riff(fmt(), chunk(b"data", SHORTS + b"x", size=10**9))),
    "size unknown": (SDRPP, wav_header(SampleFormat("ci16"), 2e6) + SHORTS + b"cut"),
    "KiwiSDR": (
        SDRPP,
        riff(
            fmt(),
            *(
                chunk(b"kiwi", bytes(10)) + chunk(b"data", SHORTS[start : start + 64])
                for start in range(0, len(SHORTS), 64)
            ),
        ),
    ),
    "RF64": (
        SDRPP,
        riff(
            chunk(b"ds64", struct.pack("<QQQI", 0, len(SHORTS), 0, 0)),
            fmt(),
            chunk(b"data", SHORTS, size=0xFFFFFFFF),
            name=b"RF64",
        ),
    ),
    "extensible, 24 bits": (
        SDRPP,
        riff(
            fmt(0xFFFE, bits=24, extra=struct.pack("<HHIH14x", 22, 24, 3, 1)),
            chunk(b"data", pairs("<i4", 2**31).view("u1").reshape(-1, 4)[:, 1:].tobytes()),
        ),
    ),
    "GQRX": ("gqrx_20260101_120000_433620000_2000000_fc.raw", capture().tobytes()),
}


@pytest.mark.parametrize("case", WAVS)
def test_a_capture_gives_its_rate_and_centre(app, case):
    name, contents = WAVS[case]
    Path(name).write_bytes(contents)
    assert app(f"rx --source {name} {TUNED}").out == "hello"
    np.testing.assert_allclose(open_recording(name).read(), capture(), atol=1e-4)


@pytest.mark.parametrize(
    "dtype, scale, zero", [("u1", 127, 128), ("i2", 32767, 0), ("i4", 2**31, 0), ("f4", 1, 0)]
)
def test_each_wav_that_scipy_writes_is_read(app, dtype, scale, zero):
    wavfile.write(SDRPP, 2_000_000, pairs(dtype, scale, zero))
    assert app(f"rx --source {SDRPP} {TUNED} --format cf32").out == "hello"


def test_a_centre_past_32_bits_is_taken_nearest_to_freq(app):
    """SDRangel puts no frequency in the name."""
    Path("rec.wav").write_bytes(riff(fmt(), auxi(5_800_000_000 % 2**32), DATA))
    assert app("rx --source rec.wav --raw --rate 500k --freq 5800.3M").out == "hello"


def test_a_centre_past_32_bits_comes_from_the_name(folder):
    name = "SDRSharp_20260101_120000Z_5800000000Hz_IQ.wav"
    Path(name).write_bytes(riff(fmt(), auxi(5_800_000_000 % 2**32), DATA))
    assert open_recording(name).description.frequency == 5.8e9


@pytest.mark.parametrize(
    "contents, flags, words",
    [
        (riff(fmt(channels=1), DATA), "", "two channels"),
        (riff(fmt(kind=85), DATA), "", "compressed"),
        (riff(fmt()), "", "cut or damaged"),
        (SHORTS, "", "give --format"),
        (riff(fmt(), DATA), "--rate 3M", "The recording states a rate of 2 MS/s"),
        (riff(fmt(), DATA), "--rate 500k --freq 435M", "and a centre of 433.62 MHz"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wav_that_cannot_serve_says_why(app, contents, flags, words):
    Path(SDRPP).write_bytes(contents)
    assert words in app(f"rx --source {SDRPP} {flags}", 2).err


@settings(max_examples=150)
@given(
    st.lists(st.tuples(st.integers(0, 250), st.integers(0, 255)), max_size=6), st.integers(0, 400)
)
def test_a_damaged_wav_is_read_or_refused(tmp_path_factory, changes, length):
    damaged = bytearray(riff(fmt(), auxi(1), chunk(b"data", bytes(200))))
    for place, value in changes:
        damaged[place] = value
    (path := tmp_path_factory.getbasetemp() / "damaged.wav").write_bytes(damaged[:length])
    with contextlib.suppress(ValueError):
        assert len(open_recording(path).read()) <= length / 2


@pytest.mark.parametrize(
    "flags, dtype", [("", "i2"), ("--format cf32", "f4"), ("--format cu8", "u1")]
)
def test_our_wav_states_everything_and_others_read_it(app, data, flags, dtype):
    link = "--layout paper --candidates 4 --rate 250k --radio-rate 1M --shift -200k --swap-iq"
    done = app(f"tx --input data --sink air.wav --freq 1G {link} {flags} --json")
    rate, stored = wavfile.read("air.wav")
    assert (rate, stored.dtype) == (1e6, dtype)
    assert stored.shape == (events(done.err)["summary"]["samples"], 2)
    if dtype != "f4":
        with wave.open("air.wav") as file:
            assert file.getnframes() == len(stored)
    for more in ("", "--freq 1G"):
        app(f"rx --source air.wav --output copy {more}")
        assert Path("copy").read_bytes() == data


def test_a_wav_past_4_gib_becomes_rf64(folder):
    size = 5 << 30
    with open("long.wav", "wb") as file:
        file.write(header := wav_header(SampleFormat("ci16"), 2e6, size))
        file.truncate(len(header) + size)  # a sparse file
        file.seek(0, 2)
        file.write(chunk(b"id3 ", b"tags"))
    assert struct.unpack_from("<4sI8sIQQ", header) == (
        b"RF64", 2**32 - 1, b"WAVEds64", 28, len(header) + size - 8, size,
    )  # fmt: skip
    assert len(header) == len(wav_header(SampleFormat("ci16"), 2e6))
    assert len(open_recording("long.wav")) == size // 4
