"""Gain steps, interferers, lost samples and damaged starts, at random places in each frame."""

import numpy as np
import pytest
from flowgraphs import through
from gnuradio import channels
from gnuradio.ofdm_im import FRAME_POWER, Link, demodulate, modulate
from gnuradio.ofdm_im.dsp import channel

LEAD, OPENING, RMS = 200, 560, FRAME_POWER**0.5


def in_payload(x, rng):
    return rng.integers(LEAD + OPENING, len(x) - LEAD)


def step(decibels):
    return lambda x, rng: x * 10 ** (decibels / 20 * (np.arange(len(x)) >= in_payload(x, rng)))


def agc(decibels):
    def impair(x, rng):
        elapsed = np.maximum(0, np.arange(len(x)) - LEAD) / rng.uniform(50, 1000)
        return x * 10 ** (decibels / 20 * np.exp(-elapsed))

    return impair


def interferer(make, decibels=-3, starts_late=False):
    def impair(x, rng):
        is_on = np.arange(len(x)) >= starts_late * rng.integers(len(x) - LEAD)
        return x + RMS * 10 ** (decibels / 20) * is_on * make(rng, len(x), rng.uniform(-0.44, 0.44))

    return impair


def lost(count):
    return lambda x, rng: np.delete(x, in_payload(x, rng) + np.arange(count))


DISTURBANCES = {
    "gain +12 dB": step(12),
    "gain -12 dB": step(-12),
    "AGC from above": agc(12),
    "AGC from below": agc(-12),
    "tone": interferer(lambda rng, n, f: channel.shift_frequency(np.ones(n), f), starts_late=True),
    "FM": interferer(lambda rng, n, f: channel.frequency_modulated(rng, n, f, 1 / 800, 0.0015)),
    "narrow noise": interferer(lambda rng, n, f: channel.band_noise(rng, n, f, 1 / 64)),
    "neighbour": interferer(lambda rng, n, f: channel.band_noise(rng, n, -0.475, 0.03), 10),
    "1 sample lost": lost(1),
    "8 samples lost": lost(8),
}


def received(rng, impair, snr_db, sizes, link=None):
    bursts = [impair(np.pad(modulate(rng.bytes(size), link), LEAD), rng) for size in sizes]
    return demodulate(channel.add_noise(np.concatenate(bursts), snr_db, FRAME_POWER, rng))


@pytest.mark.parametrize("snr_db", [22, 35])
@pytest.mark.parametrize("name", DISTURBANCES)
def test_at_most_one_packet_in_twenty_is_lost(rng, name, snr_db):
    assert len(received(rng, DISTURBANCES[name], snr_db, [100, 500] * 50)) >= 95


@pytest.mark.parametrize("decibels", [-6, 6])
def test_16_qam_follows_a_gain_step_too(rng, decibels):
    link = Link(k=4, order=16, rate="1/2")
    assert len(received(rng, step(decibels), 30, [500] * 40, link)) >= 38


def test_a_tone_that_starts_with_the_payload_spares_even_the_shortest(rng):
    def impair(x, rng):
        tone = channel.shift_frequency(np.full(len(x), 0.7 * RMS), rng.uniform(-0.44, 0.44))
        return x + tone * (np.arange(len(x)) >= LEAD + OPENING)

    assert len(received(rng, impair, 30, [1] * 100)) >= 97


def test_a_loud_click_costs_only_its_own_symbols(rng):
    def impair(x, rng):
        x[in_payload(x, rng) + np.arange(20)] += 100 * channel.gaussian(rng, 20)
        return x

    assert len(received(rng, impair, 6, [100] * 60)) >= 58


def test_the_loops_do_not_wander_off_in_long_frames_at_the_edge_of_hearing(rng):
    link = Link(k=4, rate="1/2", code="ldpc")
    assert len(received(rng, lambda x, rng: x, 0.6, [4095] * 60, link)) == 60


def test_the_snr_is_right_after_a_ramp_that_spans_the_header_too(rng):
    packets = received(
        rng, lambda x, _: x * np.clip((np.arange(len(x)) - LEAD) / 480, 0, 1), 28, [100] * 20
    )
    assert np.median([packet.snr_db for packet in packets]) == pytest.approx(28, abs=1)


@pytest.mark.parametrize("snr_db", [15, 28, 35])
@pytest.mark.parametrize("length", [16, 40, 80, -80, -200, -320])
def test_the_snr_is_right_after_a_muted_or_a_ramped_start(rng, length, snr_db):
    def impair(x, rng):
        elapsed = np.arange(len(x)) - LEAD
        return x * (elapsed >= length if length > 0 else np.clip(elapsed / -length, 0, 1))

    measured = np.array([packet.snr_db for packet in received(rng, impair, snr_db, [100] * 20)])
    assert len(measured) == 20
    assert np.sum(abs(measured - snr_db) > 1.5) <= 1
    assert abs(np.median(measured) - snr_db) < 0.5


def faded(rng, model, size, count):
    stream = np.concatenate([np.pad(modulate(rng.bytes(size)), 80) for _ in range(count)])
    x = np.array(through(stream, model).data())
    return len(demodulate(channel.add_noise(x * np.std(stream) / np.std(x), 28, FRAME_POWER, rng)))


def test_long_frames_outlast_flat_fades(rng):
    assert faded(rng, channels.fading_model(8, 1e-4, False, 0, 1), 4095, 30) >= 29


def test_three_fast_paths_are_followed_from_the_preamble_on(rng):
    model = channels.selective_fading_model(8, 5e-4, False, 0, 1, (3, 5.4, 9), (0.8, 0.5, 0.33), 13)
    assert faded(rng, model, 100, 200) >= 0.75 * 200
