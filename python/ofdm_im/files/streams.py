"""Opens the files and pipes that the apps read and write."""

import contextlib
import os
import queue
import stat
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from ..ending import kept
from ..errors import BadInput, JobFailed
from .documents import checked_path
from .drafts import Draft, OutputFile, free_names

PAUSE_SECONDS = 0.1
_READ_BYTES = 1 << 16  # what a pipe holds on Linux
_READS_AHEAD = 16


def open_input(name: str) -> BinaryIO:
    """A file, or standard input for "-", unbuffered."""
    try:
        return open(os.dup(0) if name == "-" else checked_path(name), "rb", buffering=0)
    except OSError as error:
        raise BadInput(f"cannot read {name}: {error.strerror}. Give a readable file") from None


def is_regular(file: BinaryIO) -> bool:
    """Whether `file` lies on a disk, so that it has a size and can be read again."""
    return stat.S_ISREG(os.fstat(file.fileno()).st_mode)


def read_available(file: BinaryIO, size: int) -> Iterator[bytes]:
    """The file in pieces of up to `size`. While a pipe has nothing, empty pieces mark the time."""
    try:
        if is_regular(file):
            yield from iter(lambda: file.read(size), b"")
        else:
            with contextlib.closing(_PipeReader(file)) as pipe:
                yield from pipe.pieces(size)
    except OSError as error:
        raise BadInput(f"cannot read the input: {error.strerror}") from None


class _PipeReader:
    """Reads a pipe in a thread, which is the one way to wait with a time-out that Windows has too.

    The thread closes a descriptor of its own, as Windows would block others who close one in use.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._reads: queue.Queue[bytes | OSError] = queue.Queue(_READS_AHEAD)
        self._closed = False
        threading.Thread(target=self._run, args=[os.dup(file.fileno())], daemon=True).start()

    def pieces(self, size: int) -> Iterator[bytes]:
        """Whole pieces while the writer is ahead, and a short one when it has sent no more."""
        held, ended = bytearray(), False
        while held or not ended:
            with contextlib.suppress(queue.Empty):
                while len(held) < size and not ended:
                    read = self._reads.get(block=not held, timeout=PAUSE_SECONDS)
                    if isinstance(read, OSError):
                        raise read
                    held += read
                    ended = not read
            if held or not ended:
                yield bytes(held[:size])
                del held[:size]

    def close(self) -> None:
        self._closed = True
        with contextlib.suppress(queue.Empty):
            self._reads.get_nowait()  # frees a thread that waits for room

    def _run(self, descriptor: int) -> None:
        with open(descriptor, "rb", buffering=0) as pipe:
            try:
                while not self._closed and (read := pipe.read(_READ_BYTES)) != b"":
                    if read is None:  # another program has made the pipe non-blocking
                        time.sleep(PAUSE_SECONDS / 10)
                    else:
                        self._reads.put(read)
                last: bytes | OSError = b""
            except OSError as error:
                last = error
        if not self._closed:
            self._reads.put(last)


@contextlib.contextmanager
def private_stdout() -> Iterator[OutputFile]:
    """Standard output. Meanwhile, what GNU Radio and drivers print there goes to standard error."""
    sys.stdout.flush()
    with OutputFile(os.dup(1), "the output") as file:
        os.dup2(2, 1)
        try:
            yield file
        finally:
            os.dup2(file.fileno(), 1)


@contextlib.contextmanager
def open_output(name: str) -> Iterator[OutputFile]:
    """Standard output for "-", a pipe, a device, or else a file as `open_drafts` makes it."""
    if is_plain_file(name):
        with open_drafts([name]) as [draft]:
            yield draft
    else:
        with private_stdout() if name == "-" else OutputFile(writable_path(name), name) as file:
            yield file


@contextlib.contextmanager
def open_drafts(names: Sequence[str]) -> Iterator[list[Draft]]:
    """Files that belong together, which grow as NAME.partial.ENDING and then take their `names`.

    They do so however the run ends. But after an error they never replace older files, and are
    deleted if the first is empty.
    """
    targets = [writable_path(name).resolve() for name in names]
    paths = free_names([target.with_stem(f"{target.stem}.partial") for target in targets])
    drafts: list[Draft] = []

    def save(ended_well: bool) -> None:
        if not (ended_well or (drafts and drafts[0].tell())):
            for draft in drafts:
                draft.discard()
            return
        where = f"What was written is in {paths[-1]}"
        if not ended_well and any(map(os.path.lexists, targets)):
            for draft in drafts:
                draft.sync()
            raise JobFailed(f"{names[-1]} was left as it was. {where}")
        try:
            for draft, target in zip(drafts, targets, strict=True):
                draft.replace(target)
        except JobFailed as error:
            for draft, path in zip(drafts, paths, strict=True):  # they can only be read together
                if draft.path != path:
                    draft.replace(path)
            raise JobFailed(f"{error}. {where}") from None

    with kept(save):
        drafts.extend(map(Draft, paths, names))
        yield drafts


def writable_path(name: str) -> Path:
    """The path of `name`, if a file could have it."""
    path = checked_path(name)
    target = Path(os.path.realpath(path))
    if is_folder(name) or not target.parent.is_dir():
        reason = "it is a folder" if is_folder(name) else f"there is no folder {path.parent}"
        raise BadInput(f"cannot write {name}: {reason}. Give a file in a folder that exists")
    if target.is_symlink():
        raise BadInput(f"cannot write {name}: it is a link that leads back to itself. Delete it")
    return path


def is_folder(name: str) -> bool:
    """Whether `name` is a folder, or asks for one by ending in a slash."""
    return name != "-" and (name.endswith(("/", os.sep)) or checked_path(name).is_dir())


def is_plain_file(name: str) -> bool:
    """Whether writing to `name` makes a file, and does not feed a pipe or a device."""
    path = checked_path(name)
    return name != "-" and (path.is_file() or not path.exists())
