"""The sender's half of the erasure code: it numbers packets, and adds repair packets to them.

Packets leave at once, and repair packets follow each segment of them. A code word has room for only
256 symbols, so a segment is dealt out into rows, like cards. A burst then takes a few packets from
each row, and not many from one:

    row 0:    0   3   6 |  9  12  15 | 18  21  24
    row 1:    1   4   7 | 10  13  16 | 19  22  25
    row 2:    2   5   8 | 11  14  17 | 20  23  26
               column 0     column 1     column 2

By chance, one row of many may lose more than its repair packets replace. So a few repair packets
cover columns, which lets the rows that were lucky help that one, as in a product code.
"""

import collections
import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from . import erasure
from .packets import MOST_SPAN, Numbered, Repair, content_of

MOST_REDUNDANCY = 500.0  # percent. Beyond it, a segment has more rows than a packet can name
DELAY_SECONDS = 1.0
DELAY_RANGE = (0.2, 25.0)  # from twice the input's pause, to what a numbered packet can say

_LONGEST_ROW = 128  # leaves half of a code word for repair symbols, which lasts for several passes
# In simulation at 45% redundancy, columns helped from 10 rows on, and most with a tenth of the
# repair packets: 16 rows then failed 30 times less often at 22% loss.
_FEWEST_ROWS_FOR_COLUMNS, _COLUMNS_SHARE = 10, 0.1
_DEALS = 8  # ways to deal a segment into rows, before repair packets start to recur
_IDLE_SHARE = 0.1  # of the delay. A sender that waits less for its input is filling the link

# Losses scatter by the root of a group's size, so the short segments of a slow stream need more
# than their share. They get extra repair packets out of the time in which the link is idle: few
# enough that video pays little for them, and enough for a lone datagram to bear a fade.
_EXTRA_PER_SECOND, _MOST_EXTRA = 3.0, 6.0


class _Sent(NamedTuple):
    content: bytes
    time: float
    idle: float  # seconds spent waiting for input until then


class Protector:
    """Protects the packets of one transfer with `redundancy` percent of repair packets.

    With a `delay`, the input is live, and repair packets follow each stretch of that length. A pipe
    that fills the link is exempt: its data waits anyway, and long segments protect best. An input
    that cannot wait gives `is_idle`, and goes ahead of the repair packets whenever that is false.
    """

    def __init__(
        self,
        transfer: int,
        redundancy: float,
        delay: float | None = None,
        clock: Callable[[], float] = time.monotonic,
        is_idle: Callable[[], bool] | None = None,
    ) -> None:
        self._transfer, self._redundancy = transfer, redundancy
        self._delay, self._clock, self._is_idle = delay, clock, is_idle
        room_for_two_passes = int(erasure.SYMBOLS / (1 + 2 * redundancy / 100))
        self._row = min(_LONGEST_ROW, room_for_two_passes)
        self._unspent = 0.0  # the fraction of a repair packet that the last segment left

    def protect(self, payloads: Iterable[bytes], turn: int = 0) -> Iterator[bytes]:
        """Pass number `turn` over the same `payloads`. An empty one, a pause, stays empty."""
        tenths = round(10 * (self._delay or DELAY_RANGE[1]))
        segment: list[_Sent] = []
        repairs: collections.deque[bytes] = collections.deque()
        first, idle, spent, asked = 0, 0.0, -math.inf, self._clock()
        for payload in payloads:
            now = self._clock()
            idle += now - asked
            if payload:
                content = content_of(payload)
                yield Numbered(self._transfer, first + len(segment), tenths, content).pack()
                segment.append(_Sent(content, now, idle))
            due = total = 0
            if len(segment) == MOST_SPAN:
                due = MOST_SPAN // 2  # the other half stays, so that the last segment is not short
                total = self._share(due)
            elif segment and self._is_overdue(segment[0], now, idle):
                due, total = len(segment), self._affordable(segment, idle - spent)
            if due:
                yield from repairs
                repairs = collections.deque(self._repairs(first, segment[:due], total, turn))
                first, segment, spent = first + due, segment[due:], idle
            while repairs and (self._is_idle is None or self._is_idle()):
                yield repairs.popleft()
            if not payload:
                yield payload
            asked = self._clock()
        yield from repairs
        if segment:
            if self._is_idle:  # a stream of datagrams ends at the cost at which it ran
                total = self._affordable(segment, idle - spent)
            else:
                total = self._like_a_row(len(segment)) if first else self._share(len(segment))
            yield from self._repairs(first, segment, total, turn)

    def _is_overdue(self, oldest: _Sent, now: float, idle: float) -> bool:
        if self._delay is None or now - oldest.time < self._delay:
            return False
        return self._is_idle is not None or idle - oldest.idle >= _IDLE_SHARE * self._delay

    def _share(self, packets: float) -> int:
        return math.ceil(packets * self._redundancy / 100)

    def _like_a_row(self, packets: int) -> int:
        """The repair packets with which a segment bears the same rate of loss as a full row."""
        return self._share(max(packets, math.sqrt(packets * self._row)))

    def _affordable(self, segment: list[_Sent], idle: float) -> int:
        """The repair packets of a live segment, after `idle` seconds of waiting for its input."""
        if len(segment) >= self._row:
            return self._share(len(segment))
        share = len(segment) * self._redundancy / 100
        # A repair packet is as long as the longest that it covers, and the cost is in bytes.
        sizes = [len(each.content) for each in segment]
        fill = sum(sizes) / len(sizes) / max(sizes)
        affordable = self._unspent + fill * (share + min(_EXTRA_PER_SECOND * idle, _MOST_EXTRA))
        self._unspent = affordable % 1
        return max(1, min(self._like_a_row(len(segment)), int(affordable)))

    def _repairs(self, first: int, segment: list[_Sent], total: int, turn: int) -> list[bytes]:
        """`total` repair packets for a segment, with the groups taking turns."""
        by_group = []
        for group, places in _plan(range(first, first + len(segment)), total, self._row, turn):
            symbols = erasure.encode([segment[n - first].content for n in group], places)
            pairs = zip(places, symbols, strict=True)
            by_group.append([Repair(self._transfer, group, *pair).pack() for pair in pairs])
        return [packet for turns in itertools.zip_longest(*by_group) for packet in turns if packet]


def _plan(numbers: range, total: int, row: int, turn: int) -> Iterator[tuple[range, range]]:
    """The groups of a segment, each with the places of its share of `total` repair symbols.

    Each pass goes on to places not yet used. When they run out, the segment is dealt into one more
    row, which makes new code words.
    """
    rows = math.ceil(len(numbers) / row)
    for_columns = int(total * _COLUMNS_SHARE) if rows >= _FEWEST_ROWS_FOR_COLUMNS else 0
    longest, most_repairs = math.ceil(len(numbers) / rows), math.ceil((total - for_columns) / rows)
    deal, used = divmod(turn, (erasure.SYMBOLS - longest) // most_repairs)
    rows = min(len(numbers), rows + deal % _DEALS)
    edges = [len(numbers) * i // rows for i in range(rows + 1)]
    for groups, repairs in [
        ([numbers[i::rows] for i in range(rows)], total - for_columns),
        ([numbers[start:end] for start, end in itertools.pairwise(edges)], for_columns),
    ]:
        for i, group in enumerate(groups):
            if count := repairs // rows + (i < repairs % rows):
                start = len(group) + used * count
                yield group, range(start, start + count)
