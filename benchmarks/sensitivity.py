"""Packet loss in noise, under impairments and through fading. Takes about eight minutes."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import liquid
import modems
import numpy as np
import stages
from common import frames_of, on_air, payloads, run_parts, table
from gnuradio import channels
from gnuradio.ofdm_im import FRAME_POWER, Demodulator, Link
from gnuradio.ofdm_im.dsp import channel

PACKETS = payloads(100, 2000)
ROBUST = Link(n=16, k=2, rate="1/2")
Loss = Callable[[float], float]


def snr_for(loss_at: Loss, snr_db: float, step: float = 0.25, target: float = 0.1) -> str:
    """Walk from `snr_db` until the loss crosses `target`, and interpolate its logarithm."""
    here = loss_at(snr_db)
    step = step if here > target else -step
    while ((there := loss_at(snr_db + step)) > target) == (here > target):
        snr_db, here = snr_db + step, there
    here, there = max(here, 1e-4), max(there, 1e-4)
    return f"{snr_db + step * math.log(here / target) / math.log(here / there):.2f}"


@functools.lru_cache(maxsize=1)
def _unknown_frames(link: Link) -> np.ndarray:
    """Each frame has its own delay, also between samples, its own phase and its own offset."""
    rng, bursts = np.random.default_rng(2), []
    for frame in frames_of(link, PACKETS):
        burst = np.pad(frame, (rng.integers(80, 400), 30))
        bursts.append(
            channel.shift_frequency(
                burst, rng.uniform(-3, 3) / link.grid.fft_size, rng.uniform(0, 7)
            )
        )
    return channel.resample(np.concatenate(bursts), ppm=5)


def _noisy(samples: np.ndarray, snr_db: float) -> np.ndarray:
    return channel.add_noise(samples, snr_db, FRAME_POWER, np.random.default_rng(3))


def _lost(sent: list[bytes], received: list[bytes]) -> float:
    assert set(received) <= set(sent)
    return 1 - len(received) / len(sent)


def block_loss(link: Link, snr_db: float) -> float:
    return _lost(PACKETS, modems.our_payloads(link, _noisy(_unknown_frames(link), snr_db)))


def liquid_loss(frames: list[np.ndarray], code: liquid.Code, snr_db: float) -> float:
    return 1 - liquid.received(on_air(frames, snr_db), code) / len(frames)


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def noise() -> None:
    snrs = (0.5, 1, 1.5, 2, 2.5, 3, 4.5, 7.5)
    losses = ["lost", *(_percent(block_loss(Link(), snr)) for snr in snrs)]
    table("Default link, 2,000 packets of 100 bytes", ["SNR, dB", *map(str, snrs)], [losses])

    def rows() -> Iterator[list[object]]:
        for name, link, guess in [
            *((f"U={count}", Link(candidates=count), 1.25) for count in (1, 16, 64, 256)),
            ("plain OFDM, QPSK 1/2", Link(k=4, rate="1/2"), 2),
            ("plain OFDM, QPSK, LDPC 1/2", Link(k=4, rate="1/2", code="ldpc"), 0.5),
            ("n=16, k=2, 1/2", ROBUST, -3),
            ("paper layout", Link("paper"), -4),
            ("uncoded QPSK, U=1", Link(k=4, rate="none", candidates=1), 10.5),
        ]:
            yield [
                name,
                link.frame_samples(100),
                snr_for(functools.partial(block_loss, link), guess),
            ]
        few = PACKETS[:500]
        for name, code, guess in [
            ("uncoded QPSK", liquid.UNCODED, 11),
            ("QPSK, Golay 1/2", liquid.GOLAY, 6),
            ("QPSK, Golay and five repetitions, 1/10", liquid.STRONGEST, 2),
        ]:
            theirs = liquid.frames_of(few, code)
            loss = functools.partial(liquid_loss, theirs, code)
            yield [f"liquid-dsp, {name}", len(theirs[0]), snr_for(loss, guess, 0.5)]
        stock = modems.stock_frames(few)
        yield [
            "stock, uncoded QPSK",
            len(stock[0]),
            snr_for(lambda snr: 1 - modems.stock_bytes(on_air(stock, snr)) / 50_000, 17, 1),
        ]

    table("SNR for 10% loss", ["link", "samples a frame", "dB"], rows())
    demodulator = Demodulator(ROBUST)
    demodulator.feed(_noisy(_unknown_frames(ROBUST), -3))
    table(
        "Of 2,000 robust frames at -3 dB",
        list(vars(demodulator.counters)),
        [list(vars(demodulator.counters).values())],
    )


def losses_by_stage() -> None:
    ladder: dict[str, Callable[..., float]] = {
        "all known, one round of decoding": lambda link, snr: stages.ideal_loss(
            link, PACKETS, 0, snr
        ),
        "all known, with iterations": lambda link, snr: stages.ideal_loss(link, PACKETS, 6, snr),
        "phase tracked": lambda link, snr: stages.told_loss(
            link, PACKETS, {"channel", "candidates"}, snr
        ),
        "channel and header estimated": lambda link, snr: stages.told_loss(
            link, PACKETS, {"candidates"}, snr
        ),
        "side information detected": lambda link, snr: stages.told_loss(link, PACKETS, set(), snr),
        "frame and offset found": block_loss,
    }
    links = [(Link(), 1.0), (Link(candidates=64), 1.0), (ROBUST, -3.25)]
    rows = (
        [name, *(snr_for(functools.partial(loss, link), guess) for link, guess in links)]
        for name, loss in ladder.items()
    )
    table("SNR for 10% loss, dB", ["receiver", "U=16", "U=64", "n=16, k=2, 1/2"], rows)


def limits() -> None:
    rng = np.random.default_rng(4)
    packets = payloads(100, 60) + payloads(4095, 20)

    def tone(x: np.ndarray, level_db: float) -> np.ndarray:
        level = np.full(len(x), FRAME_POWER**0.5 * 10 ** (level_db / 20))
        return x + channel.shift_frequency(level, rng.uniform(-0.44, 0.44))

    sweeps: dict[str, tuple[Callable[[np.ndarray, Any], np.ndarray], tuple[float, ...]]] = {
        "carrier offset, spacings": (lambda x, v: channel.shift_frequency(x, v / 64), (3, 6, 7)),
        "clock offset, ppm": (channel.resample, (50, 400, 1000)),
        "echo at -3 dB, samples": (
            lambda x, v: channel.add_echoes(x, [1, *[0] * (v - 1), 0.7j]),
            (10, 20, 32),
        ),
        "DC over the signal, dB": (lambda x, v: x + 0.25 * 10 ** (v / 20), (0, 30, 60)),
        "tone over the signal, dB": (tone, (-10, 3, 12)),
        "IQ imbalance, dB with 6° each": (
            lambda x, v: channel.imbalance_iq(x, v, 6 * v),
            (0.5, 4, 7),
        ),
        "linewidth over the sample rate": (
            lambda x, v: channel.add_phase_noise(x, v, rng),
            (1e-4, 3e-4, 1e-3),
        ),
        "converter bits": (channel.quantise, (8, 4, 2)),
    }
    frames = [np.pad(frame, 100) for frame in frames_of(Link(), packets)]

    def cell(impair: Callable[..., np.ndarray], value: float) -> str:
        samples = _noisy(np.concatenate([impair(frame, value) for frame in frames]), 22)
        return f"{value:g}: {_percent(_lost(packets, modems.our_payloads(Link(), samples)))}"

    rows = ([name, *(cell(impair, v) for v in values)] for name, (impair, values) in sweeps.items())
    table(
        "Loss at 22 dB, of 60 packets of 100 bytes and 20 of 4,095",
        ["impairment", "", "", ""],
        rows,
    )


def fading() -> None:
    snrs = (10, 16, 22, 28)
    models: dict[str, Callable[[float], Any]] = {
        "Rayleigh": lambda doppler: channels.fading_model(8, doppler, False, 0, 1),
        "Rician, K=4": lambda doppler: channels.fading_model(8, doppler, True, 4, 1),
        "three paths": lambda doppler: channels.selective_fading_model(
            8, doppler, False, 0, 1, (3, 5.4, 9), (0.8, 0.5, 0.33), 13
        ),
    }

    def rows() -> Iterator[list[object]]:
        for size, count in ((100, 1000), (4095, 60)):
            packets = payloads(size, count)
            stream = np.concatenate([np.pad(f, 80) for f in frames_of(Link(), packets)])
            for name, model in models.items():
                for doppler in (1e-5, 1e-4, 5e-4) if size == 100 else (1e-5, 1e-4):
                    faded = modems.through(stream, model(doppler))
                    faded *= np.std(stream) / np.std(faded)
                    heard = (modems.our_payloads(Link(), _noisy(faded, snr)) for snr in snrs)
                    yield [
                        size,
                        name,
                        f"{doppler:.0e}",
                        *(_percent(_lost(packets, h)) for h in heard),
                    ]

    header = ["bytes", "model", "Doppler over the sample rate", *(f"{snr} dB" for snr in snrs)]
    table("Loss through GNU Radio's fading models", header, rows())


if __name__ == "__main__":
    run_parts(__doc__, [noise, losses_by_stage, limits, fading])
