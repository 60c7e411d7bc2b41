"""Puts bytes together again from pieces that come in any order, twice, or not at all."""

import hashlib
from collections.abc import Callable, Iterator

from .packets import MOST_DATA
from .scratch import Scratch


class Assembler:
    """Calls `write` with the bytes in order, as soon as they are known.

    Pieces that come after a gap wait on disk. They take only the room of what has really arrived,
    whatever offset a packet claims.
    """

    def __init__(self, write: Callable[[bytes], object]) -> None:
        self._write, self._hash = write, hashlib.sha256()
        self.scratch = Scratch("CREATE TABLE pieces (start INTEGER PRIMARY KEY, data)")
        self.written = 0
        self.received = 0  # different bytes, written or waiting

    @property
    def digest(self) -> bytes:
        """The SHA-256 of what has been written."""
        return self._hash.digest()

    def add(self, offset: int, data: bytes) -> None:
        """Take a piece of up to `MOST_DATA` bytes. Bytes that are already known are ignored."""
        for start, end in list(self.gaps(offset, offset + len(data))):
            piece = data[start - offset : end - offset]
            if start == self.written:
                self._emit(piece)
            else:
                self.scratch.run("INSERT INTO pieces VALUES (?, ?)", start, piece)
            self.received += len(piece)
            if start < self.written:
                self._emit_waiting()

    def gaps(self, start: int, end: int) -> Iterator[tuple[int, int]]:
        """The gaps from `start` to `end`, from their first byte to past their last."""
        known = max(start, self.written)
        query = "SELECT start, length(data) FROM pieces WHERE start > ? AND start < ? ORDER BY 1"
        if self.received > self.written:
            for first, length in self.scratch.rows(query, start - MOST_DATA, end):
                if known < first:
                    yield known, first
                known = max(known, first + length)
        if known < end:
            yield known, end

    def waiting(self) -> Iterator[tuple[int, bytes]]:
        """The offset and the bytes of each piece that lies behind a gap, in order."""
        return self.scratch.rows("SELECT * FROM pieces ORDER BY start")

    def _emit(self, data: bytes) -> None:
        self._write(data)
        self._hash.update(data)
        self.written += len(data)

    def _emit_waiting(self) -> None:
        while self.received > self.written:
            found = self.scratch.run("SELECT data FROM pieces WHERE start = ?", self.written)
            if not found:
                return
            self._emit(found[0][0])
            self.scratch.run("DELETE FROM pieces WHERE start < ?", self.written)
