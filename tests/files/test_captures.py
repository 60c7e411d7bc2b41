"""Captures as other programs save them, and ours as other programs read them."""

import contextlib
import hashlib
import io
import json
import os
import struct
import tarfile
import threading
import wave
import zipfile
from pathlib import Path

import numpy as np
import pytest
import sigmf
from commands import ROOT, events
from gnuradio.ofdm_im import Drive, Link, demodulate, modulate
from gnuradio.ofdm_im.files.sample_files import open_recording
from gnuradio.ofdm_im.files.sample_formats import SampleFormat
from gnuradio.ofdm_im.files.wav_files import wav_header
from gnuradio.ofdm_im.power.drive import DriveSetting
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from scipy.io import wavfile

TUNED = "--raw --rate 500k --freq 433.92M"


def capture(text="hello"):
    """A link of 500 kS/s at 433.92 MHz, as heard at 2 MS/s around 433.62 MHz."""
    wide = signal.resample_poly(np.pad(modulate(text.encode()), 100), 4, 1)
    return (wide * np.exp(0.3j * np.pi * np.arange(len(wide)))).astype(np.complex64)


def pairs(dtype, scale=1, zero=0):
    return (capture().view(np.float32).reshape(-1, 2) * scale + zero).astype(dtype)


def chunk(name, contents, size=None):
    size = len(contents) if size is None else size
    return name + struct.pack("<I", size) + contents + bytes(len(contents) % 2)


def fmt(kind=1, channels=2, bits=16, extra=b""):
    step = channels * bits // 8
    fields = struct.pack("<HHIIHH", kind, channels, 2_000_000, 2_000_000 * step, step, bits)
    return chunk(b"fmt ", fields + extra)


def riff(*chunks, name=b"RIFF"):
    return chunk(name, b"WAVE" + b"".join(chunks))


def auxi(centre):
    return chunk(b"auxi", bytes(32) + struct.pack("<I", centre) + bytes(128))


SHORTS = pairs("<i2", 32767).tobytes()
DATA = chunk(b"data", SHORTS)
SDRPP = "baseband_433620000Hz_12-00-00_01-01-2026.wav"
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


def metadata(captures=({},), **fields):
    fields = {"datatype": "cf32_le", "sample_rate": 2e6, "version": "1.0.0", **fields}
    captures = [{"sample_start": 0, "frequency": 433.62e6, **each} for each in captures]
    named = [{f"core:{key}": value for key, value in d.items()} for d in (fields, *captures)]
    return json.dumps({"global": named[0], "captures": named[1:], "annotations": []}).encode()


def write_pair(samples, meta):
    Path("a.sigmf-data").write_bytes(samples)
    Path("a.sigmf-meta").write_bytes(meta)


@pytest.mark.parametrize("ending", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
@pytest.mark.parametrize("data_name", ["a.sigmf-data", "other.bin"])
def test_each_archive_that_the_sigmf_package_writes_is_read(app, ending, data_name):
    if ending != ".sigmf" and not hasattr(sigmf, "SIGMF_COMPRESSED_EXTS"):
        pytest.skip("this version of sigmf does not compress")
    capture().tofile(data_name)
    recording = sigmf.SigMFFile(json.loads(metadata()), data_file=data_name)
    recording.archive(f"my.capture{ending}")
    assert app(f"rx --source my.capture{ending} {TUNED}").out == "hello"
    assert len(open_recording(f"my.capture{ending}")) == len(capture())
    Path(f"cut{ending}").write_bytes(Path(f"my.capture{ending}").read_bytes()[:6000])
    assert "not a whole" in app(f"rx --source cut{ending}", 2).err


@pytest.mark.parametrize("kind", ["tar", "zip"])
def test_an_archive_pairs_its_recordings_by_name_and_skips_macos_twins(app, kind):
    members = {
        "one/._one.sigmf-meta": b"\0\5\26\7Mac OS X",
        "two/two.sigmf-data": capture("second").tobytes(),
        "one/one.sigmf-meta": metadata(datatype="ci16_le"),
        "two/two.sigmf-meta": metadata(),
        "one/one.sigmf-data": SHORTS,
    }
    with zipfile.ZipFile("a.sigmf", "w") if kind == "zip" else tarfile.open("a.sigmf", "w") as file:
        for name, contents in members.items():
            if kind == "zip":
                file.writestr(name, contents)
            else:
                (member := tarfile.TarInfo(name)).size = len(contents)
                file.addfile(member, io.BytesIO(contents))
    done = app(f"rx --source a.sigmf {TUNED}")
    assert done.out == "hello"
    assert "holds 2 recordings, and the first is read: one.sigmf-meta" in done.err


@pytest.mark.parametrize("first", [1_000_000, 0])
def test_headers_are_skipped_when_the_samples_are_numbered_from_an_offset(app, first):
    raw = capture().tobytes()
    captures = [{"sample_start": first + start, "header_bytes": 3} for start in (0, 1000)]
    write_pair(b"one" + raw[:8000] + b"two" + raw[8000:], metadata(captures, offset=1_000_000))
    np.testing.assert_array_equal(open_recording("a.sigmf-meta").read(), capture())


def test_numbers_as_text_are_read_and_a_retuning_is_mentioned(app):
    captures = [{"frequency": "433620000"}, {"sample_start": "9000", "frequency": 1e9}]
    write_pair(capture().tobytes(), metadata(captures, sample_rate="2e6"))
    done = app(f"rx --source a.sigmf-meta {TUNED}")
    assert (done.out, "was retuned" in done.err) == ("hello", True)


def test_a_pipe_has_a_front_end_too_and_refuses_wav(app):
    def piped(contents, status):
        writer = threading.Thread(target=Path("pipe").write_bytes, args=[contents], daemon=True)
        writer.start()
        return app("rx --source pipe --raw --rate 500k --radio-rate 2M --shift 300k", status)

    os.mkfifo("pipe")
    assert piped(capture().tobytes(), 0).out == "hello"
    assert "this is WAV" in piped(riff(fmt(), DATA), 2).err


def test_the_checksum_is_checked(app):
    raw = capture().tobytes()
    write_pair(raw, meta := metadata(sha512=hashlib.sha512(raw).hexdigest().upper()))
    assert app(f"rx --source a.sigmf-meta {TUNED}").out == "hello"
    write_pair(raw[:-8], meta)
    assert "core:sha512" in app(f"rx --source a.sigmf-meta {TUNED}", 2).err


@pytest.mark.parametrize("optional, status", [(True, 0), (False, 2)])
def test_an_unknown_extension_is_refused_unless_it_is_optional(app, optional, status):
    extensions = [{"name": "scrambler", "version": "1.0.0", "optional": optional}]
    write_pair(capture().tobytes(), metadata(extensions=extensions))
    assert ("'scrambler'" in app(f"rx --source a.sigmf-meta {TUNED}", status).err) != optional


def test_a_recordings_rate_is_named_when_it_differs_from_the_flags(app):
    write_pair(capture().tobytes(), metadata(sample_rate=4e6))
    done = app(f"rx --source a.sigmf-meta {TUNED} --radio-rate 2M")
    assert "overrules the recording, which states 4000000 S/s" in done.err
    assert (
        "recording at 4 MS/s; link at 500 kS/s" in app(f"rx --source a.sigmf-meta {TUNED}", 1).err
    )


def test_our_sigmf_marks_its_frames_at_the_recordings_rate(app, data, monkeypatch):
    monkeypatch.delattr(sigmf, "__specification__", raising=False)  # sigmf 1.2.0 has none
    app("tx --input data --sink air.sigmf-meta --rate 1M --radio-rate 3M --shift 700k --freq 1G")
    recording = sigmf.sigmffile.fromfile("air.sigmf-meta")
    recording.validate()
    assert recording.get_global_field("core:sample_rate") == 3e6
    assert recording.get_captures()[0]["core:frequency"] == 999.3e6
    wide = recording.read_samples()
    narrow = signal.resample_poly(wide * np.exp(-2j * np.pi * 7 / 30 * np.arange(len(wide))), 1, 3)
    marked = [(a["core:sample_start"], a["core:sample_count"]) for a in recording.get_annotations()]
    assert marked == [(3 * p.sample_offset, 3 * p.sample_count) for p in demodulate(narrow)]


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


def test_a_sigmf_pair_may_be_named_in_capitals(app, folder, data):
    app("tx --input data --sink AIR.SIGMF-META")
    assert sorted(path.name for path in folder.glob("AIR*")) == ["AIR.SIGMF-DATA", "AIR.SIGMF-META"]
    for name in ("AIR.SIGMF-META", "AIR.SIGMF-DATA"):
        app(f"rx --source {name} --output copy")
        assert (folder / "copy").read_bytes() == data
        assert "being read" in app(f"rx --source AIR.SIGMF-META --output {name}", 2).err
