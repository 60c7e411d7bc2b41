"""Packet loss under gain steps, interferers and lost samples. Takes about a minute."""

from collections.abc import Callable, Iterator

import numpy as np
from common import frames_of, payloads, run_parts, table
from gnuradio.ofdm_im import FRAME_POWER, Link, demodulate
from gnuradio.ofdm_im.dsp import channel

RMS, LEAD, OPENING = FRAME_POWER**0.5, 200, 560
CASES = [
    (size, count, snr) for size, count in ((10, 200), (100, 200), (1500, 40)) for snr in (22, 35)
]
rng = np.random.default_rng(5)
# An impairment takes one frame with silence around it, and the noise that will be added to it.
Impairment = Callable[[np.ndarray, np.ndarray], np.ndarray]


def amplitude(decibels: float) -> float:
    return 10 ** (decibels / 20)


def in_payload(x: np.ndarray) -> int:
    return int(rng.integers(LEAD + OPENING, len(x) - LEAD))


def gain_step(decibels: float, of_noise: bool) -> Impairment:
    def impair(x: np.ndarray, noise: np.ndarray) -> np.ndarray:
        gain = np.where(np.arange(len(x)) < in_payload(x), 1, amplitude(decibels))
        return (x + noise) * gain if of_noise else x * gain + noise

    return impair


def agc(decibels: float) -> Impairment:
    """It starts `decibels` off, and settles with a time constant of 30 to 3,000 samples."""

    def impair(x: np.ndarray, noise: np.ndarray) -> np.ndarray:
        elapsed = np.maximum(0, np.arange(len(x)) - LEAD) / (30 * 100 ** rng.uniform())
        return (x + noise) * 10 ** (decibels * np.exp(-elapsed) / 20)

    return impair


def interferer(decibels: float, make: Callable[[int, float], np.ndarray], late: bool) -> Impairment:
    def impair(x: np.ndarray, noise: np.ndarray) -> np.ndarray:
        on = np.arange(len(x)) >= (rng.integers(len(x) - LEAD) if late else 0)
        return x + noise + RMS * amplitude(decibels) * make(len(x), rng.uniform(-0.44, 0.44)) * on

    return impair


def tone(count: int, centre: float) -> np.ndarray:
    return channel.shift_frequency(np.ones(count), centre, rng.uniform(0, 7))


def fm(count: int, centre: float) -> np.ndarray:
    return channel.frequency_modulated(rng, count, centre, 1 / 800, 0.0015)


def narrow_noise(count: int, centre: float) -> np.ndarray:
    return channel.band_noise(rng, count, centre, 1 / 64)


def neighbour(centre: float, width: float) -> Impairment:
    return interferer(10, lambda count, _: channel.band_noise(rng, count, centre, width), False)


def lost_samples(count: int) -> Impairment:
    def impair(x: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return np.delete(x + noise, in_payload(x) + np.arange(count))

    return impair


IMPAIRMENTS = {
    "gain step of +12 dB, on the signal": gain_step(12, False),
    "gain step of −12 dB, on the signal": gain_step(-12, False),
    "gain step of +12 dB, in the receiver": gain_step(12, True),
    "gain step of −12 dB, in the receiver": gain_step(-12, True),
    "AGC that settles from +12 dB": agc(12),
    "AGC that settles from −12 dB": agc(-12),
    "tone at −3 dB, from any time on": interferer(-3, tone, True),
    "FM at −3 dB": interferer(-3, fm, False),
    "noise one carrier wide at −3 dB": interferer(-3, narrow_noise, False),
    "the same, from any time on": interferer(-3, narrow_noise, True),
    "neighbour at +10 dB, from 0.46 to 0.49": neighbour(0.475, 0.03),
    "neighbour at +10 dB, in all the guard band": neighbour(0.5, 7 / 64),
    **{f"{count} samples lost": lost_samples(count) for count in (1, 4, 8, 12)},
}


def received(impair: Impairment, size: int, count: int, snr_db: float) -> list:
    bursts = []
    for frame in frames_of(Link(), payloads(size, count)):
        x = channel.shift_frequency(
            np.pad(frame, LEAD), rng.uniform(-1, 1) / 256, rng.uniform(0, 7)
        )
        bursts.append(impair(x, RMS * amplitude(-snr_db) * channel.gaussian(rng, len(x))))
    return demodulate(np.concatenate(bursts))


def losses() -> None:
    def rows() -> Iterator[list[object]]:
        for name, impair in IMPAIRMENTS.items():
            lost = (1 - len(received(impair, *case)) / case[1] for case in CASES)
            yield [name, *(f"{100 * share:.3g}%" for share in lost)]

    header = (f"{size} bytes, {snr} dB" for size, _, snr in CASES)
    table("Packets lost", ["impairment", *header], rows())


def starts() -> None:
    def start(length: int, is_ramp: bool) -> Impairment:
        def impair(x: np.ndarray, noise: np.ndarray) -> np.ndarray:
            elapsed = np.arange(len(x)) - LEAD
            return x * (np.clip(elapsed / length, 0, 1) if is_ramp else elapsed >= length) + noise

        return impair

    def rows() -> Iterator[list[object]]:
        muted = [(f"{length} samples muted", start(length, False)) for length in (16, 40, 80, 120)]
        ramps = [(f"ramp of {length}", start(length, True)) for length in (40, 160, 320, 500)]
        for name, impair in muted + ramps:
            cells = []
            for snr in (10, 22, 28, 35):
                errors = np.array([p.snr_db - snr for p in received(impair, 100, 100, snr)] or [99])
                cells.append(
                    f"{np.median(errors):+.1f}, worst {abs(errors).max():.1f}, {len(errors)}%"
                )
            yield [name, *cells]

    title = "Error of snr_db in dB, and packets received"
    table(title, ["a burst's start", "10 dB", "22 dB", "28 dB", "35 dB"], rows())


if __name__ == "__main__":
    run_parts(__doc__, [losses, starts])
