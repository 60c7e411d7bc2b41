"""`Station`: one end of a two-way link, which is the protocol with a modem under it."""

from __future__ import annotations

import collections
import random
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Samples
from ..link.modulator import Payload, checked_payload
from ..link.settings import Link, checked_link
from ..power.drive import Drive
from ..rx.demodulator import Demodulator
from . import frames
from .delivery import MOST_PAYLOAD_BYTES
from .ladder import ladder_for
from .protocol import Protocol, Transmission, shortest_samples

# For those who call a station.
STEP_SECONDS = 0.002  # of samples at a time, since it answers only between two calls
LEAD_SECONDS = 0.1  # by which a radio gets frames early, to ride out a busy computer

_LONGEST_SHORT_FRAME = 0.1  # seconds. On a slower link, a turn would outlast the time-outs
_SKEW_SECONDS = 0.002  # between antennas. A frame that one of them misses is held back so long
_IDLE_SHARE = 0.02  # of the time, at most, for a station's name


class SampleQueue:
    """Samples that wait to be sent. When it has none, it gives zeros."""

    def __init__(self) -> None:
        self._waiting: Samples = np.zeros(0, np.complex64)

    def __len__(self) -> int:
        return len(self._waiting)

    def put(self, samples: Samples) -> None:
        self._waiting = np.concatenate([self._waiting, samples])

    def take(self, count: int) -> Samples:
        taken, held = np.zeros(count, np.complex64), self._waiting[:count]
        taken[: len(held)], self._waiting = held, self._waiting[count:]
        return taken


class Station:
    """One of two stations that share a frequency. They take turns, acknowledge and resend.

    Both need the same `link` and `sample_rate`, and a different `name` of up to 32 bytes. Of `link`
    only the layout and the candidates count, since each station picks its own mode. It pairs with
    the station named `peer`, or else with the first that answers. Each frame has its name, and it
    sends one at least every `identify_seconds`. With a `drive`, it picks by link budget, and the
    caller must send each of `frames_due` through its `rung.drive`. With several `antennas`, it
    hears a list of as many streams, which must be in step.

    Its only clock is the count of the samples that it has heard.

    >>> a, b = Station(name="a"), Station(name="b")
    >>> a.send(b"hello")
    True
    >>> from_a = from_b = np.zeros(2000, np.complex64)
    >>> for _ in range(500):
    ...     from_a, from_b = a.exchange(from_b), b.exchange(from_a)
    >>> b.receive(), a.status()["delivered"]
    ([b'hello'], 1)
    """

    def __init__(
        self,
        link: Link | None = None,
        sample_rate: float = 1e6,
        name: str = "station",
        peer: str | None = None,
        identify_seconds: float = 600.0,
        drive: Drive | None = None,
        antennas: int = 1,
        seed: int | str | None = None,
    ) -> None:
        self.link = checked_link(link)
        self.sample_rate = checks.real("sample_rate", sample_rate, 1, 1e9)
        for field, text in [("name", name), ("peer", "-" if peer is None else peer)]:
            if not frames.is_name(text):
                most = frames.MOST_NAME_BYTES
                raise ValueError(
                    f"{field} must be 1 to {most} bytes of printable text, not {text!r}"
                )
        if peer == name:
            raise ValueError("the two stations need different names")
        self.ladder = ladder_for(self.link, drive and checks.instance("drive", drive, Drive))
        shortest = shortest_samples(name, self.ladder)
        if self.sample_rate < (least := shortest / _LONGEST_SHORT_FRAME):
            raise ValueError(f"sample_rate must be at least {least:.0f} for this layout and name")
        least = shortest / self.sample_rate / _IDLE_SHARE
        seconds = checks.real("identify_seconds", identify_seconds, least, 1e9)
        self._protocol = Protocol(
            name, self.ladder, self.sample_rate, peer, seconds, random.Random(seed)
        )
        for rung in self.ladder:
            rung.modulator(b"\0")  # loads the kernels now, and not while samples flow
        skew = round(_SKEW_SECONDS * sample_rate)
        self._demodulator = Demodulator(self.link, antennas=antennas, max_skew=skew)
        self._demodulator.prepare()
        self.antennas, self._samples = antennas, 0
        self._planned: collections.deque[Transmission] = collections.deque()
        self._unsent = SampleQueue()

    @property
    def is_sending(self) -> bool:
        """Whether frames of its present burst are yet to be given out."""
        return bool(self._planned)

    def send(self, payload: Payload) -> bool:
        """Queue a payload of 1 to 65,535 bytes. Returns False if the queue is too full for it.

        What it takes arrives once and in order, unless the link is down for over 10 seconds.
        """
        return self._protocol.send(checked_payload(payload, MOST_PAYLOAD_BYTES), self._now())

    def receive(self) -> list[bytes]:
        """The payloads that have arrived since the last call."""
        return self._protocol.incoming.take()

    def status(self) -> dict[str, Any]:
        """The mode, the SNR at each end, the round trip and the counts, ready for JSON."""
        return self._protocol.status(self._now())

    def exchange(self, heard: ArrayLike) -> Samples:
        """Take the next samples that were heard, shape (count,), and give as many to send.

        They are exact zeros while it listens. It answers in the next call at the soonest, so a call
        should span a few milliseconds at most.
        """
        count = self._checked(heard).shape[1]
        for frame in self.frames_due(count):
            self._unsent.put(frame.samples())
        self.listen(heard)
        return self._unsent.take(count)

    def frames_due(self, samples: int) -> list[Transmission]:
        """Half of `exchange`, for a radio that takes bursts: the frames that start so soon."""
        if samples and not self._planned:
            self._planned.extend(self._protocol.plan(self._now()))
        due = []
        while self._planned:
            if round(self._planned[0].start * self.sample_rate) >= self._samples + samples:
                break
            due.append(self._planned.popleft())
        return due

    def listen(self, heard: ArrayLike) -> None:
        """The other half: take the next samples, which moves the clock on."""
        counters, rate = self._demodulator.counters, self.sample_rate
        streams, bad_before = self._checked(heard), counters.bad_crcs
        packets = self._demodulator.feed(list(streams))
        self._samples += streams.shape[1]
        for packet in packets:
            start, end = packet.sample_offset, packet.sample_offset + packet.sample_count
            self._protocol.hear(packet.payload, start / rate, end / rate, packet.snr_db)
        if self._demodulator.is_in_frame or packets or counters.bad_crcs > bad_before:
            self._protocol.turns.sense(self._now())

    def _checked(self, heard: ArrayLike) -> Samples:
        """With shape (antennas, count)."""
        streams = checks.numeric("heard", heard)
        if streams.ndim not in (1, 2) or len(np.atleast_2d(streams)) != self.antennas:
            wanted = "(count,)" if self.antennas == 1 else f"({self.antennas}, count)"
            raise ValueError(f"heard must have shape {wanted}, not {streams.shape}")
        return np.atleast_2d(streams)

    def _now(self) -> float:
        return self._samples / self.sample_rate
