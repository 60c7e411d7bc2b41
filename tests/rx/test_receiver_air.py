"""Sensitivity, and what real radios and channels do to a signal."""

import numpy as np
import pytest
from flowgraphs import through
from gnuradio import channels
from gnuradio.ofdm_im import FRAME_POWER, Link, demodulate, modulate
from gnuradio.ofdm_im.dsp import channel

SIZES = (1, 2, 17, 100, 500, 1500, 4095, 4095)


def loss_in_noise(rng, link, snr_db, count=400):
    payloads, bursts = [rng.bytes(100) for _ in range(count)], []
    for payload in payloads:
        burst = np.pad(modulate(payload, link), (rng.integers(80, 400), 0))
        bursts.append(channel.shift_frequency(burst, rng.uniform(-3, 3) / 64, rng.uniform(0, 7)))
    packets = demodulate(channel.add_noise(np.concatenate(bursts), snr_db, FRAME_POWER, rng), link)
    assert {packet.payload for packet in packets} <= set(payloads)
    return 1 - len(packets) / count


@pytest.mark.parametrize(
    "link, snr_db, most",
    [
        (Link(), 7.5, 0),
        (Link(), 4.5, 0.005),
        (Link(), 1.8, 0.1),
        (Link(candidates=64), 1.9, 0.1),
        (Link(candidates=256), 2.1, 0.1),
        (Link(n=16, k=2, rate="1/2"), -2.0, 0.1),
    ],
)
def test_sensitivity(rng, link, snr_db, most):
    assert loss_in_noise(rng, link, snr_db) <= most


def tone(x, level_db, cycles):
    return x + channel.shift_frequency(np.full(len(x), 0.25 * 10 ** (level_db / 20)), cycles)


def late_echo(x):
    return channel.add_echoes(x, [0.5, 0, 0.2j, 0, 0, 0, 0, 0, 0, 0, -1])


def cheap_radio(x, rng):
    x = channel.resample(channel.add_echoes(x, [1, 0, 0, 0.4j, 0, 0, 0.2]), 45, 0.4)
    x = channel.add_phase_noise(channel.shift_frequency(x, -2.7 / 64), 2e-5, rng)
    return channel.quantise(channel.imbalance_iq(tone(x, -14, 0.13), 0.5, 3) + 0.2j, 8)


IMPAIRMENTS = {
    "carrier +3": lambda x, rng: channel.shift_frequency(x, 3 / 64),
    "carrier -3": lambda x, rng: channel.shift_frequency(x, -3 / 64),
    "carrier +0.4, half a turn a symbol": lambda x, rng: channel.shift_frequency(x, 0.4 / 64),
    "clock +50 ppm": lambda x, rng: channel.shift_frequency(channel.resample(x, 50), -0.04),
    "clock -50 ppm": lambda x, rng: channel.shift_frequency(channel.resample(x, -50, 0.5), -0.04),
    "early path strongest": lambda x, rng: channel.add_echoes(x, [1, *[0] * 9, 0.7j]),
    "late path strongest": lambda x, rng: late_echo(x),
    "dc": lambda x, rng: channel.shift_frequency(x, 1.3 / 64) + 0.25,
    "tone on a carrier": lambda x, rng: tone(x, -10, 9 / 64),
    "tone on a pilot": lambda x, rng: tone(x, -10, -18 / 64),
    "tone between carriers": lambda x, rng: tone(x, -10, -20.5 / 64),
    "tone near dc": lambda x, rng: tone(x, -10, 0.2 / 64),
    "8 bits": lambda x, rng: channel.quantise(x, 8),
    "iq imbalance": lambda x, rng: channel.imbalance_iq(channel.shift_frequency(x, 0.03), 0.5, 3),
    "phase noise": lambda x, rng: channel.add_phase_noise(x, 1e-4, rng),
    "echoes and offsets": lambda x, rng: channel.resample(late_echo(x), -50) + 0.25,
    "cheap radio": cheap_radio,
}


@pytest.fixture
def sent(rng):
    payloads = [rng.bytes(size) for size in SIZES]
    return payloads, np.concatenate([np.pad(modulate(payload), 90) for payload in payloads])


@pytest.mark.parametrize("name", IMPAIRMENTS)
def test_every_size_arrives_at_22_db(rng, sent, name):
    samples = channel.add_noise(IMPAIRMENTS[name](sent[1], rng), 22, FRAME_POWER, rng)
    assert [packet.payload for packet in demodulate(samples)] == sent[0]


@pytest.mark.parametrize("gain", [1e-4, 1e4])
def test_gain_does_not_matter(rng, sent, gain):
    samples = gain * channel.add_noise(cheap_radio(sent[1], rng), 22, FRAME_POWER, rng)
    assert [packet.payload for packet in demodulate(samples)] == sent[0]


@pytest.mark.parametrize("link", [Link(), Link("paper"), Link(n=16, k=2, rate="1/2")])
def test_echoes_that_turn_right_round_during_a_frame_are_followed(rng, link):
    payload = rng.bytes(4095)
    frame = modulate(payload, link)
    echo = channel.shift_frequency(np.pad(frame, (5, 0)), 2 / len(frame))
    samples = channel.add_noise(np.pad(frame, (0, 5)) + 0.7 * echo, 22, FRAME_POWER, rng)
    assert [packet.payload for packet in demodulate(samples, link)] == [payload]


def test_most_packets_cross_gnu_radios_fading_model(rng):
    payloads = [rng.bytes(100) for _ in range(100)]
    stream = np.concatenate([np.pad(modulate(payload), 80) for payload in payloads])
    faded = np.array(through(stream, channels.fading_model(8, 2e-5, False, 4, 1)).data())
    assert len(demodulate(channel.add_noise(faded, 22, FRAME_POWER, rng))) >= 92


@pytest.mark.parametrize("doppler", [1e-5, 5e-5])
def test_long_frames_outlast_the_fades_of_single_carriers(rng, doppler):
    stream = np.concatenate([np.pad(modulate(rng.bytes(4095)), 80) for _ in range(8)])
    model = channels.selective_fading_model(8, doppler, False, 0, 7, (2, 6.5, 9), (1, 0.7, 0.5), 12)
    faded = np.array(through(stream, model).data())
    assert len(demodulate(channel.add_noise(faded, 22, np.var(faded), rng))) == 8
