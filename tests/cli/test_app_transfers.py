"""The apps with repair packets, folders, and inputs that are cut short."""

import contextlib
import fcntl
import json
import os
import pty
import re
import signal
import struct
import sys
import termios

import numpy as np
import pytest
from commands import OFDM_IM, events, free_port, ofdm_im, started, udp_socket
from flowgraphs import eventually
from gnuradio.ofdm_im import Demodulator, demodulate, modulate
from gnuradio.ofdm_im.cli.reports.progress import Progress
from gnuradio.ofdm_im.errors import BadInput
from gnuradio.ofdm_im.transfer.packets import Repair, parse
from gnuradio.ofdm_im.transfer.receiving import open_data_output
from transfers import files_in, record, sent


def payloads_in(samples):
    return [packet.payload for packet in demodulate(np.frombuffer(samples, np.complex64))]


def test_redundancy_gets_a_loopback_through_where_packets_are_lost(app, data):
    weak = "loopback --input data --snr 1.4 --packet-size 100 --json"
    assert not json.loads(app(weak, 1).out)["identical"]
    report = json.loads(app(f"{weak} --redundancy 100%").out)
    assert report["identical"]
    assert 0 < report["repaired_packets"] <= report["packets_sent"] - report["packets_received"]


def test_a_pipe_is_protected_in_every_pass(app, folder, data):
    samples = ofdm_im("tx", "--sink", "-", "--redundancy", 45, "--repeat", 2, input=data).stdout
    payloads = payloads_in(samples)
    record(payloads[8 : len(payloads) // 2] + payloads[len(payloads) // 2 + 8 :])
    summary = events(app("rx --source air.cf32 --output copy --json").err)["summary"]
    assert (folder / "copy").read_bytes() == data
    assert summary["repaired_packets"] == 8


def test_a_lost_datagram_is_repaired_while_the_apps_run(folder):
    (endpoint, back), port, demodulator = udp_socket(), free_port(), Demodulator()
    sending = ["tx", "--input", f"udp:{port}", "--sink", "-", "--redundancy", 45, "--json"]
    with endpoint, started(*OFDM_IM, *sending, "--repair-delay", 0.2) as tx:
        assert b"progress" in tx.stderr.readline()  # so it listens
        endpoint.sendto(b"only one", ("127.0.0.1", port))
        repairs = []
        while not repairs:
            piece = np.frombuffer(tx.stdout.read(800), np.complex64)
            repairs = [
                p.payload for p in demodulator.feed(piece) if type(parse(p.payload)) is Repair
            ]
        with started(*OFDM_IM, "rx", "--source", "-", "--output", f"udp:{back}") as rx:
            rx.stdin.write(np.pad(modulate(repairs[0]), 2000).tobytes())
            rx.stdin.flush()
            endpoint.settimeout(100)
            assert endpoint.recv(100) == b"only one"


def test_a_folder_gets_every_file_until_rx_is_stopped(folder, data):
    record(sent(data, "a") + sent(b"other", "a") + sent(data, "cut")[:4] + sent(b"last", "z"))
    with started(*OFDM_IM, "rx", "--source", "-", "--output", "inbox/", "--json") as rx:
        rx.stdin.write((folder / "air.cf32").read_bytes())
        rx.stdin.flush()
        eventually(lambda: (folder / "inbox/z").exists(), 100)
        eventually(lambda: b'"inbox/z"' in rx.stderr.readline())
        rx.send_signal(signal.SIGINT)
        assert rx.wait(30) == 130
        report = events(rx.stderr.read().decode())
    assert (report["summary"]["files"], report["summary"]["verified"]) == (3, False)
    assert re.search("missing bytes 2000-end.*--redundancy", report["error"]["message"])
    saved = files_in("inbox")
    assert [saved.pop(name) for name in ("a", "a.2", "z")] == [data, b"other", b"last"]
    assert list(saved.values()) == [data[:2000]]


@pytest.mark.parametrize("flags", [[], ["--redundancy", 45]])
def test_a_pipe_that_is_cut_short_is_not_verified(app, folder, flags):
    with started(*OFDM_IM, "tx", "--sink", "air.cf32", "--duration", 0.3, *flags) as tx:
        tx.stdin.write(b"more would follow")
        tx.stdin.flush()
        assert tx.wait(100) == 1
        assert b"before the whole input was sent" in tx.stderr.read()
    assert "missing bytes 17-end" in app("rx --source air.cf32 --output copy", 1).err
    assert (folder / "copy.partial").read_bytes() == b"more would follow"


@pytest.mark.parametrize(
    "line, words",
    [
        ("tx --input data --sink air.cf32 --redundancy 501", "from 0 to 500"),
        ("tx --input data --sink air.cf32 --redundancy nan", "from 0 to 500"),
        ("tx --input data --sink air.cf32 --redundancy 45 --raw", "Drop --raw"),
        ("tx --input data --sink air.cf32 --repair-delay 0", "from 0.2 to 25"),
        ("rx --source - --output data/", "cannot make the folder"),
        ("rx --source - --output . --raw", "it is a folder"),
        ("loopback --output new/", "folder"),
    ],
)
def test_bad_usage_is_explained(app, data, line, words):
    assert words in app(line, 2).err
    assert os.listdir() == ["data"]


def test_a_terminal_shows_a_bar_once_the_size_is_known(monkeypatch):
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    with open(terminal, "w") as stderr, open(screen, "rb", buffering=0) as shown:
        monkeypatch.setattr(sys, "stderr", stderr)
        monkeypatch.setattr("numba.core.event.register", lambda *_: None)
        with contextlib.closing(Progress(as_json=False)) as progress:
            for amount in [(1000, None), (500_000, 10**6)]:
                progress._shown_at -= 1
                progress.update(lambda: {"bytes": 0, "snr_db": 12.5}, lambda amount=amount: amount)
        text = b""
        while not text.endswith(b" \r"):
            text += shown.read(1000)
    assert re.search(r" 50%\|.{15,}\| 500k/1.00M .* SNR 12.5 dB", text.decode())


def test_what_arrived_is_kept_when_the_input_turns_unreadable(folder, data):
    with pytest.raises(BadInput, match=r"damaged; incomplete.*copy\.partial"):
        with open_data_output("copy", print) as output:
            output.add(sent(data)[0])
            raise BadInput("damaged")
    assert (folder / "copy.partial").read_bytes() == data[:500]


def test_the_summary_says_verified_only_if_so_and_its_counts_add_up(app, folder, data):
    app("tx --input data --sink air.cf32 --repeat 2 --gap 0")
    samples = np.fromfile("air.cf32", np.complex64)
    for lead in (0, 1500):  # rx stops with the chunk that completes the file, inside a later frame
        np.pad(samples, (lead, 0)).tofile("air.cf32")
        summary = app("rx --source air.cf32 --output copy").err
        frames, packets = re.search(r"verified, in (\d+) frames: (\d+) packets", summary).groups()
        assert frames == packets
    samples[:30_000].tofile("air.cf32")
    assert "verified" not in app("rx --source air.cf32 --output copy", 1).err
