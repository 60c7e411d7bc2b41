"""Speed and memory beside the peers, in one run. Takes about six minutes on an idle machine."""

from collections.abc import Iterator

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
_STOCK_SHARE = 16  # the stock blocks are given a part of the packets, as they take longer
# Each is 2 dB above the SNR at which modes.py loses a tenth of its packets.
_DENSE = [(64, "3/4", 16.7), (256, "5/6", 23.9)]


def _compared(name: str, unit: str, ours: Job, other: Job) -> list[object]:
    """A row of `ratios`. Each round gives one ratio on all cores, and one on a single core."""
    alone = [
        job._replace(runs_per_second=on_one_core(job.runs_per_second)) for job in (ours, other)
    ]
    rounds = np.array(
        [[getattr(s, unit) for s in race(1, ours, other, *alone)] for _ in range(ROUNDS)]
    )
    row: list[object] = [name]
    for mine, theirs in rounds[:, :2].T, rounds[:, 2:].T:
        lowest, median, highest = np.quantile(mine / theirs, [0, 0.5, 1])
        row += [np.median(mine), np.median(theirs), f"{median:.2f} ({lowest:.2f} to {highest:.2f})"]
    return row


def _beside_peers() -> Iterator[list[object]]:
    ways = [
        ("receiver", modems.our_receiver, liquid.receiver, modems.stock_receiver),
        ("transmitter", modems.our_transmitter, liquid.transmitter, modems.stock_transmitter),
    ]
    for way, our_way, liquids_way, stock_way in ways:
        for size in (100, 500):
            packets = payloads(size, 3_000_000 // (size + 100))
            ours, name = our_way(PLAIN, packets), f"QPSK, {size} bytes"
            yield _compared(
                f"{way} over liquid-dsp, {name}", "megabits", ours, liquids_way(packets)
            )
            stock = stock_way(packets[::_STOCK_SHARE])
            yield _compared(f"{way} over stock, {name}", "megabits", ours, stock)
    packets = payloads(1500, 3000)
    ours = modems.our_receiver(Link(k=4, order=64, rate="none", candidates=1), packets)
    name = "receiver over liquid-dsp, 64-QAM, 1,500 bytes"
    yield _compared(name, "megabits", ours, liquid.receiver(packets, b"qam64"))


def _dense_modes() -> Iterator[list[object]]:
    default = modems.our_receiver(Link(), payloads(1500, 600))
    for order, rate, snr in _DENSE:
        link = Link(k=4, order=order, rate=rate, code="ldpc")
        dense = modems.our_receiver(link, payloads(1500, 1500), snr)
        yield _compared(f"{link.mode} at {snr} dB", "megasamples", dense, default)


def ratios() -> None:
    """Each ratio is the median of the rounds, with their range."""
    header = ["", "ours", "other", "ratio", "ours on one core", "other", "ratio"]
    table("Uncoded and without SLM, payload Mbit/s", header, _beside_peers())
    table("Receiver over the default mode at 30 dB, 1,500 bytes, MS/s", header, _dense_modes())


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
    peers = [ratios, weak_signals, codes, selector]
    run_parts(__doc__, [*peers, candidates, groups, waiting, memory])
