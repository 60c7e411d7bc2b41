"""The ways in which packet receivers are known to fail, each ruled out."""

import gc
import sys
import tracemalloc

import numpy as np
import pytest
from gnuradio.ofdm_im import FRAME_POWER, Demodulator, Link, demodulate, modulate
from gnuradio.ofdm_im.dsp import channel
from gnuradio.ofdm_im.fec.codes import payload_code
from gnuradio.ofdm_im.fec.coding import protect


def received(*parts):
    return [packet.payload for packet in demodulate(np.concatenate(parts))]


@pytest.fixture
def two(rng):
    return [rng.bytes(100), rng.bytes(30)]


def results(link, chunks):
    """All that a receiver reports: its packets, its lost frames and its counters."""
    lost = []
    demodulator = Demodulator(link, on_lost=lost.append)
    packets = [packet for chunk in chunks for packet in demodulator.feed(chunk)]
    return packets + demodulator.flush(), lost, demodulator.counters


def cut(stream, size):
    return np.split(stream, range(size, len(stream), size))


@pytest.mark.parametrize("size", [1, 7, 4096, "random"])
def test_chunks_do_not_change_the_result_even_at_the_edge_of_hearing(rng, size):
    frames = [np.pad(modulate(rng.bytes(40)), (i, 0)) for i in range(30)]
    stream = channel.add_noise(np.concatenate(frames), 0.3, FRAME_POWER, rng)
    anywhere = np.split(stream, np.sort(rng.integers(len(stream), size=25)))
    whole = results(Link(), [stream])
    assert 0 < len(whole[0]) < 30
    assert results(Link(), anywhere if size == "random" else cut(stream, size)) == whole


@pytest.mark.parametrize("layout", ["default", "64/8/48", "64/6/39", "paper", "256/16/208"])
def test_chunks_do_not_make_the_search_find_a_preamble_twice(rng, layout):
    link = Link(layout)
    frames = [np.pad(modulate(rng.bytes(60), link), (rng.integers(300), 0)) for _ in range(50)]
    stream = channel.add_noise(np.concatenate(frames), 20, FRAME_POWER, rng)
    assert results(link, cut(stream, 64)) == results(link, [stream])


@pytest.mark.parametrize("size", [33, 700, 5000])
def test_chunks_do_not_change_the_result_under_an_interferer_that_comes_and_goes(rng, size):
    stream = np.concatenate([np.pad(modulate(rng.bytes(40)), (i, 0)) for i in range(30)])
    is_on = np.arange(len(stream)) % 9000 > 5000
    stream += channel.band_noise(rng, len(stream), 0.475, 0.03) * is_on
    whole = results(Link(), [stream])
    assert results(Link(), cut(stream, size)) == whole
    assert len(whole[0]) > 22


def read_only(x):
    x.flags.writeable = False
    return x


FORMS = {
    "complex128": lambda x: x.astype(complex),
    "big-endian": lambda x: x.astype(">c8"),
    "strided": lambda x: np.repeat(x, 2)[::2],
    "unaligned": lambda x: np.frombuffer(bytearray(b"\0" + x.tobytes()), np.complex64, offset=1),
    "read-only": read_only,
    "too large for complex64": lambda x: np.append(x.astype(complex), 1e300),
    "list": list,
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_samples_are_converted_at_every_door(form):
    expected, x = demodulate(modulate(b"hello")), FORMS[form](modulate(b"hello"))
    receiver = Demodulator()
    receiver.store(x)
    assert receiver.process() == demodulate(x) == expected != []


@pytest.mark.parametrize("samples", [3.0, None, "text", np.zeros((9, 9, 9)), [[1], "a"]])
def test_what_is_no_stream_is_refused_at_every_door(samples):
    for door in (demodulate, Demodulator().feed, Demodulator().store):
        with pytest.raises(ValueError, match="samples must"):
            door(samples)


@pytest.mark.parametrize("link", [Link(), Link(k=4, candidates=1), Link("paper")], ids=str)
def test_the_constellation_is_the_blocks_that_the_mapper_made(rng, link):
    im, payload = link.modulation, rng.bytes(200)
    code = payload_code(200, link.code, link.rate, im.bits_per_block)
    blocks = im.map(code.encode(protect(payload)).reshape(code.symbols, -1))
    [packet] = demodulate(modulate(payload, link), link, details=True)
    np.testing.assert_allclose(packet.constellation, blocks, atol=0.02)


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
