"""Each kind of output against each way to end: what had come is kept, and can be read again."""

import contextlib
import os
import re
import resource
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from commands import OFDM_IM, events, free_port, started, udp_socket
from flowgraphs import eventually
from gnuradio.ofdm_im import Link, modulate
from gnuradio.ofdm_im.cli.running import sources
from gnuradio.ofdm_im.errors import FlowgraphFailed
from gnuradio.ofdm_im.files import streams
from transfers import cut, sent

DATA = np.random.default_rng(0).bytes(40_000)
LINK = "--layout paper"  # so that a recording is useless without its metadata
RECORDINGS = ["air.cf32", "air.wav", "air.sigmf-meta"]


def full_disk(monkeypatch):
    """Files may grow no further than the largest is now."""
    most = max(path.stat().st_size for path in Path().rglob("*") if path.is_file())
    most = max(most, 2000)  # pytest keeps standard error in a file too
    resource.setrlimit(resource.RLIMIT_FSIZE, (most + 3, resource.RLIM_INFINITY))


def failed_rename(monkeypatch):
    def busy(*_):
        raise OSError(16, "Device or resource busy")

    for name in ("replace", "link"):
        monkeypatch.setattr(os, name, busy)


def failed_driver(_):
    raise FlowgraphFailed("the radio has gone")


def signalled(name):
    number = getattr(signal, name)
    return lambda _: signal.raise_signal(number), 128 + number


ENDS = {
    **{name: signalled(name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGRTMIN")},
    **{end.__name__: (end, 1) for end in (full_disk, failed_rename, failed_driver)},
}


@pytest.fixture(params=ENDS)
def ended(request, app, folder, monkeypatch):
    """Runs a command on `pieces` of input, with the end striking after half of them."""
    end, status = ENDS[request.param]
    monkeypatch.setattr("tempfile.tempdir", str(folder))

    def run(line, pieces):
        def reading(*_):
            yield from pieces[: len(pieces) // 2]
            end(patch)
            yield from pieces[len(pieces) // 2 :]

        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        with monkeypatch.context() as patch, contextlib.ExitStack() as stack:
            stack.callback(resource.setrlimit, resource.RLIMIT_FSIZE, limits)
            patch.setattr(sources, "read_pipe", reading)
            patch.setattr(streams, "read_available", reading)
            message = app(line, status).err
        assert not list(folder.rglob(".*"))
        return message

    return run


def frames(payloads):
    return [np.pad(modulate(payload, Link("paper")), (0, 160)) for payload in payloads]


def replayed(app, ending):
    """The payloads in the one recording that the folder holds."""
    [path] = Path().glob(f"air*{ending}")
    app(f"rx --source {path} --raw --output replayed {LINK * (ending == '.cf32')}")
    return Path("replayed").read_bytes()


@pytest.mark.parametrize("name", RECORDINGS)
def test_what_rx_has_recorded(app, ended, name):
    ended(
        f"rx --source /dev/null --raw --output /dev/null --record {name} {LINK}", frames(cut(DATA))
    )
    assert DATA.startswith(kept := replayed(app, Path(name).suffix))
    assert len(kept) >= len(DATA) // 2


@pytest.mark.parametrize("name", RECORDINGS)
def test_what_tx_has_recorded(app, ended, name):
    ended(f"tx --input /dev/null --raw --sink {name} {LINK}", cut(DATA))
    assert DATA.startswith(kept := replayed(app, Path(name).suffix))
    assert len(kept) >= len(DATA) // 2


@pytest.mark.parametrize("output", ["copy --raw", "copy", "inbox/"])
def test_the_bytes_that_rx_has_received(ended, folder, output):
    payloads = cut(DATA) if "raw" in output else sent(DATA)
    ended(f"rx --source /dev/null --output {output} {LINK}", frames(payloads))
    [kept] = [path.read_bytes() for path in folder.rglob("*") if path.is_file()]
    assert DATA.startswith(kept)
    assert len(kept) >= len(DATA) // 2 - 500


@pytest.mark.parametrize("output", ["copy", "inbox/", "/dev/zero"])
def test_the_bytes_behind_a_gap(request, ended, output):
    payloads = sent(DATA)
    del payloads[30], payloads[-6:]
    message = ended(f"rx --source /dev/null --output {output} {LINK}", frames(payloads))
    if "full_disk" in request.node.name and output == "/dev/zero":
        assert "cannot write" in message  # the disk that is full is the only place for them
        return
    kept = Path(re.search(r"What arrived is in (\S+),", message)[1]).read_bytes()
    expected = (DATA[:15_000] if output != "/dev/zero" else b"") + bytes(500) + DATA[15_500:]
    assert expected.startswith(kept)
    assert len(kept) >= (15_000 if "full_disk" in request.node.name else len(expected) - 20_500)


@pytest.mark.parametrize("name", RECORDINGS)
def test_after_an_error_an_older_recording_stays_beside_the_new(app, data, monkeypatch, name):
    def reading(*_):
        yield b"newer"
        failed_driver(None)

    app(f"tx --input data --raw --sink {name}")
    monkeypatch.setattr(streams, "read_available", reading)
    message = app(f"tx --input /dev/null --raw --sink {name}", 1).err
    assert app(f"rx --raw --source {message.split()[-1]}").out == "newer"
    app(f"rx --raw --source {name} --output copy")
    assert Path("copy").read_bytes() == data


@pytest.mark.parametrize("name", RECORDINGS)
def test_no_samples_make_no_recording(app, name):
    assert "nothing was recorded" in app(f"rx --source /dev/null --record {name}", 1).err
    assert not os.listdir()


def test_a_sigmf_pair_stays_together_if_only_one_half_can_be_renamed(app, monkeypatch):
    def reading(*_):
        yield b"whole"
        os.mkdir("air.sigmf-meta")

    monkeypatch.setattr(streams, "read_available", reading)
    message = app("tx --input /dev/null --raw --sink air.sigmf-meta", 1).err
    assert app(f"rx --raw --source {message.split()[-1]}").out == "whole"


def test_a_file_is_on_the_disk_before_it_gets_its_name(app, data, monkeypatch):
    steps = []
    for name in ("fsync", "replace"):
        real = getattr(os, name)
        monkeypatch.setattr(os, name, lambda *a, n=name, f=real: (steps.append(n), f(*a))[1])
    app("tx --input data --sink air.cf32")
    app("rx --source air.cf32 --output copy")
    assert steps == ["fsync", "replace"] * 2


@pytest.mark.parametrize("name", RECORDINGS[1:])
def test_even_a_killed_recording_has_its_metadata(app, folder, name):
    line = f"rx --source - --raw --record {name} {LINK}"
    with started(*OFDM_IM, *line.split()) as rx:
        rx.stdin.write(np.pad(frames([b"heard"])[0], (0, 70_000)).tobytes())
        rx.stdin.flush()
        assert rx.stdout.read(5) == b"heard"
    assert replayed(app, Path(name).suffix) == b"heard"


def test_ctrl_c_among_datagrams_ends_a_recording_that_verifies(app, folder):
    (endpoint, _), port = udp_socket(), free_port()
    line = f"tx --input udp:{port} --sink air.sigmf-meta --json"

    def flowing():
        endpoint.sendto(bytes(1316), ("127.0.0.1", port))
        time.sleep(0.1)
        return any(path.stat().st_size > 10**5 for path in folder.glob("*.sigmf-data"))

    with endpoint, started(*OFDM_IM, *line.split()) as tx:
        eventually(flowing, 100)
        for _ in range(50):  # which still wait at the signal, but take only a moment
            endpoint.sendto(bytes(1316), ("127.0.0.1", port))
        tx.send_signal(signal.SIGINT)
        assert tx.wait(60) == 130
        summary = events(tx.stderr.read().decode())["summary"]
    app("rx --source air.sigmf-meta --output copy")
    assert (folder / "copy").read_bytes() == bytes(summary["bytes"])
    assert summary["bytes"] > 50 * 1316


def test_a_closed_standard_error_costs_neither_the_data_nor_the_status(folder):
    with started(*OFDM_IM, *f"rx --source - --output copy {LINK}".split()) as rx:
        rx.stderr.close()
        rx.stdin.write(np.concatenate(frames(sent(DATA)[:10])).tobytes())
        rx.stdin.close()
        assert rx.wait(100) == 1
    assert (folder / "copy.partial").read_bytes() == DATA[:5000]
