"""Decides when a station may send. All times are in seconds, on its own count of samples.

A burst is answered at once, so the turn passes back and forth while there is data. A station that
has no answer after a round trip, or wants to speak on a quiet link, waits a random time and listens
before it talks.
"""

import math
import random

_SLOWEST_ROUND_TRIP = 1.2  # of two radios that take 300 ms each way
_FIRST_ROUND_TRIP = 0.04  # a guess. A late answer still shows the true one
_SLACK, _GUARD = 1.25, 0.01  # an answer is given so many round trips, and so many seconds more
_LONGEST_BACKOFF = 0.25  # or two round trips. It bounds how late the end of an outage is noticed
_LONGEST_DEFERRAL = 2.0  # a channel that is never free must not silence us


class Turns:
    """`shortest` is the length of a frame without data."""

    def __init__(self, shortest: float, rng: random.Random) -> None:
        self._shortest, self._rng = shortest, rng
        self.round_trip: float | None = None  # from the end of a burst to the start of its answer
        self.number = 0  # of our last burst
        self.misses = 0  # bursts in a row that asked for an answer, and had none
        #: The end of our first call since the other last showed that it hears us.
        self.unanswered_since = math.inf
        self._last_answered: int | None = None
        self._ends = [-math.inf] * 256  # of our bursts, by their numbers
        self._answer_at: float | None = None  # if the turn has been given to us
        self._has_asked = False
        self._backoff = self._draw_backoff()  # so that two who start together do not collide
        self._busy_until, self._waiting_since = 0.0, math.inf

    @property
    def last_end(self) -> float:
        return self._ends[self.number]

    @property
    def longest_recovery(self) -> float:
        """From the end of an outage until each station has heard a call of the other's."""
        retry = self._time_out() + self._longest_backoff() + self._crossing()
        return 2 * retry + (_SLOWEST_ROUND_TRIP if self.round_trip is None else 0)

    def sent(self, end: float, asks: bool) -> None:
        """Note a burst of ours, which has the number after `number`."""
        self.number = (self.number + 1) % 256
        self._ends[self.number] = end
        self.misses += self._has_asked
        self.unanswered_since = min(self.unanswered_since, end if asks else math.inf)
        self._has_asked, self._answer_at, self._waiting_since = asks, None, math.inf
        self._backoff = self._draw_backoff() if asks else 0.0

    def heard(
        self, start: float, burst_end: float, answers: int | None, is_prompt: bool, wins: bool
    ) -> bool:
        """Note a frame of the other's, whose last word from us was burst number `answers`.

        Returns whether it is an answer, and so gives us the turn. One that has crossed our last
        burst is none, but the one of the two stations that `wins` takes the turn all the same.
        """
        if answers not in (None, self._last_answered):
            self._last_answered, self.unanswered_since = answers, math.inf
        measured = math.inf if answers is None else start - self._ends[answers]
        if is_prompt and -_GUARD < measured < _SLACK * _SLOWEST_ROUND_TRIP:
            # It rises at once and falls slowly, since to wait too long costs less.
            self.round_trip = max(0.0, measured, 0.9 * (self.round_trip or 0) + 0.1 * measured)
        self.sense(burst_end)
        if answers != self.number and start < self._answer_due():
            if wins and start > self.last_end:
                self._answer_at = burst_end
            return False
        self._answer_at, self._has_asked, self.misses, self._backoff = burst_end, False, 0, 0.0
        return True

    def sense(self, until: float) -> None:
        """Note that somebody is sending."""
        self._busy_until = max(self._busy_until, until + self._shortest)

    def take_turn(self, now: float) -> bool:
        """Whether the turn is ours. It lapses if it is not taken."""
        if self._answer_at is None or now < max(self._answer_at, self.last_end):
            return False
        self._answer_at = None
        return True

    def is_free(self, now: float) -> bool:
        """Whether we may send without having been given the turn."""
        if self._answer_at is not None or now < (due := self._answer_due()):
            return False
        self._waiting_since = min(self._waiting_since, now)
        free_at = max(due, self._busy_until) + self._backoff
        return now >= min(free_at, self._waiting_since + _LONGEST_DEFERRAL + self._backoff)

    def _answer_due(self) -> float:
        return self.last_end + self._time_out()

    def _time_out(self) -> float:
        return _SLACK * self._round_trip() + _GUARD + self._shortest

    def _round_trip(self) -> float:
        return _FIRST_ROUND_TRIP if self.round_trip is None else self.round_trip

    def _crossing(self) -> float:
        """The time within which two calls can cross."""
        return self._round_trip() + 2 * self._shortest

    def _longest_backoff(self) -> float:
        return max(_LONGEST_BACKOFF, 2 * self._crossing())

    def _draw_backoff(self) -> float:
        """Its range doubles with each miss."""
        doubled = self._crossing() * 2 ** min(self.misses, 8)
        return self._rng.uniform(0, min(doubled, self._longest_backoff()))
