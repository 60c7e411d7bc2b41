"""Two antennas beside one: sensitivity, fading, a useless second stream, and time.

Takes about two minutes.
"""

import functools
import time
from collections.abc import Callable, Iterator

import modems
import numpy as np
from common import frames_of, medians, on_one_core, payloads, run_parts, table
from gnuradio import channels
from gnuradio.ofdm_im import FRAME_POWER, Demodulator, Link, demodulate
from gnuradio.ofdm_im.dsp import channel
from sensitivity import snr_for

PACKETS = payloads(100, 1000)  # which gives an SNR for 10% loss to about 0.03 dB
DENSE = Link(k=4, order=16, rate="3/4", code="ldpc")
RMS = FRAME_POWER**0.5


@functools.lru_cache(maxsize=1)
def _sent(link: Link) -> np.ndarray:
    rng = np.random.default_rng(2)
    return np.concatenate([np.pad(f, (rng.integers(80, 400), 0)) for f in frames_of(link, PACKETS)])


@functools.lru_cache(maxsize=2)
def _at_radio(link: Link, number: int) -> np.ndarray:
    """Each radio has its own start, clock and carrier offset."""
    delay, ppm, spacings = [(0, 5, 1.3), (77_777, -95, -2.6)][number]
    x = channel.resample(np.pad(_sent(link), (delay, 100)), ppm)
    return channel.shift_frequency(x, spacings / link.fft_size)


def _noisy(x: np.ndarray, snr_db: float, number: int) -> np.ndarray:
    noisy = channel.add_noise(x, snr_db, FRAME_POWER, np.random.default_rng(number))
    return noisy.astype(np.complex64)


def _loss(streams: list[np.ndarray]) -> float:
    order = {packet: number for number, packet in enumerate(PACKETS)}
    numbers = [order[packet.payload] for packet in demodulate(streams)]
    assert numbers == sorted(set(numbers)), "each packet must arrive once and in order"
    return 1 - len(numbers) / len(PACKETS)


def _in_noise(link: Link, antennas: int, snr_db: float) -> list[np.ndarray]:
    return [_noisy(_at_radio(link, number), snr_db, number) for number in range(antennas)]


def noise() -> None:
    def threshold(link: Link, antennas: int, guess: float) -> str:
        return snr_for(lambda snr: _loss(_in_noise(link, antennas, snr)), guess)

    rows = (
        [link.mode, threshold(link, 1, guess), threshold(link, 2, guess - 3)]
        for link, guess in [(Link(), 1.25), (DENSE, 9.75)]
    )
    table("SNR at each antenna for 10% loss, dB", ["mode", "one antenna", "two"], rows)


def fading() -> None:
    def faded(doppler: float, number: int) -> np.ndarray:
        x = _at_radio(Link(), number)
        y = modems.through(x, channels.fading_model(8, doppler, False, 0, 1 + 100 * number))
        return _noisy(y * np.std(x) / np.std(y), 10, number)

    def rows() -> Iterator[list[object]]:
        for doppler in (1e-5, 1e-4):
            a, b = faded(doppler, 0), faded(doppler, 1)
            yield [f"{doppler:.0e}", *(f"{_loss(each):.2%}" for each in ([a], [b], [a, b]))]

    header = ["Doppler over the sample rate", "first antenna", "second", "both"]
    table("Loss in Rayleigh fading at 10 dB", header, rows())


def useless() -> None:
    x, rng = _at_radio(Link(), 1), np.random.default_rng(5)
    noise, is_on = channel.gaussian(rng, len(x)), np.arange(len(x)) % 3100 < 1200
    narrow = channel.band_noise(rng, len(x), 0.1, 0.2)
    others: dict[str, Callable[[], np.ndarray]] = {
        "silent": lambda: 0 * x,
        "noise alone, 20 dB up": lambda: 10 * RMS * noise,
        "jammed by noise, 4 dB over the signal": lambda: x + 1.6 * RMS * noise,
        "by bursts of noise, 20 dB over it": lambda: x + 10 * RMS * noise * is_on,
        "by noise in a fifth of the band, 10 dB over it": lambda: x + 3.2 * RMS * narrow,
        "by a tone, 25 dB over it": lambda: x + channel.shift_frequency(0 * x + 18 * RMS, 0.13),
    }

    def threshold(other: np.ndarray | None) -> str:
        def loss(snr: float) -> float:
            second = [] if other is None else [_noisy(other, snr, 1)]
            return _loss(_in_noise(Link(), 1, snr) + second)

        return snr_for(loss, 1.25, step=0.5)

    def rows() -> Iterator[list[object]]:
        yield ["none", threshold(None)]
        yield from ([name, threshold(other())] for name, other in others.items())

    table("SNR at the good antenna for 10% loss", ["second stream", "dB"], rows())


def _seconds(streams: list[np.ndarray]) -> float:
    demodulator, start = Demodulator(antennas=len(streams)), time.process_time()
    demodulator.feed(streams)
    demodulator.flush()
    return time.process_time() - start


def speed() -> None:
    def row(name: str, a: np.ndarray, b: np.ndarray) -> list[object]:
        runs = (on_one_core(functools.partial(_seconds, each)) for each in ([a], [b], [a, b]))
        first, second, both = medians(9, *runs)
        return [name, len(a) / first / 1e6, len(a) / both / 1e6, 2 * both / (first + second)]

    def rows() -> Iterator[list[object]]:
        for link, snrs in [(Link(), (30, 4, 2, -1.3, -3)), (DENSE, (12, 7.2))]:
            yield from (row(f"{link.mode}, {snr} dB", *_in_noise(link, 2, snr)) for snr in snrs)
        a, b = _in_noise(DENSE, 2, 7.2)
        yield row("weak frames that are never the same", a[: len(a) // 2], b[-len(a) // 2 :])

    Demodulator().prepare()
    table("On one core", ["input", "one antenna, MS/s", "two", "processor time over one's"], rows())


if __name__ == "__main__":
    run_parts(__doc__, [noise, fading, useless, speed])
