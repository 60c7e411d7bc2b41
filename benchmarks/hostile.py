"""The receiver on input that is made to be costly, beside its speed on good frames."""

import itertools
import time
from collections.abc import Callable, Iterator

import numpy as np
from common import run_parts, table
from gnuradio.ofdm_im import FRAME_POWER, Demodulator, Link, modulate
from gnuradio.ofdm_im.dsp import channel
from gnuradio.ofdm_im.rx.common.budget import Budget

SAMPLES, OPENING, GOOD = 1_000_000, 560, b"a good frame" * 8
rng = np.random.default_rng(6)
# Each costly mode, and an SNR at which it just fails.
COSTLY = [
    (Link(), 0.8),
    (Link(n=16, k=2, rate="1/2"), -3.5),
    (Link(n=48, k=3, order=2, rate="1/2"), -4),
    (Link(n=24, k=2, order=64, rate="1/2"), -1),
    (Link(n=12, k=9, order=64, rate="3/4"), 13.5),
    (Link(n=16, k=8, order=16, rate="1/2"), 3.5),
    (Link(n=48, k=24, order=4, rate="1/2"), 1),
    (Link(n=48, k=24, order=256, rate="1/2", code="ldpc"), 9),
    (Link(k=4, order=256, rate="5/6", code="ldpc"), 20.3),
]


def stream(burst: Callable[[], np.ndarray], snr_db: float) -> np.ndarray:
    """Bursts back to back in noise, with one good frame half way."""
    parts = [burst()]
    while sum(map(len, parts)) < SAMPLES / 2:
        parts.append(burst())
    half = np.concatenate(parts)
    x = channel.add_noise(np.tile(half, 2), snr_db, FRAME_POWER, rng)
    good = channel.add_noise(np.pad(modulate(GOOD), 80), 20, FRAME_POWER, rng)
    return np.insert(x, len(half), good)


def speed(x: np.ndarray) -> tuple[float, bool]:
    """MS/s, the median of three new receivers', and whether the good frame arrived."""
    rates = []
    for _ in range(3):
        receiver, start = Demodulator(), time.process_time()
        packets = receiver.feed(x) + receiver.flush()
        rates.append(len(x) / (time.process_time() - start) / 1e6)
    return float(np.median(rates)), GOOD in [packet.payload for packet in packets]


def costly_inputs(link: Link, weak_db: float) -> Iterator[tuple[str, np.ndarray]]:
    long, middling, short = (modulate(rng.bytes(size), link) for size in (4095, 300, 1))
    yield "cut off", stream(lambda: np.pad(long[: 2 * OPENING], (0, 20_000)), 20)
    yield "headers alone", stream(lambda: long[:OPENING], 20)
    yield "short claims", stream(lambda: middling[:OPENING], 20)
    yield (
        "noise for a payload",
        stream(lambda: np.r_[long[:OPENING], channel.gaussian(rng, len(long)) / 4], 20),
    )
    yield "too weak", stream(lambda: long, weak_db)
    yield "too weak, short", stream(lambda: short, weak_db - 2)


def other_inputs() -> Iterator[tuple[str, np.ndarray]]:
    shapes = [(n, k) for n in (48, 24, 16, 12, 8) for k in range(1, n + 1)]
    links = (Link(n=n, k=k, order=order) for order in (64, 16, 4, 2) for n, k in shapes)
    frames = itertools.cycle([modulate(rng.bytes(rng.integers(1, 20)), link) for link in links])
    preamble, sizes = modulate(b"\0")[:320], itertools.count(1)
    yield "a new mode in every frame", stream(lambda: next(frames), 3)
    yield (
        "a new size of LDPC code in every frame",
        stream(lambda: modulate(bytes(next(sizes)), Link(k=4, order=64, code="ldpc")), 10),
    )
    yield "preambles alone", stream(lambda: preamble[:240], 20)
    tone = channel.shift_frequency(np.full(SAMPLES * 2, 0.25), 0.13)
    x = stream(lambda: np.r_[preamble, channel.gaussian(rng, 240) / 4], 20)
    yield "bad headers under a tone", x + tone[: len(x)]


def inputs() -> None:
    Demodulator().prepare()
    usual = speed(stream(lambda: modulate(rng.bytes(500)), 20))[0]

    def row(name: str, x: np.ndarray) -> list[object]:
        rate, arrived = speed(x)
        return [name, rate, rate / usual, "yes" if arrived else "NO"]

    def rows() -> Iterator[list[object]]:
        yield ["good frames of 500 bytes", usual, 1.0, "yes"]
        for link, weak_db in COSTLY:
            each = [row(f"{link.mode}: {name}", x) for name, x in costly_inputs(link, weak_db)]
            yield from [min(each, key=lambda row: row[1]), *(r for r in each if r[3] == "NO")]
        yield from itertools.starmap(row, other_inputs())

    title = "The slowest of six kinds of input for each costly mode, and other inputs"
    table(title, ["input", "MS/s", "over good frames", "the good frame arrives"], rows())


def costs() -> None:
    """How well `rx/common/budget.py` predicts the time that it is meant to bound."""

    def ratio(x: np.ndarray) -> float:
        spent, spend, earn = [0.0], Budget.spend, Budget.earn
        Budget.spend = lambda self, work: (spent.append(work), spend(self, work))[1]
        Budget.earn = lambda self, *a, **k: (spent.append(k.get("spent", 0)), earn(self, *a, **k))[
            1
        ]
        receiver, start = Demodulator(), time.process_time()
        receiver.feed(x)
        Budget.spend, Budget.earn = spend, earn
        return (time.process_time() - start) * 1e9 / sum(spent)

    Demodulator().prepare()
    rows = (
        [str(link.mode), *(ratio(x) for _, x in costly_inputs(link, snr))] for link, snr in COSTLY
    )
    table("Time taken over work counted", ["mode", *"123456"], rows)


if __name__ == "__main__":
    run_parts(__doc__, [inputs, costs])
