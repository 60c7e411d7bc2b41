"""Two protocols over a model of the air, in which a frame arrives if its SNR is high enough."""

import heapq
import itertools
import random

import numpy as np
from gnuradio.ofdm_im import Link
from gnuradio.ofdm_im.station.air import Path
from gnuradio.ofdm_im.station.ladder import ladder_for
from gnuradio.ofdm_im.station.protocol import Protocol

RATE = 1e6
LADDER = ladder_for(Link())


class Air:
    """`latency` is that of each radio in each direction. A station is deaf while it sends."""

    def __init__(self, snr_db=15.0, latency=0.005, doppler=0, loss=0.0, seed=0, step=0.002):
        self.snr_db, self.latency, self.loss, self.step = snr_db, latency, loss, step
        self.rng, self.now, self.order = random.Random(seed), 0.0, itertools.count()
        self.paths = {name: Path(RATE, 0, 0, doppler, seed + i) for i, name in enumerate("abc")}
        self.stations, self.on_air, self.coming = {}, [], []
        self.busy, self.arrived = dict.fromkeys("abc", 0.0), {name: [] for name in "abc"}
        self.a, self.b = self.start("a"), self.start("b")

    def start(self, name, peer=None, identify=600):
        rng = random.Random(self.rng.random())
        self.stations[name] = Protocol(name, LADDER, RATE, peer, identify, rng)
        return self.stations[name]

    def send(self, name, payload):
        return self.stations[name].send(payload, self.now)

    def status(self, name):
        return self.stations[name].status(self.now)

    def run(self, seconds, each_step=lambda: None):
        for _ in range(round(seconds / self.step)):
            each_step()
            for name, station in self.stations.items():
                for start, rung, payload in station.plan(self.now):
                    length = rung.link.frame_samples(len(payload)) / RATE
                    frame = name, start + self.latency, start + self.latency + length
                    self.on_air.append(frame)
                    self.busy[name] += length
                    heapq.heappush(self.coming, (frame[2], next(self.order), frame, rung, payload))
            self.now += self.step
            self._deliver()

    def snr_at(self, name, time):
        return self.snr_db + 20 * np.log10(abs(self.paths[name].gain(time)))

    def _deliver(self):
        heard_until = self.now - self.latency
        self.on_air = [each for each in self.on_air if each[2] > heard_until - 1]
        while self.coming and self.coming[0][0] <= heard_until:
            _, _, frame, rung, payload = heapq.heappop(self.coming)
            name, start, end = frame
            collides = any(o[0] != name and o[1] < end and start < o[2] for o in self.on_air)
            snr_db = np.mean([self.snr_at(name, start + x * (end - start)) for x in (0.2, 0.8)])
            is_weak = snr_db + self.rng.gauss(0.13, 0.1) < rung.snr_db
            if not (collides or is_weak or self.rng.random() < self.loss):
                measured = self.snr_at(name, start) + self.rng.gauss(0, 0.3)
                for other, station in self.stations.items():
                    station.hear(payload, start + self.latency, end + self.latency, measured)
                    self.arrived[other] += station.incoming.take()
        for name, start, end in self.on_air:
            if start + 0.001 < heard_until < end and self.snr_at(name, start) > -3:
                for other, station in self.stations.items():
                    if other != name:
                        station.turns.sense(self.now)
