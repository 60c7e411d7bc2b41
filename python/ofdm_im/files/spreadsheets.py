"""Finds the table of numbers in a CSV file, however an instrument or a spreadsheet saved it."""

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Samples

MOST_TITLE_ROWS = 1000
_DELIMITERS = ";\t|, "  # the first that gives numbers wins, so "1,5;2,5" is two of them
_SPACED_DECIMALS = re.compile(r'\d,\d[-+\dEe"]* +["+−-]*\d+,\d')  # "1,5 2,5" is two, not three
_PROBED = 41  # about so many rows decide the delimiter and the columns
_THOUSANDS_PROBED = 500  # rows that are searched for thousands separators
_MOST_SETTINGS = 8  # rows of numbers above a header. More than that are samples
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "'": "", "’": "", "_": "?"})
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
    names, last_title, stray = [""] * len(columns), 0, None
    numbers: list[complex] = []
    for line, cells in _rows(lines, delimiter):
        row = [_number(cell) for cell in cells]
        if [i for i, number in enumerate(row) if number is not None] == columns:
            if stray:
                raise stray
            numbers.extend(number for number in row if number is not None)
            continue
        is_words = all(number is None for number in row)
        rows_so_far = len(numbers) // len(columns)
        error = ValueError(
            f"line {line} has {delimiter.join(cells)[:60]!r} where the others have "
            f"{len(columns)} numbers. Correct that line, or cut the file there"
        )
        most_settings = _MOST_SETTINGS if is_words and not is_short else 0
        if line <= MOST_TITLE_ROWS and rows_so_far <= most_settings:
            # A header. Any numbers before it were settings, such as the sample rate.
            if is_words and len(cells) > columns[-1]:
                names = [cells[i] for i in columns]
            numbers, last_title = [], line
            stray = error if _is_spoilt_sample(cells, columns) else None
            continue
        stray = stray or error
        if row[0] is not None:  # a footer may follow the numbers, but it starts with a word
            raise stray
    if not is_short:
        _refuse_thousands(lines[last_title : last_title + _THOUSANDS_PROBED], delimiter, columns)
    return Table(names, np.array(numbers, complex).reshape(-1, len(columns)))


def _is_spoilt_sample(cells: list[str], columns: list[int]) -> bool:
    """Whether the last row before the numbers is like "NaN,0.5", and not like "Gain,0.5"."""
    others = [cells[i] for i in columns if i < len(cells) and _number(cells[i]) is None]
    is_mixed = len(cells) > columns[-1] and 0 < len(others) < len(columns)
    return is_mixed and all(map(_SPOILT.search, others))


def _number(cell: str) -> complex | None:
    """The finite number in a cell, with either decimal mark, or None."""
    try:
        number: complex = float(cell.replace("_", "?"))
    except ValueError:
        spelled = _respelled(cell)
        if re.search(r"\d +[-+]?[\d.]", spelled) or not re.search(r"\d", spelled):
            return None  # two numbers, or a heading such as "j"
        try:
            number = complex(re.sub(r"(?<=\d)[iI]", "j", spelled.replace(" ", "")))
        except ValueError:
            return None
    return number if math.isfinite(number.real) and math.isfinite(number.imag) else None


def _respelled(cell: str) -> str:
    """A spreadsheet's way to write a number, in Python's.

    >>> _respelled("1.071,5"), _respelled("(2 000)"), _respelled("3,5-")
    ('1071.5', '-2000', '-3.5')
    """
    cell = unicodedata.normalize("NFKC", cell).translate(_SPELLINGS)
    if negative := re.fullmatch(r"\(([\d., ]+)\)|([\d., ]+)-", cell):
        cell = f"-{negative[1] or negative[2]}"
    # A point or a comma is sure to part thousands only if the other one follows it.
    if grouped := re.fullmatch(r"[-+]?\d{1,3}(?:([., ])\d{3})+(?:(?!\1)([.,])\d+)?", cell):
        cell = cell.replace(grouped[1], "") if grouped[1] == " " or grouped[2] else cell
    return cell.replace(",", ".")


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


def _refuse_thousands(lines: Sequence[str], delimiter: str, columns: list[int]) -> None:
    """1,234 beside 567 may be a whole number of a converter or a fraction. Do not guess."""
    cells = [row[i] for _, row in _rows(lines, delimiter) for i in columns if i < len(row)]
    grouped = [cell for cell in cells if re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell)]
    plain = [cell for cell in cells if re.fullmatch(r"[-+]?\d{1,3}", cell)]
    if grouped and plain and len(grouped) + len(plain) == len(cells):
        raise ValueError(
            f"{grouped[0]!r} may be a fraction or have a thousands separator. "
            "Save the file without separators, or with more decimals"
        )
