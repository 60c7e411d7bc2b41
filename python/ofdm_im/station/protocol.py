"""A station without its modem: frames' payloads in and out, and the time in seconds.

`turns.py` says when to send, `delivery.py` what, and `adaptation.py` in which mode.
"""

from __future__ import annotations

import collections
import random
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Samples
from ..fec.coding import MOST_BYTES
from . import frames
from .adaptation import ModeChooser, SnrTracker
from .delivery import LENGTH_BYTES, WINDOW, Incoming, Outgoing
from .frames import Frame, Span
from .ladder import Rung
from .turns import Turns

GAP = 64  # samples between frames, into which a radio's filters ring
OUTAGE_SECONDS = 10.0

# A burst is long beside the round trip that follows it, in which nothing is sent. In fading it is
# shorter, since the SNR was measured before it.
_BURST_SECONDS, _FADING_BURST_SECONDS, _LONGEST_BURST_SECONDS = 0.35, 0.08, 2.0
_ROUND_TRIPS_A_BURST = 4
_QUEUED_BURSTS = 1.25  # enough to fill each burst. More would only add delay
_FRAMES_A_BURST, _LEAST_FRAME_BYTES = 6, 800  # shorter frames would be mostly header
_EARLY = 0.98  # of its period, a name is due. That leaves time for the frame and a busy channel
_CALLS = 8  # to find the other station, while there is no data for it


class Transmission(NamedTuple):
    """A frame to send. Those of one burst follow each other, `GAP` samples apart."""

    start: float
    rung: Rung
    payload: bytes

    def samples(self) -> Samples:
        """The frame in the middle of its gap."""
        return np.pad(self.rung.modulator(self.payload), GAP // 2)


def shortest_samples(name: str, ladder: Sequence[Rung]) -> int:
    """Of a frame without data, and its gap."""
    return ladder[0].modulator.frame_samples(len(Frame(name, 0).pack())) + GAP


class Protocol:
    """Call `hear` for each payload that arrives, and `plan` as time passes."""

    def __init__(
        self,
        name: str,
        ladder: Sequence[Rung],
        sample_rate: float,
        peer: str | None,
        identify_seconds: float,
        rng: random.Random,
    ) -> None:
        self.name, self.peer, self._is_paired = name, peer, peer is not None
        self._rate, self._identify_seconds, self._rng = sample_rate, identify_seconds, rng
        self._run, self._their_run, self._their_turn = self._new_run(), 0, 0
        self._outgoing, self.incoming = Outgoing(base=self._run), Incoming()
        self._tracker, self._chooser = SnrTracker(), ModeChooser(ladder)
        self._shortest = shortest_samples(name, ladder) / sample_rate
        self.turns = Turns(self._shortest, rng)
        self._rung = ladder[0]  # of the latest data
        self._is_known = False  # whether the other has answered this run of ours
        self._is_current = False  # whether its acknowledgement covers our last burst
        self._was_heard = False  # whether it has heard that burst at all
        self._owes_answer = False
        self._awaited: list[Span] = []  # the data of our last burst, until its fate is known
        self._their_end = self._reported_at = 0.0
        self._snr_db: float | None = None
        self._counts = collections.Counter[str]()

    def send(self, payload: bytes, now: float) -> bool:
        """Queue a payload, unless the queue would then take too long to send."""
        seconds = _QUEUED_BURSTS * self._burst_seconds(_BURST_SECONDS)
        room = seconds * MOST_BYTES / self._seconds(self._rung, MOST_BYTES)
        waiting = sum(end - first for first, end in self._outgoing.missing())
        size = LENGTH_BYTES + len(payload)
        if waiting > room or len(self._outgoing) + size > WINDOW:
            self._counts["refused"] += 1
            return False
        self._outgoing.add(payload, now)
        return True

    def hear(self, payload: bytes, start: float, end: float, snr_db: float) -> None:
        """Take the payload of a frame that was heard from `start` to `end`."""
        frame = frames.parse(payload)
        if frame and (frame.name, frame.run) == (self.name, self._run):
            return  # a full-duplex radio hears itself
        if not (frame and self._is_for_us(frame)):
            self._counts["foreign_frames"] += 1
            return
        if (frame.name, frame.run) != (self.peer, self._their_run):  # it is new, or has restarted
            self.peer, self._their_run, self._is_known = frame.name, frame.run, False
            self.incoming.restart(frame.base)
        self._their_turn, self._owes_answer = frame.turn, frame.asks
        self._their_end = end + min(frame.left_ms / 1000, _LONGEST_BURST_SECONDS)
        self._snr_db = snr_db
        self._tracker.add(start, snr_db + frame.backoff_db)
        knows_us = frame.their_run == self._run
        answers = frame.their_turn if knows_us else None
        wins = self.name < frame.name
        is_answer = self.turns.heard(start, self._their_end, answers, frame.is_prompt, wins)
        if knows_us:
            self._is_known = self._is_paired = True
            self.incoming.add(frame.base, frame.offset, frame.data)
            if is_answer:
                self._take_answer(frame)

    def plan(self, now: float) -> list[Transmission]:
        """The burst that starts `now`, if it is time for one."""
        patience = OUTAGE_SECONDS + self.turns.longest_recovery
        if now > self.turns.unanswered_since + patience:
            self._outgoing.drop_older_than(now - patience)
        is_calling = not self._is_known and self.turns.misses < _CALLS
        has_business = bool(self._outgoing) or self._owes_answer or is_calling
        is_prompt = self.turns.take_turn(now)
        if not (has_business or now >= self.turns.last_end + _EARLY * self._identify_seconds):
            return []
        return self._burst(now, is_prompt) if is_prompt or self.turns.is_free(now) else []

    def status(self, now: float) -> dict[str, Any]:
        counts = ("frames_sent", "resends", "refused", "foreign_frames")
        is_silent = now > self.turns.unanswered_since + _LONGEST_BURST_SECONDS
        return {
            "name": self.name,
            "peer": self.peer if self._is_paired else None,
            "connected": self._is_known and not is_silent,
            "mode": str(self._rung.link.mode),
            "snr_db": self._snr_db and round(self._snr_db, 1),
            "their_snr_db": round(self._chooser.report.snr_db, 1) if self._is_known else None,
            "round_trip": self.turns.round_trip and round(self.turns.round_trip, 4),
            "queued_bytes": len(self._outgoing),
            "delivered": self._outgoing.delivered,
            "delivered_bytes": self._outgoing.delivered_bytes,
            "dropped": self._outgoing.dropped,
            "received": self.incoming.received,
            "received_bytes": self.incoming.received_bytes,
            **{name: self._counts[name] for name in counts},
        }

    def _new_run(self) -> int:
        return self._rng.randrange(1, 1 << 32)

    def _is_for_us(self, frame: Frame) -> bool:
        """The first station that answers us becomes our peer, and stays it."""
        is_addressed = frame.to in (frames.ANYONE, frames.address(self.name))
        is_peer = frame.name == self.peer if self._is_paired else frame.name != self.name
        return is_addressed and is_peer

    def _take_answer(self, frame: Frame) -> None:
        if not self._outgoing.acknowledge(frame.acknowledged, frame.spans):
            # A false frame has misled it. A new run makes it start afresh at our base.
            self._run, self._is_known = self._new_run(), False
            return
        self._is_current = True
        self._was_heard = frame.their_turn == self.turns.number
        self._chooser.report, self._reported_at = frame.report, self.turns.last_end
        if self._awaited:
            lost = sum(not self._outgoing.has_arrived(span) for span in self._awaited)
            self._chooser.correct(lost / len(self._awaited))
            self._awaited = []

    def _burst(self, now: float, is_prompt: bool) -> list[Transmission]:
        until, spans = self.incoming.state()
        header = Frame(
            self.name,
            self._run,
            to=frames.address(self.peer) if self.peer and self._is_paired else frames.ANYONE,
            their_run=self._their_run,
            turn=(self.turns.number + 1) % 256,
            their_turn=self._their_turn,
            asks=bool(self._outgoing) or not self._is_known,
            report=self._tracker.report(self._their_end),
            acknowledged=until,
            spans=tuple(spans[: frames.MOST_SPANS]),
            base=self._outgoing.base,
        )
        # After a burst without an answer, we first ask what has arrived of it.
        pieces = self._data(now, len(header.pack())) if self._is_current and self._is_known else []
        if len(pieces) != 1 or self._chooser.report.is_fading:
            pieces.append((self._sturdy_rung(), 0, b""))
        starts = [now]
        for rung, _, data in pieces:
            starts.append(starts[-1] + self._seconds(rung, len(header.pack()) + len(data)))
        burst = []
        for i, (rung, offset, data) in enumerate(pieces):
            frame = header._replace(
                is_prompt=is_prompt and i == 0,
                left_ms=-int(1000 * (starts[i + 1] - starts[-1]) // 1),
                backoff_db=rung.backoff_db,
                offset=offset,
                data=data,
            )
            burst.append(Transmission(starts[i], rung, frame.pack()))
        self.turns.sent(starts[-1], header.asks)
        self._counts["frames_sent"] += len(burst)
        self._owes_answer, self._is_current = False, self._is_current and not header.asks
        return burst

    def _sturdy_rung(self) -> Rung:
        """For a frame without data, which gets through if all else fails.

        It has the drive of the data, since a harder one would distort the SNR that it shows. But
        after a burst that was not heard it has the hardest, or a stale report could keep us mute.
        """
        lowest = self._chooser.ladder[0]
        usual = self._chooser.rung(0) if self._is_current and self._was_heard else lowest
        snr_db = lowest.snr_db + usual.backoff_db - lowest.backoff_db
        return usual._replace(modulator=lowest.modulator, snr_db=snr_db)

    def _data(self, now: float, header_bytes: int) -> list[tuple[Rung, int, bytes]]:
        """The rung, the offset and the data of each frame that a burst has time for."""
        is_fading = self._chooser.report.is_fading
        length = self._burst_seconds(_FADING_BURST_SECONDS if is_fading else _BURST_SECONDS)
        pieces, elapsed = [], 0.0
        for first, end in list(self._outgoing.missing()):
            while first < end and elapsed < length:
                rung = self._rung = self._chooser.rung(now + elapsed - self._reported_at)
                fitting = MOST_BYTES * length / self._seconds(rung, MOST_BYTES)
                size = min(max(fitting / _FRAMES_A_BURST, _LEAST_FRAME_BYTES), fitting, MOST_BYTES)
                span = first, min(end, first + max(header_bytes, int(size) - header_bytes))
                data, is_resend = self._outgoing.take(*span)
                pieces.append((rung, first, data))
                self._awaited.append(span)
                self._counts["resends"] += is_resend
                first, elapsed = span[1], elapsed + self._seconds(rung, header_bytes + len(data))
        return pieces

    def _burst_seconds(self, least: float) -> float:
        round_trip = (self.turns.round_trip or 0) + 2 * self._shortest
        return min(max(least, _ROUND_TRIPS_A_BURST * round_trip), _LONGEST_BURST_SECONDS)

    def _seconds(self, rung: Rung, payload_bytes: int) -> float:
        return (rung.modulator.frame_samples(payload_bytes) + GAP) / self._rate
