"""Files that grow while a run lasts, and are kept however it ends.

Such a file is a draft. It has a visible name with "partial" in it from its first byte, and no
buffer, so a crash or a full disk leaves all that was written. At the end it is only renamed.
"""

import contextlib
import errno
import io
import itertools
import os
import shutil
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..errors import JobFailed

_RETRY_SECONDS = 0.01  # for a full pipe that another program has made non-blocking


class PipeClosed(JobFailed):
    """The reader of a pipe has gone."""


class OutputFile(io.FileIO):
    """A file, pipe or device without a buffer. Every failure is a `JobFailed` that says `place`."""

    def __init__(self, file: Path | int, place: str, mode: str = "w") -> None:
        self.place = place
        with self._failing():
            super().__init__(file, mode)

    def write(self, data: Any, /) -> int:
        rest = memoryview(data)
        with self._failing():
            while rest:
                if (count := super().write(rest)) is None:
                    time.sleep(_RETRY_SECONDS)
                else:
                    rest = rest[count:]
        return len(data)

    @contextlib.contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # Windows reports a write to a closed pipe as an invalid argument.
            if error.errno == errno.EPIPE or (error.errno, sys.platform) == (errno.EINVAL, "win32"):
                raise PipeClosed("the program that reads the output has closed the pipe") from None
            raise JobFailed(f"cannot write {self.place}: {error.strerror or error}") from None


class Draft(OutputFile):
    """A new file at `path`."""

    def __init__(self, path: Path, place: str) -> None:
        super().__init__(path, place, "x+")
        self.path = path

    def sync(self) -> None:
        """Close it, with its bytes on the disk. A rename may otherwise get there before them."""
        if not self.closed:
            with self._failing(), self:  # Windows renames no file that is open
                os.fsync(self.fileno())

    def replace(self, target: Path) -> None:
        """Give it the name `target`, and the permissions of an older file there."""
        self.sync()
        if target.is_file():
            with contextlib.suppress(OSError):
                shutil.copymode(target, self.path)
        with self._failing():
            self.path = self.path.replace(target)

    def rename(self, wanted: Path) -> None:
        """Give it the first name that is free of a.txt, a.2.txt, a.3.txt and so on."""
        self.sync()
        with self._failing():
            self.path = next(path for path in _numbered(wanted) if _moved(self.path, path))

    def discard(self) -> None:
        with contextlib.suppress(OSError):
            self.close()
            self.path.unlink()


def free_names(wanted: Sequence[Path]) -> Sequence[Path]:
    """The paths, all with the same number added if any of them exists."""
    choices = zip(*map(_numbered, wanted), strict=True)
    return next(paths for paths in choices if not any(map(os.path.lexists, paths)))


def _numbered(wanted: Path) -> Iterator[Path]:
    yield wanted
    yield from (wanted.with_stem(f"{wanted.stem}.{i}") for i in itertools.count(2))


def _moved(source: Path, path: Path) -> bool:
    """Rename `source` to `path` unless that exists, even if it was made a moment ago."""
    try:
        os.link(source, path)
    except FileExistsError:
        return False
    except OSError:  # FAT has no links
        return not os.path.lexists(path) and bool(source.replace(path))
    source.unlink()
    return True
