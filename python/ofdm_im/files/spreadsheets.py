"""Finds the table of numbers in a CSV file, however an instrument or a spreadsheet saved it."""

import cmath
import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Samples

MOST_TITLE_ROWS = 1000
_DELIMITERS = ";\t|, "  # the first that gives numbers wins, so "1,5;2,5" is two of them
_SPACED_DECIMALS = re.compile(r'\d,\d[-+\dEe"]* +["+−-]*\d+,\d')  # "1,5 2,5" is two, not three
_PROBED = 41  # about so many rows decide the delimiter and the columns
_MOST_SETTINGS = 8  # rows of numbers above a header. More than that are samples
_SPELLINGS = str.maketrans({"−": "-", "–": "-", ",": ".", "_": "?"})
# Accountants' negatives, as (5) and 5-, and numbers with separators between their thousands.
_FORMATTED = re.compile(
    r"\(\d[-+\d.'’\sE]*\)|\d[\d.'’\s]*(E[-+]?\d+)?-|[-+]?\d{1,3}([.'’\s]\d{3})+(\.\d+)?", re.I
)
_PLAIN_NUMBERS = "Save plain numbers, with a minus in front and no thousands separator"
_COMMENT = re.compile(r"#(?!#*$|N/?[AVD]$|[A-Z/0]+[!?]$)|%|!|//")  # #N/A and #DIV/0! are cells
_SPOILT = re.compile(r"^$|^#|^[-+]?(nan|inf\w*|n/?a|null)$|(?<![\w(])\d", re.IGNORECASE)


class Table(NamedTuple):
    """The columns of a file that hold numbers."""

    names: list[str]  # from the header, or empty strings
    values: Samples  # (rows, columns), as a cell may hold a number such as 1+2j


def parse_table(text: str, is_short: bool = False) -> Table:
    """The numbers in `text`, without title rows, empty rows, comments, and columns of words.

    A row among the numbers that does not fit is an error: to skip it would shift all the others.
    A table that `is_short` has no settings above it and no thousands, so every number counts.

    >>> table = parse_table("Sweep 1\\nI;Q\\n0,5;-1,25e1\\n2;3\\n")
    >>> table.names, table.values.real.tolist()
    (['I', 'Q'], [[0.5, -12.5], [2.0, 3.0]])
    """
    lines = text.split("\n")
    delimiter, columns = _layout(lines)
    names, stray = [""] * len(columns), None
    numbers: list[complex] = []
    spellings: list[str] = []
    for line, cells in _rows(lines, delimiter):
        row = [_number(cell) for cell in cells]
        if [i for i, number in enumerate(row) if number is not None] == columns:
            if stray:
                raise stray
            numbers.extend(number for number in row if number is not None)
            spellings.extend(cells[i] for i in columns)
            continue
        is_words = all(number is None for number in row)
        error = ValueError(
            f"line {line} has {delimiter.join(cells)[:60]!r} where the others have "
            f"{len(columns)} numbers. Correct that line, or cut the file there"
        )
        most_settings = _MOST_SETTINGS if is_words and not is_short else 0
        if line <= MOST_TITLE_ROWS and len(numbers) // len(columns) <= most_settings:
            # A header. Any numbers before it were settings, such as the sample rate.
            if is_words:  # a row of units, such as "V,V", does not replace the headings above it
                names = max(_headings(cells, columns, delimiter), names, key=_distinct)
            numbers, spellings = [], []
            stray = error if _is_spoilt_sample(cells, columns) else None
            continue
        stray = stray or error
        if row[0] is not None:  # a footer may follow the numbers, but it starts with a word
            raise stray
    values = np.array(numbers, complex)
    if np.isnan(values).any():
        raise ValueError(f"cannot read {spellings[np.isnan(values).argmax()]!r}. {_PLAIN_NUMBERS}")
    if not is_short:
        _refuse_thousands(spellings)
    return Table(names, values.reshape(-1, len(columns)))


def _headings(cells: list[str], columns: list[int], delimiter: str) -> list[str]:
    """The words above `columns`, or none if the row is a title."""
    if delimiter == " ":
        cells = " ".join(cells).lstrip("#% ").split()  # NumPy starts its header with "# "
    spare = len(cells) - 1 - columns[-1]
    return [] if spare < 0 or (spare and delimiter == " ") else [cells[i] for i in columns]


def _distinct(names: list[str]) -> int:
    return len(set(names))


def _is_spoilt_sample(cells: list[str], columns: list[int]) -> bool:
    """Whether the last row before the numbers is like "NaN,0.5", and not like "Gain,0.5"."""
    others = [cells[i] for i in columns if i < len(cells) and _number(cells[i]) is None]
    is_mixed = len(cells) > columns[-1] and 0 < len(others) < len(columns)
    return is_mixed and all(map(_SPOILT.search, others))


def _number(cell: str) -> complex | None:
    """The finite number in a cell, with either decimal mark, or None.

    A `_FORMATTED` number gives NaN, so that it is refused and not skipped as a word.
    """
    cell = cell.translate(_SPELLINGS)
    try:
        number: complex = float(cell)
    except ValueError:
        if _FORMATTED.fullmatch(cell):
            return cmath.nan
        if re.search(r"\d +[-+]?[\d.]", cell) or not re.search(r"\d[ .]*[ijIJ]", cell):
            return None  # two numbers, or no complex number
        try:
            number = complex(re.sub(r"(?<=[\d.])[iI]", "j", cell.replace(" ", "")))
        except ValueError:
            return None
    return number if cmath.isfinite(number) else None


def _rows(lines: Sequence[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The line number and the cells of each row that has any. Quotes end with their line."""
    for number, line in enumerate(lines, 1):
        if '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        else:
            cells = line.split(None if delimiter == " " else delimiter)
        cells = [cell.strip() for cell in cells]
        if any(cells) and not (number > 1 and _COMMENT.match(cells[0])):
            yield number, cells


def _layout(lines: Sequence[str]) -> tuple[str, list[int]]:
    """The delimiter and the columns with numbers, as most rows in the file's second half have."""
    filled = [line for line in lines if line.strip(_DELIMITERS + '"')]
    later = filled[len(filled) // 2 :]
    probe = later[:: max(1, len(later) // _PROBED)]
    spaced = sum(bool(_SPACED_DECIMALS.search(line)) for line in probe)
    for delimiter in _DELIMITERS.replace(",", "") if 2 * spaced > len(probe) else _DELIMITERS:
        found = Counter(
            tuple(i for i, cell in enumerate(cells) if _number(cell) is not None)
            for _, cells in _rows(probe, delimiter)
        )
        columns, rows = found.most_common(1)[0] if found else ((), 0)
        splits = 2 * sum(delimiter in line.strip() for line in probe) >= len(probe)
        if columns and 2 * rows >= len(probe) and (splits or delimiter == " "):
            return delimiter, list(columns)
    example = f", but has rows like {probe[0][:60]!r}" if probe else ", but is empty"
    raise ValueError(f"must hold columns of plain numbers, a sample on each row{example}")


def _refuse_thousands(cells: list[str]) -> None:
    """1,234 beside 567 may be a whole number of a converter or a fraction. Do not guess."""
    if all(re.fullmatch(r"[-+]?(\d{1,3}|[1-9]\d{0,2}[.,]\d{3})", cell) for cell in cells):
        marked = [cell for cell in cells if re.search("[.,]", cell)]
        if 0 < len(marked) < len(cells):
            raise ValueError(f"{marked[0]!r} may be a fraction or not. {_PLAIN_NUMBERS}")
