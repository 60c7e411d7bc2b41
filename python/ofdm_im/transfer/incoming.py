"""One transfer, from its first packet until it is delivered or given up."""

import hashlib
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path

from ..files.drafts import Draft, free_names
from .assembly import Assembler
from .names import safe_name
from .output import Losses
from .packets import MOST_SPAN, Data, End, Name, Numbered, Plain, Repair, parse_content
from .recovery import Recovery

Gap = tuple[int, int | None]  # its first and its last byte. None is an unknown end

MOST_GAPS_LISTED = 500_000
# A packet's claim alone must not make a huge file. The gaps of a partial file are filled with zeros
# up to this many, and this many more for each byte that arrived.
_FREE_ZEROS, _ZEROS_PER_BYTE = 256 << 20, 16
_NO_END = 1 << 49  # beyond any byte that a packet can name
_STEP = 1 << 20


class Incoming:
    """Collects a transfer. Its `draft` in `folder` holds it up to its first gap."""

    def __init__(self, transfer: int, folder: Path, place: str, now: int) -> None:
        self.transfer, self.name = transfer, ""
        self.size: int | None = None
        self.end: End | None = None
        self.first_heard = self.last_heard = now  # counted in packets of any transfer
        self.assembler = Assembler(self._write)
        self._recovery: Recovery | None = None
        [path] = free_names([folder / f"transfer-{transfer:08x}.partial"])
        self.draft, self._losses = Draft(path, place), Losses(start=0)
        self._pipe: Callable[[bytes], object] | None = None

    @property
    def received(self) -> int:
        return self.assembler.received

    @property
    def lost(self) -> int:
        return self._losses.count(self.received)

    @property
    def complete(self) -> bool:
        """Whether there is no more to wait for. See `verified` for whether the bytes are right."""
        return self.end is not None and self.end.size == self.assembler.written == self.received

    @property
    def verified(self) -> bool:
        return self.end is not None and self.complete and self.end.digest == self.assembler.digest

    @property
    def may_get_a_name(self) -> bool:
        """Whether it has no name, but repair packets may yet bring one."""
        recovery = self._recovery
        return not self.name and recovery is not None and recovery.first_missing < recovery.highest

    @property
    def disk_bytes(self) -> int:
        repairs = self._recovery.scratch.disk_bytes if self._recovery else 0
        return self.draft.tell() + self.assembler.scratch.disk_bytes + repairs

    def add(self, packet: Plain | Numbered | Repair) -> int:
        """Take a packet, and return how many others it rebuilt."""
        if not isinstance(packet, Numbered | Repair):
            self._take(packet)
            return 0
        if isinstance(packet, Numbered):
            self._take(parse_content(self.transfer, packet.content))
        recovery = self._recovery = self._recovery or Recovery()
        for _, content in (rebuilt := recovery.add(packet)):
            self._take(parse_content(self.transfer, content))
        recovery.forget_before(recovery.first_missing - MOST_SPAN)
        return len(rebuilt)

    def missing(self) -> list[Gap]:
        """The gaps, in order."""
        gaps = self.assembler.gaps(0, _NO_END if self.size is None else self.size)
        listed = itertools.islice(gaps, MOST_GAPS_LISTED)
        return [(first, None if end == _NO_END else end - 1) for first, end in listed]

    def divert(self, pipe: Callable[[bytes], object], skip: int = 0) -> None:
        """Give `pipe` the bytes after the first `skip`: the draft now, the rest as it comes."""
        for piece in self._read(skip, self.assembler.written):
            pipe(piece)
        self.draft.truncate(0)
        self.draft.seek(0)
        self._pipe = pipe

    def starts_with(self, other: "Incoming") -> bool:
        """Whether the draft begins with all that `other` has written."""
        digest = hashlib.sha256()
        for piece in self._read(0, other.assembler.written):
            digest.update(piece)
        return digest.digest() == other.assembler.digest

    def fill_draft(self) -> int | None:
        """Add what waits behind gaps. Returns the start of the first gap too long to fill."""
        zeros, left_out = _FREE_ZEROS + _ZEROS_PER_BYTE * self.received, None
        known = self.assembler.written
        self.draft.seek(0 if self._pipe else known)  # a write that failed may have gone further
        for offset, data in self.assembler.waiting():
            if (gap := offset - known) > zeros:
                left_out = known if left_out is None else left_out
            elif gap:
                self.draft.seek(gap, 1)
                zeros -= gap
            self.draft.write(data)
            known = offset + len(data)
        return left_out

    def close(self) -> None:
        """The draft stays, unless nothing is in it."""
        if not self.draft.closed and not self.draft.seek(0, 2):
            self.draft.discard()
        self.draft.close()
        self.assembler.scratch.close()
        if self._recovery:
            self._recovery.scratch.close()

    def _take(self, packet: Plain | None) -> None:
        self._losses.add(packet)
        if isinstance(packet, Data):
            self.assembler.add(packet.offset, packet.data)
        elif isinstance(packet, End):
            self.end, self.size = packet, packet.size
        elif isinstance(packet, Name):
            self.name, self.size = safe_name(packet.name), packet.size

    def _write(self, data: bytes) -> None:
        (self._pipe or self.draft.write)(data)

    def _read(self, start: int, end: int) -> Iterator[bytes]:
        self.draft.seek(start)
        for offset in range(start, end, _STEP):
            yield self.draft.read(min(_STEP, end - offset))
        self.draft.seek(0, 2)
