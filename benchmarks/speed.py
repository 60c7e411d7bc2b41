"""Speed and memory beside the peers, in one run. Takes about five minutes on an idle machine."""

from collections.abc import Callable, Iterator

import liquid
import modems
import numpy as np
import programs
import selection
from common import Job, frames_of, on_one_core, payloads, race, run_parts, table
from gnuradio.ofdm_im import Link, stream_papr_db
from gnuradio.ofdm_im.dsp.channel import gaussian

ROUNDS = 5
PLAIN = Link(k=4, order=4, rate="none", candidates=1)  # what both peers send: uncoded QPSK, no SLM
_STOCK_SHARE = 8  # the stock blocks are given a part of the packets, as they take longer


def _beside_peers(
    title: str,
    megabytes: float,
    ours: Callable[[Link, list[bytes]], Job],
    stock: Callable[[list[bytes]], Job],
    other: Callable[[list[bytes]], Job],
) -> None:
    """Two tables from the same rounds: like for like, and our default mode."""
    alike, default = [], []
    for size in (100, 500):
        packets = payloads(size, round(megabytes * 1e6 / (size + 100)))
        mine = ours(PLAIN, packets), ours(Link(), packets[::2])
        alone = (job._replace(runs_per_second=on_one_core(job.runs_per_second)) for job in mine)
        jobs = *mine, *alone, other(packets), stock(packets[::_STOCK_SHARE])
        plain, coded, plain_alone, coded_alone, theirs, usual = race(ROUNDS, *jobs)
        a, b, c = plain.megabits, theirs.megabits, usual.megabits
        alike.append([size, a, b, a / b, plain_alone.megabits / b, c, a / c])
        a, b = coded.megasamples, usual.megasamples
        default.append([size, coded.megabits, a, coded_alone.megasamples, b, a / b])
    header = ["bytes", "ours", "liquid-dsp", "ratio", "ratio on one core", "stock", "ratio"]
    table(f"{title}, all on uncoded QPSK without SLM, payload Mbit/s", header, alike)
    header = ["bytes", "payload Mbit/s", "MS/s", "MS/s on one core", "stock MS/s", "ratio"]
    table(f"{title} in the default mode, with U=16", header, default)


def receiver() -> None:
    _beside_peers("Receiver", 4.0, modems.our_receiver, modems.stock_receiver, liquid.receiver)


def transmitter() -> None:
    rivals = modems.our_transmitter, modems.stock_transmitter, liquid.transmitter
    _beside_peers("Transmitter", 4.0, *rivals)


def weak_signals() -> None:
    snrs, packets = (30, 10, 4.5, 1.5), payloads(500, 1000)
    speeds = race(2 * ROUNDS - 1, *(modems.our_receiver(Link(), packets, snr) for snr in snrs))
    rows = (
        [f"{snr:g}", speed.megasamples, speed.megasamples / speeds[0].megasamples]
        for snr, speed in zip(snrs, speeds, strict=True)
    )
    table("Default receiver, 500 bytes", ["SNR, dB", "MS/s", "ratio to 30 dB"], rows)
    noise = gaussian(np.random.default_rng(0), 20_000_000)
    speeds = race(3, modems.our_search(noise), modems.empty_sink(noise))
    ours, empty = (speed.megasamples for speed in speeds)
    table("On noise, MS/s", ["ours", "empty Python sink", "ratio"], [[ours, empty, ours / empty]])


def codes() -> None:
    def rows() -> Iterator[list[object]]:
        packets = payloads(1500, 400)
        for order, rate, snr in [(4, "1/2", 3.3), (16, "3/4", 12.5), (64, "3/4", 17.9)]:
            links = [Link(k=4, order=order, rate=rate, code=c) for c in ("ldpc", "convolutional")]
            speeds = race(3, *(modems.our_receiver(link, packets, snr) for link in links))
            yield [links[1].mode, snr, *(speed.megasamples for speed in speeds)]

    table("Receiver, 1,500 bytes, MS/s", ["mode", "SNR, dB", "LDPC", "convolutional"], rows())


def _both_ways(link: Link, packets: list[bytes]) -> list[float]:
    jobs = modems.our_transmitter(link, packets), modems.our_receiver(link, packets)
    return [speed.megasamples for speed in race(3, *jobs)]


def selector() -> None:
    def rows() -> Iterator[list[object]]:
        more = [(count, 4, 64) for count in (64, 256)] + [
            (16, 4, size) for size in (256, 1024, 4096)
        ]
        few = [(4, 1, size) for size in (256, 1024, 4096)]
        for count, oversampling, carriers in [(4, 1, 64), (16, 4, 64), *more, *few]:
            ours, alone, scipy = selection.compare(2 * ROUNDS - 1, count, oversampling, carriers)
            yield [count, oversampling, carriers, ours, scipy, ours / scipy, alone / scipy]

    header = ["U", "oversampling", "N", "ours", "SciPy", "ratio", "ratio on one core"]
    table("Selector, million blocks a second", header, rows())


def candidates() -> None:
    def rows() -> Iterator[list[object]]:
        for count in (1, 4, 8, 16, 32, 64, 128, 256):
            link, packets = Link(candidates=count), payloads(500, 1000)
            papr = stream_papr_db(np.concatenate(frames_of(link, packets)))
            yield [count, f"{papr:.2f}", *_both_ways(link, packets)]
        stock = stream_papr_db(np.concatenate(modems.stock_frames(packets)))
        yield ["stock", f"{stock:.2f}", "", ""]

    table("Peaks against speed", ["U", "stream PAPR, dB", "transmit MS/s", "receive MS/s"], rows())


def groups() -> None:
    def rows() -> Iterator[list[object]]:
        for n, k in [(4, 4), (4, 2), (8, 4), (16, 2), (16, 8), (48, 24)]:
            link, packets = Link(n=n, k=k), payloads(500, 300)
            yield [n, k, f"2^{link.modulation.index_bits}", *_both_ways(link, packets)]

    table("Group size", ["n", "k", "patterns", "transmit MS/s", "receive MS/s"], rows())


def waiting() -> None:
    table("Start-up", ["command", "seconds"], programs.start_up(3))
    latencies = ([size, *programs.latency_ms(size)] for size in (100, 500, 4095))
    table("From a frame's last sample to its PDU, ms", ["bytes", "median", "worst"], latencies)


def memory() -> None:
    table("Peak memory, MB", ["input", "tx", "rx"], programs.memory())


if __name__ == "__main__":
    peers = [receiver, transmitter, weak_signals, codes, selector]
    run_parts(__doc__, [*peers, candidates, groups, waiting, memory])
