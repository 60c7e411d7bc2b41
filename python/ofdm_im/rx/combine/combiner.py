"""Merges the frames of several antennas, so that each leaves once, in order, with all its copies.

The earliest frame that is waiting leaves once it is known whether each other stream has a copy:

1. It has, if its frame at the same time is alike. Each such pair renews the lag between the
   streams, which so follows the drift of their clocks.
2. It has not, if the next two frames that coincide are alike, for then the lag still holds.
3. Otherwise the lag is in doubt, as at the start or after lost samples, and is searched for. The
   next few frames may show it plainly. If not, all wait until the streams are `max_skew` further.

A stream that stalls is waited for only a little longer than that. Its frames that then come too
late are never delivered, but they can show its new lag.
"""

import math
import operator
from collections.abc import Iterator

from ...link.header import opening_symbols
from ...link.settings import Link
from ..antenna import Antenna
from ..common.budget import Budget
from ..decode.decoder import Decoded, PayloadDecoder
from ..decode.rounds import UNSTEADY
from ..reception import Reception
from .matching import ALIKE, PROBES, Matcher
from .queues import STALL, Queue

_DRIFT = 250e-6  # between two clocks that are each 100 ppm off, with a margin
_BY_TIME = operator.attrgetter("time")
#: The strongest copy, what was decoded, each antenna's SNR, and the start in the first stream.
Result = tuple[Reception, Decoded, tuple[float, ...], int]


class Combiner:
    """Its `antennas` make one round of decoding. The further rounds are made here, on their sum."""

    def __init__(
        self, link: Link, antennas: list[Antenna], iterations: int, scale: float, max_skew: int
    ) -> None:
        self._queues, self._max_skew = [Queue(antenna) for antenna in antennas], max_skew
        self._budget = Budget(scale)
        self._decoder = PayloadDecoder(link, iterations, self._budget)
        self._matcher = Matcher(link, Budget(scale))
        # Tolerances in time: half a symbol for echoes, and at most half of the shortest frame.
        self._least = link.grid.period // 2
        self._widest = opening_symbols(link.grid) * self._least
        self._searched: set[tuple[Queue, Queue]] = set()  # since a frame last left
        self._glanced: set[tuple[Queue, Queue]] = set()
        self._copy_lags: dict[tuple[Queue, Queue], int] = {}  # at which they found a first frame
        self._agreed: set[tuple[Queue, Queue]] = set()  # whose lag between them has been measured
        self._time = self._elapsed = 0  # that frame's time, and the same without any step back

    def release(self, has_ended: bool, details: bool) -> Iterator[Result]:
        """Each frame that may leave now."""
        queues = self._queues
        fastest = max(queue.antenna.searched - queue.searched for queue in queues)
        for queue in queues:
            queue.advance(fastest, history=2 * (self._max_skew + STALL))
        while (ours := min(queues, key=_BY_TIME)).time < math.inf:
            partners = []
            for theirs in queues:
                if theirs is ours:
                    continue
                if self._has_copy(ours, theirs):
                    partners.append(theirs)
                    self._agreed.add((ours, theirs))
                elif self._restore_lag(ours, theirs):
                    break
                elif (ours, theirs) not in self._searched and not self._lag_holds(ours, theirs):
                    if not (self._glance(ours, theirs) or self._search(ours, theirs, has_ended)):
                        return
                    self._searched.add((ours, theirs))
                    break  # another frame may now be the earliest
            else:
                yield self._result(self._take(ours, partners, has_ended), details)

    def _result(self, copies: dict[Queue, Reception], details: bool) -> Result:
        snrs = [copies[queue].snr_db if queue in copies else -math.inf for queue in self._queues]
        strongest = self._queues[snrs.index(max(snrs))]
        timed = self._queues[0] if self._queues[0] in copies else strongest
        start = copies[timed].sample_offset - timed.lag + self._queues[0].lag
        best = copies.pop(strongest)
        decoded = best.decoded
        if details or not decoded.payload:
            decoded = self._decode([best, *copies.values()], details)
        return best, decoded, tuple(snrs), start

    def _decode(self, copies: list[Reception], details: bool) -> Decoded:
        """The payload of any of `copies`, or else of their sum. The report is the first one's."""
        first = copies[0]
        decoded, payload = first.decoded, next((c.payload for c in copies if c.payload), None)
        self._budget.earn(self._elapsed, first.end - first.first)
        work = self._decoder.pass_work(first.frame)
        if details or not payload:
            decoded = self._decode_sum(copies, details)
            # A copy that was disturbed during its payload can do more harm than its weights allow.
            steady = [each for each in copies if each.decoded.report.excess <= UNSTEADY]
            if not (payload := payload or decoded.payload) and 0 < len(steady) < len(copies):
                payload = self._decode_sum(steady).payload if self._budget.allows(work) else None
        return decoded._replace(payload=payload, report=first.decoded.report)

    def _decode_sum(self, copies: list[Reception], details: bool = False) -> Decoded:
        copies = [each for each in copies if not each.decoded.report.carrier_lost] or copies
        start = [self._matcher.carriers(each) for each in copies], copies[0].decoded.report
        signals = [each.signal() for each in copies]
        return self._decoder(signals, details, start if len(copies) > 1 else None)

    def _has_copy(self, ours: Queue, theirs: Queue) -> bool:
        gap = theirs.time - ours.time
        if gap > self._least and gap > self._tolerance(ours, theirs, ours.time):
            return False
        frame, other = ours.frames[ours.next], theirs.frames[theirs.next]
        if frame.decoded.payload and other.decoded.payload:
            return frame.decoded.payload == other.decoded.payload
        # Similar packets are alike too, so their likeness cannot confirm a lag that is a guess.
        return ours.is_paired and theirs.is_paired and self._matcher.likeness(frame, other) > ALIKE

    def _restore_lag(self, ours: Queue, theirs: Queue) -> bool:
        """Once, if they have a copy of our first frame and a third stream's search has moved it."""
        lag = self._copy_lags.get((ours, theirs))
        if lag is None or abs(ours.lag + lag - theirs.lag) <= self._least:
            return False
        theirs.lag = ours.lag + self._copy_lags.pop((ours, theirs))
        theirs.find_next()
        return True

    def _have_agreed(self, ours: Queue, theirs: Queue) -> bool:
        return (ours, theirs) in self._agreed or (theirs, ours) in self._agreed

    def _lag_holds(self, ours: Queue, theirs: Queue) -> bool:
        if not self._have_agreed(ours, theirs):
            return False
        for other in theirs.frames[theirs.next : theirs.next + PROBES]:
            time = other.end - theirs.lag
            tolerance = self._tolerance(ours, theirs, time)
            i = ours.count_until(time + ours.lag - tolerance)
            if i == len(ours.frames) or time > ours.time + self._max_skew:
                break
            if ours.frames[i].end - ours.lag <= time + tolerance:
                return self._matcher.likeness(ours.frames[i], other) > ALIKE
        return False

    def _tolerance(self, ours: Queue, theirs: Queue, time: float) -> float:
        """How far apart two copies may seem to be, by their echoes and by the clocks' drift."""
        since = abs(time - min(ours.paired_at, theirs.paired_at))
        return min(self._least + _DRIFT * since, self._widest)

    def _glance(self, ours: Queue, theirs: Queue) -> bool:
        """Look for the lag among the first few frames, once they are there."""
        few = [queue.frames[queue.next : queue.next + PROBES] for queue in (ours, theirs)]
        is_in_reach = theirs.time - ours.time <= self._max_skew
        if (ours, theirs) in self._glanced or min(map(len, few)) < PROBES or not is_in_reach:
            return False
        self._glanced.add((ours, theirs))
        return self._find_lag(ours, theirs, few[0], few[1], if_plain=True)

    def _search(self, ours: Queue, theirs: Queue, has_ended: bool) -> bool:
        """Look for the lag among all frames within `max_skew`. Returns False if it is too early."""
        until = ours.time + self._max_skew + self._widest
        if theirs.reached >= until:
            is_due = ours.reached >= until or ours.has_stalled
        else:
            is_due = ours.reached >= until + STALL
        if is_due or has_ended:
            # A stream that has stalled and lost those samples can be further off than `max_skew`.
            is_apart = theirs.reached - ours.reached > STALL
            others = theirs.frames[: None if is_apart else theirs.count_until(until + theirs.lag)]
            frames = ours.frames[ours.next : ours.count_until(until + ours.lag)] if others else []
            self._find_lag(ours, theirs, frames, others, if_plain=False)
        return is_due or has_ended

    def _find_lag(
        self, ours: Queue, theirs: Queue, a: list[Reception], b: list[Reception], if_plain: bool
    ) -> bool:
        """Give their stream the lag that our frames `a` and their frames `b` show, if any."""
        was = theirs.lag - ours.lag
        lag = self._matcher.find_lag(a, b, was, self._widest, if_plain)
        if lag is not None:
            if abs(lag - was) > self._widest:
                self._agreed = {pair for pair in self._agreed if theirs not in pair}
            self._agreed.add((ours, theirs))
            if any(each.end == a[0].end + lag for each in b):
                self._copy_lags[ours, theirs] = lag
            theirs.lag, ours.paired_at, theirs.paired_at = ours.lag + lag, ours.time, ours.time
            theirs.find_next()
        return lag is not None

    def _take(self, ours: Queue, partners: list[Queue], has_ended: bool) -> dict[Queue, Reception]:
        time = int(ours.time)
        self._time, self._elapsed = time, self._elapsed + max(0, time - self._time)
        self._matcher.earn()
        self._searched.clear()
        self._glanced.clear()
        self._copy_lags.clear()
        for queue in self._queues:
            if queue.time == math.inf and not has_ended:  # its copy may yet come
                is_unknown = not queue.is_paired and queue.reached < time + self._max_skew
                queue.too_late = time + queue.lag + self._widest + self._max_skew * is_unknown
        copies = {ours: ours.pop()}
        for queue in partners:
            queue.lag, queue.paired_at = queue.frames[queue.next].end - time, time
            copies[queue], ours.paired_at = queue.pop(), time
        return copies
