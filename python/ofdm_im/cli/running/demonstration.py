"""`link --demo`: two stations send each other data over a simulated fading channel."""

import argparse
import collections
import random

from ...errors import JobFailed
from ...station.air import Pair
from ...station.station import Station
from ..options.link import link_from
from ..reports.progress import Progress
from ..reports.station import StationReport

_RATE, _SECONDS, _PAYLOAD_BYTES = 1e6, 10.0, 1400
_DOPPLER_HZ = 0.2  # so slow that a report each second shows the mode following the SNR


def demonstrate(args: argparse.Namespace) -> None:
    rng, progress = random.Random(0), Progress(args.json)
    stations = [Station(link_from(args), args.rate or _RATE, name, seed=name) for name in "ab"]
    pair = Pair(stations, args.demo, doppler_hz=_DOPPLER_HZ)
    reports = [StationReport(station, progress, 0.0) for station in stations]
    under_way: list[collections.deque[bytes]] = [collections.deque(), collections.deque()]
    while pair.seconds < (_SECONDS if args.duration is None else args.duration):
        for sender, receiver, sent in zip(stations, stations[::-1], under_way, strict=True):
            while sender.send(payload := rng.randbytes(_PAYLOAD_BYTES)):
                sent.append(payload)
            if any(each != sent.popleft() for each in receiver.receive()):
                raise JobFailed("payloads were dropped in a long outage. Try a higher SNR")
        pair.step()
        for report in [] if args.quiet else reports:
            report.update(pair.seconds)
    for report in reports:
        report.finish()
    if not all(station.status()["received"] for station in stations):
        raise JobFailed("nothing arrived. Try a higher SNR or a longer --duration")
