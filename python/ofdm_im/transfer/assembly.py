"""Puts a transfer together again from packets that come in any order, or not at all."""

import bisect
import hashlib
import tempfile
from collections.abc import Callable, Iterator
from typing import IO, NamedTuple

from .packets import Data, End, parse

MOST_GAPS = 500_000
_STEP = 1 << 20


class _Run(NamedTuple):
    start: int
    end: int
    place: int  # in the spool


class Assembler:
    """Calls `write` with the bytes of one transfer, in order, as soon as they are known.

    Bytes that come after a gap wait in a temporary file in `folder`, one after another. So memory
    grows only with the number of gaps, and disk only with what has really arrived, whatever offset
    or size a packet claims.
    """

    def __init__(self, write: Callable[[bytes], object], folder: str | None = None) -> None:
        self._write, self._folder = write, folder
        self._spool: IO[bytes] | None = None
        self._runs: list[_Run] = []
        self._digest, self._spooled = hashlib.sha256(), 0
        self.transfer: int | None = None
        self.end: End | None = None
        self.written = 0
        self.foreign = 0  # packets of another transfer, or of none

    @property
    def complete(self) -> bool:
        """Whether every byte has been written. See `verified` for whether they are right."""
        return self.end is not None and self.written >= self.end.size

    @property
    def verified(self) -> bool:
        return self.end is not None and self._digest.digest() == self.end.digest and self.complete

    @property
    def received(self) -> int:
        """How many different bytes have arrived."""
        return self.written + sum(run.end - run.start for run in self._runs)

    def add(self, payload: bytes) -> None:
        """Take any packet's payload."""
        packet = parse(payload)
        # A transfer that was joined late gives way to one that is seen from its start.
        starts = isinstance(packet, Data) and packet.offset == 0 and not self.written
        if packet and (self.transfer is None or (starts and packet.transfer != self.transfer)):
            self.transfer, self.end, self._runs = packet.transfer, None, []
        if packet is None or packet.transfer != self.transfer:
            self.foreign += 1
        elif isinstance(packet, End):
            self.end = packet
        elif packet.offset <= self.written:
            self._emit(packet.data[self.written - packet.offset :])
            while self._runs and self._runs[0].start <= self.written:
                for _, data in self._read(self._runs.pop(0), self.written):
                    self._emit(data)
        else:
            self._keep(packet.offset, packet.data)

    def missing(self) -> list[tuple[int, int | None]]:
        """The gaps, each from its first byte to before its end. None is an unknown end."""
        size = self.end.size if self.end else None
        gaps: list[tuple[int, int | None]] = []
        known = self.written
        for run in self._runs:
            if known < run.start and (size is None or run.start < size):
                gaps.append((known, run.start))
            known = run.end if size is None or run.start < size else known
        return [*gaps, (known, size)] if size is None or known < size else gaps

    def leftovers(self) -> Iterator[tuple[int, bytes]]:
        """The offsets and the bytes that wait behind a gap."""
        for run in self._runs:
            yield from self._read(run, run.start)

    def close(self) -> None:
        if self._spool:
            self._spool.close()

    def _emit(self, data: bytes) -> None:
        if data:
            self._write(data)
            self._digest.update(data)
            self.written += len(data)

    def _keep(self, offset: int, data: bytes) -> None:
        """Spool the parts of `data` that no run holds yet."""
        start, end = offset, offset + len(data)
        i = bisect.bisect_right(self._runs, start, key=lambda run: run.end)
        while start < end and len(self._runs) < MOST_GAPS:
            ahead = self._runs[i] if i < len(self._runs) else _Run(end, end, 0)
            if start < (stop := min(end, ahead.start)):
                i = self._append(i, start, data[start - offset : stop - offset])
            start, i = ahead.end, i + 1

    def _append(self, i: int, start: int, data: bytes) -> int:
        """Put a run before run i, and return where that one is now."""
        self._spool = self._spool or tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        self._spool.seek(self._spooled)
        self._spool.write(data)
        run = _Run(start, start + len(data), self._spooled)
        self._spooled += len(data)
        last = self._runs[i - 1] if i else None
        if last and last.end == start and last.place + last.end - last.start == run.place:
            self._runs[i - 1] = last._replace(end=run.end)
            return i
        self._runs.insert(i, run)
        return i + 1

    def _read(self, run: _Run, first: int) -> Iterator[tuple[int, bytes]]:
        assert self._spool is not None
        for offset in range(first, run.end, _STEP):
            self._spool.seek(run.place + offset - run.start)
            yield offset, self._spool.read(min(_STEP, run.end - offset))
