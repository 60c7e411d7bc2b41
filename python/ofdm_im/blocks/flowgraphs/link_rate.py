"""Measures the highest link rate that this machine holds, while it sends and receives at once."""

import statistics
import time
from typing import cast

import numpy as np
from gnuradio import blocks, gr

from ...dsp.channel import add_noise
from ...link.modulator import modulate
from ...link.settings import FRAME_POWER, Link
from ...radio.front_end import FrontEnd
from ..converters import downconverter, upconverter
from ..receiver import receiver
from ..transmitters import stream_transmitter

# The default mode and the densest, each with the SNR in dB at which a tenth of its packets are
# lost. A receiver works hardest there.
WEAK_SIGNALS = ((Link(), 1.5), (Link(k=4, order=256, rate="5/6", code="ldpc"), 21.9))
_FRONT_END = 2e6, 6e6, 1.2e6  # the link's rate, the radio's and the shift, as the apps choose them
_BYTES, _SAMPLES, _RUNS = 1500, 1_500_000, 3  # a run takes under a second at 2 MS/s
_DIFFERENT_FRAMES = 30  # which repeat. Some need many rounds of decoding, and others one


def highest_rate(link: Link, snr_db: float) -> float:
    """In samples a second, for frames without gaps. It leaves out only the radio's driver."""
    rng = np.random.default_rng(0)
    frames = np.concatenate([modulate(rng.bytes(_BYTES), link) for _ in range(_DIFFERENT_FRAMES)])
    heard = FrontEnd(*_FRONT_END, link=link).up(add_noise(frames, snr_db, FRAME_POWER, rng))
    air = cast(list[complex], heard.tolist())
    count = _SAMPLES // link.frame_samples(_BYTES)
    samples, data = count * link.frame_samples(_BYTES), list(rng.bytes(count * _BYTES))

    def rate() -> float:
        top = gr.top_block()
        top.connect(
            blocks.vector_source_b(data),
            blocks.stream_to_tagged_stream(1, 1, _BYTES, "packet_len"),
            stream_transmitter(link),
            upconverter(*_FRONT_END, link=link),
            blocks.null_sink(gr.sizeof_gr_complex),
        )
        top.connect(
            blocks.vector_source_c(air, repeat=True),
            blocks.head(gr.sizeof_gr_complex, len(air) * count // _DIFFERENT_FRAMES),
            downconverter(*_FRONT_END, link=link),
            listener := receiver(link, log_causes=False),
        )
        start = time.perf_counter()
        top.run()
        if listener.counters.packets < count / 2:
            raise RuntimeError(f"only {listener.counters.packets} of {count} packets arrived")
        return samples / (time.perf_counter() - start)

    return statistics.median(rate() for _ in range(_RUNS))
