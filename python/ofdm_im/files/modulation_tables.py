"""Reads a user's patterns, points, phases or permutations: CSV, a typed matrix, or `.npy`."""

import operator
import re
from typing import NamedTuple

import numpy as np

from ..arrays import Integers, Samples
from .documents import FilePath, decode_text, read_bytes
from .headings import read_heading
from .npy_files import is_npy, parse_npy
from .spreadsheets import Table, parse_table

_MOST_BYTES = 32 << 20
_ROUNDED = 0.01  # how far from 1 the magnitude of a phase factor with two decimals may be
_HIGHEST_POSITION = 64  # the last carrier of the largest group, counted from 1
_LIST_START = re.compile(
    r"^[ \t]*(\w+ *= *)?([\w.]+\()?(?=[\[{][\s\[{(]*[-+−.\d]|\([^(),;]+,[^();]+\),? *$)", re.M
)
_BITS_HEADING = re.compile(r"(?<![a-z])(bits?|binary|labels?)(?![a-z])")
_ROW_HEADING = re.compile(r"rank|row|no\.?|pattern|index|symbol")


class Patterns(NamedTuple):
    positions: Integers  # (patterns, k), counted from 0
    n: int
    reading: str  # how the file's numbers were understood, for the user to check


def read_patterns(path: FilePath, n: int | None = None) -> Patterns:
    """A row for each pattern: its active positions, or a one or a zero for each of n carriers.

    Without `n`, the group is the smallest that holds the table. Positions count from 1, as in
    papers and MATLAB, if they reach n and none is 0.
    """
    try:
        values = _without_labels(_read_table(path)).values
        if not np.isin(values, np.arange(_HIGHEST_POSITION + 1)).all():
            raise ValueError(f"positions must be whole numbers from 0 to {_HIGHEST_POSITION}")
        _check_count(len(values), "patterns")
        return _as_patterns(values.real.astype(np.int64), n)
    except ValueError as error:
        raise _about(path, error) from None


def read_points(path: FilePath) -> Samples:
    """A constellation: two columns of I and Q, or one row or column of real or complex numbers."""
    try:
        table = _read_table(path)
        if len(table.values) == 1 and not any(table.names):
            table = Table([""], table.values.T)
        width = 1 if np.any(table.values.imag) else 2
        if len(table.names) == width + 1 and not any(table.names):
            table.names[0] = "row"
        names, values = _without_labels(table)
        headings = [read_heading(name) for name in names]
        if len(names) > width or any(heading.is_polar for heading in headings[1:]):
            raise ValueError(
                "must hold two columns of I and Q, or one of complex numbers. A column of the "
                "points' labels needs the heading 'bits'"
            )
        _check_count(len(values), "points")
        if len(names) == 1:
            return values[:, 0]
        return values @ ([1j, 1] if headings[0].part == "Q" else [1, 1j])
    except ValueError as error:
        raise _about(path, error) from None


def read_phases(path: FilePath, carriers: int) -> Samples:
    """A row of factors of magnitude 1 for each candidate, shape (U, carriers)."""
    factors = _candidate_rows(path, carriers)
    if np.abs(np.abs(factors) - 1).max() > _ROUNDED:
        raise ValueError(
            f"{path}: phases must be factors of magnitude 1, such as -1 or 0.6+0.8j. "
            "In place of an angle, save exp(1j * angle)"
        )
    return factors / np.abs(factors)


def read_permutations(path: FilePath, carriers: int) -> Integers:
    """For each candidate, a row of the places that the carriers go to, counted from 0 or from 1."""
    places = _candidate_rows(path, carriers)
    places = places - (places.real.min() == 1)
    wrong = np.flatnonzero(np.any(np.sort(places) != np.arange(carriers), axis=1))
    if len(wrong):
        raise ValueError(
            f"{path}: permutation {wrong[0] + 1} must name each of the {carriers} carriers once"
        )
    return places.real.astype(np.int64)


def _candidate_rows(path: FilePath, carriers: int) -> Samples:
    """A table with a column for each carrier. The file may have a row for each instead."""
    try:
        values = _read_table(path).values
    except ValueError as error:
        raise _about(path, error) from None
    if carriers not in values.shape:
        raise ValueError(
            f"{path}: each candidate needs a row of {carriers} numbers, one for each carrier, "
            f"and the rows have {values.shape[1]}"
        )
    return values if values.shape[1] == carriers else values.T


def _about(path: FilePath, error: ValueError) -> ValueError:
    return error if str(error).startswith(f"{path}: ") else ValueError(f"{path}: {error}")


def _check_count(count: int, what: str) -> None:
    if count.bit_count() != 1:
        raise ValueError(f"{count} {what} were found, but bits choose among 2, 4, 8, 16, …")


def _as_patterns(table: Integers, n: int | None) -> Patterns:
    rows, width = table.shape
    if table.max() <= 1 and rows * width > 2:  # as positions, these would repeat
        if np.ptp(table.sum(axis=1)) or n not in (None, width):
            raise ValueError(f"each row must have {n or width} digits, and equally many ones")
        return Patterns(np.nonzero(table)[1].reshape(rows, -1), width, "as ones and zeros")
    highest = int(table.max())
    first = int(table.min() > 0 and n in (None, highest))
    if n is not None and highest - first >= n:
        raise ValueError(f"position {highest} is outside a group of n={n}")
    return Patterns(table - first, n or highest + 1 - first, f"counted from {first}")


def _without_labels(table: Table) -> Table:
    """`table` without its columns of bits and of row numbers, and with its rows in their order."""
    names, values = [name.lower() for name in table.names], table.values
    labels = [i for i, name in enumerate(names) if _BITS_HEADING.search(name)]
    labels += [i for i, name in enumerate(names) if _ROW_HEADING.fullmatch(name)]
    labels = labels[: len(names) - 1]  # in "bits,index", the index is a position
    numbers = np.arange(len(values))
    for column in values.T[labels]:
        if not (_is_bits(column) or any(np.all(np.sort(column) == numbers + i) for i in (0, 1))):
            raise ValueError(
                "a column is taken for each row's bits or number, but does not have each once. "
                "Correct it, or leave it out"
            )
    others = [i for i in range(len(names)) if i not in labels]
    if not labels and len(names) > 1 and any(map(_is_bits, values.T)):
        raise ValueError(
            "a column of 0, 1, 10, 11, … may be bits. If so, give it the heading 'bits'. If not, "
            "write the patterns as ones and zeros"
        )
    order = np.argsort(values[:, labels[0]]) if labels else numbers
    return Table([table.names[i] for i in others], values[order][:, others])


def _is_bits(column: Samples) -> bool:
    """Whether a column has each of 0, 1, 10, 11, … once."""
    in_binary = (int(f"{number:b}") for number in range(len(column)))
    return len(column) > 2 and all(map(operator.eq, np.sort(column), in_binary))


def _read_table(path: FilePath) -> Table:
    raw = read_bytes(path, _MOST_BYTES)
    if is_npy(raw):
        return _array_table(raw)
    text = _as_rows(decode_text(raw))
    names, values = parse_table(text, is_short=True)
    if any(names) and not names[0]:  # pandas leaves the heading of its row numbers empty
        names[0] = "row"
    if re.search(r"(?<![\w.+-])00+\b", text):  # only bits are spelt so
        names = ["bits" if _is_bits(c) else name for name, c in zip(names, values.T, strict=True)]
    return Table(names, values)


def _array_table(raw: bytes) -> Table:
    array = parse_npy(raw)
    if array.ndim not in (1, 2) or not np.all(np.isfinite(array)):
        raise ValueError("must hold a row or a table of finite numbers. Save it with numpy.save")
    values = array.reshape(len(array), -1)
    return Table([""] * values.shape[1], values)


def _as_rows(text: str) -> str:
    """`text` with complex numbers in one piece, and a list or a matrix as plain rows.

    >>> _as_rows("table = [1 2; 2 3];"), _as_rows("[[0, 1], [1 - j, 2]]")
    ('1 2\\n2 3', '0 1\\n1-1j 2')
    """
    text = re.sub(r"(?<=[\d.]) *([-+−]) +(?=[\d.ij])", r"\1", text)
    text = re.sub(r"(\.\d*) +(?=[-+]\d+\.\d*j)", r"\1", text)  # NumPy prints 1.  +0.5j
    text = re.sub(r"(?<=[-+−])[ij]\b|(?<![\w.])j\b", "1j", text)
    if not (start := _LIST_START.search(text)):
        return text
    text = re.sub(r"[#%].*|dtype=[\w.]+", "", text[start.end() :])
    text = re.sub(r"\(([^(),]*)\)", r"\1", text)  # Python prints (1+1j)
    text = re.sub(r"[\]});]", "\n", re.sub(r",\s*", " ", text))
    rows = (re.sub(r"[\[{(]", " ", line).split() for line in text.split("\n"))
    return "\n".join(" ".join(row) for row in rows if row)
