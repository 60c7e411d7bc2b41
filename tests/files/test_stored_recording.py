"""What was recorded with a release opens in every later one. Never remake these files."""

from commands import ROOT


def test_a_recording_of_frame_format_1_opens_without_flags(app):
    recording = ROOT / "tests/fixtures/recording-v1.sigmf-meta"
    assert app(f"rx --source '{recording}'").out == "Frame format 1, with a user's candidates.\n"


def test_raw_frames_of_the_default_link_in_format_1_open(app):
    assert app(f"rx --source '{ROOT}/tests/fixtures/frames-v1.ci8'").out == "Frame format 1.\n"
