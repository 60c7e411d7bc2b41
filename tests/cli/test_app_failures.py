"""The apps end promptly, with a message and the right status, and lose nothing."""

import json
import os
import resource
import signal

import pytest
from commands import OFDM_IM, ofdm_im, started
from gnuradio.ofdm_im import Demodulator


@pytest.mark.parametrize(
    "line, words",
    [
        ("tx --input nothing --sink air.cf32", "cannot read nothing"),
        ("tx --input . --sink air.cf32", "cannot read ."),
        ("tx --input data --sink air.bin", "--format"),
        ("tx --input data --sink air.wav --format ci8", "WAV cannot hold"),
        ("tx --input data --sink air.sigmf.gz", "Write to air.sigmf-meta"),
        ("tx --input data --sink air.cf32 --shift -300k", "The limit is"),
        ("rx --source - --rate 2M --radio-rate 1M", "1 to 1,000 times"),
        ("tx --input data --sink nowhere/air.cf32", "no folder nowhere"),
        ("tx --input data --sink data --format cf32", "also the file being read"),
        ("tx --input /dev/null --sink - --raw --repeat", "nothing to repeat"),
        ("tx --input data --sink air.cf32 --repeat", "fill the disk"),
        ("tx --input data --sink air.cf32 --k 9", "k must be"),
        ("tx --input data --sink air.cf32 --packet-size 5000", "from 1 to 4095"),
        ("tx --input data --sink air.cf32 --freq 2,4G", "point for decimals"),
        ("tx --input data --sink air.cf32 --candidates data", "not valid JSON"),
        ("tx --input data --sink air.cf32 --rate 1/2", "is --code-rate"),
        ("tx --input udp:99999 --sink air.cf32", "1 to 65535"),
        ("tx --input data --sink soapy:driver=ofdmtest", "needs a frequency"),
        ("rx --source nothing.cf32 --output copy", "nothing.cf32"),
        ("rx --source nothing.sigmf-meta --output copy", "nothing.sigmf-meta"),
        ("loopback --snr loud", "cannot read 'loud'"),
        ("loopback --hpa valve", "rapp"),
        ("loopback --input data --output .", "it is a folder"),
    ],
)
def test_bad_usage_is_explained_and_leaves_no_file(app, folder, data, line, words):
    assert words in app(line, 2).err
    assert os.listdir() == ["data"]
    assert (folder / "data").read_bytes() == data


@pytest.mark.parametrize(
    "fields, words",
    [
        ({"core:datatype": "rf32_le"}, "complex samples"),
        ({"core:datatype": None}, "not valid SigMF"),
        ({"ofdm_im:link": {"version": 3}}, "upgrade"),
        ({"ofdm_im:link": {"version": 1, "n": 7}}, "n must be"),
        ({"ofdm_im:link": {"version": 1, "candidates": "data"}}, "number or a table"),
    ],
)
def test_a_recording_that_cannot_be_read_says_why(app, folder, data, fields, words):
    app("tx --input data --sink air.sigmf-meta")
    meta = json.loads((folder / "air.sigmf-meta").read_text())
    meta["global"].update(fields)
    (folder / "air.sigmf-meta").write_text(json.dumps(meta))
    assert words in app("rx --source air.sigmf-meta --output copy", 2).err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(
    "line",
    [
        "tx --sink old.cf32",
        "rx --source - --output old.cf32",
        "loopback --input - --output old.cf32",
    ],
)
def test_a_signal_ends_an_app_that_waits_for_input(folder, line, number):
    (folder / "old.cf32").write_text("precious")
    with started(*OFDM_IM, *line.split()) as process:
        process.stdin.write(bytes(200_000))  # more than a pipe holds, so the app is at work
        process.stdin.flush()
        process.send_signal(number)
        assert process.wait(30) == 128 + number
        message = process.stderr.read().decode()
    assert ("interrupted" if number == signal.SIGINT else "terminated") in message
    assert "Traceback" not in message
    assert (folder / "old.cf32").read_text() == "precious"
    assert not list(folder.glob(".*"))


def test_a_signal_ends_an_app_whose_reader_is_stuck(data):
    with started(*OFDM_IM, "tx", "--input", "data", "--sink", "-") as process:
        process.stdout.read(1)
        process.terminate()
        assert process.wait(30) == 143


def test_a_closed_pipe_is_a_failure(data):
    with started(*OFDM_IM, "tx", "--input", "data", "--sink", "-") as process:
        process.stdout.read(1)
        process.stdout.close()
        assert process.wait(30) == 1
        assert process.stderr.read().decode().strip().endswith("has closed the pipe")


@pytest.mark.parametrize("command", ["tx --input data --sink", "rx --source air.cf32 --output"])
def test_a_full_disk_is_a_failure_that_keeps_the_old_file(app, folder, data, command):
    app("tx --input data --sink air.cf32")
    app("rx --source air.cf32")  # so that no kernel has to be cached under the limit
    assert "No space left" in app(f"{command} /dev/full", 1).err

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    (folder / "old.cf32").write_text("precious")
    done = ofdm_im(*command.split(), "old.cf32", status=1, preexec_fn=small_disk)
    assert "cannot write old.cf32" in done.stderr
    assert (folder / "old.cf32").read_text() == "precious"
    [partial] = folder.glob("old*partial*")
    assert partial.name in done.stderr
    assert partial.stat().st_size == 2000


def test_an_exception_in_a_block_ends_the_app(app, monkeypatch):
    monkeypatch.setattr(Demodulator, "prepare", lambda self: None)
    monkeypatch.setattr(Demodulator, "store", lambda *_: 1 / 0)
    assert "ofdm_im.receiver failed: ZeroDivisionError" in app("loopback", 1).err


def test_a_loopback_advises_more_back_off_only_if_it_has_an_amplifier(app, data):
    line = "loopback --input data --snr -10 --hpa"
    assert "Raise --snr, --backoff or --redundancy" in app(f"{line} rapp", status=1).out
    assert "Raise --snr or --redundancy" in app(f"{line} none", status=1).out


def test_a_sink_may_link_to_nowhere_but_not_to_itself(app, folder, data):
    (folder / "nowhere.wav").symlink_to("/dev/null")
    app("tx --input data --sink nowhere.wav")
    (folder / "itself.cf32").symlink_to("itself.cf32")
    assert "back to itself" in app("tx --input data --sink itself.cf32", 2).err
    assert "back to itself" in app("design --out itself.cf32", 2).err
