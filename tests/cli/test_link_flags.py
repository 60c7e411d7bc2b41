"""The flags of a link, alone and on top of a recording's or a drive's own link."""

import argparse
import json

import pytest
from gnuradio.ofdm_im import Drive, DriveSetting, Link
from gnuradio.ofdm_im.cli.options.link import add_link_arguments, link_from

WIDE = Link(n=13, k=9, order=256, rate="5/6", code="ldpc", fft_size=256, prefix=16)


def link_of(flags, stored=None):
    add_link_arguments(parser := argparse.ArgumentParser())
    return link_from(parser.parse_args(flags.split()), stored)


@pytest.mark.parametrize(
    ("flags", "stored", "expected"),
    [
        ("--code LDPC --order qam256", None, Link(order=256, code="ldpc")),
        ("--code-rate 5/6", None, Link(rate="5/6", code="ldpc")),
        ("--layout 256/16/208", None, Link(fft_size=256, prefix=16)),
        ("--layout paper --prefix 8", None, Link("128/8/64", n=16)),
        ("--data-carriers 35", None, Link("64/16/35", n=5)),
        ("--fft-size 256", WIDE, WIDE),
        ("--prefix 32", WIDE, WIDE.replace(layout="256/32/208")),
        ("--fft-size 512", WIDE, WIDE.replace(layout="512/128/416")),
        ("--layout default", WIDE, WIDE.replace(layout="default", n=4, k=2)),
        ("--n 8", WIDE, WIDE.replace(n=8, k=2)),
        ("--code convolutional", WIDE, WIDE.replace(code="convolutional", rate="2/3")),
        ("--code-rate none", WIDE, WIDE.replace(code="convolutional", rate="none")),
        ("--code-rate 1/2", WIDE, WIDE.replace(rate="1/2")),
    ],
)
def test_flags_change_what_they_name_and_what_that_rules_out(flags, stored, expected):
    assert link_of(flags, stored) == expected


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--code convolutional --code-rate 5/6", "needs the code 'ldpc'"),
        ("--code ldpc --code-rate none", "needs the code 'convolutional'"),
        ("--fft-size 100", "fft_size must be one of 64"),
        ("--prefix 0", "prefix must be a whole number from 2 to 32"),
        ("--data-carriers 52", "data_carriers must be a whole number from 16 to 48"),
        ("--layout wide", "layout must be one of"),
        ("--order 8", "a frame cannot carry --order 8"),
    ],
)
def test_an_impossible_link_is_refused_by_name(app, data, flags, message):
    assert message in app(f"tx --input data --sink out.cf32 {flags}", status=2).err


def test_a_recording_of_a_new_link_opens_without_flags(app, data, folder):
    flags = "--fft-size 256 --prefix 16 --n 13 --k 9 --order 256 --code-rate 5/6"
    app(f"tx --input data --sink air.sigmf-meta {flags}")
    stored = json.loads((folder / "air.sigmf-meta").read_text())["global"]["ofdm_im:link"]
    assert (stored["version"], Link.from_dict(stored)) == (2, WIDE)
    app("rx --source air.sigmf-meta --output copy")
    assert (folder / "copy").read_bytes() == data
    assert "drop those flags" in app("rx --source air.sigmf-meta --layout default", status=1).err


def test_the_loopback_carries_a_file_on_a_new_link(app, data):
    flags = "--fft-size 1024 --prefix 64 --data-carriers 800 --code ldpc --snr 8"
    assert json.loads(app(f"loopback --input data --json {flags}").out)["identical"]


def test_flags_change_a_drives_link_and_not_the_default_one(app, data, folder):
    wide = Link(n=13, k=9, fft_size=256, prefix=16)
    Drive(wide, [DriveSetting(gain=1.0, clip_db=6.0)], limit=1.0, full_scale=1.0).save("drive.json")
    send = "tx --input data --sink air.sigmf-meta --drive drive.json --redundancy 20"
    assert "was tuned for" not in app(send).err
    assert "was tuned for n=13 k=9" in app(f"{send} --k 7 --code ldpc").err
    stored = json.loads((folder / "air.sigmf-meta").read_text())["global"]["ofdm_im:link"]
    assert Link.from_dict(stored) == wide.replace(k=7, code="ldpc")
    app("rx --source air.sigmf-meta --output copy")
    assert (folder / "copy").read_bytes() == data
