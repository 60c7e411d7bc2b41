"""Opens a recording of any kind: raw samples, IQ WAV or SigMF."""

import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ..arrays import Samples
from .documents import FilePath, checked_path
from .sample_formats import RAW_FORMATS, Description, Recording, SampleFormat, check_readable
from .sigmf_files import is_sigmf, open_sigmf
from .streams import is_plain_file, read_available
from .wav_files import has_wav_header, open_wav

_OTHER_ENDINGS = {
    "cfile": "cf32", "fc32": "cf32", "raw": "cf32", "cs16": "ci16", "sc16": "ci16", "cs8": "ci8",
}  # fmt: skip
_GQRX_NAME = re.compile(r"gqrx_\d{8}_\d{6}_(\d{1,12})_(\d{1,10})_fc", re.IGNORECASE)
_FREQUENCY_IN_NAME = re.compile(r"[_-](\d{1,12})(k?)Hz(?![a-z])", re.IGNORECASE)


def format_of(path: FilePath, sample_format: str | None = None) -> SampleFormat:
    """The format of a raw file: `sample_format`, or else what its ending says."""
    ending = Path(path).suffix.lower().lstrip(".")
    name = sample_format or _OTHER_ENDINGS.get(ending, ending)
    if not sample_format and name not in RAW_FORMATS:
        radio = ". Radios have names such as soapy:hackrf" * (str(path) == Path(path).stem)
        raise ValueError(
            f"{path}: the name does not show the format of the samples. End it in "
            f".{', .'.join(RAW_FORMATS)}, .wav or .sigmf-meta, or give --format{radio}"
        )
    return SampleFormat(name)


def stream_format(name: str, sample_format: str | None) -> SampleFormat:
    """`format_of`, but pipes and devices whose name has no ending carry cf32."""
    has_ending = is_plain_file(name) or Path(name).suffix
    return format_of(name, sample_format if has_ending else sample_format or "cf32")


def is_recording(path: FilePath) -> bool:
    """Whether the name shows that `open_recording` can read this file."""
    ending = Path(path).suffix.lower().lstrip(".")
    return is_sigmf(path) or ending in ("wav", *RAW_FORMATS, *_OTHER_ENDINGS)


def open_recording(path: FilePath, sample_format: str | None = None) -> Recording:
    """A recording. Every failure is a `ValueError` that names the file.

    `sample_format` is for raw files. The others state their own.
    """
    path = checked_path(path)
    if is_sigmf(path):
        return open_sigmf(path)
    check_readable(path)
    if _starts_as_wav(path) or (path.suffix.lower() == ".wav" and not sample_format):
        recording = open_wav(path)
    else:
        recording = Recording(path, format_of(path, sample_format))
    return dataclasses.replace(recording, description=with_name(recording.description, path.name))


def _starts_as_wav(path: Path) -> bool:
    if not path.is_file():  # what is read from a pipe is gone
        return False
    with path.open("rb") as file:
        return has_wav_header(file.read(12))


def with_name(stated: Description, name: str) -> Description:
    """`stated`, with its gaps filled from the name that GQRX, SDR# or SDR++ gave the file.

    >>> with_name(Description(), "gqrx_20260101_120000_433620000_2000000_fc.raw").sample_rate
    2000000.0
    >>> with_name(Description(2e6), "SDRSharp_20260101_120000Z_433620kHz_IQ.wav").frequency
    433620000.0
    """
    rate = frequency = None
    if match := _GQRX_NAME.search(name):
        frequency, rate = float(match[1]) or None, float(match[2]) or None
    elif stated.sample_rate and (match := _FREQUENCY_IN_NAME.search(name)):
        named = float(match[1]) * (1000 if match[2] else 1)
        frequency = named if named not in (0, stated.sample_rate) else None  # as in a_48kHz.wav
    stated = stated.unwrapped(frequency)
    return dataclasses.replace(
        stated, sample_rate=stated.sample_rate or rate, frequency=stated.frequency or frequency
    )


def read_pipe(pipe: BinaryIO, sample_format: SampleFormat) -> Iterator[Samples]:
    """Raw samples as they come. While the pipe has nothing, empty chunks mark the time."""
    rest, is_first = b"", True
    for piece in read_available(pipe, 1 << 19):
        if is_first and has_wav_header(piece):
            raise ValueError("a pipe must carry raw samples, and this is WAV. Give the file's name")
        raw, is_first = rest + piece, is_first and not piece
        rest = raw[len(raw) - len(raw) % sample_format.size :]
        yield sample_format.decode(raw)
