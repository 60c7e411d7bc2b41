"""Reads members of tar and zip archives in place, so that nothing is unpacked to disk."""

import contextlib
import gzip
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO

_DAMAGE = (
    tarfile.TarError, zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError,
    RuntimeError,  # a password, or an unknown method of compression
)  # fmt: skip


class Archive:
    """A zip file, or a tar file that may be compressed. Damage raises a `ValueError`.

    `sizes` has the files by name. It leaves out the `._` twins that macOS adds.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._tar_members: dict[str, tarfile.TarInfo] = {}
        with path.open("rb") as file:
            self._is_zip = file.read(4) == b"PK\x03\x04"
        with self._opened() as archive:
            if isinstance(archive, zipfile.ZipFile):
                sizes = {m.filename: m.file_size for m in archive.infolist() if not m.is_dir()}
            else:
                self._tar_members = {m.name: m for m in archive if m.isfile()}
                sizes = {name: member.size for name, member in self._tar_members.items()}
        self.sizes = {n: size for n, size in sizes.items() if PurePosixPath(n).name[:2] != "._"}

    @contextlib.contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        with self._opened() as archive:
            if isinstance(archive, zipfile.ZipFile):
                yield archive.open(name)
            else:
                yield tarfile.ExFileObject(archive, self._tar_members[name])

    @contextlib.contextmanager
    def _opened(self) -> Iterator[zipfile.ZipFile | tarfile.TarFile]:
        try:
            with zipfile.ZipFile(self._path) if self._is_zip else tarfile.open(self._path) as whole:
                yield whole
        except _DAMAGE as error:
            reason = str(error).partition(":")[0]
            raise ValueError(
                f"{self._path}: not a whole tar or zip archive ({reason}). Copy it again"
            ) from None
