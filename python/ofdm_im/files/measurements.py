"""Reads measured signals from CSV, .npy, raw and SigMF files."""

import itertools
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Samples
from .documents import FilePath, checked_path, decode_text, read_bytes
from .headings import Heading, read_heading
from .npy_files import is_npy, parse_npy
from .sample_files import is_recording, open_recording
from .sample_formats import Description, Recording
from .sigmf_files import is_sigmf
from .spreadsheets import Table, parse_table

MOST_SAMPLES = 1 << 24
_EXCERPT_BLOCKS, _BLOCK = 64, 1 << 16  # of a long capture, 4 M samples are read
_MOST_TEXT_BYTES = 64 << 20
_MOST_NPY_BYTES = 16 * MOST_SAMPLES + 4096  # complex128, and room for the header
_FEWEST_CLOCK_STEPS = 9  # a shorter column of samples may rise by chance
_FOREIGN = {
    b"PK\x03\x04": "a workbook or an archive",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"MATLAB": "a MATLAB file",
    b"\x1f\x8b": "compressed",
}
_DOUBT = (
    "its headings leave doubt which column is which. Call them I and Q, or I_in, Q_in, I_out and "
    "Q_out if the file holds both signals"
)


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
    if is_recording(path) or (sample_format and not states_format(path)):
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


def states_format(path: Path) -> bool:
    """Whether the name is that of a file that says itself how its numbers are stored."""
    return is_sigmf(path) or path.suffix.lower() in (".csv", ".tsv", ".npy", ".wav")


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
        (read_heading(name), values)
        for name, values in zip(table.names, table.values.T, strict=True)
        if not _is_clock(values)
    ]
    signals = [column for column in columns if column[1].imag.any()] or _paired(columns)
    if len(signals) not in (1, 2):
        raise ValueError(
            f"has {len(columns)} columns of samples. It needs two, I and Q, or four for an input "
            "and an output, or headings that name I and Q"
        )
    if len(signals) == 2 and not _is_input_first(signals[0][0], signals[1][0]):
        signals.reverse()
    return [values for _, values in signals]


def _paired(columns: list[tuple[Heading, Samples]]) -> list[tuple[Heading, Samples]]:
    """I + jQ of each signal, with the heading of I. Without headings, Q comes after its I."""
    real, imaginary = ([each for each in columns if each[0].part == part] for part in "IQ")
    if real or imaginary:
        i_names, q_names = ([(h.words, h.numbers) for h, _ in part] for part in (real, imaginary))
        if len(real) != len(imaginary) or (len(real) > 1 and i_names != q_names):
            raise ValueError(_DOUBT)
    elif any(heading.is_polar for heading, _ in columns):
        raise ValueError("holds magnitudes and phases. Export I and Q instead")
    elif len(columns) % 2:
        return []
    elif len(columns) == 4 and len({heading.words for heading, _ in columns}) > 1:
        raise ValueError(_DOUBT)
    else:
        real, imaginary = columns[::2], columns[1::2]
    return [(heading, i + 1j * q) for (heading, i), (_, q) in zip(real, imaginary, strict=True)]


def _is_input_first(first: Heading, second: Heading) -> bool:
    """What two signals' headings say. With none, or with rising numbers, the input is first."""
    if first.side != second.side:
        return first.side == "input" or second.side == "output"
    is_numbered = first.words == second.words and first.numbers < second.numbers
    if first.side or not (is_numbered or first == second == read_heading("")):
        raise ValueError(_DOUBT)
    return True


def _is_clock(values: Samples) -> bool:
    """Whether a column is a time or a row number: it rises, and never falls."""
    steps = np.diff(values.real)
    return (
        len(steps) >= _FEWEST_CLOCK_STEPS
        and not values.imag.any()
        and steps.min() >= 0
        and steps.max() > 0
    )
