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


class _Sent(NamedTuple):
    content: bytes
    time: float
    idle: float  # seconds spent waiting for input until then


class Protector:
    """Protects the packets of one transfer with `redundancy` percent of repair packets.

    With a `delay`, the input is live, and no packet waits longer than that for its repair packets.
    An input that fills the link is exempt: its data waits anyway, and long segments protect best.
    """

    def __init__(
        self,
        transfer: int,
        redundancy: float,
        delay: float | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._transfer, self._redundancy = transfer, redundancy
        self._delay, self._clock = delay, clock
        room_for_two_passes = int(erasure.SYMBOLS / (1 + 2 * redundancy / 100))
        self._row = min(_LONGEST_ROW, room_for_two_passes)

    def protect(self, payloads: Iterable[bytes], turn: int = 0) -> Iterator[bytes]:
        """Pass number `turn` over the same `payloads`. An empty one, a pause, stays empty."""
        tenths = round(10 * (self._delay or DELAY_RANGE[1]))
        segment: list[_Sent] = []
        first, idle, asked = 0, 0.0, self._clock()
        for payload in payloads:
            now = self._clock()
            idle += now - asked
            if payload:
                content = content_of(payload)
                yield Numbered(self._transfer, first + len(segment), tenths, content).pack()
                segment.append(_Sent(content, now, idle))
            due = len(segment) if segment and self._is_overdue(segment[0], now, idle) else 0
            if len(segment) == MOST_SPAN:
                due = MOST_SPAN // 2  # the other half stays, so that the last segment is not short
            if due:
                yield from self._repairs(first, segment[:due], turn, is_all=False)
                first, segment = first + due, segment[due:]
            if not payload:
                yield payload
            asked = self._clock()
        if segment:
            yield from self._repairs(first, segment, turn, is_all=first == 0)

    def _is_overdue(self, oldest: _Sent, now: float, idle: float) -> bool:
        if self._delay is None:
            return False
        return now - oldest.time >= self._delay and idle - oldest.idle >= _IDLE_SHARE * self._delay

    def _repairs(self, first: int, segment: list[_Sent], turn: int, is_all: bool) -> list[bytes]:
        """The repair packets of a segment, with the groups taking turns."""
        # Losses scatter by the root of a group's size. So the short segments of a slow stream get
        # more than their share, to bear the same rate of loss as a full row.
        weight = len(segment) if is_all else max(len(segment), math.sqrt(len(segment) * self._row))
        total = math.ceil(weight * self._redundancy / 100)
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
