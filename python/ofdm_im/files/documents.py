"""Files that people keep: text in any usual encoding, safe writes, and versioned JSON."""

import codecs
import json
import os
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from .. import checks
from ..arrays import Samples
from ..errors import JobFailed
from .drafts import Draft, OutputFile

T = TypeVar("T")
FilePath = str | os.PathLike[str]

MOST_DOCUMENT_BYTES = 128 << 20
_MARKS = {  # UTF-32 comes first, because its mark starts with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def decode_text(raw: bytes) -> str:
    """`raw` as text with "\\n" between lines: UTF-8, UTF-16 or UTF-32, or else Windows-1252.

    A wrong guess of a code page can spoil a label, but never a number.

    >>> decode_text("1;2\\r\\n".encode("utf-16"))
    '1;2\\n'
    """
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    even, odd = raw[:512:2].count(0), raw[1:512:2].count(0)
    if encoding is None and 4 * abs(even - odd) > len(raw[:512]):  # ASCII in 16 bits is half zeros
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = raw.decode(encoding or "cp1252", errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")


def checked_path(path: FilePath) -> Path:
    """`path` with ~ expanded."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise ValueError(f"path must name a file, not {path!r}")
    return Path(os.path.expanduser(path))


def read_bytes(path: FilePath, most: int = MOST_DOCUMENT_BYTES) -> bytes:
    """The contents of a file of up to `most` bytes. Every failure is a `ValueError`."""
    try:
        with checked_path(path).open("rb") as file:
            raw = file.read(most + 1) if os.fstat(file.fileno()).st_size <= most else None
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}. Give the path of a readable file") from None
    if raw is None or len(raw) > most:
        raise ValueError(f"{path}: larger than the limit of {most >> 20} MiB. Use a smaller file")
    return raw


def write_atomically(path: FilePath, contents: str | bytes) -> None:
    """Replace the file at `path`, all at once or not at all. Text is written as UTF-8."""
    raw = contents.encode(errors="backslashreplace") if isinstance(contents, str) else contents
    target = checked_path(path)
    if target.exists() and not (target.is_file() or target.is_dir()):  # such as /dev/stdout
        with OutputFile(target, str(path)) as device:
            device.write(raw)
        return
    target = target.resolve()
    try:
        draft = Draft(target.with_name(f".{uuid.uuid4().hex[:12]}.part"), str(path))
        try:
            draft.write(raw)
            draft.replace(target)
        except BaseException:
            draft.discard()
            raise
    except JobFailed as error:
        raise OSError(f"{error}. Choose another place") from None


@dataclass(frozen=True)
class Format:
    """A kind of JSON document, which starts {"format": name, "version": version, …}.

    Readers skip fields that they do not know, so only a change of meaning needs a new version.
    """

    name: str
    version: int
    made_by: str  # the command that writes one, for error messages

    def wrap(self, **fields: Any) -> dict[str, Any]:
        """A document that holds `fields`."""
        return {"format": self.name, "version": self.version, **fields}

    def check(self, document: Any, *required: str) -> Mapping[str, Any]:
        """`document`, if it is of this kind, not too new, and has the `required` fields."""
        found = document.get("format") if isinstance(document, Mapping) else None
        if found != self.name:
            other = f" but a {found[:60]!r}" if isinstance(found, str) else ""
            raise ValueError(f"not a {self.name!r}{other}. Make one with `{self.made_by}`")
        version = checks.whole("version", document.get("version"), 1, 2**31)
        if version > self.version:
            raise ValueError(
                f"version {version} of {self.name!r} is newer than this release reads "
                f"({self.version}). Upgrade gr-ofdm-im"
            )
        for field in required:
            if document.get(field) is None:
                raise ValueError(f"{field!r} is missing. Make it again with `{self.made_by}`")
        return document

    def load(self, path: FilePath, build: Callable[[Any], T]) -> T:
        """`build` applied to the JSON in a file. Every failure is a `ValueError` that names it."""
        text = decode_text(read_bytes(path))
        try:
            return build(json.loads(text))
        except (json.JSONDecodeError, RecursionError) as error:
            reason = f"not valid JSON ({error}). Make it again with `{self.made_by}`"
        except (ValueError, OverflowError) as error:
            reason = str(error)
        raise ValueError(f"{path}: {reason}")


def save_document(path: FilePath, document: Mapping[str, Any]) -> None:
    """Write `document` as JSON, with each field, and each row of a table, on its own line."""

    def spell(value: Any) -> str:
        if isinstance(value, list) and value and isinstance(value[0], list):
            rows = (json.dumps(row, separators=(",", ":"), allow_nan=False) for row in value)
            return "[\n  " + ",\n  ".join(rows) + "\n ]"
        return json.dumps(value, allow_nan=False)

    fields = (f" {json.dumps(name)}: {spell(value)}" for name, value in document.items())
    write_atomically(path, "{\n" + ",\n".join(fields) + "\n}\n")


def to_pairs(table: Samples) -> list[Any]:
    """Complex numbers as [real, imaginary], in the fewest digits that give them back exactly.

    >>> to_pairs(np.array([0.1 - 1j], np.complex64))
    [[0.1, -1.0]]
    """
    parts = np.stack([table.real, table.imag], axis=-1)
    shortest: Any = parts.astype(str).astype(float) + 0.0  # adding 0 turns -0.0 into 0.0
    return shortest.tolist()


def from_pairs(name: str, pairs: Any) -> Samples:
    """The inverse of `to_pairs`, for a table of rows."""
    parts = checks.numeric(name, pairs)
    if parts.ndim != 3 or parts.shape[-1] != 2 or not np.all(np.isfinite(parts)):
        raise ValueError(f"{name} must be rows of finite [real, imaginary] pairs")
    return parts[..., 0] + 1j * parts[..., 1]
