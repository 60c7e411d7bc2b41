"""A ~ means the home folder even where no shell expands it, as in --out=~/results."""

import os

import pytest
from commands import ofdm_im


@pytest.fixture
def home(folder, monkeypatch):
    (home := folder / "home").mkdir()
    monkeypatch.setenv("HOME", str(home))
    yield home
    assert not (folder / "~").exists()


@pytest.mark.parametrize(
    ("line", "result"),
    [
        ("ccdf --trials 100 --workers 1 --out=~/new", "ccdf.csv"),
        ("design --out=~/new/set.json", "set.json"),
    ],
)
def test_results_go_to_a_new_folder_there(app, home, line, result):
    app(line)
    assert (home / "new" / result).is_file()


def test_flowgraphs_are_compiled_to_a_folder_there(home):
    ofdm_im("companion", "--compile=~/new", "file_transfer")
    assert (home / "new/file_transfer.py").is_file()


def test_a_named_pipe_there_is_fed_and_not_replaced(app, data, home):
    os.mkfifo(pipe := home / "pipe")
    app("tx --input data --sink frames.cf32")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        app("rx --source frames.cf32 --output=~/pipe")
        assert pipe.is_fifo()
        assert reader.read() == data
