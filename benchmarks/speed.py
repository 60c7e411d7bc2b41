"""Speed and memory beside the peers, in one run. Takes about five minutes on an idle machine."""

from collections.abc import Iterator

import liquid
import modems
import numpy as np
import programs
import selection
from common import frames_of, medians, on_air, payloads, run_parts, table
from gnuradio.ofdm_im import Link, stream_papr_db
from gnuradio.ofdm_im.dsp.channel import gaussian

ROUNDS = 5
CASES = [("default", 500, 3000), ("default", 100, 8000), ("paper", 500, 800)]
PEERS = ["layout", "bytes", "ours", "stock", "ratio", "liquid-dsp", "ratio"]


def _beside_peers(receiving: bool) -> Iterator[list[object]]:
    for layout, size, count in CASES:
        link, packets = Link(layout), payloads(size, count)
        if receiving:
            rates = (
                modems.our_receiver(link, packets),
                modems.stock_receiver(packets),
                liquid.receiver(packets),
            )
        else:
            rates = (
                modems.our_transmitter(link, packets),
                modems.stock_transmitter(packets),
                liquid.transmitter(packets),
            )
        ours, stock, other = medians(ROUNDS, *rates)
        yield [layout, size, ours, stock, ours / stock, other, ours / other]


def receiver() -> None:
    table("Receiver, MS/s", PEERS, _beside_peers(receiving=True))
    packets = payloads(500, 1000)
    frames = frames_of(Link(), packets)
    weak = [modems.our_receiver(Link(), packets, on_air(frames, snr)) for snr in (10, 4.5)]
    table("On weaker frames, MS/s", ["10 dB", "4.5 dB"], [medians(ROUNDS, *weak)])
    noise = gaussian(np.random.default_rng(0), 30_000_000)
    ours, empty = medians(ROUNDS, modems.our_receiver(Link(), [], noise), modems.empty_sink(noise))
    table("On noise, MS/s", ["ours", "empty Python sink", "ratio"], [[ours, empty, ours / empty]])


def transmitter() -> None:
    table("Transmitter, MS/s", PEERS, _beside_peers(receiving=False))


def selector() -> None:
    def rows() -> Iterator[list[object]]:
        more = [(count, 4, 64) for count in (64, 256)] + [
            (16, 4, size) for size in (256, 1024, 4096)
        ]
        few = [(4, 1, size) for size in (256, 1024, 4096)]
        for count, oversampling, carriers in [(4, 1, 64), (16, 4, 64), *more, *few]:
            ours, scipy = selection.compare(2 * ROUNDS - 1, count, oversampling, carriers)
            yield [count, oversampling, carriers, ours, scipy, ours / scipy]

    header = ["U", "oversampling", "N", "ours", "SciPy", "ratio"]
    table("Selector on one core, million blocks a second", header, rows())


def candidates() -> None:
    def rows() -> Iterator[list[object]]:
        for count in (1, 4, 8, 16, 32, 64, 128, 256):
            link, packets = Link(candidates=count), payloads(500, 1500)
            papr = stream_papr_db(np.concatenate(frames_of(link, packets)))
            rates = modems.our_transmitter(link, packets), modems.our_receiver(link, packets)
            yield [count, f"{papr:.2f}", *medians(3, *rates)]
        stock = stream_papr_db(np.concatenate(modems.stock_frames(packets)))
        yield ["stock", f"{stock:.2f}", "", ""]

    table("Peaks against speed", ["U", "stream PAPR, dB", "transmit MS/s", "receive MS/s"], rows())


def groups() -> None:
    def rows() -> Iterator[list[object]]:
        for n, k in [(4, 4), (4, 2), (8, 4), (16, 2), (16, 8), (48, 24)]:
            link, packets = Link(n=n, k=k), payloads(500, 300)
            rates = modems.our_transmitter(link, packets), modems.our_receiver(link, packets)
            yield [n, k, f"2^{link.modulation.index_bits}", *medians(3, *rates)]

    table("Group size", ["n", "k", "patterns", "transmit MS/s", "receive MS/s"], rows())


def waiting() -> None:
    table("Start-up", ["command", "seconds"], programs.start_up(ROUNDS))
    latencies = ([size, *programs.latency_ms(size)] for size in (100, 500, 4095))
    table("From a frame's last sample to its PDU, ms", ["bytes", "median", "worst"], latencies)


def memory() -> None:
    table("Peak memory, MB", ["input", "tx", "rx"], programs.memory())


if __name__ == "__main__":
    run_parts(__doc__, [receiver, transmitter, selector, candidates, groups, waiting, memory])
