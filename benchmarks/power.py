"""The speed of peak reduction and of tuned drives, beside a stock block that only interpolates."""

import sys
from pathlib import Path

import numpy as np
from common import frames_of, medians, payloads, per_second, run_parts, table
from gnuradio import blocks, filter, gr, ofdm_im

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import true_amplifiers as true

SAMPLES = 4_000_000


def speed() -> None:
    frames = np.concatenate(frames_of(ofdm_im.Link(), payloads(500, 20)))
    rapp = ofdm_im.tune_drive("rapp", packets=0)
    memory = ofdm_im.calibrate(true.Bench(true.cross_terms(0)))
    taps = filter.firdes.low_pass(4, 4, 0.5, 0.11)
    makers = {
        "stock interpolating filter": lambda: filter.interp_fir_filter_ccf(4, taps),
        "peak reducer": ofdm_im.peak_reducer,
        "drive, Rapp": lambda: ofdm_im.drive(rapp),
        "drive, with memory": lambda: ofdm_im.drive(memory),
    }

    def rate(make) -> float:
        top, size = gr.top_block(), gr.sizeof_gr_complex
        source, head = blocks.vector_source_c(frames, True), blocks.head(size, SAMPLES)
        top.connect(source, head, make(), blocks.null_sink(size))
        return per_second(SAMPLES / 1e6, top.run)

    rates = medians(5, *(lambda make=make: rate(make) for make in makers.values()))
    rows = (
        [name, each, 4 * each, each / rates[0]] for name, each in zip(makers, rates, strict=True)
    )
    table("Whole flowgraphs", ["block", "MS/s in", "MS/s out", "over the stock filter"], rows)


if __name__ == "__main__":
    run_parts(__doc__, [speed])
