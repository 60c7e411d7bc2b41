"""Each remedy saves a frame that is lost without it, and work stays within its budget."""

import numpy as np
import pytest
from gnuradio.ofdm_im import FRAME_POWER, Demodulator, Link, demodulate, modulate
from gnuradio.ofdm_im.dsp import channel
from gnuradio.ofdm_im.rx.antenna import Antenna
from gnuradio.ofdm_im.rx.common import budget
from gnuradio.ofdm_im.rx.detect import clean
from gnuradio.ofdm_im.rx.recover import remedies
from gnuradio.ofdm_im.rx.recover.remedies import Remedies

DENSE = Link(k=4, order=64, rate="3/4")


def tone(x, level_db, spacings):
    return x + channel.shift_frequency(np.full(len(x), 0.25 * 10 ** (level_db / 20)), spacings / 64)


def four_tones(x):
    for spacings in (-20.4, -7.6, 9.3, 22.5):
        x = tone(x, -10, spacings)
    return x


def neighbour(x):
    return x + channel.band_noise(np.random.default_rng(1), len(x), 0.475, 0.03)


def declines(*arguments):
    return False


CASES = {
    "a slow clock": (
        Link(n=16, k=2, order=64, rate="none"),
        lambda x: channel.resample(x, 190),
        (remedies, "wait_for_slow_clock", declines),
    ),
    "a tone": (DENSE, lambda x: tone(x, 0, 9.5), (Remedies, "cancel_tones", declines)),
    "a fourth tone": (DENSE, four_tones, (remedies, "MOST_TONES", 3)),
    "a tone that hides the header": (
        Link(),
        lambda x: tone(x, 18, 9.5),
        (Remedies, "cancel_tones", declines),
    ),
    "drifting DC": (
        DENSE,
        lambda x: tone(channel.shift_frequency(x, 2.5 / 64), 12, 0.01),
        (remedies, "follow_dc", declines),
    ),
    "a neighbour that hides the preamble": (
        Link(),
        neighbour,
        (clean, "whitening_threshold", lambda layout: 9.0),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_frame_arrives_with_its_remedy_and_not_without(rng, monkeypatch, name):
    (link, impair, disabled), payload = CASES[name], rng.bytes(4095)
    x = channel.add_noise(impair(np.pad(modulate(payload, link), 300)), 30, FRAME_POWER, rng)
    assert [packet.payload for packet in demodulate(x)] == [payload]
    monkeypatch.setattr(*disabled)
    assert demodulate(x) == []


def test_further_rounds_save_weak_frames(rng):
    x = np.concatenate([modulate(rng.bytes(100)) for _ in range(30)])
    x = channel.add_noise(x, 2, FRAME_POWER, rng)
    assert len(demodulate(x)) == 30 > 15 > len(demodulate(x, iterations=0))


def test_only_so_many_frames_wait_for_their_ends():
    receiver = Demodulator()
    receiver.feed(np.tile(modulate(bytes(4095))[:560], 41))
    assert (receiver.counters.frames, receiver.counters.bad_crcs) == (40, 40 - 16)


@pytest.fixture
def demappings(monkeypatch):
    """How many symbols each pass has demapped, votes included."""
    counts, total = [], budget.PassCost.total

    def counting(cost, demappings, votes, *tracks):
        if tracks:  # and else it is an estimate, or from the shortcut
            counts.append(demappings + votes)
        return total(cost, demappings, votes, *tracks)

    monkeypatch.setattr(budget.PassCost, "total", counting)
    return counts


@pytest.mark.parametrize("snr_db", [3, 20])
def test_a_frame_is_given_up_once_its_carrier_is_gone(rng, demappings, snr_db):
    frame, lost = modulate(bytes(4095)), []
    frame[2000:] = 0
    receiver = Demodulator(on_lost=lost.append)
    assert receiver.feed(channel.add_noise(np.pad(frame, 100), snr_db, FRAME_POWER, rng)) == []
    assert len(demappings) == receiver.counters.bad_crcs == len(lost) == 1
    assert demappings[0] < len(frame) / 80 / 3


def test_a_frame_outlasts_a_silence_that_its_code_can_make_up_for(rng):
    frame = modulate(payload := rng.bytes(2000), Link(code="ldpc"))
    frame[10_000:15_000] = 0
    x = channel.add_noise(frame, 20, FRAME_POWER, rng)
    assert [packet.payload for packet in demodulate(x)] == [payload]


@pytest.mark.parametrize("kind", ["overlapping headers", "too weak"])
def test_costly_input_gets_a_fraction_of_the_work_and_hides_no_good_frame(
    rng, monkeypatch, demappings, kind
):
    frame = modulate(bytes(300), Link(n=48, k=24, rate="1/2"))
    junk = np.tile(frame, 20) if kind == "too weak" else np.tile(frame[:560], 60)
    junk = channel.add_noise(junk, 1 if kind == "too weak" else 20, FRAME_POWER, rng)
    x = np.concatenate([junk, modulate(b"good"), junk[:5000]])
    monkeypatch.setattr(budget, "_SAVED_SAMPLES", 1000)
    assert [packet.payload for packet in demodulate(x)] == [b"good"]
    bounded = sum(demappings)
    monkeypatch.setattr(budget, "WORK_A_SAMPLE", 1e6)
    demodulate(x)
    assert sum(demappings) - bounded > 3 * bounded


def test_frames_that_others_have_overrun_are_dropped_once_the_budget_is_spent(rng, demappings):
    receiver, opening = Demodulator(), modulate(bytes(100), Link(n=48, k=24, rate="1/2"))[:560]
    receiver.feed(channel.add_noise(np.tile(opening, 400), 20, FRAME_POWER, rng))
    assert receiver.counters.bad_crcs > 390
    assert len(demappings) < 300


@pytest.mark.parametrize(
    "link, snr_db", [(Link(), 25), (Link(k=4, order=16, rate="1/2", code="ldpc"), 9)]
)
def test_the_shortcut_for_easy_frames_changes_no_result(rng, monkeypatch, link, snr_db):
    sizes, levels = [40] * 30 + [41, 41, 7] * 3, [1] * 12 + [0.1, 0.1, 0.5] + [1] * 24
    frames = [modulate(rng.bytes(n), link) * each for n, each in zip(sizes, levels, strict=True)]
    frames[20] = frames[20][:-200]
    x, taken = channel.add_noise(np.concatenate(frames), snr_db, FRAME_POWER, rng), []
    take = Antenna._take_easy
    monkeypatch.setattr(Antenna, "_take_easy", lambda *a: taken.append(take(*a)) or taken[-1])
    quick, plain = Demodulator(), Demodulator(details=True)
    assert quick.feed(x) + quick.flush() == plain.feed(x) + plain.flush()
    assert quick.counters == plain.counters
    assert vars(quick._antennas[0]._budget) == vars(plain._antennas[0]._budget)
    assert sum(taken) > 20


def test_the_shortcut_leaves_a_frame_that_has_not_all_arrived(rng):
    """Five samples short of its last window, it would already decode, but with another EVM."""
    payloads = [rng.bytes(300) for _ in range(3)]
    x, receiver = np.concatenate([modulate(payload) for payload in payloads]), Demodulator()
    assert [packet.payload for packet in receiver.feed(x[:-11])] == payloads[:2]
    assert [packet.payload for packet in receiver.feed(x[-11:])] == payloads[2:]


def test_a_lost_frame_is_reported_with_its_constellation(rng):
    lost, frame = [], modulate(bytes(100), Link(candidates=256))
    receiver = Demodulator(details=True, on_lost=lost.append)
    receiver.feed(channel.add_noise(np.pad(frame, 500), 20, FRAME_POWER, rng))
    [report] = lost
    assert (report.sample_offset, report.sample_count) == (500, 2000)
    assert report.snr_db == pytest.approx(20, abs=1)
    assert report.constellation.shape == (18, 48)
    assert report.evm_db > -10
