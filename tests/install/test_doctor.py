"""`ofdm-im doctor` on installations that are broken on purpose."""

import re
import shutil

import numpy as np
import pytest
from commands import ROOT
from gnuradio.ofdm_im.install import checkup


@pytest.fixture
def shadow(folder, monkeypatch):
    """Puts a file ahead of everything on the path of the Pythons that the doctor starts."""
    monkeypatch.setenv("PYTHONPATH", str(folder))

    def put(name, text=""):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)

    return put


def test_a_healthy_installation_passes(app, monkeypatch):
    monkeypatch.setenv("GRC_BLOCKS_PATH", str(ROOT / "grc"))
    report = app("doctor").out
    assert "Companion finds the blocks" in report
    assert "fault" not in report
    assert re.search(r"link rate of up to [\d.]+ MS/s, or [\d.]+ MS/s", report)


@pytest.mark.parametrize(
    "answer, level, fix",
    [
        ((True, "a line of GNU Radio's log\n6.1 2.5"), "ok", ""),
        ((True, "2.4 0.85"), "warning", "give both ends a --rate under 0.85M"),
        ((False, "it crashed"), "fault", "`ofdm-im loopback` says more"),
    ],
)
def test_a_machine_that_is_too_slow_is_told_its_rate(monkeypatch, answer, level, fix):
    monkeypatch.setattr(checkup, "ask", lambda *_, **__: answer)
    assert checkup.check_speed()[::2] == (level, fix)


def test_an_upgraded_numpy_is_found(shadow):
    shadow("numpy/__init__.py", "__version__ = '9.0.0'")
    assert checkup.check_gnuradio().fix.endswith(f"pip install numpy=={np.__version__}")


@pytest.mark.parametrize(
    "name, fix", [("pmt.py", "uninstall pmt"), ("gnuradio/__init__.py", "delete")]
)
def test_a_file_that_hides_gnu_radio_is_found(shadow, name, fix):
    shadow(name)
    finding = checkup.check_gnuradio()
    assert (finding.level, name in finding.text, fix in finding.fix) == ("fault", True, True)


def test_a_copy_in_another_prefix_is_found(shadow):
    shadow("gnuradio/ofdm_im/__init__.py")
    assert checkup.check_module().fix == "uninstall one of the two"


def test_blocks_that_companion_cannot_see_or_sees_stale_are_found(folder, monkeypatch):
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.setenv("GRC_BLOCKS_PATH", "")
    monkeypatch.setenv("GR_CONF_GRC_GLOBAL_BLOCKS_PATH", str(folder / "system"))
    assert any("companion --register" in finding.fix for finding in checkup.check_companion())
    shutil.copytree(ROOT / "grc", "system")
    (folder / "system/ofdm_im_receiver.block.yml").write_text("id: ofdm_im_receiver")
    monkeypatch.setenv("GRC_BLOCKS_PATH", str(ROOT / "grc"))
    [fault] = [finding for finding in checkup.check_companion() if finding.level == "fault"]
    assert str(folder / "system") in fault.text
