"""What a user waits for: start-up, compilation, latency. And the apps' memory."""

import os
import queue
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import payloads
from gnuradio import blocks, gr, ofdm_im

_OFDM_IM = [sys.executable, "-m", "gnuradio.ofdm_im"]
# A child's peak memory starts at its parent's, so a small Python has to be the parent.
_PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def seconds(*arguments: str, rounds: int = 1, **environment: str) -> float:
    times = []
    for _ in range(rounds):
        start, env = time.perf_counter(), {**os.environ, **environment}
        subprocess.run([*_OFDM_IM, *arguments], check=True, capture_output=True, env=env)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def start_up(rounds: int) -> Iterator[tuple[str, float]]:
    yield "`ofdm-im --help`", seconds("--help", rounds=rounds)
    yield "`ofdm-im loopback`", seconds("loopback", rounds=rounds)
    with tempfile.TemporaryDirectory() as cache:
        yield "the same, with no kernel cached", seconds("loopback", NUMBA_CACHE_DIR=cache)


def memory() -> Iterator[tuple[str, int, int]]:
    """The peak resident megabytes of `tx` and `rx`."""
    for megabytes in (2, 20):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "data").write_bytes(os.urandom(megabytes * 10**6))
            lines = ["tx --input data --sink air.ci8", "rx --source air.ci8 --output copy"]
            commands = ([sys.executable, "-c", _PEAK, *_OFDM_IM, *line.split()] for line in lines)
            done = (
                subprocess.run(c, cwd=folder, check=True, capture_output=True) for c in commands
            )
            tx, rx = (int(each.stdout) * 1024 // 10**6 for each in done)
            yield f"{megabytes} MB", tx, rx


def latency_ms(size: int) -> tuple[float, float]:
    """The median and the worst of 100, from a frame's last sample entering to its PDU leaving.

    Samples enter through a pipe, and the last symbol on its own, once the rest has been taken.
    """
    reading, writing = os.pipe()
    arrivals: queue.Queue[float] = queue.Queue()
    top = gr.top_block()
    receiver = ofdm_im.receiver(on_packet=lambda _: arrivals.put(time.perf_counter()))
    top.connect(blocks.file_descriptor_source(gr.sizeof_gr_complex, reading), receiver)
    top.start()
    delays = []
    with open(writing, "wb", buffering=0) as pipe:
        for payload in payloads(size, 100):
            frame = ofdm_im.modulate(payload)
            pipe.write(frame[:-80].tobytes())
            time.sleep(0.01)
            sent = time.perf_counter()
            pipe.write(frame[-80:].tobytes())
            delays.append(1000 * (arrivals.get(timeout=10) - sent))
    top.wait()
    return float(np.median(delays)), max(delays)
