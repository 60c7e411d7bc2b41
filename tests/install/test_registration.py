"""`ofdm-im companion --register`, always under a HOME of the test's own."""

import os

import pytest
from commands import ROOT, call, ofdm_im
from gnuradio.ofdm_im.install import places, registration
from hypothesis import given
from hypothesis import strategies as st

SETTINGS = "# Mine\n[grc]\nlocal_blocks_path = /my/blocks\n[audio]\naudio_module = alsa\n"
LIBRARIES = (
    "import importlib.util as u, sys, numpy; from gnuradio import gr\n"
    "print(numpy.__file__, u.find_spec('numba'), u.find_spec('scipy').origin, sys.path)"
)


@pytest.fixture
def home(folder, monkeypatch):
    for name in list(os.environ):
        if name.startswith(("PYTHON", "GR_", "GRC_", "XDG_")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(folder / "Kim's home"))
    (folder / "Kim's home/.gnuradio").mkdir(parents=True)
    return folder / "Kim's home"


def files_in(home):
    paths = [*home.glob(".local/**/*.py*"), *home.glob("**/config.conf*")]
    return {path: path.read_bytes() for path in paths}


def test_plain_grcc_and_python_work_after_registering_and_all_is_undone(home):
    python = places.companions_python()
    (home / ".gnuradio/config.conf").write_text(SETTINGS)
    [site] = call(python, "-m", "site", "--user-site").text.splitlines()
    os.makedirs(site)
    before, libraries = files_in(home), call(python, "-c", LIBRARIES).text

    ofdm_im("companion", "--register")
    assert call(python, "-c", LIBRARIES).text == libraries
    loaded = call(python, "-c", "from gnuradio.ofdm_im import Link; Link()\n" + LIBRARIES).text
    assert loaded.split()[0] == libraries.split()[0]
    assert places.configured_block_paths()[0] == f"/my/blocks:{ROOT / 'grc'}"
    call(places.tool("grcc"), "--output", ".", ROOT / "examples/loopback_headless.grc")
    assert "200 received" in call(python, "loopback_headless.py").text

    ofdm_im("companion", "--unregister")
    assert files_in(home) == before
    assert not os.listdir(site)


def test_a_registration_that_does_not_work_leaves_nothing(home, app, monkeypatch):
    monkeypatch.setenv("GR_CONF_GRC_LOCAL_BLOCKS_PATH", "/overruled")
    monkeypatch.setattr(registration, "_TRIAL", places.MODULE)
    assert "nothing was changed" in app("companion --register", 1).err
    assert files_in(home) == {}
    assert "Nothing was registered" in app("companion --unregister").out


def test_a_foreign_module_is_neither_overwritten_nor_removed(home, app):
    forwarder = registration._targets()[2]
    forwarder.parent.mkdir(parents=True)
    forwarder.write_text("# someone else's\n")
    assert "is in the way" in app("companion --register", 1).err
    assert "Nothing was registered" in app("companion --unregister").out
    assert files_in(home) == {forwarder: b"# someone else's\n"}


@pytest.mark.parametrize(
    "names, is_dropped",
    [
        ("ofdm_im_link ofdm_im_transmitter ofdm_im_receiver", True),
        ("ofdm_im_link ofdm_im_transmitter ofdm_im_receiver ofdm_im_mine", False),
        ("ofdm_im_link ofdm_im_transmitter ofdm_im_receiver below/mine", False),
        ("ofdm_im_mine", False),
        ("ofdm_im_receiver", False),
        ("", False),
    ],
)
def test_only_a_copy_of_our_own_folder_leaves_the_search_path(folder, names, is_dropped):
    (folder / "below").mkdir()
    for name in names.split():
        (folder / f"{name}.block.yml").touch()
    assert registration.other_folders(str(folder)) == [str(folder)] * (not is_dropped)


@given(st.lists(st.sampled_from(["[grc]\nx = 1\n", "[LOG]\n", "# note\r\n", "a = \\1 é\n", "\n"])))
def test_the_rest_of_the_settings_stays_as_it_was_written(lines):
    changed = registration._with_folders(text := "".join(lines), [r"C:\1 blocks"])
    assert "[grc]\nlocal_blocks_path = C:\\1 blocks\n" in changed
    assert registration._with_folders(changed, []) == text
