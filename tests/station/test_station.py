"""Two stations with their modems. Never remake the fixture."""

import struct
from binascii import crc_hqx

import numpy as np
import pytest
from commands import ROOT
from gnuradio.ofdm_im import CandidateSet, Drive, FrontEnd, Link, Station, demodulate, modulate
from gnuradio.ofdm_im.dsp.channel import add_noise
from gnuradio.ofdm_im.station import ladder
from gnuradio.ofdm_im.station.air import Pair
from gnuradio.ofdm_im.station.frames import parse
from transfers import sent


def pair_of(snr_db, link=None, **channel):
    return Pair([Station(link, 1e6, name, seed=name) for name in "ab"], snr_db, **channel)


def carried(pair, payloads, seconds):
    """What the second station receives of `payloads` in so many seconds."""
    (sender, receiver), waiting, arrived = pair.stations, payloads[::-1], []
    end = pair.seconds + seconds
    while pair.seconds < end and len(arrived) < len(payloads):
        while waiting and sender.send(waiting[-1]):
            waiting.pop()
        pair.step()
        arrived += receiver.receive()
    return arrived


def test_goodput_is_near_the_tables_row(rng):
    pair, payloads = pair_of(11.5), [rng.bytes(1400) for _ in range(400)]
    carried(pair, [b"first"], 1)
    arrived = carried(pair, payloads, 1.5)
    assert arrived == payloads[: len(arrived)]
    assert 8 * 1400 * len(arrived) / 1.5 > 0.85 * 1.65e6


@pytest.mark.parametrize(
    "link", [Link("paper", candidates=4), Link(fft_size=256, prefix=16)], ids=str
)
def test_other_layouts_carry_data_through_fading(rng, link):
    payloads = [rng.bytes(size) for size in rng.integers(1, 4096, 30)]
    assert carried(pair_of(15, link, doppler_hz=2), payloads, 5) == payloads


def test_with_a_users_candidates_every_rung_is_received():
    link = Link(candidates=CandidateSet.random(Link().modulation, 4, seed=7))
    rungs = ladder.ladder_for(link)
    frames = np.concatenate([rung.modulator(bytes(200)) for rung in rungs])
    assert [each.mode for each in demodulate(frames, link)] == [rung.link.mode for rung in rungs]
    assert len(rungs) == len(ladder.MODES)


def test_a_station_that_hears_itself_and_frames_of_tx_answers_neither():
    station, echo, total = Station(name="a", seed=0), np.zeros(2000, np.complex64), 0
    for _ in range(1000):
        echo = station.exchange(echo)
    for payload in sent(bytes(3000)):
        total += np.count_nonzero(station.exchange(np.pad(modulate(payload), 3000)))
    status = station.status()
    assert (total, station.receive(), status["peer"], status["foreign_frames"]) == (0, [], None, 12)


@pytest.mark.parametrize("antennas", [1, 2])
def test_it_listens_before_it_talks(antennas):
    station, frame = Station(name="a", antennas=antennas, seed=0), modulate(bytes(4000))
    heard = np.tile(np.pad(frame, (0, 100_000 - len(frame) % 1000)), (antennas, 1))
    chunks = np.split(heard, heard.shape[1] // 1000, axis=1)
    sent = np.concatenate([station.exchange(chunk) for chunk in chunks])
    assert np.flatnonzero(sent)[0] > len(frame)


def test_it_gives_exact_zeros_between_its_frames_however_the_stream_is_cut(rng):
    station = Station(name="N0CALL", seed=0)
    counts = rng.integers(0, 3000, 200)
    stream = np.concatenate([station.exchange(np.zeros(count)) for count in counts])
    packets = demodulate(stream)
    assert len(stream) == counts.sum()
    assert {parse(packet.payload).name for packet in packets} == {"N0CALL"}
    for packet in packets:
        stream[packet.sample_offset :][: packet.sample_count] = 0
    assert not stream.any()


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"name": ""}, "1 to 32 bytes"),
        ({"name": "a\n"}, "printable"),
        ({"name": "a", "peer": "a"}, "different names"),
        ({"sample_rate": 8000}, "at least"),
        ({"drive": "drive.json"}, "drive must be"),
        ({"identify_seconds": 0.01}, "identify_seconds"),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises(ValueError, match=words):
        Station(**settings)


def test_with_a_drive_the_rungs_are_link_budgets_and_reports_allow_for_the_back_off(
    monkeypatch, rng
):
    drive = Drive.load(ROOT / "tests/fixtures/drive-v1-calibrated.json")
    monkeypatch.setattr(ladder, "MODES", [ladder.MODES[3], ladder.MODES[-5]])
    sturdy, fast = ladder.ladder_for(drive.link, drive)
    assert sturdy.drive.setting.output_backoff_db < fast.drive.setting.output_backoff_db - 2
    for rung in (sturdy, fast):
        frames = np.concatenate([np.pad(rung.modulator(rng.bytes(500)), 32) for _ in range(20)])
        heard = FrontEnd(1e6, 4e6).down(drive.amplifier(rung.drive(frames)))
        budget_db = rung.snr_db + 1
        noisy = add_noise(heard, budget_db, drive.amplifier.saturation_output**2, rng)
        reports = [packet.snr_db + rung.backoff_db for packet in demodulate(noisy, drive.link)]
        assert len(reports) == 20
        assert np.mean(reports) == pytest.approx(budget_db, abs=0.7)


def test_stored_frames_of_version_1_say_what_the_manual_says():
    """Station a sent two payloads to b, who lost the first frame of their data."""
    lines = (ROOT / "tests/fixtures/station-v1.hex").read_text().split()
    stream = {}
    for payload in map(bytes.fromhex, lines):
        fields = struct.unpack_from(">BBIIHBBHBhbIIIBB", payload)
        kind, flags, run, their_run, to, turn, _, left, _, snr, _, acked, base, offset = fields[:14]
        name = payload[34:][: fields[15]].decode()
        data = payload[34 + fields[15] + 8 * fields[14] :]
        frame = parse(payload)
        assert (kind, frame.pack()) == (0xB1, payload)
        assert to in (0, crc_hqx({"a": b"b", "b": b"a"}[name], 0xFFFF))
        assert (name, run, their_run, turn) == (frame.name, frame.run, frame.their_run, frame.turn)
        assert (flags & 1, left, acked, base) == (
            frame.asks,
            frame.left_ms,
            frame.acknowledged,
            frame.base,
        )
        assert frame.report.snr_db == pytest.approx(snr / 10)
        stream.update(enumerate(data, offset))
    assert any(parse(bytes.fromhex(line)).spans for line in lines)
    assert bytes(stream[i] for i in sorted(stream)) == b"\0\5first\x08\x98" + b"x" * 2200
