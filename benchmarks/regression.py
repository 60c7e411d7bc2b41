"""This checkout beside another of any release, taking turns in one run. Takes about six minutes.

Each version runs in a process of its own, which uses only names that every release has.
"""

import argparse
import contextlib
import functools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import programs
from common import Rate, medians, on_air, payloads, table
from gnuradio import blocks, gr, ofdm_im

ROUNDS = 21


def _megasamples(samples: int, *chain: Any) -> float:
    top = gr.top_block()
    top.connect(*chain)
    start = time.perf_counter()
    top.run()
    return samples / (time.perf_counter() - start) / 1e6


def _sending(size: int, count: int) -> Rate:
    data, samples = list(b"".join(payloads(size, count))), ofdm_im.Link().frame_samples(size)
    return lambda: _megasamples(
        count * samples,
        blocks.vector_source_b(data),
        blocks.stream_to_tagged_stream(1, 1, size, "packet_len"),
        ofdm_im.stream_transmitter(),
        blocks.null_sink(gr.sizeof_gr_complex),
    )


def _receiving(size: int, count: int, snr_db: float) -> Rate:
    samples = on_air(map(ofdm_im.modulate, payloads(size, count)), snr_db)
    file = tempfile.NamedTemporaryFile()  # noqa: SIM115
    samples.tofile(file)
    return lambda: _megasamples(
        len(samples), blocks.file_source(gr.sizeof_gr_complex, file.name), ofdm_im.receiver()
    )


CASES: dict[str, Callable[[], Rate]] = {
    "transmitter, 100 bytes, MS/s": lambda: _sending(100, 4000),
    "transmitter, 500 bytes, MS/s": lambda: _sending(500, 1500),
    "receiver, 100 bytes, MS/s": lambda: _receiving(100, 3000, 30),
    "receiver, 500 bytes, MS/s": lambda: _receiving(500, 1000, 30),
    "the same at 4.5 dB": lambda: _receiving(500, 1000, 4.5),
    "the same at 1.5 dB": lambda: _receiving(500, 400, 1.5),
    "receiver on noise, MS/s": lambda: _receiving(4095, 150, -60),
    "latency, 100 bytes, ms": lambda: lambda: programs.latency_ms(100)[0],
    "latency, 500 bytes, ms": lambda: lambda: programs.latency_ms(500)[0],
}


def _serve() -> None:
    """Measure each case that is named on the standard input."""
    prepared = functools.lru_cache(maxsize=1)(lambda name: CASES[name]())
    for line in sys.stdin:
        print(prepared(line.strip())(), flush=True)


@contextlib.contextmanager
def _version(checkout: Path) -> Iterator[Callable[[str], float]]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "gnuradio").mkdir()
        Path(folder, "gnuradio/ofdm_im").symlink_to(checkout.resolve() / "python/ofdm_im")
        with subprocess.Popen(
            [sys.executable, "-c", "import regression; regression._serve()"],
            env={**os.environ, "PYTHONPATH": f"{folder}{os.pathsep}{Path(__file__).parent}"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as server:

            def measure(name: str) -> float:
                print(name, file=server.stdin, flush=True)
                return float(server.stdout.readline())

            yield measure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="as made by: git worktree add ../old COMMIT")
    parser.add_argument("--only", default="", help="the cases whose names hold this text")
    arguments = parser.parse_args()
    if not (arguments.other / "python/ofdm_im").is_dir():
        parser.error(f"{arguments.other} is not a checkout of this project")

    def rows() -> Iterator[list[object]]:
        with _version(Path(__file__).parents[1]) as this, _version(arguments.other) as other:
            for name in (name for name in CASES if arguments.only in name):
                new, old = medians(ROUNDS, *(functools.partial(m, name) for m in (this, other)))
                yield [name, new, old, new / old]

    table("Default mode, whole flowgraphs", ["case", "this", "other", "ratio"], rows())


if __name__ == "__main__":
    main()
