"""Temporary tables on disk, so that a receiver's memory does not grow with what it must keep."""

import sqlite3
from collections.abc import Iterator
from typing import Any

from ..errors import JobFailed

_CACHE_KB = 1024  # in memory. Only what does not fit there is written to disk


class Scratch:
    """An SQLite database without a name. It reuses the room of deleted rows, and leaves no file."""

    def __init__(self, *tables: str) -> None:
        self._database = sqlite3.connect("", isolation_level=None, check_same_thread=False)
        settings = ["PRAGMA journal_mode = OFF", f"PRAGMA cache_size = -{_CACHE_KB}"]
        for statement in [*settings, *tables, "BEGIN"]:  # nothing needs to be committed
            self.run(statement)

    def rows(self, statement: str, *values: object) -> Iterator[Any]:
        """The rows that a statement gives, one at a time."""
        try:
            yield from self._database.execute(statement, values)
        except sqlite3.OperationalError as error:
            raise JobFailed(
                f"cannot write a temporary file: {error}. Set TMPDIR to a folder with more room"
            ) from None

    def run(self, statement: str, *values: object) -> list[Any]:
        """Carry out a statement, and give all its rows."""
        return list(self.rows(statement, *values))

    @property
    def disk_bytes(self) -> int:
        return self.run("PRAGMA page_count")[0][0] * self.run("PRAGMA page_size")[0][0]

    def close(self) -> None:
        self._database.close()
