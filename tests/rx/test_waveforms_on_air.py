"""Other layouts, and the LDPC code, through noise, echoes and offsets."""

import numpy as np
import pytest
import scipy.signal
from gnuradio.ofdm_im import FRAME_POWER, Demodulator, Link, demodulate, modulate
from gnuradio.ofdm_im.dsp import channel
from gnuradio.ofdm_im.link.header import opening_symbols
from hypothesis import given, settings
from hypothesis import strategies as st

LAYOUTS = [
    "default", "paper", "64/2/48", "64/32/48", "64/11/16", "128/4/104", "256/16/208", "256/8/67",
    "512/256/416", "1024/128/850", "2048/64/1664", "2048/1024/1784",
]  # fmt: skip


@st.composite
def links(draw):
    size = draw(st.sampled_from([64, 128, 256, 512]))
    prefix = draw(st.integers(size // 32, size // 2))
    data = draw(st.integers(size // 4, size * 7 // 8 - 8))
    n = draw(st.sampled_from([n for n in range(1, 65) if data % n == 0]))
    k, order = draw(st.integers(1, n)), draw(st.sampled_from([2, 16, 256]))
    code = draw(st.sampled_from(["ldpc", "convolutional"]))
    return Link(n=n, k=k, order=order, code=code, fft_size=size, prefix=prefix, data_carriers=data)


@settings(max_examples=30)
@given(links(), st.binary(min_size=1, max_size=200), st.integers(1, 3000))
def test_any_layout_carries_frames_back_to_back_in_any_chunks(link, payload, chunk):
    x, receiver = np.tile(modulate(payload, link), 2), Demodulator(Link(link.layout))
    packets = [
        p for i in range(0, len(x), chunk + 50) for p in receiver.feed(x[i : i + chunk + 50])
    ]
    expected = [(payload, link.mode, start) for start in (0, len(x) // 2)]
    assert [(p.payload, p.mode, p.sample_offset) for p in packets] == expected


@pytest.mark.parametrize("layout", LAYOUTS)
def test_echoes_to_60_percent_of_the_prefix_cost_64_qam_nothing_at_32_db(rng, layout):
    link, bursts = Link(layout, n=1, order=64, rate="3/4"), []
    delay = int(0.6 * link.prefix)
    for early, late in [(1, 0.7j), (0.5, -1), (1, 0.2), (0.1j, 1)]:
        taps = np.zeros(delay + 1, complex)
        taps[[0, delay]] = np.array([early, late]) / np.hypot(abs(early), abs(late))
        for size in (50, 1500):
            frame = scipy.signal.fftconvolve(modulate(rng.bytes(size), link), taps)
            bursts.append(np.pad(frame, rng.integers(100, 900)))
    x = channel.shift_frequency(np.concatenate(bursts), 1.3 / link.fft_size)
    assert len(demodulate(channel.add_noise(x, 32, FRAME_POWER, rng), link)) == len(bursts)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_stated_carrier_offset_is_resolved_at_4_db_with_the_clocks_apart(rng, layout):
    link = Link(layout, n=1, rate="1/2")
    limit = link.grid.most_carrier_offset
    for spacings in (-limit, limit):
        x = channel.resample(
            np.pad(modulate(rng.bytes(300), link), rng.integers(100, 900)), 40, 0.4
        )
        x = channel.add_noise(
            channel.shift_frequency(x, spacings / link.fft_size), 4, FRAME_POWER, rng
        )
        [packet] = demodulate(x, link)
        assert packet.carrier_offset == pytest.approx(spacings, abs=0.03)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_opening_has_lower_peaks_than_the_payload_and_noise_is_no_frame(rng, layout):
    link, receiver = Link(layout), Demodulator(Link(layout))
    envelope = abs(
        scipy.signal.resample_poly(modulate(rng.bytes(4095), link), 4, 1, window=("kaiser", 9))
    )
    opening = 4 * opening_symbols(link.grid) * link.grid.period
    assert envelope[:opening].max() <= envelope[opening:].max()
    receiver.feed(channel.gaussian(rng, 500_000))
    assert receiver.counters.frames == 0


@pytest.mark.parametrize(
    "order, rate, snr_db", [(4, "1/2", 1.3), (16, "3/4", 10.5), (64, "3/4", 15.9)]
)
def test_ldpc_meets_its_targets(rng, order, rate, snr_db):
    link = Link(k=4, order=order, rate=rate, code="ldpc")
    frames = [np.pad(modulate(rng.bytes(1500), link), rng.integers(50, 200)) for _ in range(60)]
    x = channel.shift_frequency(np.concatenate(frames), 0.021)
    assert len(demodulate(channel.add_noise(x, snr_db, FRAME_POWER, rng))) >= 58


def test_the_detectors_whitening_takes_no_room_from_the_shortest_prefix(rng):
    link = Link(prefix=2, k=4, order=64, rate="3/4")
    echoes = [[1, 0.8 * np.exp(1j * rng.uniform(0, 7))] for _ in range(40)]
    bursts = [np.pad(channel.add_echoes(modulate(rng.bytes(500), link), e), 200) for e in echoes]
    x = channel.resample(np.concatenate(bursts), 30, 0.3)
    assert len(demodulate(channel.add_noise(x, 32, FRAME_POWER, rng), link)) >= 39


def test_a_wide_layout_learns_the_clock_offset_from_its_opening(rng):
    link = Link(fft_size=2048, prefix=1024, k=4, order=16, rate="3/4")
    x = channel.resample(np.pad(modulate(rng.bytes(1500), link), 500), 100)
    assert len(demodulate(channel.add_noise(x, 32, FRAME_POWER, rng), link)) == 1
