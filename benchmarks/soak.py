"""Long runs: noise alone, 100,000 packets, and a station. Takes about seven minutes."""

import collections
import os
from pathlib import Path

import numpy as np
from common import run_parts, table
from gnuradio import analog, blocks, gr, ofdm_im


def noise() -> None:
    top, receiver = gr.top_block(), ofdm_im.receiver()
    top.connect(analog.noise_source_c(analog.GR_GAUSSIAN, 1, 1), blocks.head(8, 10**8), receiver)
    top.run()
    table(
        "10⁸ samples of noise",
        list(vars(receiver.counters)),
        [list(vars(receiver.counters).values())],
    )
    assert receiver.counters.packets == 0


def _resident_mb() -> int:
    return (
        int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") // 10**6
    )


def packets() -> None:
    """Sizes from 1 to 4,095 bytes, and gaps from 0 to 999 samples."""
    rng, rows, wrong = np.random.default_rng(0), [], []
    expected: collections.deque[bytes] = collections.deque()

    def check(packet: ofdm_im.Packet) -> None:
        if not expected or packet.payload != expected.popleft():
            wrong.append(packet.sample_offset)

    reading, writing = os.pipe()
    top, receiver = gr.top_block(), ofdm_im.receiver(on_packet=check)
    top.connect(blocks.file_descriptor_source(gr.sizeof_gr_complex, reading), receiver)
    top.start()
    with open(writing, "wb") as pipe:
        for sent in range(1, 100_001):
            expected.append(payload := rng.bytes(rng.integers(1, 4096)))
            pipe.write(np.pad(ofdm_im.modulate(payload), (rng.integers(1000), 0)).tobytes())
            if sent in (10_000, 50_000, 100_000):
                rows.append([sent, _resident_mb()])
    top.wait()
    table("Memory", ["packets sent", "resident MB"], rows)
    outcome = [receiver.counters.packets, len(expected), len(wrong)]
    table("Packets", ["received", "outstanding", "out of turn"], [outcome])
    assert not expected and not wrong


def station() -> None:
    """It makes and hears frames of every mode and of random sizes, which fills all its caches."""
    rng, one = np.random.default_rng(0), ofdm_im.Station()
    rows = [[0, _resident_mb()]]
    for _ in range(6):
        for rung in one.ladder * 400:
            one.listen(np.pad(rung.modulator(rng.bytes(rng.integers(1, 4096))), 40))
        rows.append([one.status()["foreign_frames"], _resident_mb()])
    table("A station's memory", ["frames heard", "resident MB"], rows)


if __name__ == "__main__":
    run_parts(__doc__, [noise, packets, station])
