"""SigMF as other programs save it, and ours as other programs read it."""

import hashlib
import io
import json
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
import sigmf
from captures import SHORTS, TUNED, capture, metadata, write_pair
from gnuradio.ofdm_im import demodulate
from gnuradio.ofdm_im.files.sample_files import open_recording
from scipy import signal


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
    write_pair(capture().tobytes(), metadata(captures, sample_rate="2e6", num_channels="1"))
    done = app(f"rx --source a.sigmf-meta {TUNED}")
    assert (done.out, "was retuned" in done.err) == ("hello", True)


def test_a_pair_without_a_checksum_is_read_to_its_last_whole_sample(folder):
    write_pair(capture().tobytes()[:-3], metadata())
    np.testing.assert_array_equal(open_recording("a.sigmf-meta").read(), capture()[:-1])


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


def test_a_sigmf_pair_may_be_named_in_capitals(app, folder, data):
    app("tx --input data --sink AIR.SIGMF-META")
    assert sorted(path.name for path in folder.glob("AIR*")) == ["AIR.SIGMF-DATA", "AIR.SIGMF-META"]
    for name in ("AIR.SIGMF-META", "AIR.SIGMF-DATA"):
        app(f"rx --source {name} --output copy")
        assert (folder / "copy").read_bytes() == data
        assert "being read" in app(f"rx --source AIR.SIGMF-META --output {name}", 2).err
