"""Frame formats 1 and 2 side by side, and held to stored samples. Never remake those files."""

import binascii
import json

import numpy as np
import pytest
from commands import ROOT
from gnuradio.ofdm_im import Layout, Link, Mode, modulate
from gnuradio.ofdm_im.link.header_fields import Header, header_bytes, pack, unpack

FIXTURES = ROOT / "tests/fixtures"
CODINGS = [
    (order, rate, code)
    for code, last in [("convolutional", "none"), ("ldpc", "5/6")]
    for order in [2, 4, 16, 64, 256]
    for rate in ["1/2", "2/3", "3/4", last]
]


def shapes_of(layout):
    return [(n, k) for n in range(1, 65) if layout.data_carriers % n == 0 for k in range(1, n + 1)]


def test_the_largest_header_of_every_layout_fits():
    """A header depends only on the count of data carriers, and on whether the layout has a name."""
    layouts = [Link().grid, Link("paper").grid]
    for count in range(16, 1785):
        size = next(size for size in 2 ** np.arange(6, 12) if count <= 7 * size // 8 - 8)
        layouts.append(Layout.for_frames(size, size // 8, count))
    for layout in layouts:
        for coding in CODINGS[15], CODINGS[-1]:  # the last of each format
            header = Header(4095, Mode(*shapes_of(layout)[-1], *coding))
            assert unpack(layout, pack(layout, header)) == header
    assert set(map(header_bytes, layouts)) == {5, 6}


@pytest.mark.parametrize("name", ["default", "paper"])
def test_every_header_of_format_2_fails_the_check_of_format_1(name):
    layout = Link(name).grid
    for length, shape in enumerate(shapes_of(layout), 1):
        for order, rate, code in CODINGS:
            header = Header(32 * length, Mode(*shape, order, rate, code))
            packed = pack(layout, header)
            passes = binascii.crc_hqx(packed[:3], 0xFFFF) == int.from_bytes(packed[3:], "big")
            assert passes == (order <= 64 and code == "convolutional")
            assert unpack(layout, packed) == header


@pytest.mark.parametrize("version", [1, 2])
def test_frames_keep_the_samples_that_their_format_was_released_with(version):
    """Each array's name is a stored link. Processors round differently, hence the tolerance."""
    with np.load(FIXTURES / f"samples-v{version}.npz") as frames:
        assert len(frames.files) >= 4
        for name in frames.files:
            stored = json.loads(name.replace("|", "/"))
            link = Link.from_dict(stored)
            assert stored == link.to_dict()
            assert stored["version"] == version
            np.testing.assert_allclose(modulate(bytes(range(20)), link), frames[name], atol=1e-6)


def test_a_recording_of_frame_format_2_opens_without_flags(app):
    recording = FIXTURES / "recording-v2.sigmf-meta"
    assert json.loads(recording.read_text())["global"]["ofdm_im:link"]["version"] == 2
    assert app(f"rx --source '{recording}'").out == "Frame format 2: LDPC, 256-QAM, FFT of 256.\n"


def test_a_stored_link_of_a_later_format_asks_for_an_upgrade():
    with pytest.raises(ValueError, match="upgrade"):
        Link.from_dict({**Link(code="ldpc").to_dict(), "version": 3})
