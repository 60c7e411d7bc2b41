"""Reads and converts samples as they are stored: raw files and SigMF recordings."""

import json
import re
import sys
import tarfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Samples
from .documents import FilePath, checked_path, decode_text, read_bytes

#: The raw formats, by file ending, with their names in SigMF.
RAW_FORMATS = {"cf32": "cf32_le", "ci16": "ci16_le", "ci8": "ci8", "cu8": "cu8"}
_OTHER_ENDINGS = {"cfile": "cf32", "fc32": "cf32", "cs16": "ci16", "sc16": "ci16", "cs8": "ci8"}
SIGMF_ENDINGS = (".sigmf-meta", ".sigmf-data", ".sigmf")
_CHUNK = 1 << 16


class SampleFormat:
    """One of SigMF's complex data types. Integers span −1 to 1."""

    def __init__(self, name: str) -> None:
        self.name = RAW_FORMATS.get(name, name)
        match = re.fullmatch(r"c(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?", self.name)
        if not match:
            raise ValueError(f"{name!r} is no format of complex samples, such as cf32 or ci16")
        kind, bits = match[1][0], int(match[1][1:])
        self._part = np.dtype(f"{'>' if match[2] == 'b' else '<'}{kind}{bits // 8}")
        self._scale = 1.0 if kind == "f" else 2.0 ** (bits - 1)
        self._zero = self._scale - 0.5 if kind == "u" else 0.0
        self.size = 2 * self._part.itemsize

    def decode(self, raw: bytes | memoryview) -> Samples:
        """The whole samples in `raw`."""
        parts = np.frombuffer(raw, self._part, len(raw) // self.size * 2)
        with np.errstate(all="ignore"):
            floats = parts.astype(np.float32)
        if self._part.kind != "f":
            floats = (floats - np.float32(self._zero)) / np.float32(self._scale)
        return floats.view(np.complex64)

    def encode(self, samples: Samples) -> bytes:
        """`samples` as they are stored."""
        floats = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        if self._part.kind != "f":
            limits = np.iinfo(self._part)
            floats = np.rint(floats * self._scale + self._zero).clip(limits.min, limits.max)
        return floats.astype(self._part, copy=False).tobytes()


def format_of(path: FilePath, sample_format: str | None = None) -> SampleFormat:
    """The format of a raw file: `sample_format`, or else what its ending says."""
    ending = Path(path).suffix.lower().lstrip(".")
    name = sample_format or _OTHER_ENDINGS.get(ending, ending)
    if not sample_format and name not in RAW_FORMATS:
        raise ValueError(
            f"{path}: the name does not show the format of the samples. End it in "
            f".{', .'.join(RAW_FORMATS)} or .sigmf-meta, or give --format"
        )
    return SampleFormat(name)


@dataclass(frozen=True)
class Recording:
    """Samples in a file, read a chunk at a time. Of several channels, the first is read."""

    path: Path
    format: SampleFormat
    spans: tuple[tuple[int, int], ...] = ((0, sys.maxsize),)  # the bytes that hold samples
    channels: int = 1
    metadata: dict[str, Any] = field(default_factory=dict)  # SigMF's global fields

    def __len__(self) -> int:
        size, step = self.path.stat().st_size, self.format.size * self.channels
        return sum(max(0, min(end, size) - start) // step for start, end in self.spans)

    def chunks(self, size: int = _CHUNK) -> Iterator[Samples]:
        """The samples, at most `size` at a time."""
        step = self.format.size * self.channels
        with self.path.open("rb") as file:
            for start, end in self.spans:
                if start:
                    file.seek(start)
                while raw := file.read(
                    max(0, min(max(1, size // self.channels) * step, end - start))
                ):
                    start += len(raw)
                    whole = self.format.decode(memoryview(raw)[: len(raw) // step * step])
                    yield np.ascontiguousarray(whole[:: self.channels])

    def read(self) -> Samples:
        """All the samples."""
        return np.concatenate([np.zeros(0, np.complex64), *self.chunks()])


def open_recording(path: FilePath, sample_format: str | None = None) -> Recording:
    """A raw file or a SigMF recording. Every failure is a `ValueError` that names the file."""
    path = checked_path(path)
    if path.suffix.lower() not in SIGMF_ENDINGS:
        _check_readable(path)
        return Recording(path, format_of(path, sample_format))
    try:
        return _open_archive(path) if path.suffix.lower() == ".sigmf" else _open_pair(path)
    except (LookupError, TypeError, AttributeError, RecursionError, json.JSONDecodeError) as error:
        raise ValueError(
            f"{path}: not valid SigMF ({error}). Check it with sigmf_validate, or give the data "
            "file a raw ending such as .cf32"
        ) from None


def _check_readable(path: Path) -> None:
    try:
        if not path.is_fifo():  # opening one would wait for its writer, and closing would end it
            path.open("rb").close()
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}. Give the path of a readable file") from None


def _open_pair(path: Path) -> Recording:
    meta = path if path.suffix.lower() == ".sigmf-meta" else path.with_suffix(".sigmf-meta")
    document = json.loads(decode_text(read_bytes(meta)))
    name = document["global"].get("core:dataset")
    data = meta.with_name(Path(name).name) if name else meta.with_suffix(".sigmf-data")
    _check_readable(data)
    return _describe(meta, document, data, 0, data.stat().st_size)


def _open_archive(path: Path) -> Recording:
    _check_readable(path)
    try:
        with tarfile.open(path, "r:") as archive:
            members = {Path(m.name).suffix: m for m in reversed(archive.getmembers()) if m.isfile()}
            meta = archive.extractfile(members[".sigmf-meta"])
            document = json.loads(decode_text(meta.read() if meta else b""))
    except tarfile.TarError:
        raise ValueError(f"{path}: not a plain SigMF archive. Unpack it first") from None
    data = members[".sigmf-data"]
    return _describe(path, document, path, data.offset_data, data.offset_data + data.size)


def _describe(name: Path, document: Any, data: Path, start: int, end: int) -> Recording:
    import sigmf  # slow to import, and raw files do not need it

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sections = {"captures": [], "annotations": [], **document}
        recording = sigmf.SigMFFile(metadata=sections, skip_checksum=True)
    fields = dict(recording.get_global_info())
    try:
        sample_format = SampleFormat(fields["core:datatype"])
        channels = _count(fields, "core:num_channels", 1)
        step, spans, position = sample_format.size * channels, [], 0
        for capture in recording.get_captures():  # other programs may put a header before each
            if header := _count(capture, "core:header_bytes", 0):
                length = step * (_count(capture, "core:sample_start", 0) - position)
                spans.append((start, min(start + length, end)))
                start, position = start + max(0, length) + header, position + length // step
        spans.append((min(start, end), end - _count(fields, "core:trailing_bytes", 0)))
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    spans = [(first, last) for first, last in spans if first < last]
    return Recording(data, sample_format, tuple(spans), channels, fields)


def _count(fields: Any, name: str, least: int) -> int:
    return checks.whole(name, fields.get(name, least), least, 2**62 if not least else 4096)
