"""When nothing decodes, `rx` says why, and the flags that it prints do work."""

from pathlib import Path

import numpy as np
import pytest
from gnuradio.ofdm_im import FrontEnd, Link, modulate
from gnuradio.ofdm_im.dsp import channel
from gnuradio.ofdm_im.radio.diagnosis import Excerpt, diagnose
from scipy import signal


@pytest.fixture
def sent(app, data):
    def samples(flags=""):
        app(f"tx --input data --sink sent.cf32 {flags}")
        return np.fromfile("sent.cf32", np.complex64)

    return samples


@pytest.fixture
def why(app):
    def message(samples, flags=""):
        np.asarray(samples, np.complex64).tofile("air.cf32")
        return app(f"rx --source air.cf32 --output copy {flags}", 1).err.splitlines()[-1]

    return message


def captured(rng, samples, up, down, place, snr_db=20):
    """At up/down times the rate, and `place` times the new rate off the centre."""
    wide = signal.resample_poly(samples, up, down, window=("kaiser", 7))
    moved = channel.shift_frequency(np.pad(wide, 5000), place)
    return channel.add_noise(moved, snr_db, up / down / 16, rng)


def band_of_noise(rng, count, place, width):
    noise = signal.lfilter(signal.firwin(201, width), 1, channel.gaussian(rng, count))
    return channel.shift_frequency(noise / noise.std(), place)


def clipped(samples, limit):
    return np.asarray(samples, np.complex64).view(np.float32).clip(-limit, limit).view(np.complex64)


WIDE = "a signal 445 kHz wide lies at +300 kHz: try --rate 500k --radio-rate 2M --shift 300k"
CURES = {
    "wide": (lambda rng, x: captured(rng, x, 4, 1, 0.15), WIDE),
    "weak": (lambda rng, x: captured(rng, x, 4, 1, 0.15, snr_db=5), WIDE),
    "dc": (lambda rng, x: captured(rng, x, 4, 1, 0.15) + 1, WIDE),
    "echo": (lambda rng, x: captured(rng, np.convolve(x, [1, 0, 0, 0.7j]), 4, 1, 0.15), WIDE),
    "neighbour": (
        lambda rng, x: (y := captured(rng, x, 4, 1, 0.15)) + band_of_noise(rng, len(y), -0.3, 0.1),
        WIDE,
    ),
    "swapped": (lambda rng, x: 1j * x.conj(), "I and Q are swapped: try --swap-iq"),
    "mirrored": (lambda rng, x: captured(rng, x, 4, 1, 0.15).conj(), f"{WIDE} --swap-iq"),
    "1.013": (lambda rng, x: captured(rng, x, 1013, 1000, 0), "at the centre: try --rate 1.974"),
    "3.7": (lambda rng, x: captured(rng, x, 37, 10, -0.21), "--radio-rate 2M --shift -420k"),
    "narrow": (lambda rng, x: captured(rng, x, 20, 1, 0.33), "try --rate 100k"),
}


@pytest.mark.parametrize("case", CURES)
def test_the_advice_names_the_cause_and_its_flags_work(app, data, sent, why, rng, case):
    change, words = CURES[case]
    message = why(change(rng, sent()))
    assert words in message
    assert "clipped" not in message
    app(f"rx --source air.cf32 --output copy {message.partition('try ')[2]}")
    assert Path("copy").read_bytes() == data


def test_another_layout_and_a_needless_swap_are_found(sent, why, rng):
    wide = captured(rng, sent("--layout paper"), 2, 1, 0.1)
    assert why(wide).endswith("try --rate 1M --radio-rate 2M --shift 200k --layout paper")
    assert why(sent(), "--swap-iq").endswith("try without --swap-iq")


def test_a_layout_whose_prefix_is_too_short_to_show_is_found_by_its_width():
    link = Link(fft_size=1024, prefix=32)
    frames = np.tile(np.pad(modulate(bytes(range(250)), link), 100), 6)
    air = FrontEnd(500e3, 2e6, 300e3, link=link).up(frames)
    cure = diagnose(air, FrontEnd(2e6, 2e6, link=link)).cure
    assert (cure.rate, cure.shift) == (500e3, 300e3)


def test_silence_is_told_from_clipping_and_from_other_signals(sent, why, rng):
    noise = channel.gaussian(rng, 100_000)
    drooping = signal.lfilter(signal.firwin(21, 0.75), 1, noise)
    fast = sent("--k 4 --order 64 --code-rate 3/4")
    cases = [
        ([], "no samples"),
        (np.full(5000, 0.01), "silence: they do not change"),
        (0.01 * noise, "silence: there is only noise, at -40 dBFS"),
        (0.01 * drooping, "silence"),
        (channel.quantise(0.005 * noise, 8), "silence"),
        (channel.quantise(4 * fast, 8), "clipped"),
        (clipped(fast, 0.1), "clipped"),
        (clipped(3 * noise, 1), "clipped"),
        (0.9 * np.exp(0.2j * np.pi * np.arange(50_000) * 1.0001), "only a tone"),
        (0.1 * band_of_noise(rng, 100_000, 0.2, 0.1) + 0.01 * noise, "200 kHz wide lies at +400"),
        (band_of_noise(rng, 100_000, -0.37, 0.25) + 0.1 * noise, "cut off by the edge"),
        *((sent(flags), "another --fft-size") for flags in ("--fft-size 256", "--prefix 8")),
        (np.frombuffer(rng.bytes(80_000), np.complex64), "cannot be samples: check --format"),
    ]
    for samples, words in cases:
        message = why(samples)
        assert words in message
        assert ("silence" in message) + ("clipped" in message) + ("wide" in message) <= 1


def test_wifi_is_not_taken_for_ours_or_for_silence(app, shared_data):
    message = app(f"rx --source {shared_data}/wifi/dot11n_6.5mbps.ci16 --rate 20M", 1).err
    assert "MHz wide lies at the centre, but no frame was found in it" in message


@pytest.mark.parametrize("place", [3, 150, 399])
def test_the_excerpt_keeps_a_lone_burst_of_a_long_stream(place):
    excerpt, quiet = Excerpt(), np.full(1 << 16, 0.01, np.complex64)
    for index in range(400):
        excerpt.add(quiet * 30 if index == place else quiet)
    assert np.abs(excerpt.samples()).max() == pytest.approx(0.3)
    assert len(excerpt.samples()) <= 1 << 22
