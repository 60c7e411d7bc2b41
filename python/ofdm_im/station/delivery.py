"""Gets payloads across once and in order, by selective repeat.

The payloads of one direction form a stream of bytes, each behind its length. A frame carries any
span of that stream. So small payloads share a frame, and what was lost can be cut anew for a slower
mode. Each acknowledgement says all that the receiver has, and the sender sends the rest.
"""

import collections
from collections.abc import Iterator, Sequence

from .frames import Span, unwrapped

LENGTH_BYTES = 2
MOST_PAYLOAD_BYTES = 65_535
WINDOW = 1 << 21  # bytes that either end holds at most
_MOST_SPANS_HELD = 256  # a burst has fewer frames


class Outgoing:
    """The sender's end of a stream, whose first byte is number `base`."""

    def __init__(self, base: int) -> None:
        self.base = base
        self._stream = bytearray()  # from `base` on
        self._payloads: collections.deque[tuple[int, float]] = collections.deque()  # end, time
        self._arrived: list[Span] = []
        self._sent_until = base
        self.delivered = self.delivered_bytes = self.dropped = 0

    def __len__(self) -> int:
        return len(self._stream)

    def add(self, payload: bytes, now: float) -> None:
        self._stream += len(payload).to_bytes(LENGTH_BYTES, "big") + payload
        self._payloads.append((self.base + len(self), now))

    def missing(self) -> Iterator[Span]:
        """What the receiver lacks, by its last word."""
        place, end = self.base, self.base + len(self)
        for first, last in [*self._arrived, (end, end)]:
            if place < min(first, end):
                yield place, min(first, end)
            place = max(place, last)

    def has_arrived(self, span: Span) -> bool:
        return not any(first < span[1] and span[0] < end for first, end in self.missing())

    def take(self, first: int, end: int) -> tuple[bytes, bool]:
        """A span to send, and whether it has been sent before."""
        is_resend, self._sent_until = first < self._sent_until, max(self._sent_until, end)
        return bytes(self._stream[first - self.base : end - self.base]), is_resend

    def acknowledge(self, until: int, spans: Sequence[Span]) -> bool:
        """Take the receiver's word. Returns False if it claims to have what was never sent."""
        until = unwrapped(until, self.base)
        if until > max(self._sent_until, self.base):
            return False
        beyond = ((unwrapped(first, until), unwrapped(end, until)) for first, end in spans)
        self._arrived = [(self.base, until), *sorted(beyond)]
        while self._payloads and self._payloads[0][0] <= until:
            self.delivered_bytes += self._remove_oldest() - LENGTH_BYTES
            self.delivered += 1
        return True

    def drop_older_than(self, time: float) -> None:
        while self._payloads and self._payloads[0][1] < time:
            self._remove_oldest()
            self.dropped += 1

    def _remove_oldest(self) -> int:
        size = self._payloads.popleft()[0] - self.base
        del self._stream[:size]
        self.base += size
        return size


class Incoming:
    """The receiver's end. Whatever it is given, it holds no more than twice the `WINDOW`."""

    def __init__(self) -> None:
        self._start = 0  # of the first payload that is not whole
        self._stream = bytearray()  # from there on, with zeros in the gaps
        self._spans: list[Span] = []  # that have arrived of it, in order
        self._whole = bytearray()  # the payloads before it that are yet to be taken
        self.received = self.received_bytes = 0

    def restart(self, base: int) -> None:
        """Follow another stream."""
        self._start, self._stream, self._spans = base, bytearray(), []

    def state(self) -> tuple[int, list[Span]]:
        """Up to where all has arrived, and the spans beyond."""
        if self._spans and self._spans[0][0] == self._start:
            return self._spans[0][1], self._spans[1:]
        return self._start, self._spans

    def add(self, base: int, offset: int, data: bytes) -> None:
        """Take `data`, and stop waiting for what lies before `base`: the sender has given it up."""
        self._advance(max(0, unwrapped(base, self._start) - self._start))
        first = unwrapped(offset, self._start) - self._start
        data, first = data[max(0, -first) :], max(0, first)
        has_room = len(self._whole) < WINDOW and first + len(data) <= WINDOW
        is_next = self._start + first <= self.state()[0]
        if data and has_room and (is_next or len(self._spans) < _MOST_SPANS_HELD):
            self._stream += bytes(max(0, first + len(data) - len(self._stream)))
            self._stream[first : first + len(data)] = data
            self._join(self._start + first, self._start + first + len(data))
        self._collect()

    def take(self) -> list[bytes]:
        whole, payloads, place = bytes(self._whole), [], 0
        self._whole.clear()
        while place < len(whole):
            first, place = place + LENGTH_BYTES, place + _record_size(whole, place)
            payloads.append(whole[first:place])
        return [payload for payload in payloads if payload]

    def _join(self, first: int, end: int) -> None:
        apart = [span for span in self._spans if span[1] < first or end < span[0]]
        for span in set(self._spans) - set(apart):
            first, end = min(first, span[0]), max(end, span[1])
        self._spans = sorted([*apart, (first, end)])

    def _collect(self) -> None:
        known, end = self.state()[0] - self._start, 0
        while end + (size := _record_size(self._stream, end)) <= known:
            end += size
            self.received += size > LENGTH_BYTES
            self.received_bytes += size - LENGTH_BYTES
        self._whole += self._stream[:end]
        self._advance(end)

    def _advance(self, count: int) -> None:
        del self._stream[:count]
        self._start += count
        self._spans = [(max(a, self._start), b) for a, b in self._spans if b > self._start]


def _record_size(stream: bytes | bytearray, place: int) -> int:
    """Of the payload at `place`, with its length."""
    return LENGTH_BYTES + int.from_bytes(stream[place : place + LENGTH_BYTES], "big")
