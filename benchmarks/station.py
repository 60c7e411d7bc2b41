"""Two stations over a simulated channel, on their own clock of samples. Takes about ten minutes.

Goodput is given as a share of the fastest row of the table of modes that the SNR allows.
"""

import contextlib
import json
import statistics
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import frames_of, payloads, run_parts, table
from gnuradio.ofdm_im import FRAME_POWER, Link, Station, demodulate
from gnuradio.ofdm_im.dsp.channel import add_noise
from gnuradio.ofdm_im.station.air import Pair
from gnuradio.ofdm_im.station.ladder import ladder_for
from sensitivity import snr_for

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import air
import commands
import namespaces

RATE, PAYLOAD = 1e6, 1400
# The SNR in dB and the Mbit/s at 2 MS/s of the table in docs/modes.md.
ROWS = [(-2.8, 0.59), (0.3, 1.16), (3.4, 1.71), (9.4, 3.30), (14.7, 4.76), (21.9, 6.67)]


def _pair(snr_db: float, latency: float = 0.005, doppler_hz: float = 0, seed: int = 0) -> Pair:
    stations = [Station(Link(), RATE, name, seed=f"{name}{seed}") for name in "ab"]
    return Pair(stations, snr_db, latency, doppler_hz, seed)


def _run(pair: Pair, seconds: float, each_step: Callable[[], object] = lambda: None) -> None:
    for _ in range(round(1000 * seconds)):
        each_step()
        pair.step()


def share(snr_db: float, seconds: float = 5, senders: int = 1, **channel: float) -> float:
    """After three seconds in which the stations find each other."""
    pair, rng, arrivals = _pair(snr_db, **channel), np.random.default_rng(0), []  # type: ignore

    def load() -> None:
        for end in pair.stations[:senders]:
            while end.send(rng.bytes(PAYLOAD)):
                pass
        arrivals.extend(pair.seconds for end in pair.stations for _ in end.receive())

    _run(pair, 3 + seconds, load)
    times = np.arange(3, 3 + seconds, 0.001)
    levels = (snr_db + 20 * np.log10(abs(pair.paths[0].gain(t))) + 1e-6 for t in times)
    rows = [max((rate for snr, rate in ROWS if snr <= level), default=0) for level in levels]
    return sum(t > 3 for t in arrivals) * 8 * PAYLOAD / seconds / (np.mean(rows) / 2 * RATE)


def white_noise() -> None:
    levels = (-1.5, 0.3, 2, 3.4, 6, 9.4, 11, 14.7, 18, 21.9, 24)
    rows = ([snr, share(snr, 10), share(snr, 10, senders=2)] for snr in levels)
    table("White noise", ["SNR, dB", "one way", "both ways together"], rows)


def latency() -> None:
    rows = ([ms, share(15, 20, latency=ms / 1000)] for ms in (2, 60, 300))
    table("Slow radios, at 15 dB", ["latency each way, ms", "share"], rows)


def fading() -> None:
    shares = [share(15, 20, doppler_hz=1, seed=seed) for seed in range(5)]
    row = [statistics.median(shares), min(shares), max(shares)]
    table("Rayleigh fading at 15 dB and 1 Hz, five runs", ["median", "least", "most"], [row])


def round_trip() -> None:
    def milliseconds(snr_db: float, size: int) -> float:
        pair, times = _pair(snr_db), []
        asker, echo = pair.stations
        _run(pair, 1)
        for _ in range(9):
            _run(pair, 0.1037)
            start = pair.seconds
            asker.send(bytes(size))
            while not asker.receive():
                _run(pair, 0.001, lambda: [echo.send(each) for each in echo.receive()])
            times.append(1000 * (pair.seconds - start))
        return statistics.median(times)

    rows = ([snr, milliseconds(snr, 100), milliseconds(snr, PAYLOAD)] for snr in (2, 11, 15, 24))
    table("A lone packet and its echo, in ms", ["SNR, dB", "100 bytes", "1,400 bytes"], rows)


def tcp() -> None:
    """Two `ofdm-im link` processes in real time. It needs root and iperf3."""
    with contextlib.ExitStack() as stack:
        near, far = (stack.enter_context(namespaces.namespace()) for _ in range(2))
        flags = [["--tun", f"{address}/24", "--quiet"] for address in namespaces.ADDRESSES]
        a, b = stack.enter_context(air.linked(flags, map(namespaces.inside, (near, far))))
        a.stderr.readline(), b.stderr.readline()  # each has made its interface
        stack.enter_context(commands.started(*namespaces.inside(far, "iperf3", "--server")))
        client = namespaces.inside(
            near, "iperf3", "--json", "-t", 12, "-c", namespaces.ADDRESSES[1]
        )
        ends = []
        for _ in range(5):
            namespaces.ping(near, 10)  # until the link is up, and the last run is over
            result = json.loads(commands.call(*client).text)
            assert "error" not in result, result["error"]
            ends.append(result["end"])
    rate = statistics.median(end["sum_received"]["bits_per_second"] for end in ends) / 1e6
    delay = statistics.median(end["streams"][0]["sender"]["mean_rtt"] for end in ends) / 1e6
    header = ["Mbit/s", "share", "TCP's round trip, s"]
    table("iperf3 at 11 dB, median of five runs", header, [[rate, rate / (3.30 / 2), delay]])


def _needed(link: Link, guess: float) -> str:
    frames = [np.pad(frame, 32) for frame in frames_of(link, payloads(4095, 10))]
    stream = np.concatenate(frames * 10)

    def loss(snr_db: float) -> float:
        heard = add_noise(stream, snr_db, FRAME_POWER, np.random.default_rng(0))
        return 1 - len(demodulate(heard, link)) / 100

    return snr_for(loss, guess, step=0.15)


def ladder() -> None:
    """Every rung, and the modes with index modulation that lose to one."""
    rungs = [(rung.link, rung.snr_db) for rung in ladder_for(Link())]
    others = [(4, 2, 4, "1/2", 0), (4, 3, 4, "5/6", 4.8), (4, 3, 16, "3/4", 8.5)]
    rungs += [(Link(n=n, k=k, order=m, rate=r, code="ldpc"), snr) for n, k, m, r, snr in others]
    rungs.sort(key=lambda each: each[0].bits_per_symbol)
    rows = ([str(link.mode), link.bits_per_symbol, _needed(link, snr)] for link, snr in rungs)
    table("SNR for 10% loss of 4,095 bytes", ["mode", "bits a symbol", "SNR, dB"], rows)


if __name__ == "__main__":
    run_parts(__doc__, [white_noise, latency, fading, round_trip, tcp, ladder])
