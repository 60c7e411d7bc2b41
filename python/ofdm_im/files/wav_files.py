"""IQ WAV files, with I in the left channel and Q in the right.

A file is a list of chunks, each a name of four letters and a size. Past 4 GiB it is RF64 (EBU Tech
3306), whose true sizes are in a `ds64` chunk. Python's own `wave` reads neither that nor floats.
"""

import json
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from .sample_formats import Description, Recording, SampleFormat
from .sigmf_files import EXTENSION, description_in

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_FORMATS = {
    (_PCM, 8): "cu8", (_PCM, 16): "ci16_le", (_PCM, 24): "ci24_le", (_PCM, 32): "ci32_le",
    (_FLOAT, 32): "cf32_le", (_FLOAT, 64): "cf64_le",
}  # fmt: skip
_CHUNK = struct.Struct("<4sI")
_FORMAT = struct.Struct("<HHIIHH")  # kind, channels, rate, bytes a second, bytes a sample, bits
_SIZES_64 = struct.Struct("<QQQI")  # of the file, of the data, in samples; a table's length
_AUXI = struct.Struct("<32xI")  # SpectraVue's chunk, which SDR# adopted: two dates, then the centre
UNKNOWN_SIZE = 0xFFFFFFFF
_MOST_CHUNK_BYTES = 1 << 24  # that are read of a chunk without samples
_COMMENT_VERSION = 1


def has_wav_header(start: bytes) -> bool:
    return start[:4] in (b"RIFF", b"RF64", b"BW64") and start[8:12] == b"WAVE"


def open_wav(path: Path) -> Recording:
    """The recording. Every failure is a `ValueError` that names the file."""
    try:
        if not path.is_file():
            raise ValueError("a WAV file cannot be read from a pipe. Save it first")
        with path.open("rb") as file:
            if not has_wav_header(file.read(12)):
                raise ValueError("it has no WAV header. If it holds raw samples, give --format")
            chunks = list(_chunks(file, path.stat().st_size))
            contents = {name: _read(file, *span) for name, span in chunks if name != b"data"}
        spans = tuple(span for name, span in chunks if name == b"data")  # KiwiSDR writes many
        if not spans:
            raise KeyError("data")
        sample_format, pairs, rate = _parse_format(contents[b"fmt "])
        return Recording(path, sample_format, _description(rate, contents), spans, pairs)
    except (KeyError, struct.error):
        raise ValueError(f"{path}: its WAV header is cut or damaged. Copy it again") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _read(file: BinaryIO, start: int, end: int) -> bytes:
    file.seek(start)
    return file.read(min(end - start, _MOST_CHUNK_BYTES))


def _chunks(file: BinaryIO, file_size: int) -> Iterator[tuple[bytes, tuple[int, int]]]:
    """The chunks that matter here, each with its first byte and its end."""
    start, size_64 = 12, 0
    while start + _CHUNK.size <= file_size:
        name, size = _CHUNK.unpack(_read(file, start, start + _CHUNK.size))
        start += _CHUNK.size
        if not any(name):  # the rest of the file is padding
            return
        if name == b"ds64":
            size_64 = _SIZES_64.unpack(file.read(_SIZES_64.size))[1]
        if name == b"data":
            size = (size_64 or file_size) if size == UNKNOWN_SIZE else size
            # A recorder that was killed, or that passed 4 GiB, leaves too small a size.
            if not _is_end_or_chunk(file, start + size + size % 2, file_size):
                size = file_size - start
        if name in (b"fmt ", b"auxi", b"LIST", b"data"):
            yield name, (start, min(start + size, file_size))
        start += size + size % 2


def _is_end_or_chunk(file: BinaryIO, place: int, file_size: int) -> bool:
    if place + _CHUNK.size > file_size:
        return True
    name, size = _CHUNK.unpack(_read(file, place, place + _CHUNK.size))
    is_whole = place + _CHUNK.size + size <= file_size
    return name == b"data" or (is_whole and name.replace(b"_", b"").strip().isalnum())


def _parse_format(chunk: bytes) -> tuple[SampleFormat, int, int]:
    """The format of the samples, the number of I and Q pairs, and the rate."""
    kind, channels, rate, _, _, bits = _FORMAT.unpack_from(chunk)
    if kind == _EXTENSIBLE:
        (kind,) = struct.unpack_from("<H", chunk, 24)
    if not channels or channels % 2:
        raise ValueError(
            f"I and Q need two channels, and it has {channels}. Record baseband, and not audio"
        )
    if (kind, bits) not in _FORMATS:
        raise ValueError(f"it is compressed, or has {bits} bits. Save it as 16-bit PCM or as float")
    return SampleFormat(_FORMATS[kind, bits]), channels // 2, rate


def _description(rate: int, contents: dict[bytes, bytes]) -> Description:
    if ours := _our_comment(contents.get(b"LIST", b"")):
        if ours[f"{EXTENSION}:version"] != _COMMENT_VERSION:
            raise ValueError("a later release wrote it. Upgrade gr-ofdm-im")
        stated = description_in(ours, ours.get("core:frequency"))
        if abs((stated.sample_rate or 0) - rate) < 1:  # else an editor has resampled it since
            return stated
    auxi = contents.get(b"auxi", b"")
    is_binary = len(auxi) >= _AUXI.size and b"<" not in auxi[:4]  # SDR Console puts XML there
    centre = _AUXI.unpack_from(auxi)[0] if is_binary else 0
    return Description(float(rate) or None, float(centre) or None, frequency_wraps=bool(centre))


def _our_comment(info: bytes) -> Any:
    try:
        fields = json.loads(info.partition(b"ICMT")[2][4:].partition(b"\0")[0])
    except (ValueError, RecursionError):
        return None
    return fields if isinstance(fields, dict) and f"{EXTENSION}:version" in fields else None


def _chunk(name: bytes, contents: bytes) -> bytes:
    return _CHUNK.pack(name, len(contents)) + contents + bytes(len(contents) % 2)


def wav_comment(description: Description) -> bytes:
    """A chunk that holds `description` as JSON, under SigMF's names. Its size divides by 8."""
    fields = {
        f"{EXTENSION}:version": _COMMENT_VERSION,
        "core:sample_rate": description.sample_rate,
        "core:frequency": description.frequency,
        **description.fields,
    }
    text = json.dumps(fields).encode()
    return _chunk(b"LIST", b"INFO" + _chunk(b"ICMT", text + bytes(8 - (len(text) + 4) % 8)))


def wav_header(
    sample_format: SampleFormat, rate: float, data_size: int | None = None, comment: bytes = b""
) -> bytes:
    """All that comes before the samples. Without `data_size`, it says that it is unknown.

    A JUNK chunk keeps room for RF64's sizes. Some programs take every header to be 44 bytes long,
    so that chunk and the comment follow the format, and are a whole number of samples long.
    """
    kinds = {name: kind for kind, name in _FORMATS.items()}
    if sample_format.name not in kinds:
        raise ValueError(f"WAV cannot hold {sample_format.name}. Choose cu8, ci16 or cf32")
    if not 1 <= round(rate) < UNKNOWN_SIZE:
        raise ValueError(f"WAV cannot state a rate of {rate:g} S/s. Write SigMF instead")
    (kind, bits), step = kinds[sample_format.name], sample_format.size
    per_second = min(round(rate) * step, UNKNOWN_SIZE)
    form = _chunk(b"fmt ", _FORMAT.pack(kind, 2, round(rate), per_second, step, bits))
    size = 84 + (data_size or 0) + len(comment)
    if data_size is not None and size >= UNKNOWN_SIZE:
        sizes = _chunk(b"ds64", _SIZES_64.pack(size, data_size, data_size // step, 0))
        name, chunks = b"RF64", sizes + form + _chunk(b"JUNK", bytes(4))
    else:
        name, chunks = b"RIFF", form + _chunk(b"JUNK", bytes(40))
    if data_size is None or name == b"RF64":
        size = data_size = UNKNOWN_SIZE
    return _CHUNK.pack(name, size) + b"WAVE" + chunks + comment + _CHUNK.pack(b"data", data_size)
