"""The outbox against a model of a driver, on a clock of the test's own."""

import numpy as np
import pytest
from gnuradio.ofdm_im.radio.outbox import Outbox, Piece

BUFFER, TICK, FLOWGRAPH = 131072, 0.002, 1 << 20


class Radio:
    """A driver that queues up to `queue` samples, and plays them in whole buffers.

    `declared` is the queue that the outbox is told of, and `speed` is that of the radio's clock.
    """

    def __init__(self, rate, queue, declared=2 * BUFFER, speed=1.0):
        self.now, self.rate, self.queue = 0.0, rate * speed, queue
        self.outbox = Outbox(rate, declared, lambda: self.now)
        self.handed = self.accepted = self.played = self.turns = self.torn = 0
        self.bursts, self.left_at, self.ended = [], [], False

    def put(self, length=20_000):
        return self.outbox.put(Piece(np.broadcast_to(np.complex64(1), length)), timeout=0)

    def run(self, seconds, asleep=False, backlog=False):
        """Returns early if the stream ends, which discards the queue."""
        for _ in range(round(seconds / TICK)):
            while backlog and self.put(600_000):
                pass
            while not (asleep or self.ended) and self.take():
                pass
            self.accepted = min(self.handed, self.played + self.queue)
            if self.ended and self.accepted == self.handed:
                return
            self.now += TICK
            while self.turns < self.now * self.rate // BUFFER:
                self.play()

    def take(self):
        unread = self.handed - self.accepted
        if unread >= FLOWGRAPH:
            return False
        piece = self.outbox.take(FLOWGRAPH, unread)
        self.ended = piece is None
        if self.ended or not len(piece.samples):
            return False
        if piece.samples[0]:
            self.bursts.append((self.handed, self.handed + len(piece.samples)))
        self.handed += len(piece.samples)
        return True

    def play(self):
        self.turns += 1
        waiting = self.bursts[len(self.left_at) :]
        if self.accepted - self.played < BUFFER:
            self.torn += bool(waiting) and waiting[0][0] < self.played
            return
        self.played += BUFFER
        self.left_at += [self.now for _, end in waiting if end <= self.played]


@pytest.mark.parametrize("rate", [2e6, 8e6])
def test_a_lone_burst_leaves_whole_within_a_quarter_second(rng, rate):
    radio, put_at = Radio(rate, queue=15 * BUFFER), []
    for pause in rng.exponential(0.3, 60):
        radio.run(pause + 0.02)
        put_at.append(radio.now)
        radio.put()
    radio.run(0.25)
    assert max(np.subtract(radio.left_at, put_at)) <= 0.25
    assert radio.torn == radio.outbox.underruns == 0


@pytest.mark.parametrize("seconds", [0.002, 3])
@pytest.mark.parametrize(
    "queue, declared, speed",
    [
        (15 * BUFFER, 20 * BUFFER, 1.0),
        (15 * BUFFER, 20 * BUFFER, 0.3),  # only the zeros that push the queue out help here
        (64 * BUFFER, 2 * BUFFER, 1.0),  # and here only the clock
        (4 * BUFFER, 2 * BUFFER, 0.5),  # and here the clock must follow the radio
    ],
)
def test_the_stream_ends_only_after_the_last_burst_has_left(seconds, queue, declared, speed):
    radio = Radio(2e6, queue, declared, speed)
    radio.run(seconds, backlog=True)
    radio.outbox.finish()
    radio.run(60)
    assert radio.ended
    assert len(radio.left_at) == len(radio.bursts) > 0
    assert radio.now - radio.left_at[-1] < 1.5 / speed


def test_an_idle_radio_gets_no_more_zeros_to_queue():
    radio = Radio(2e6, queue=15 * BUFFER, speed=0.999)
    radio.put()
    radio.run(1)
    handed = radio.handed
    radio.run(10)
    assert radio.handed == handed


def test_an_underrun_is_counted_once_and_the_lead_grows_until_all_is_sent():
    radio = Radio(8e6, queue=15 * BUFFER)
    for _ in range(3):
        radio.put()
        radio.run(TICK)
        radio.run(0.09, asleep=True)
    radio.run(1)
    radio.run(1, asleep=True)  # with nothing on its way, running dry does no harm
    radio.run(1)
    assert radio.outbox.underruns == 1
    radio.put()
    put_at = radio.now
    radio.run(1)
    assert radio.left_at[-1] - put_at < 0.11


def test_a_frozen_program_is_an_underrun_though_samples_were_waiting():
    radio = Radio(8e6, queue=15 * BUFFER)
    radio.run(1, backlog=True)
    assert radio.outbox.underruns == 0
    radio.now += 1
    radio.run(1, backlog=True)
    assert radio.outbox.underruns == 1


def test_no_zeros_go_into_a_burst_whose_next_piece_is_late():
    radio = Radio(2e6, queue=15 * BUFFER)
    radio.outbox.put(Piece(np.ones(1000, np.complex64), ends_burst=False), timeout=0)
    radio.run(1)
    radio.put()
    radio.run(1)
    (_, first_end), (second_start, _) = radio.bursts
    assert (first_end, radio.outbox.underruns) == (second_start, 1)
