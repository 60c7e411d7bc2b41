"""What the benchmarks share: timing, streams of frames, and tables."""

import argparse
import os
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from gnuradio.ofdm_im import FRAME_POWER, Link, modulate

GAP = 160
SNR_DB = 30  # at which every modem here delivers every packet
Rate = Callable[[], float]  # runs once, and gives what it did in a second


def per_second(amount: float, job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return amount / (time.perf_counter() - start)


def medians(rounds: int, *contestants: Rate) -> list[float]:
    """The contestants take turns, so that a busy moment of the machine strikes all alike."""
    results = [[rate() for rate in contestants] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*results, strict=True)]


class Speed(NamedTuple):
    megabits: float  # of payload, a second
    megasamples: float


class Job(NamedTuple):
    """A modem's work on `packets`, which take `samples` on the air."""

    runs_per_second: Rate
    packets: list[bytes]
    samples: int


def on_one_core(rate: Rate) -> Rate:
    """The same run with all its threads on one core, where our code starts no second thread."""

    def confined() -> float:
        cores = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {min(cores)})
        try:
            return rate()
        finally:
            os.sched_setaffinity(0, cores)

    return confined


def race(rounds: int, *jobs: Job) -> list[Speed]:
    """The median speed of each job, as they take turns."""
    runs = medians(rounds, *(job.runs_per_second for job in jobs))
    return [
        Speed(rate * 8 * sum(map(len, job.packets)) / 1e6, rate * job.samples / 1e6)
        for rate, job in zip(runs, jobs, strict=True)
    ]


def payloads(size: int, count: int) -> list[bytes]:
    rng = np.random.default_rng(size)
    return [rng.bytes(size) for _ in range(count)]


def on_air(frames: Iterable[np.ndarray], snr_db: float = SNR_DB) -> np.ndarray:
    """Frames `GAP` apart at the same power, with a carrier offset and noise.

    It does without `dsp.channel`, which older versions under `regression.py` do not have.
    """
    parts = [np.pad(frame * (FRAME_POWER**0.5 / np.std(frame)), (GAP, 0)) for frame in frames]
    stream = np.concatenate([*parts, np.zeros(4000)])
    stream = stream * np.exp(2j * np.pi * 0.1 / 64 * np.arange(len(stream)))
    noise = np.random.default_rng(0).standard_normal(2 * len(stream), np.float32).view(np.complex64)
    return (stream + noise * np.sqrt(FRAME_POWER / 2) * 10 ** (-snr_db / 20)).astype(np.complex64)


def frames_of(link: Link, packets: Iterable[bytes]) -> list[np.ndarray]:
    return [modulate(packet, link) for packet in packets]


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known. Floats get three figures."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def run_parts(description: str | None, parts: Sequence[Callable[[], None]]) -> None:
    """Run all parts of a benchmark, or those that the command line names."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", choices=[part.__name__ for part in parts])
    only = parser.parse_args().only
    for part in parts:
        if not only or part.__name__ in only:
            part()
