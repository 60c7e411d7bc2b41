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


FIVE = filtered, resonant, sagging, two_paths, sharp


def delayed(u, samples):
    return np.roll(np.pad(u, 40), samples)[40:-40]


def phasor(rng, low, high):
    return rng.uniform(low, high) * np.exp(2j * np.pi * rng.random())


def rippled(seed):
    """Echoes on both sides, as from a poor match, ripple its gain by 4 to 7 dB."""
    rng = np.random.default_rng([1, seed])
    lag, echo, later = rng.integers(2, 9), phasor(rng, 0.2, 0.3), phasor(rng, 0.03, 0.1)
    p, am_pm = rng.uniform(2, 4), rng.uniform(0.1, 0.5)

    def amplifier(u):
        w = curve(u + echo * delayed(u, lag), p, am_pm)
        return w + later * delayed(w, 5)

    return amplifier


def cross_terms(seed):
    """A generalised memory polynomial, in which other samples change the gain by tenths."""
    rng = np.random.default_rng([2, seed])
    terms = [
        (rng.integers(0, 5), rng.integers(-3, 7), rng.integers(1, 5), phasor(rng, 0.03, 0.1))
        for _ in range(6)
    ]

    def amplifier(u):
        v = curve(u, 4, 0.2)
        return v + sum(c * delayed(v, m) * abs(delayed(v, lag)) ** k for m, lag, k, c in terms)

    return amplifier


def doherty(seed):
    """Two paths. Each has a gain in the adjacent channels that its own channel gives no sign of."""
    rng = np.random.default_rng([3, seed])
    high_pass = scipy.signal.firwin(25, 0.4, pass_zero=False)
    gains, lag = [phasor(rng, 0.3, 0.6) for _ in range(2)], rng.uniform(0.1, 0.5)

    def amplifier(u):
        main, peak = (u + gain * np.convolve(u, high_pass, "same") for gain in gains)
        peaking = curve(peak * abs(peak) ** 2 / (0.5 + abs(peak) ** 2) / 0.55, 2, -0.3)
        return 0.7 * curve(main / 0.7, 2, 0.2) + 0.3 * lfilter([1 - lag, lag], 1, peaking)

    return amplifier


def saturated_power(amplifier):
    return abs(amplifier(np.repeat(np.linspace(0, 4, 41), 128) + 0j)[80::128]).max() ** 2


class Bench:
    """A `measure` for `calibrate`. Full scale is an input of `level`, and `sent` lists the calls.

    Each capture has its own delay, gain and phase. The noise is `snr_db` under a power of 1/2.
    """

    def __init__(self, amplifier, level=3.0, snr_db=45, ppm=0, spoil=lambda y: y):
        self.amplifier = lambda x: amplifier(level * x)
        self.snr_db, self.ppm, self.spoil = snr_db, ppm, spoil
        self.rng, self.sent = np.random.default_rng(5), []

    def __call__(self, x):
        self.sent.append(x)
        y, delay = self.amplifier(x), self.rng.uniform(0, 3000)
        if self.ppm:
            y = second_radio(y, self.ppm, 0, delay, len(x) + 4000)
        else:
            y = np.pad(y, (0, 4000 + -(len(y) + 4000) % 4096))
            y = np.fft.ifft(np.fft.fft(y) * np.exp(-2j * np.pi * delay * np.fft.fftfreq(len(y))))
        y = y * np.exp(2j * np.pi * (1.3e-3 * np.arange(len(y)) + self.rng.random()))
        y += noise(len(y), 0.5 * 10 ** (-self.snr_db / 10), len(self.sent))
        return self.spoil(y + 0.01) * self.rng.uniform(0.1, 0.2)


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
