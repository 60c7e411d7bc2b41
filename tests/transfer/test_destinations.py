"""Several senders share a receiver, which keeps what arrives and says only what is true."""

import contextlib
import os
import re
import tempfile
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
from gnuradio.ofdm_im.errors import JobFailed
from gnuradio.ofdm_im.transfer import collector, destinations
from gnuradio.ofdm_im.transfer.names import safe_name
from gnuradio.ofdm_im.transfer.packets import Data, Name
from gnuradio.ofdm_im.transfer.sending import DataInput
from hypothesis import given, settings
from hypothesis import strategies as st
from transfers import cut, files_in, interleaved, received, sent, streamed

A, B = (np.random.default_rng(seed).bytes(size) for seed, size in [(1, 50_000), (2, 20_000)])


def strays(count, size=1):
    return [Data(100 + i, 0, bytes(size)).pack() for i in range(count)]


@pytest.mark.parametrize("redundancy", [0, 45])
def test_a_stopped_sender_does_not_block_the_next(folder, redundancy):
    result = received(sent(A, redundancy=redundancy)[:60] + sent(B, redundancy=redundancy))
    assert files_in(folder) == {"copy": B}
    assert "A folder keeps them all" in result.warnings[0]


def test_of_two_senders_the_first_that_is_whole_is_delivered(folder):
    assert not received(interleaved(sent(A), sent(B))).error
    assert files_in(folder) == {"copy": B}


@pytest.mark.parametrize("count", [1, 300])
def test_first_packets_of_others_do_not_erase_a_transfer(folder, count):
    payloads = sent(A)
    result = received(payloads[:97] + strays(count) + payloads[97:])
    assert files_in(folder) == {"copy": A}
    assert result.summary["dropped_transfers"] == max(0, count + 1 - collector.MOST_TRANSFERS)


def test_larger_dead_transfers_do_not_keep_out_new_ones(folder):
    new = interleaved(sent(A[:900], "a", size=10), sent(B[:900], "b", size=10))
    result = received(strays(100, size=4000) + new, ".")
    assert [path.read_bytes() for path in result.saved] == [A[:900], B[:900]]
    assert len(files_in(folder)) <= 2 + collector.MOST_TRANSFERS


def test_past_the_limit_of_disk_the_longest_silent_transfer_goes(folder, monkeypatch):
    monkeypatch.setattr(collector, "MOST_DISK_BYTES", 60_000)
    large, old, new = (sent(content, size=100) for content in (A * 2, A, B * 2))
    result = received(large[:900] + old[:400] + new + large[900:], ".")
    assert [path.read_bytes() for path in result.saved] == [B * 2, A * 2]
    assert result.error == "incomplete: unfinished transfers were dropped: 1."


def test_a_second_run_of_the_same_file_fills_the_gaps_of_the_first(folder):
    assert not received(sent(A)[:60] + sent(A, size=300)[90:]).error
    assert files_in(folder) == {"copy": A}


def test_an_edited_file_does_not_merge_with_its_old_version(folder):
    old, new = A * 2, (A * 2)[:70_000] + b"!" + (A * 2)[70_001:]
    assert not received(sent(old)[:180] + sent(new)).error
    assert files_in(folder) == {"copy": new}


def test_an_edited_file_that_keeps_its_id_arrives_in_the_next_pass(folder):
    old, new = streamed(cut(A), 1), streamed(cut(A[::-1]), 1)
    assert "SHA-256 is wrong" in received(old[:60] + new, "once").error
    assert not received(old[:60] + new + new).error
    assert (folder / "copy").read_bytes() == A[::-1]
    assert [path.read_bytes() for path in received(old + new + new, "all/").saved] == [A, A[::-1]]


@pytest.mark.parametrize(
    "later, is_sent",
    [(B + A, False), (B, False), (A + b"odd" + B, True)],
    ids=["edited", "shortened", "extended"],
)
def test_a_file_that_changes_is_sent_as_it_was_or_gets_no_end(folder, later, is_sent):
    (folder / "data").write_bytes(A + b"odd")
    payloads = []
    with contextlib.closing(DataInput("data", 500, print)) as data:
        (folder / "data").write_bytes(later)
        with contextlib.nullcontext() if is_sent else pytest.raises(JobFailed, match="changed"):
            payloads.extend(data)
    assert received(payloads).summary["verified"] == is_sent


def test_a_late_receiver_keeps_the_end_of_the_file_in_its_place(folder):
    content = A * 60
    assert "copy.partial" in received(sent(content)[-126:]).error
    assert files_in(folder) == {"copy.partial": bytes(2_940_000) + content[2_940_000:]}


def test_a_gap_too_long_to_fill_is_left_out_and_named(folder):
    pieces = [Data(1, 2, b"a"), Data(1, 2**40, b"b"), Data(1, 2**40 + 2, b"c")]
    assert "left out, the first at byte 3." in received([p.pack() for p in pieces]).error
    assert files_in(folder) == {"copy.partial": b"\0\0ab\0c"}


def test_every_unfinished_transfer_is_kept_the_largest_first(folder):
    received(sent(B)[:10] + sent(A)[:20])
    assert files_in(folder) == {"copy.partial": A[:10_000], "copy.2.partial": B[:5000]}


def test_many_gaps_make_a_short_message_and_a_full_list(folder):
    payloads = sent(A)
    result = received(payloads[:100:2] + payloads[100:])
    assert "500-999, 1500-1999, 2500-2999 and 47 more gaps" in result.error
    assert len(result.summary["missing"]) == 50


def test_a_folder_gets_each_file_once_and_loses_none_of_its_own(folder):
    (folder / "a.txt").write_bytes(b"precious")
    (folder / "a.2.txt").symlink_to("nowhere")
    senders = [sent(A, "a.txt", repeat=3), sent(B, "a.txt", redundancy=45), sent(B, "é.txt")]
    result = received(interleaved(*senders) + streamed([b"piped"], 0xABC) + sent(b"", "empty"), ".")
    (folder / "a.2.txt").unlink()
    assert (result.error, result.summary["files"], result.summary["verified"]) == ("", 5, True)
    assert files_in(folder) == {
        "a.txt": b"precious",
        "a.3.txt": B,
        "a.4.txt": A,
        "é.txt": B,
        "transfer-00000abc.bin": b"piped",
        "empty": b"",
    }


def test_a_folder_keeps_an_unfinished_file_under_its_name(folder):
    result = received(sent(A, "a")[1:] + sent(B, "b"), "new/inbox/")
    assert "missing bytes 0-499" in result.error
    assert files_in("new/inbox") == {"a.partial": bytes(500) + A[500:], "b": B}


def refuse(*_):
    raise PermissionError(13, "Permission denied")


def test_nothing_is_overwritten_on_a_disk_without_links(folder, monkeypatch):
    monkeypatch.setattr(os, "link", refuse)
    received(sent(A, "a") + sent(B, "a"), ".")
    assert files_in(folder) == {"a": A, "a.2": B}


def test_a_replaced_file_keeps_its_permissions_and_the_links_to_it(folder):
    (folder / "real").touch(0o600)
    (folder / "copy").symlink_to("real")
    received(sent(A))
    assert ((folder / "real").read_bytes(), (folder / "real").stat().st_mode & 0o777) == (A, 0o600)


def test_a_file_that_cannot_be_replaced_gets_the_transfer_beside_it(folder, monkeypatch):
    (folder / "copy").write_bytes(b"in use")
    monkeypatch.setattr(os, "replace", refuse)
    with pytest.raises(JobFailed, match=r"verified file is in .*copy\.2"):
        received(sent(A))
    assert files_in(folder) == {"copy": b"in use", "copy.2": A}


def test_a_whole_file_that_waits_for_its_name_is_never_dropped(folder):
    payloads = sent(b"x", redundancy=45)
    result = received([payloads[0], payloads[4], *strays(40, size=2)], ".")
    assert [path.read_bytes() for path in result.saved] == [b"x"]


AWKWARD = [*"/\\. \0\n\x1b\u202e-", "..", "C:", "NUL", "com1", "é" * 60]
names = st.lists(st.sampled_from(AWKWARD) | st.text(max_size=3)).map(lambda parts: "".join(parts))


@settings(max_examples=200)
@given(names.map(str.encode) | st.binary(max_size=255))
def test_any_name_gives_one_plain_file_inside_the_folder_on_any_system(name):
    with tempfile.TemporaryDirectory() as outer:
        inbox = Path(outer, "inbox")
        result = received([Name(1, 1, name[:255]).pack(), *streamed([b"x"], 1)], f"{inbox}/")
        [path] = result.saved
        assert set(Path(outer).rglob("*")) == {inbox, inbox / path.name}
    assert re.fullmatch(r'(?![-.])[^<>:"/\\|?*]*[^<>:"/\\|?*. ]', path.name)
    assert path.name.isprintable()
    assert not PureWindowsPath(path.name).is_reserved()


@pytest.mark.parametrize("name", ["report 2.final.pdf", "Ünï-cödé_文.tar.gz", "console.log", "x"])
def test_ordinary_names_stay_as_they_are(name):
    assert safe_name(name.encode()) == name


@pytest.fixture(autouse=True)
def temporary_folder(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path_factory.mktemp("temporary")))


def piped(capfdbinary, payloads, live=True):
    result = received(payloads, "-", live)
    return capfdbinary.readouterr().out, result.error


def test_a_pipe_gets_the_bytes_up_to_the_first_gap(capfdbinary):
    payloads = sent(A)
    for live in (True, False):
        out, error = piped(capfdbinary, payloads[:3] + payloads[4:], live)
        assert out == A[:1500]
        assert error.startswith("incomplete: missing bytes 1500-1999.")


def test_a_mute_pipe_warns_and_gives_up_at_the_limit_of_disk(monkeypatch):
    monkeypatch.setattr(collector, "MOST_DISK_BYTES", 1 << 20)
    monkeypatch.setattr(destinations, "_MUTE_SECONDS", 0)
    for lost in (0, 10):
        warnings = []
        with contextlib.closing(destinations.PipeOutput(len, True, warnings.append)) as output:
            for i in set(range(2000)) - {lost}:
                output.add(Data(1, i * 2000, bytes(2000)).pack())
                output.tick()
            assert output.complete
            assert output.main.disk_bytes < 1.1 * 2**20
        assert [f"lost at byte {lost * 2000}" in text for text in warnings] == [True, True]


@pytest.mark.parametrize("place", ["copy", "udp:9"])
@pytest.mark.parametrize("redundancy", [0, 10])
def test_packets_that_never_arrived_are_counted(folder, place, redundancy):
    payloads = sent(A + b"odd", redundancy=redundancy)
    del payloads[100], payloads[20:69]
    assert received(payloads, place).summary["lost_packets"] == 50


def test_a_restarted_sender_carries_on_in_a_live_pipe(capfdbinary):
    assert piped(capfdbinary, streamed(cut(A), 1)[:60] + streamed(cut(A, 300), 2)) == (A, "")


def test_from_a_recording_a_pipe_gets_the_first_transfer_that_is_whole(capfdbinary):
    assert piped(capfdbinary, sent(A)[:60] + sent(B), live=False) == (B, "")


def test_a_live_pipe_stays_with_a_sender_that_goes_on(capfdbinary):
    assert piped(capfdbinary, interleaved(sent(A), sent(B))) == (A, "")


def test_a_transfer_that_is_too_late_for_a_live_pipe_is_saved(capfdbinary, folder, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    out, error = piped(capfdbinary, sent(A)[:60] + sent(B) + sent(A)[60:])
    assert out == A[:30_000]
    assert Path(re.search(r"is in (.*)\.$", error)[1]).read_bytes() == B
    assert len(os.listdir()) == 1
