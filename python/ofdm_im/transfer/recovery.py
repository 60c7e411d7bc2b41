"""The receiver's half of the erasure code: it rebuilds lost packets from repair packets.

A group is decoded once it has as many repair symbols as missing packets. A packet may be in several
groups, so each one that is rebuilt can complete another group in turn: a peeling decoder.
"""

import struct

from . import erasure
from .packets import Numbered, Repair
from .scratch import Scratch

_KEY = struct.Struct(">QBBH")  # a group's first number, stride, count, and bytes in a symbol
_SWEEP = 1024  # old packets are deleted this many at a time


class Recovery:
    """Keeps the numbered and the repair packets of one transfer for as long as they can help."""

    def __init__(self) -> None:
        self.scratch = Scratch(
            "CREATE TABLE packets (number INTEGER PRIMARY KEY, content)",
            "CREATE TABLE repairs (key, place, symbol, PRIMARY KEY (key, place))",
            "CREATE TABLE missing (key, number, PRIMARY KEY (key, number)) WITHOUT ROWID",
            "CREATE INDEX missing_by_number ON missing (number)",
        )
        self._sql = self.scratch.run
        self.first_missing = 0  # every packet before this number has arrived or was given up
        self.highest = -1  # of the numbers that have arrived
        self._floor = 0  # nothing before this number is kept

    def add(self, packet: Numbered | Repair) -> list[tuple[int, bytes]]:
        """The number and the content of each lost packet that `packet` lets us rebuild."""
        if isinstance(packet, Numbered):
            changed = self._keep(packet.number, packet.content)
        else:
            changed = self._keep_repair(packet)
        rebuilt = []
        while changed:
            for number, content in self._decode(changed.pop()):
                rebuilt.append((number, content))
                changed |= self._keep(number, content)
        return sorted(rebuilt)

    def forget_before(self, number: int) -> None:
        """Free the room of the packets before `number`, and give up those that are missing."""
        if number >= self._floor + _SWEEP:
            self._floor, self.first_missing = number, max(number, self.first_missing)
            self._sql("DELETE FROM packets WHERE number < ?", number)
            for table in ("repairs", "missing"):
                self._sql(f"DELETE FROM {table} WHERE key < ?", _KEY.pack(number, 0, 0, 0))
            self._skip_known()

    def _keep(self, number: int, content: bytes) -> set[bytes]:
        """Store a packet, and return the keys of the groups that were missing it."""
        if number < self._floor:
            return set()
        self._sql("INSERT OR IGNORE INTO packets VALUES (?, ?)", number, content)
        self.highest = max(self.highest, number)
        if number == self.first_missing:
            self.first_missing += 1
            self._skip_known()
        keys = {key for (key,) in self._sql("SELECT key FROM missing WHERE number = ?", number)}
        if keys:
            self._sql("DELETE FROM missing WHERE number = ?", number)
        return keys

    def _skip_known(self) -> None:
        while self.first_missing <= self.highest and self._contents([self.first_missing]):
            self.first_missing += 1

    def _keep_repair(self, packet: Repair) -> set[bytes]:
        """Store a repair symbol if its group misses anything, and return that group's key."""
        group = packet.group
        if group[-1] < self.first_missing or group.start < self._floor:
            return set()
        key = _KEY.pack(group.start, group.step, len(group), len(packet.symbol))
        if not self._count("missing", key):
            if not (missing := set(group) - self._contents(group).keys()):
                return set()
            for number in missing:
                self._sql("INSERT INTO missing VALUES (?, ?)", key, number)
        row = key, packet.place, packet.symbol
        self._sql("INSERT OR IGNORE INTO repairs VALUES (?, ?, ?)", *row)
        return {key}

    def _decode(self, key: bytes) -> list[tuple[int, bytes]]:
        """The packets that a group was missing, or none while it has too few repair symbols."""
        missing = self._count("missing", key)
        if self._count("repairs", key) < missing:
            return []
        repairs = dict(self._sql("SELECT place, symbol FROM repairs WHERE key = ?", key))
        for table in ("repairs", "missing"):
            self._sql(f"DELETE FROM {table} WHERE key = ?", key)
        first, stride, count, size = _KEY.unpack(key)
        group = range(first, first + count * stride, stride)
        known = self._contents(group)
        if not missing or any(len(p) + erasure.LENGTH_BYTES > size for p in known.values()):
            return []  # symbols that are too short were not made from these packets
        rebuilt = erasure.decode([known.get(number) for number in group], repairs)
        return list(zip((number for number in group if number not in known), rebuilt, strict=True))

    def _count(self, table: str, key: bytes) -> int:
        return self._sql(f"SELECT count(*) FROM {table} WHERE key = ?", key)[0][0]

    def _contents(self, numbers: range | list[int]) -> dict[int, bytes]:
        marks = ",".join("?" * len(numbers))
        return dict(self._sql(f"SELECT * FROM packets WHERE number IN ({marks})", *numbers))
