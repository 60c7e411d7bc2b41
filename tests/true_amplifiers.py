"""Simulated amplifiers that stand for real ones, and a bench, all in plain NumPy and SciPy.

Each saturates at an amplitude of about 1. None of them is a model that the product can hold
exactly: they have endless responses, a sagging supply, two paths, or a sharp knee.
"""

import numpy as np
import scipy.signal
from gnuradio import ofdm_im
from scipy.signal import lfilter


def curve(v, p=3, am_pm=0.25):
    r = abs(v)
    return v / (1 + r ** (2 * p)) ** (0.5 / p) * np.exp(1j * am_pm * r**2 / (1 + r**2))


def filtered(u):
    """A filter, a nonlinearity and a filter."""
    v = lfilter([0.9 + 0.03j, 0.16 - 0.07j, -0.06 + 0.04j], 1, u)
    return lfilter([0.94 - 0.02j, 0.09 + 0.05j, -0.03 - 0.03j], 1, curve(v))


def resonant(u):
    """The same with recursive filters, a softer knee and more AM/PM."""
    return lfilter(
        [0.75], [1, -0.25], curve(lfilter([1.1 - 0.1j], [1, 0.2 - 0.1j, -0.1], u), 2, 0.6)
    )


def sagging(u):
    """Its gain falls with the power of the last few samples."""
    v = lfilter([0.9, 0.1], 1, u)
    sag = 0.06 * lfilter([0.25], [1, -0.75], abs(curve(v)) ** 2)
    return lfilter([1.08, -0.08], 1, curve(v * (1 - sag), 2.5, 0.3))


def two_paths(u):
    """As in a Doherty amplifier, a second and later path joins in at the peaks."""
    v = lfilter([0.9 + 0.05j, 0.1 - 0.05j], 1, u)
    peaking = curve(v * abs(v) ** 2 / (0.5 + abs(v) ** 2) / 0.55, 2, -0.2)
    return 0.7 * curve(v / 0.7, 2, 0.1) + 0.3 * lfilter([0.6, 0.4], 1, peaking)


def sharp(u):
    """Nearly a hard limiter, between two filters."""
    return lfilter([0.9, 0.1], 1, curve(lfilter([0.1j, 1 - 0.2j, 0.1j], 1, u), 10, 0.1))


def frames(count, link=None, size=100, seed=0, gap=0):
    """Random payloads, and their frames in a row."""
    rng = np.random.default_rng(seed)
    payloads = [rng.bytes(size) for _ in range(count)]
    return payloads, np.concatenate([np.pad(ofdm_im.modulate(p, link), (0, gap)) for p in payloads])


def noise(count, power, seed=0):
    parts = np.random.default_rng(seed).standard_normal(2 * count, np.float32)
    return parts.view(np.complex64) * np.float32((power / 2) ** 0.5)


def measurement(amplifier, backoff_db, snr_db, seed=1, count=4):
    """An input of frames at four times their rate, and the output with noise."""
    x = frames(count, seed=seed)[1]
    x = scipy.signal.resample(x, 4 * len(x)) * 4 * 10 ** (-backoff_db / 20)
    y = amplifier(x)
    return x, y + noise(len(y), np.var(y) * 10 ** (-snr_db / 10), seed)


def second_radio(y, ppm, carrier, delay, length):
    """`y` as a radio with its own clocks takes it, by a windowed sinc. `carrier` is in cycles."""
    time = (np.arange(length) - delay) / (1 + ppm * 1e-6)
    heard = np.flatnonzero((time > -40) & (time < len(y) + 40))
    whole, padded = np.floor(time[heard]).astype(int), np.pad(y, 100)
    out = np.zeros(length, complex)
    for tap in range(-23, 25):
        distance = time[heard] - whole - tap
        out[heard] += padded[whole + tap + 100] * np.sinc(distance) * np.cos(distance / 16) ** 4
    return out * np.exp(2j * np.pi * carrier * np.arange(length) + 1j)


def aclr_db(y, link=None):
    """Of a signal at four times the link's rate, as docs/studies.md defines it."""
    grid = (link or ofdm_im.Link()).grid
    f, density = scipy.signal.welch(
        y, 4, "blackmanharris", 1024, detrend=False, return_onesided=False
    )
    width, spacing = (grid.used + 1) / grid.fft_size, grid.used * 8 / 7 / grid.fft_size
    below, own, above = (
        density[abs(f - side * spacing) <= width / 2].mean() for side in (-1, 0, 1)
    )
    return 10 * np.log10(own / max(below, above))


def at_link_rate(y):
    return scipy.signal.resample(y, len(y) // 4).astype(np.complex64)


def loss(payloads, samples, noise_power, link=None):
    """The share of `payloads` that is lost in white noise, which is the same at every call."""
    packets = ofdm_im.demodulate(samples + noise(len(samples), noise_power), link)
    return 1 - len(set(payloads) & {packet.payload for packet in packets}) / len(payloads)


def margin_db(payloads, samples, power, guess_db, link=None):
    """`power` over the noise at which 10% are lost, from steps of 0.3 dB around `guess_db`."""

    def excess(dB):
        return np.log(max(loss(payloads, samples, power * 10 ** (-dB / 10), link), 1e-3) / 0.1)

    here, there = None, (guess_db, excess(guess_db))
    while here is None or here[1] * there[1] > 0:
        dB = there[0] + (0.3 if there[1] > 0 else -0.3)
        assert abs(dB - guess_db) < 10
        here, there = there, (dB, excess(dB))
    return here[0] + (there[0] - here[0]) * here[1] / (here[1] - there[1] or 1)
