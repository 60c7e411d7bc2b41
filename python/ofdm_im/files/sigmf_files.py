"""Reads SigMF recordings: a pair of files, or an archive that holds a pair.

The sigmf package would load a compressed archive into memory whole, so the reading is done here.
"""

import dataclasses
import functools
import hashlib
import json
from pathlib import Path, PurePath, PurePosixPath
from typing import Any, TypeVar

from .. import checks
from .archives import Archive
from .documents import MOST_DOCUMENT_BYTES, FilePath, decode_text, read_bytes
from .sample_formats import Description, Opener, Recording, SampleFormat, check_readable

AnyPath = TypeVar("AnyPath", bound=PurePath)
EXTENSION = "ofdm_im"
PAIR_ENDINGS = (".sigmf-meta", ".sigmf-data")
SIGMF_ENDINGS = (*PAIR_ENDINGS, ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")


def is_sigmf(path: FilePath) -> bool:
    return Path(path).name.lower().endswith(SIGMF_ENDINGS)


def with_ending(path: AnyPath, ending: str) -> AnyPath:
    """One half of a pair, from either. A memory card may have turned both into capitals."""
    if path.suffix.lower() == ending:
        return path
    return path.with_suffix(ending.upper() if path.suffix.isupper() else ending)


def open_sigmf(path: Path) -> Recording:
    """The recording, once its checksum holds. Every failure is a `ValueError` that names it."""
    try:
        return _open_pair(path) if path.suffix.lower() in PAIR_ENDINGS else _open_archive(path)
    except (LookupError, TypeError, AttributeError, RecursionError, json.JSONDecodeError) as error:
        raise ValueError(
            f"{path}: not valid SigMF ({error}). Check it with sigmf_validate, or give the data "
            "file a raw ending such as .cf32"
        ) from None


def description_in(fields: Any, frequency: Any) -> Description:
    """What SigMF's global `fields` say, with the `frequency` of the first capture."""
    rate, frequency = _number(fields.get("core:sample_rate")), _number(frequency)
    return Description(
        checks.real("core:sample_rate", rate, 1e-3, 1e12) if rate else None,
        None if frequency is None else checks.real("core:frequency", frequency, -1e13, 1e13),
        {name: value for name, value in fields.items() if name.startswith(f"{EXTENSION}:")},
    )


def _data_name(meta: PurePath, document: Any) -> str:
    """The samples lie beside the metadata, whatever path it may name."""
    named = document["global"].get("core:dataset")
    return PurePath(named).name if named else with_ending(meta, ".sigmf-data").name


def _open_pair(path: Path) -> Recording:
    meta = with_ending(path, ".sigmf-meta")
    document = json.loads(decode_text(read_bytes(meta)))
    data = meta.with_name(_data_name(meta, document))
    check_readable(data)
    return _describe(meta, document, data, data.stat().st_size)


def _open_archive(path: Path) -> Recording:
    check_readable(path)
    archive = Archive(path)
    names = [name for name in archive.sizes if name.lower().endswith(".sigmf-meta")]
    if not names:
        raise ValueError(f"{path}: the archive holds no .sigmf-meta file. Unpack it to see why")
    with archive.open(names[0]) as file:
        document = json.loads(decode_text(file.read(MOST_DOCUMENT_BYTES)))
    meta = PurePosixPath(names[0])
    beside = {PurePosixPath(name): name for name in archive.sizes}
    data = beside.get(meta.with_name(_data_name(meta, document)))
    if data is None:
        raise ValueError(f"{path}: the samples of {meta.name} are not in the archive. Pack both")
    member = functools.partial(archive.open, data)
    recording = _describe(path, document, path, archive.sizes[data], member)
    if len(names) == 1:
        return recording
    several = (
        f"{path} holds {len(names)} recordings, and the first is read: {meta.name}. "
        "To read another, unpack the archive"
    )
    return dataclasses.replace(recording, cautions=(several, *recording.cautions))


def _describe(
    name: Path, document: Any, data: Path, size: int, member: Opener | None = None
) -> Recording:
    fields, captures = document["global"], document.get("captures", [])
    frequencies = [_number(each["core:frequency"]) for each in captures if "core:frequency" in each]
    try:
        _check_extensions(fields)
        sample_format = SampleFormat(fields["core:datatype"])
        channels = _count(fields, "core:num_channels", least=1, most=4096)
        spans = _spans(fields, captures, sample_format.size * channels, size)
        description = description_in(fields, frequencies[0] if frequencies else None)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    retuned = f"{name} was retuned while it was recorded. Its first frequency is taken"
    cautions = (retuned,) if len(set(frequencies)) > 1 else ()
    if (digest := fields.get("core:sha512")) and digest.lower() != _sha512(data, member):
        raise ValueError(
            f"{name}: the samples do not match its checksum, core:sha512, so they were cut or "
            "changed. Copy the recording again, or delete that field to read them as they are"
        )
    return Recording(data, sample_format, description, spans, channels, member, cautions)


def _check_extensions(fields: Any) -> None:
    listed = fields.get("core:extensions", [])
    if isinstance(listed, dict):  # before SigMF 1.0, each name had a version or "optional"
        listed = [{"name": name, "optional": how == "optional"} for name, how in listed.items()]
    for extension in listed:
        if not extension.get("optional", True) and extension["name"] != EXTENSION:
            raise ValueError(
                f"it requires the SigMF extension {extension['name']!r}, which gr-ofdm-im does not "
                "know. If that leaves the samples as they are, mark it as optional"
            )


def _spans(fields: Any, captures: Any, step: int, size: int) -> tuple[tuple[int, int], ...]:
    """The bytes that hold samples. Other programs may put a header before each capture."""
    starts = [_count(capture, "core:sample_start") for capture in captures]
    offset = _count(fields, "core:offset")
    # Samples are numbered from core:offset. Some programs number their captures from 0 even so.
    sample = offset if min(starts, default=0) >= offset else 0
    spans, byte, end = [], 0, size - _count(fields, "core:trailing_bytes")
    for start, capture in zip(starts, captures, strict=True):
        if header := _count(capture, "core:header_bytes"):
            length = step * max(0, start - sample)
            spans.append((byte, min(byte + length, end)))
            byte, sample = byte + length + header, start
    return tuple((first, last) for first, last in [*spans, (byte, end)] if first < last)


def _count(fields: Any, name: str, least: int = 0, most: int = 2**63) -> int:
    """A field that holds a whole number, which is `least` if it is left out."""
    return checks.whole(name, _number(fields.get(name, least)), least, most)


def _number(value: Any) -> Any:
    """Some programs write numbers as text."""
    try:
        return json.loads(value) if isinstance(value, str) else value
    except ValueError:
        return value


def _sha512(path: Path, member: Opener | None) -> str:
    digest = hashlib.sha512()
    with member() if member else path.open("rb") as file:
        while piece := file.read(1 << 20):
            digest.update(piece)
    return digest.hexdigest()
