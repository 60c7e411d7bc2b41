"""File transfers without the modem: the loss that they bear, and the memory that they take."""

import contextlib
import itertools
import multiprocessing
import random
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
from common import run_parts, table
from gnuradio.ofdm_im.transfer.packets import Repair, parse
from gnuradio.ofdm_im.transfer.receiving import open_data_output
from gnuradio.ofdm_im.transfer.sending import DataInput

BURST = 50


def _random_file(folder: str, megabytes: int) -> str:
    with open(path := str(Path(folder, "data")), "wb") as file:
        for seed in range(megabytes):
            file.write(np.random.default_rng(seed).bytes(10**6))
    return path


def _failures(redundancy: int, loss: float, trials: int) -> int:
    """How often 1 MB does not arrive. The groups are the sender's, and decoding is by counting:
    a group is rebuilt once it has as many repair packets as missing ones."""
    with tempfile.TemporaryDirectory() as folder:
        data = DataInput(_random_file(folder, 1), 500, print, redundancy=redundancy)
        with contextlib.closing(data):
            packets = list(map(parse, data))
    repairs = [packet.group for packet in packets if isinstance(packet, Repair)]
    groups, count = list(dict.fromkeys(repairs)), len(packets) - len(repairs)
    holds = np.array([[number in group for group in groups] for number in range(count)], "f4")
    serves = np.array([[repair == group for group in groups] for repair in repairs], "f4")
    rng, places, failures = np.random.default_rng(0), np.arange(len(packets)), 0
    for _ in range(trials // 1000):
        start = rng.integers(len(packets) - BURST + 1, size=(1000, 1))
        lost = rng.random((1000, len(packets)), "f4") < loss
        lost |= (start <= places) & (places < start + BURST)
        missing, symbols = lost[:, :count], ~lost[:, count:] @ serves
        while len(missing):
            left = missing & ((missing @ holds <= symbols) @ holds.T == 0)
            unfinished, helped = left.any(axis=1), (left != missing).any(axis=1)
            failures += int(np.sum(unfinished & ~helped))
            missing, symbols = left[unfinished & helped], symbols[unfinished & helped]
    return failures


def loss() -> None:
    cases = [(10, 2), (20, 9), (45, 20), (45, 22), (45, 24), (100, 40)]
    trials = [200_000 if case == (45, 20) else 20_000 for case in cases]
    table(
        f"1 MB in one pass, through random loss and a burst of {BURST} packets",
        ["redundancy, %", "loss, %", "trials", "failures"],
        (
            [redundancy, loss, count, _failures(redundancy, loss / 100, count)]
            for (redundancy, loss), count in zip(cases, trials, strict=True)
        ),
    )


def _carry(megabytes: int, redundancy: int, repeat: int, loss: float) -> tuple[float, float]:
    """The peak memory in MB of a process that is sender and receiver, and MB a second of CPU."""
    with tempfile.TemporaryDirectory() as folder:
        path, lose, start = _random_file(folder, megabytes), random.Random(0), time.process_time()
        data = DataInput(path, 500, print, repeat, redundancy=redundancy)
        with contextlib.closing(data), open_data_output(f"{path}.copy", print) as output:
            for payload in itertools.takewhile(lambda _: not output.complete, data):
                if data.passes or lose.random() >= loss:
                    output.add(payload)
        seconds = time.process_time() - start
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000, megabytes / seconds


def memory() -> None:
    cases = {
        "45% redundancy, 20% lost": (45, 1, 0.2),
        "no redundancy, 20% of the first of two passes lost": (0, 2, 0.2),
    }
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        table(
            "Memory of sender and receiver together",
            ["case", "file, MB", "peak memory, MB", "MB a second of CPU"],
            (
                [name, size, *pool.apply(_carry, (size, *case))]
                for name, case in cases.items()
                for size in (10, 100)
            ),
        )


if __name__ == "__main__":
    run_parts(__doc__, [memory, loss])
