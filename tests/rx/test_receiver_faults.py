"""The ways in which packet receivers are known to fail, each ruled out."""

import gc
import sys
import tracemalloc

import numpy as np
import pytest
from gnuradio.ofdm_im import FRAME_POWER, Demodulator, Link, demodulate, modulate
from gnuradio.ofdm_im.dsp import channel


def received(*parts):
    return [packet.payload for packet in demodulate(np.concatenate(parts))]


@pytest.fixture
def two(rng):
    return [rng.bytes(100), rng.bytes(30)]


@pytest.mark.parametrize("largest", [1, 7, 4096, "random"])
def test_chunks_do_not_change_the_result_even_at_the_edge_of_hearing(rng, largest):
    frames = [np.pad(modulate(rng.bytes(40)), (i, 0)) for i in range(30)]
    stream = channel.add_noise(np.concatenate(frames), 0.3, FRAME_POWER, rng)
    whole, demodulator, packets, position = demodulate(stream), Demodulator(), [], 0
    while position < len(stream):
        size = rng.integers(1, 3000) if largest == "random" else largest
        packets += demodulator.feed(stream[position : position + size])
        position += size
    assert 0 < len(whole) < 30
    assert packets + demodulator.flush() == whole


@pytest.mark.parametrize("size", [33, 700, 5000])
def test_chunks_do_not_change_the_result_under_an_interferer_that_comes_and_goes(rng, size):
    stream = np.concatenate([np.pad(modulate(rng.bytes(40)), (i, 0)) for i in range(30)])
    is_on = np.arange(len(stream)) % 9000 > 5000
    stream += channel.band_noise(rng, len(stream), 0.475, 0.03) * is_on
    demodulator, chunks = Demodulator(), np.split(stream, range(size, len(stream), size))
    packets = [packet for chunk in chunks for packet in demodulator.feed(chunk)]
    assert packets + demodulator.flush() == demodulate(stream)
    assert len(packets) > 22


@pytest.mark.parametrize("gap", [0, 1, 16])
@pytest.mark.parametrize("levels", [(1, 1), (1, 10**-1.5)])
def test_frames_may_follow_each_other_closely_and_30_db_apart(rng, gap, levels):
    payloads = [rng.bytes(size) for size in rng.integers(1, 120, 60)]
    frames = [np.pad(modulate(p), (0, gap)) * levels[i % 2] for i, p in enumerate(payloads)]
    stream = channel.add_noise(np.concatenate(frames), 22, FRAME_POWER * levels[1] ** 2, rng)
    assert received(stream) == payloads


def test_a_frame_is_delivered_with_its_last_sample(two):
    assert [packet.payload for packet in Demodulator().feed(modulate(two[0]))] == two[:1]


@pytest.mark.parametrize("kept", [100, 320, 400, 440, 475, 560, 700, 5000])
def test_a_cut_off_frame_does_not_blind_the_receiver(two, kept):
    stream = np.concatenate([modulate(bytes(4095))[:kept], *map(modulate, two)])
    assert [packet.payload for packet in Demodulator().feed(stream)] == two


def test_a_bad_header_is_counted_and_the_next_frame_arrives(rng, two):
    broken, demodulator = modulate(bytes(500)), Demodulator()
    broken[320:560] = channel.gaussian(rng, 240) / 4
    packets = demodulator.feed(np.concatenate([broken, modulate(two[0])]))
    assert [packet.payload for packet in packets] == two[:1]
    assert vars(demodulator.counters) == {
        "frames": 2,
        "bad_headers": 1,
        "bad_crcs": 0,
        "packets": 1,
    }


def test_the_longest_frame_arrives(rng):
    link, payload = Link(layout="paper", n=64, k=1, order=2, rate="1/2"), rng.bytes(4095)
    assert [packet.payload for packet in demodulate(modulate(payload, link), link)] == [payload]


DECOYS = {
    "zeros": lambda rng: np.zeros(50_000),
    "dc": lambda rng: np.full(50_000, 0.5 - 2j),
    "tone": lambda rng: np.exp(0.7j * np.arange(50_000)),
    "tone in noise": lambda rng: np.exp(0.3j * np.arange(50_000)) + channel.gaussian(rng, 50_000),
    "bursts": lambda rng: channel.gaussian(rng, 50_000) * (np.arange(50_000) % 1000 < 400),
    "clicks": lambda rng: np.arange(50_000) % 80 == 0,
    "noise": lambda rng: channel.gaussian(rng, 2_000_000),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", DECOYS)
def test_what_is_no_frame_does_not_set_off_the_detector(rng, two, name):
    demodulator = Demodulator()
    assert demodulator.feed(DECOYS[name](rng)) == []
    assert demodulator.counters.frames == 0
    assert [packet.payload for packet in demodulator.feed(modulate(two[0]))] == two[:1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("poison", [np.nan, np.inf, -np.inf * 1j, 3e38, 1e8])
@pytest.mark.parametrize("place", [0, 150, 450, 1500])
def test_one_absurd_sample_costs_at_most_its_own_frame(two, poison, place):
    struck = modulate(bytes(100))
    struck[place] = poison
    assert received(struck, *map(modulate, two))[-2:] == two


def test_a_faint_frame_arrives_after_a_very_strong_burst(rng, two):
    burst = 1e6 * channel.gaussian(rng, 100_000)
    assert received(burst, np.zeros(100), 1e-4 * modulate(two[0])) == two[:1]


def test_wifi_yields_no_packet_and_hides_none_of_ours(rng, shared_data):
    paths = sorted((shared_data / "wifi").glob("*.ci16"))
    assert paths
    for path in paths:
        wifi = np.fromfile(path, "<i2").astype(np.float32).view(np.complex64) / 32768
        assert demodulate(wifi) == []
        stretches = np.array_split(wifi, 20)
        payloads = [rng.bytes(size) for size in rng.integers(1, 500, 20)]
        ours = [modulate(payload) * np.std(wifi) for payload in payloads]
        assert (
            received(*(x for pair in zip(stretches, ours, strict=True) for x in pair)) == payloads
        )


def test_a_long_run_loses_nothing_and_holds_no_more_memory(rng):
    demodulator, held = Demodulator(), []
    tracemalloc.start()
    try:
        for _ in range(3):
            for _ in range(500):
                payload = rng.bytes(rng.integers(1, 400))
                burst = np.pad(modulate(payload), (rng.integers(200), 0))
                assert [packet.payload for packet in demodulator.feed(burst)] == [payload]
            gc.collect()
            held.append((tracemalloc.get_traced_memory()[0], sys.getallocatedblocks()))
    finally:
        tracemalloc.stop()
    assert held[2][0] - held[1][0] < 300_000  # caches of frames differ by about this much
    assert held[2][1] - held[1][1] < 500
