"""Several antennas: what they gain, and that each packet arrives once and in order."""

import functools
import math
import tracemalloc

import numpy as np
import pytest
from gnuradio.ofdm_im import FRAME_POWER, Counters, Demodulator, Link, demodulate, modulate
from gnuradio.ofdm_im.dsp import channel
from gnuradio.ofdm_im.rx.combine import combiner, matching
from gnuradio.ofdm_im.rx.combine.queues import STALL
from hypothesis import given, settings
from hypothesis import strategies as st

PERIOD = 2100  # from one frame of 100 bytes to the next
STRONG, WEAK = 20, -0.7  # dB. One antenna decodes no weak frame, and two decode them all
NOTHING = np.zeros(0, np.complex64)


def numbered(count, size=100):
    """Packets that differ in nothing but a counter."""
    return [number.to_bytes(2, "big").ljust(size, b"\0") for number in range(count)]


@functools.cache
def frame_of(payload):
    return np.pad(modulate(payload), 50)


def sent(payloads, missing=()):
    return np.concatenate([frame_of(p) * (i not in missing) for i, p in enumerate(payloads)])


def radio(rng, x, snr_db, delay=0, ppm=0):
    """With its own delay, clock, carrier offset and gain."""
    x = np.pad(x, (delay, 0))
    x = channel.resample(x, ppm, 0.3) if ppm else x
    x = channel.shift_frequency(x, rng.uniform(-3, 3) / 64, rng.uniform(0, 7))
    noisy = channel.add_noise(x, snr_db, FRAME_POWER, rng) * 10 ** rng.uniform(-2, 2)
    return noisy.astype(np.complex64)


def received(*streams, **settings):
    return [packet.payload for packet in demodulate(streams, **settings)]


@pytest.mark.parametrize(
    ("link", "antennas", "snr_db"),
    [(Link(), 2, -1.3), (Link(k=4, order=16, rate="3/4", code="ldpc"), 2, 7.2), (Link(), 4, -3.3)],
    ids=str,
)
def test_antennas_decode_together_what_none_does_alone(rng, link, antennas, snr_db):
    payloads = [rng.bytes(100) for _ in range(150)]
    x = np.concatenate([np.pad(modulate(p, link), (rng.integers(300), 0)) for p in payloads])
    streams = [radio(rng, x, snr_db, 3333 * i, ppm=30 * i) for i in range(antennas)]
    arrived = received(*streams)
    assert received(streams[0]) == []
    assert len(arrived) >= 135
    assert arrived == [payload for payload in payloads if payload in arrived]


@pytest.mark.parametrize("snrs", [(STRONG, STRONG), (WEAK, WEAK), (WEAK, STRONG)])
@pytest.mark.parametrize("delay", [0, PERIOD, -3 * PERIOD, 40 * PERIOD + 7])
def test_similar_frames_at_a_steady_pace_are_never_mixed_up(rng, snrs, delay):
    payloads = numbered(40)
    delays = max(0, -delay), max(0, delay)
    streams = [radio(rng, sent(payloads), *each) for each in zip(snrs, delays, strict=True)]
    packets = demodulate(streams)
    assert [packet.payload for packet in packets] == payloads
    places = np.array([packet.sample_offset for packet in packets])
    assert abs(places - delays[0] - 50 - PERIOD * np.arange(40)).max() <= 2
    measured = np.median([(*packet.antenna_snr_db, packet.snr_db) for packet in packets], axis=0)
    together = 10 * np.log10(np.sum(10 ** (np.array(snrs) / 10)))
    assert measured == pytest.approx([*snrs, together], abs=0.5)


def test_streams_may_start_a_second_apart_and_drift_by_200_ppm(rng):
    payloads = numbered(12)
    x = np.concatenate([np.pad(frame_of(payload), (30_000, 0)) for payload in payloads])
    assert received(radio(rng, x, WEAK, 2_000_000, 100), radio(rng, x, WEAK, 0, -100)) == payloads


@pytest.mark.parametrize("missed, delay", [(1, 0), (30, 0), (30, 700)])
@pytest.mark.parametrize("snr_db", [STRONG, WEAK])
@pytest.mark.parametrize("link", [Link(), Link(candidates=1)], ids=["unlike", "alike"])
def test_a_radio_that_starts_late_joins_in(rng, missed, delay, snr_db, link):
    """Without SLM, the frames of similar packets are alike on most carriers."""
    payloads = numbered(missed + 24)
    x = np.concatenate([np.pad(modulate(payload, link), 50) for payload in payloads])
    streams = radio(rng, x, snr_db), radio(rng, x[missed * PERIOD :], snr_db, delay)
    assert received(*streams, link=link) == payloads[missed * (snr_db == WEAK) :]


@pytest.mark.parametrize("snr_db", [STRONG, 3])
@pytest.mark.parametrize("delay", [0, PERIOD, 5000])
@pytest.mark.parametrize("names", ["xx", "yxx", "xyxxyz", "x" * 30])
def test_a_payload_that_was_sent_twice_arrives_twice(rng, snr_db, delay, names):
    payloads = [name.encode() * 100 for name in names]
    x = sent(payloads)
    assert received(radio(rng, x, snr_db), radio(rng, x, snr_db, delay)) == payloads


@pytest.mark.parametrize("delay", [0, 5000])
def test_it_does_even_if_each_antenna_misses_one_of_the_two(rng, delay):
    payloads = [name.encode() * 100 for name in "axxbyyc"]
    a, b = sent(payloads, missing={1, 5}), sent(payloads, missing={2, 4})
    assert received(radio(rng, a, STRONG), radio(rng, b, STRONG, delay)) == payloads


@settings(max_examples=30)
@given(
    st.lists(st.sampled_from(["ab", "ab", "a", "b", ""]), min_size=1, max_size=40),
    st.integers(-20_000, 20_000),
    st.integers(500, 30_000),
)
def test_whichever_antenna_hears_each_frame_they_arrive_in_order(hearers, delay, chunk):
    hearers.insert(min(len(hearers), 8), "ab")  # which is all that shows the lag
    payloads, rng = numbered(len(hearers)), np.random.default_rng(0)
    streams = [
        radio(rng, sent(payloads, {i for i, h in enumerate(hearers) if name not in h}), STRONG, d)
        for name, d in (("a", max(0, delay)), ("b", max(0, -delay)))
    ]
    receiver, starts = Demodulator(antennas=2), range(0, max(map(len, streams)), chunk)
    packets = [p for i in starts for p in receiver.feed([x[i : i + chunk] for x in streams])]
    packets += receiver.flush()
    assert packets == demodulate(streams)
    assert [p.payload for p in packets] == [p for p, h in zip(payloads, hearers, strict=True) if h]
    heard = [[snr > -math.inf for snr in packet.antenna_snr_db] for packet in packets]
    assert heard == [["a" in each, "b" in each] for each in hearers if each]
    assert receiver.counters == Counters(frames=len(packets), packets=len(packets))


def test_chunks_do_not_change_the_result_at_the_edge_of_hearing(rng):
    streams = [radio(rng, sent(numbered(60)), -1.9, delay) for delay in (0, 4321)]

    def results(size):
        lost = []
        receiver = Demodulator(on_lost=lost.append, antennas=2, max_skew=20_000)
        chunks = ([x[i : i + size] for x in streams] for i in range(0, len(streams[1]), size))
        return (
            [p for c in chunks for p in receiver.feed(c)] + receiver.flush(),
            lost,
            receiver.counters,
        )

    packets, lost, counters = whole = results(10**6)
    assert 20 < len(packets) < 58
    assert (counters.frames, counters.bad_crcs) == (60, len(lost))
    assert results(777) == whole


@pytest.mark.parametrize("dropped", [30, 700, PERIOD, 5 * PERIOD, 23_456])
@pytest.mark.parametrize("snr_db", [STRONG, WEAK])
@pytest.mark.parametrize("order", [1, -1])
def test_a_stream_may_drop_samples_again_and_again(rng, dropped, snr_db, order):
    payloads = [rng.bytes(100) for _ in range(60)]
    starts = np.array([2.5, 17.2, 33.0]) * PERIOD
    gaps = np.add.outer(starts.astype(int), np.arange(dropped)).ravel()
    streams = (
        radio(rng, sent(payloads), snr_db),
        np.delete(radio(rng, sent(payloads), snr_db), gaps),
    )
    arrived = received(*streams[::order])
    damaged = {payloads[i] for i in set(gaps // PERIOD)} if snr_db == WEAK else set()
    assert [payload for payload in arrived if payload not in damaged] == [
        payload for payload in payloads if payload not in damaged
    ]


@pytest.mark.parametrize("seed", [4, 5, 7, 107, 146, 343])
def test_among_more_antennas_frames_from_before_a_drop_are_still_matched(seed):
    """The first antenna has every frame. The others miss some, and drop samples."""
    rng, count, streams = np.random.default_rng(seed), 40, []
    sizes = [5, 100, 100, 300]
    payloads = numbered(count) if seed % 2 else [rng.bytes(rng.choice(sizes)) for _ in range(count)]
    for number in range(2 + seed % 3):
        x = sent(payloads, {i for i in range(count) if number and rng.random() < 0.2})
        x = radio(rng, x, rng.choice([-2, 0, 3, 20] if number else [3, 20]), rng.integers(30_000))
        for _ in range(rng.integers(3) if number else 0):
            first = rng.integers(len(x))
            x = np.delete(x, slice(first, first + rng.integers(1, 15_000)))
        streams.append(x)
    assert received(*(streams[i] for i in rng.permutation(len(streams)))) == payloads


@pytest.mark.parametrize("order", [1, -1])
def test_one_stream_may_end_and_the_other_carries_on_in_bounded_time_and_memory(rng, order):
    skew, payloads, lags, held = 100_000, numbered(50), [], []
    x = radio(rng, sent(payloads), STRONG)
    receiver = Demodulator(antennas=2, max_skew=skew)
    packets = receiver.feed([x, x[: len(x) // 2]][::order])
    tracemalloc.start()
    for turn in range(2, 26):
        packets += receiver.feed([x, NOTHING][::order])
        lags.append(turn * len(x) - len(packets) * PERIOD)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(lags) <= skew + STALL + 2 * PERIOD
    assert held[-1] < held[11] + 500_000
    assert [packet.payload for packet in packets + receiver.flush()] == payloads * 25


@pytest.mark.parametrize("start", [0, 20])
@pytest.mark.parametrize("loses_them", [False, True])
@pytest.mark.parametrize("every", [1, 150], ids=["dense", "sparse"])
def test_a_stream_may_stall_and_come_back_with_or_without_its_samples(
    rng, start, loses_them, every
):
    payloads = numbered(750)
    x = sent(payloads, missing={i for i in range(750) if i % every})
    a, b = (np.split(radio(rng, x, STRONG, delay)[: len(x)], 75) for delay in (0, 900))
    stall = range(start // 10, 40)
    backlog = [NOTHING if loses_them else b[i] for i in stall]
    b[40] = np.concatenate([*backlog, b[40]])
    receiver, packets = Demodulator(antennas=2, max_skew=50_000), []
    for i in range(75):
        packets += receiver.feed([a[i], NOTHING if i in stall else b[i]])
    packets += receiver.flush()
    assert [packet.payload for packet in packets] == payloads[::every]
    assert min(packets[-1 if every > 1 else -2].antenna_snr_db) > 15


def test_packets_are_not_held_back_once_the_lag_is_known(rng):
    payloads = numbered(40)
    a, b = radio(rng, sent(payloads, missing={30}), STRONG), radio(rng, sent(payloads), STRONG, 999)
    assert [packet.payload for packet in Demodulator(antennas=2).feed([a, b])] == payloads


def test_nor_after_a_pause_in_which_the_clocks_drifted_apart(rng):
    x = np.concatenate([sent(numbered(20)), np.zeros(500_000), sent([b"again"]), np.zeros(999)])
    streams = [radio(rng, x, STRONG, ppm=ppm) for ppm in (100, -100)]
    assert Demodulator(antennas=2).feed(streams)[-1].payload == b"again"


def test_the_last_frames_of_a_stream_that_stalls_are_not_held_for_ever(rng):
    streams = [radio(rng, sent(numbered(3)), STRONG), np.zeros(2 * STALL, np.complex64)]
    packets = Demodulator(antennas=2, max_skew=50_000).feed(streams)
    assert [packet.payload for packet in packets] == numbered(3)


def test_frames_that_came_too_late_are_forgotten(rng):
    """One stream has half the pace of the other, and none of its frames."""
    receiver, waiting = Demodulator(antennas=2, max_skew=0), []
    fast, slow = (radio(rng, sent([name] * n), STRONG) for name, n in ((b"a", 200), (b"b", 80)))
    for _ in range(30):
        receiver.feed([fast, slow])
        waiting.append(len(receiver._antennas[1].finished))
    assert waiting[-1] <= waiting[19] + 1


def test_a_strong_copy_that_was_cut_off_does_not_stop_two_weak_ones(rng):
    payloads = [rng.bytes(300) for _ in range(20)]
    x = sent(payloads)
    is_early = np.arange(len(x)) % (len(x) // 20) < 2400
    streams = radio(rng, x * is_early, 3), radio(rng, x, WEAK), radio(rng, x, WEAK)
    assert received(*streams) == payloads


OTHERS = {
    "silent": lambda rng, x: 0 * x,
    "not a number": lambda rng, x: np.nan * x,
    "noise": lambda rng, x: 100 * channel.gaussian(rng, len(x)),
    "jammed": lambda rng, x: x + 0.45 * channel.gaussian(rng, len(x)),
    "bursts": lambda rng, x: (
        x + 3 * channel.gaussian(rng, len(x)) * (np.arange(len(x)) % 3100 < 1200)
    ),
}


@pytest.mark.parametrize("name", OTHERS)
def test_a_useless_stream_costs_no_packets(rng, name):
    x = sent([rng.bytes(100) for _ in range(100)])
    good, other = radio(rng, x, 1.1), radio(rng, OTHERS[name](rng, x), 10)
    alone = received(good)
    assert 50 < len(alone) < 100
    assert len(set(alone) - set(received(other, good))) <= 1


def test_a_disturbed_copy_is_left_out_if_the_sum_fails(rng, monkeypatch):
    """Half way through each frame, a loud other transmitter takes over at the second antenna."""
    payloads = [rng.bytes(100) for _ in range(30)]
    x, other = sent(payloads), sent([rng.bytes(100) for _ in range(30)])
    is_late = np.arange(len(x)) % PERIOD > 1570
    spoiled = channel.add_noise(np.where(is_late, other + x / 3, x), 25, FRAME_POWER, rng)
    good = radio(rng, x, 2)
    assert len(received(good, spoiled)) >= 29
    monkeypatch.setattr(combiner, "UNSTEADY", math.inf)
    assert len(received(good, spoiled)) < 20


def test_streams_that_never_match_cost_few_comparisons_and_both_arrive(rng, monkeypatch):
    payloads, calls, likeness = numbered(600), [], matching.Matcher.likeness
    monkeypatch.setattr(matching, "_MOST_CREDIT", 1000)
    monkeypatch.setattr(matching.Matcher, "likeness", lambda *a: calls.append(1) or likeness(*a))
    a, b = radio(rng, sent(payloads[::2]), STRONG), radio(rng, sent(payloads[1::2]), STRONG, 300)
    assert received(a, b) == payloads
    assert len(calls) < 150 * len(payloads)


def test_the_constellation_is_that_of_the_sum(rng):
    x = sent(numbered(1))
    inputs = x, radio(rng, x, 15), [radio(rng, x, 15), radio(rng, x, 15)]
    clean, a, b = (demodulate(each, details=True)[0] for each in inputs)
    errors = [np.mean(abs(each.constellation - clean.constellation) ** 2) for each in (a, b)]
    assert errors[1] / errors[0] == pytest.approx(0.5, abs=0.1)


def test_rows_of_an_array_are_antennas_and_a_wrong_count_is_refused():
    x = modulate(b"hello")
    assert [len(packet.antenna_snr_db) for packet in demodulate(np.array([x, x, x]))] == [3]
    assert demodulate([x]) == demodulate(x) == demodulate(list(x))
    for call, cause in [
        (lambda: demodulate(np.array([x, x]).T), "up to 4 streams"),
        (lambda: Demodulator(antennas=2).feed(x), "one stream for each antenna"),
        (lambda: Demodulator().feed([x, x]), "one stream for each antenna"),
        (lambda: Demodulator(antennas=5), "antennas must be"),
        (lambda: Demodulator(antennas=2, max_skew=-1), "max_skew must be"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()
