"""Reads measured signals from CSV, .npy, raw and SigMF files."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from ..arrays import Samples
from .documents import FilePath, checked_path, decode_text, read_bytes
from .npy_files import is_npy, parse_npy
from .sample_files import is_recording, open_recording
from .sample_formats import Description, Recording
from .spreadsheets import Table, parse_table

MOST_SAMPLES = 1 << 24
_EXCERPT_BLOCKS, _BLOCK = 64, 1 << 16  # of a long capture, 4 M samples are read
_MOST_TEXT_BYTES = 64 << 20
_MOST_NPY_BYTES = 16 * MOST_SAMPLES + 4096  # complex128, and room for the header
_FEWEST_CLOCK_STEPS = 9  # a shorter column of samples may rise by chance
_TABLE_ENDINGS = (".csv", ".tsv", ".npy")
_FOREIGN = {
    b"PK\x03\x04": "a workbook or an archive",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"MATLAB": "a MATLAB file",
    b"\x1f\x8b": "compressed",
}
_ROLES = {  # what a word in a column's heading says
    "real": {"i", "re", "real", "inphase", "iin", "iout"},
    "imaginary": {"q", "im", "imag", "imaginary", "quadrature", "qin", "qout"},
    "polar": {"mag", "magnitude", "abs", "phase", "angle", "deg", "rad", "db", "dbm"},
    "output": {"out", "output", "y", "rx", "iout", "qout"},
}


class Measured(NamedTuple):
    """A signal, what its file says of it, and where in the file it starts."""

    samples: Samples
    description: Description = Description()
    start: int = 0


def read_measured(
    path: FilePath, sample_format: str | None = None, excerpt: bool = False
) -> list[Measured]:
    """The signals in a file: one, or an input and then an output.

    Each is a column of complex numbers, or a column of I and one of Q. Times are left out.
    `excerpt` takes a long recording's loudest part.
    """
    path = checked_path(path)
    if is_recording(path) or (sample_format and path.suffix.lower() not in _TABLE_ENDINGS):
        recording = open_recording(path, sample_format)
        if recording.path.is_file() and excerpt and len(recording) > _EXCERPT_BLOCKS * _BLOCK:
            return [_loudest_part(recording)]
        if not recording.path.is_file() or len(recording) > MOST_SAMPLES:
            raise ValueError(f"{path}: must be a file of up to {MOST_SAMPLES:,} samples. Cut it")
        return [Measured(recording.read(), recording.description)]
    raw = read_bytes(path, _MOST_NPY_BYTES if path.suffix.lower() == ".npy" else _MOST_TEXT_BYTES)
    try:
        table = _array_table(raw) if is_npy(raw) else _text_table(raw)
        return [Measured(samples) for samples in _signals(table)]
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _loudest_part(recording: Recording) -> Measured:
    blocks = [(len(block), block.var()) for block in recording.chunks(_BLOCK) if len(block)]
    lengths, powers = np.transpose(blocks)
    first = int(np.argmax(np.convolve(powers, np.ones(_EXCERPT_BLOCKS), "valid")))
    part = itertools.islice(filter(len, recording.chunks(_BLOCK)), first, first + _EXCERPT_BLOCKS)
    return Measured(np.concatenate(list(part)), recording.description, int(lengths[:first].sum()))


def _text_table(raw: bytes) -> Table:
    for mark, kind in _FOREIGN.items():
        if raw.startswith(mark):
            raise ValueError(f"is {kind}. Save the samples as CSV, .npy or SigMF")
    text = decode_text(raw)
    if re.search("[\0-\x08]", text):
        raise ValueError("is not text. If it holds raw samples, give their --format")
    return parse_table(text)


def _array_table(raw: bytes) -> Table:
    array = np.squeeze(parse_npy(raw))
    if array.ndim not in (1, 2):
        raise ValueError(f"must hold a row of complex samples, not the shape {array.shape}")
    columns = array.reshape(len(array), -1)
    columns = columns.T if len(columns) < columns.shape[1] else columns
    return Table([""] * columns.shape[1], columns)


def _signals(table: Table) -> list[Samples]:
    columns = [
        (_roles(name), values)
        for name, values in zip(table.names, table.values.T, strict=True)
        if not _is_clock(values)
    ]
    columns.sort(key=lambda column: "output" in column[0])
    whole = [values for _, values in columns if values.imag.any()]
    real = [values for roles, values in columns if "real" in roles]
    imaginary = [values for roles, values in columns if "imaginary" in roles]
    if not whole and not (real and len(real) == len(imaginary)):
        if any("polar" in roles for roles, _ in columns):
            raise ValueError("holds magnitudes and phases. Export I and Q instead")
        real, imaginary = ([values for _, values in columns[part::2]] for part in (0, 1))
    if not whole and len(real) == len(imaginary):
        whole = [i + 1j * q for i, q in zip(real, imaginary, strict=True)]
    if len(whole) not in (1, 2):
        raise ValueError(
            f"has {len(columns)} columns of samples. It needs two, I and Q, or four for an input "
            "and an output, or headings that name I and Q"
        )
    return whole


def _roles(heading: str) -> set[str]:
    words = set(re.findall("[a-z]+", heading.lower().replace("in-phase", "inphase")))
    roles = {role for role, names in _ROLES.items() if words & names}
    return roles - {"real", "imaginary"} if roles >= {"real", "imaginary"} else roles  # "I/Q data"


def _is_clock(values: Samples) -> bool:
    """Whether a column is a time or a row number: it rises, and never falls."""
    steps = np.diff(values.real)
    return (
        len(steps) >= _FEWEST_CLOCK_STEPS
        and not values.imag.any()
        and steps.min() >= 0
        and steps.max() > 0
    )
