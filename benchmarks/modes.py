"""The modes beside each other: rate, sensitivity and peaks. Takes about three minutes."""

import functools
from collections.abc import Iterator

import numpy as np
from common import frames_of, payloads, run_parts, table
from gnuradio.ofdm_im import FRAME_POWER, Link, demodulate, stream_papr_db
from gnuradio.ofdm_im.dsp import channel
from gnuradio.ofdm_im.link.header import opening_symbols
from sensitivity import snr_for

RATE, PACKETS, REPEATS = 2e6, 300, 10  # 30 frames, each sent ten times with new noise


def plain(order: int, rate: str, code: str = "ldpc", **more: int) -> Link:
    return Link(k=4, order=order, rate=rate, code=code, **more)


@functools.lru_cache(maxsize=1)
def _stream(link: Link, size: int) -> np.ndarray:
    """Each frame has its own delay, also between samples, its own phase and its own offset."""
    rng, bursts = np.random.default_rng(2), []
    for frame in frames_of(link, payloads(size, PACKETS // REPEATS)):
        burst, offset = (
            np.pad(frame, (rng.integers(80, 400), 30)),
            rng.uniform(-3, 3) / link.fft_size,
        )
        bursts.append(channel.shift_frequency(burst, offset, rng.uniform(0, 7)))
    return np.tile(channel.resample(np.concatenate(bursts), ppm=5), REPEATS)


def loss(link: Link, size: int, snr_db: float, seed: int = 3) -> float:
    x = channel.add_noise(_stream(link, size), snr_db, FRAME_POWER, np.random.default_rng(seed))
    return 1 - len(demodulate(x, link)) / PACKETS


@functools.cache
def needed(link: Link, size: int, guess: float) -> str:
    return snr_for(functools.partial(loss, link, size), guess, step=0.2)


def choice() -> None:
    def rows() -> Iterator[list[object]]:
        for link, guess in [
            (Link(n=16, k=2, rate="1/2"), -2.4),
            (plain(2, "1/2"), -2.2),
            (Link(), 1.4),
            (plain(4, "1/2"), 0.4),
            (plain(4, "3/4"), 3.6),
            (plain(16, "3/4"), 9.6),
            (plain(64, "3/4"), 14.8),
            (plain(256, "5/6"), 21.6),
            (plain(256, "5/6", fft_size=256, prefix=16), 21.6),
        ]:
            papr = stream_papr_db(np.concatenate(frames_of(link, payloads(1500, 100))))
            rate = 1500 * 8 * RATE / link.frame_samples(1500) / 1e6
            snrs = needed(link, 1500, guess), needed(link, 100, guess)
            yield [f"{link.mode}, {link.layout}", rate, *snrs, f"{papr:.1f}"]

    header = ["mode", "Mbit/s", "SNR for 1,500 bytes", "for 100 bytes", "stream PAPR"]
    table("At 2 MS/s, and in dB for 10% loss", header, rows())


def codes() -> None:
    def rows() -> Iterator[list[object]]:
        for order, rate, old, new in [
            (4, "1/2", 3, 0.4),
            (16, "3/4", 12, 9.6),
            (64, "3/4", 17.8, 14.8),
        ]:
            link = plain(order, rate)
            snrs = needed(plain(order, rate, "convolutional"), 1500, old), needed(link, 1500, new)
            above = float(snrs[1]) + 0.7
            lost = sum(round(PACKETS * loss(link, 1500, above, seed)) for seed in range(15))
            yield [str(link.mode), *snrs, f"{lost} of {15 * PACKETS} at {above:.1f} dB"]

    table("SNR for 10% loss of 1,500 bytes", ["mode", "convolutional", "LDPC", "lost"], rows())


def index_modulation() -> None:
    def rows() -> Iterator[list[object]]:
        for ours, other, guess in [
            (Link(k=1, rate="1/2", code="ldpc"), plain(2, "1/2"), -2.2),
            (Link(code="ldpc"), plain(4, "1/2"), 0.4),
            (Link(k=3, rate="3/4", code="ldpc"), plain(4, "3/4"), 3.6),
            (Link(k=3, order=16, rate="5/6", code="ldpc"), plain(16, "3/4"), 9.6),
        ]:
            both = ([str(x.mode), x.bits_per_symbol, needed(x, 1500, guess)] for x in (ours, other))
            yield [cell for cells in both for cell in cells]

    header = ["OFDM-IM", "bits a symbol", "SNR", "plain OFDM", "bits a symbol", "SNR"]
    table("Under LDPC, for 10% loss of 1,500 bytes", header, rows())


def layouts() -> None:
    def rows() -> Iterator[list[object]]:
        for size, prefix in [
            (64, 16),
            (64, 4),
            (128, 16),
            (256, 16),
            (512, 64),
            (1024, 64),
            (2048, 128),
        ]:
            link = plain(4, "1/2", fft_size=size, prefix=prefix)
            grid, rate = link.grid, 1500 * 8 * RATE / link.frame_samples(1500) / 1e6
            papr = stream_papr_db(np.concatenate(frames_of(link, payloads(1500, 100))))
            shape = [
                size,
                prefix,
                grid.data_carriers,
                opening_symbols(grid),
                grid.most_carrier_offset,
            ]
            yield [*shape, rate, needed(link, 1500, 0.4), f"{papr:.1f}"]

    header = ["FFT", "prefix", "data carriers", "opening", "offset", "Mbit/s", "SNR", "stream PAPR"]
    table("Plain QPSK with LDPC 1/2, 1,500 bytes at 2 MS/s", header, rows())


if __name__ == "__main__":
    run_parts(__doc__, [choice, codes, index_modulation, layouts])
