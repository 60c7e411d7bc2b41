"""`ofdm-im loopback`, `tx` and `rx` at their jobs."""

import json
import signal
import sys
import tarfile

import numpy as np
import pytest
import sigmf
from commands import OFDM_IM, ROOT, call, events, free_port, ofdm_im, relayed, started, udp_socket
from gnuradio.ofdm_im import Link, demodulate, modulate


def blank(path, first, last):
    samples = np.fromfile(path, np.complex64)
    samples[first:last] = 0
    samples.tofile(path)


@pytest.mark.parametrize("size", [0, 1, 500, 30_001])
def test_the_loopback_copies_any_file(app, folder, rng, size):
    (folder / "a file").write_bytes(content := rng.bytes(size))
    app("loopback --input 'a file' --output copy --snr 20 --hpa rapp --backoff 6")
    assert (folder / "copy").read_bytes() == content


def test_the_launcher_runs_the_loopback_on_built_in_data(folder):
    report = json.loads(call(sys.executable, ROOT / "apps/ofdm-im", "loopback", "--json").text)
    assert report["identical"]
    assert report["packets_sent"] == report["packets_received"] > 100
    assert report["snr_db"] == pytest.approx(20, abs=1)
    assert -22 < report["evm_db"] < -18
    assert report["papr_db"] < 7.2 < 9.5 < report["papr_without_slm_db"]


def test_a_lossy_loopback_names_the_missing_bytes(app, folder, data):
    out, err = app("loopback --input data --output copy --snr 1.2 --packet-size 100 --json", 1)
    missing, partial = json.loads(out)["missing"], (folder / "copy.partial").read_bytes()
    lost = {i for first, last in missing for i in range(first, last + 1)}
    assert "missing bytes {}-{}".format(*missing[0]) in err
    assert 0 < len(lost) < len(data)
    assert all(partial[i] == data[i] for i in range(len(data)) if i not in lost)
    assert not (folder / "copy").exists()


@pytest.mark.parametrize(
    "ending, kind, scale, zero",
    [
        ("cf32", "<f4", 1, 0),
        ("ci16", "<i2", 32768, 0),
        ("ci8", "i1", 128, 0),
        ("cu8", "u1", 128, 127.5),
    ],
)
def test_raw_files_hold_frames_in_their_format(app, folder, data, ending, kind, scale, zero):
    app(f"tx --input data --sink air.{ending}")
    samples = ((np.fromfile(f"air.{ending}", kind) - zero) / scale).view(
        f"c{8 if scale == 1 else 16}"
    )
    assert demodulate(samples)[0].payload[11:] == data[:500]
    assert np.std(samples[:7000]) == pytest.approx(0.25, rel=0.03)
    summary = events(app(f"rx --source air.{ending} --output copy --json").err)["summary"]
    assert (folder / "copy").read_bytes() == data
    assert (summary["verified"], summary["bytes"], summary["bad_crcs"]) == (True, 5000, 0)


def test_a_sigmf_recording_carries_its_link_and_marks_its_frames(app, folder, data):
    app(
        "tx --input data --sink air.sigmf-meta --layout paper --candidates 64 --freq 2.4G --rate 5M"
    )
    recording = sigmf.sigmffile.fromfile("air.sigmf-meta")
    recording.validate()
    assert recording.get_global_field("core:sample_rate") == 5e6
    assert recording.get_captures()[0]["core:frequency"] == 2.4e9
    marked = [(a["core:sample_start"], a["core:sample_count"]) for a in recording.get_annotations()]
    packets = demodulate(recording.read_samples(), Link("paper", candidates=64))
    assert marked == [(packet.sample_offset, packet.sample_count) for packet in packets]
    app("rx --source air.sigmf-meta --output copy")
    assert (folder / "copy").read_bytes() == data


@pytest.mark.parametrize("source", ["other.sigmf-meta", "other.sigmf-data", "other.sigmf"])
def test_another_programs_recording_opens(app, folder, source):
    both = np.stack([modulate(b"from elsewhere")] * 2, axis=1) * [1, 0]
    body = (both.view(float) * 30000).astype(">i2").tobytes()
    (folder / "other.sigmf-data").write_bytes(b"HEAD!" + body)
    fields = {"core:datatype": "ci16_be", "core:version": "1.0.0", "core:num_channels": 2}
    meta = {"global": fields, "captures": [{"core:sample_start": 0, "core:header_bytes": 5}]}
    (folder / "other.sigmf-meta").write_text(json.dumps(meta), "utf-8-sig")
    with tarfile.open("other.sigmf", "w") as archive:
        for half in ("meta", "data"):
            archive.add(f"other.sigmf-{half}", f"other/other.sigmf-{half}")
    assert app(f"rx --source {source} --raw").out == "from elsewhere"


def test_tx_pipes_into_rx(rng):
    content = rng.bytes(300_000)
    samples = ofdm_im("tx", "--sink", "-", input=content).stdout
    assert ofdm_im("rx", "--source", "-", input=samples).stdout == content


def test_an_endless_repeat_ends_when_rx_has_the_file(folder, data):
    with started(*OFDM_IM, "tx", "--input", "data", "--sink", "-", "--repeat") as tx:
        with started(*OFDM_IM, "rx", "--source", "-", "--output", "copy", stdin=tx.stdout) as rx:
            tx.stdout.close()
            assert (rx.wait(60), tx.wait(60)) == (0, 0)
    assert (folder / "copy").read_bytes() == data


def test_rx_saves_the_file_and_then_lets_the_writer_of_its_pipe_finish(app, folder, data):
    app("tx --input data --sink air.cf32")
    with started(*OFDM_IM, "rx", "--source", "-", "--output", "copy", bufsize=0) as rx:
        with open(rx.stdin.fileno(), "wb", closefd=False) as pipe:
            pipe.write((folder / "air.cf32").read_bytes() + bytes(1 << 20))
            pipe.flush()
            assert b"verified" in rx.stderr.readline()
            assert (folder / "copy").read_bytes() == data
            pipe.write(bytes(1 << 24))  # far more than a pipe and its reader hold
        rx.stdin.close()
        assert rx.wait(60) == 0


def test_a_repeat_fills_the_gaps(app, folder, data):
    app("tx --input data --sink air.cf32 --repeat 2")
    blank("air.cf32", 0, 30_000)
    blank("air.cf32", -35_000, -20_000)
    app("rx --source air.cf32 --output copy")
    assert (folder / "copy").read_bytes() == data


def test_an_incomplete_file_is_reported_and_destroys_nothing(app, folder, data):
    app("tx --input data --sink air.cf32")
    blank("air.cf32", 10_000, 18_000)
    for name in ("copy", "copy.partial"):
        (folder / name).write_text("precious")
    report = events(app("rx --source air.cf32 --output copy --json", 1).err)
    assert report["summary"]["missing"] == [[500, 1499]]
    assert "500-1499" in report["error"]["message"]
    assert (folder / "copy").read_text() == (folder / "copy.partial").read_text() == "precious"
    assert (folder / "copy.2.partial").read_bytes() == data[:500] + bytes(1000) + data[1500:]


def test_a_file_whose_end_was_lost_is_not_passed_off_as_whole(app, folder, data):
    app("tx --input data --sink air.cf32")
    blank("air.cf32", 40_000, None)
    assert "2500-end" in app("rx --source air.cf32 --output copy", 1).err
    assert not (folder / "copy").exists()


def test_rx_says_why_nothing_arrives(app, data):
    app("tx --input data --sink air.cf32 --candidates 64")
    assert "same --candidates" in app("rx --source air.cf32 --output copy", 1).err
    assert "--layout" in app("rx --source air.cf32 --output copy --layout paper", 1).err


def test_rx_says_when_flags_overrule_a_recording(app, data):
    app("tx --input data --sink air.sigmf-meta --candidates 64 --order 16-QAM")
    assert "drop those flags" in app("rx --source air.sigmf-meta --candidates 2 --output x", 1).err
    app("rx --source air.sigmf-meta --candidates 256 --output copy")


def test_datagrams_cross_from_tx_to_rx(rng):
    (endpoint, back), port = udp_socket(), free_port()
    with endpoint, started(*OFDM_IM, "tx", "--input", f"udp:{port}", "--sink", "-") as tx:
        with started(
            *OFDM_IM, "rx", "--source", "-", "--output", f"udp:{back}", stdin=tx.stdout
        ) as rx:
            assert relayed(endpoint, port, b"first")
            endpoint.sendto(bytes(5000), ("127.0.0.1", port))
            assert relayed(endpoint, port, rng.bytes(4084))
            tx.send_signal(signal.SIGINT)
            assert (tx.wait(30), rx.wait(30)) == (130, 0)
        assert b"skipped a datagram of 5000 bytes" in tx.stderr.read()


def test_help_loads_no_heavy_library():
    for command in ([], ["tx"], ["loopback"], ["paper"]):
        imports = call(sys.executable, "-X", "importtime", *OFDM_IM[1:], *command, "--help").stderr
        assert "argparse" in imports
        assert "numpy" not in imports
