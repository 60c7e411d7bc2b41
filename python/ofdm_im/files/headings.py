"""What the headings of a table's columns say: I or Q, and an amplifier's input or output."""

import re
from typing import NamedTuple

_PARTS = {"I": {"i", "re", "real"}, "Q": {"q", "im", "imag", "imaginary", "quadrature"}}
_SIDES = {"input": {"in", "input", "x", "tx"}, "output": {"out", "output", "y", "rx"}}
_PART = "i|q|re|im|real|imag"
_JOINED_WORDS = re.compile(rf"\b({_PART}|v|rf|pa)?(input|output|in|out|x|y)({_PART})?\b")
_POLAR = re.compile(r"(?<![a-z])(mag|abs|(?<!in[-_ ])pha|ang|arg|deg|rad|theta|db)")


class Heading(NamedTuple):
    """The meaning of a heading. What it does not say, or says both ways, is an empty string."""

    part: str  # "I" or "Q"
    side: str  # "input" or "output"
    words: str  # all but the part and the numbers
    numbers: list[int]
    is_polar: bool  # it names a magnitude or a phase


def read_heading(text: str) -> Heading:
    """The meaning of `text`, whose words may be joined.

    >>> read_heading("Vout_re")[:2], read_heading("inQ")[:2], read_heading("I/Q data")[:2]
    (('I', 'output'), ('Q', 'input'), ('', ''))
    """
    spaced = re.sub(r"(?i)in[-_ ]?phase", " i ", text)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]", " ", spaced).lower()
    words = _JOINED_WORDS.sub(r"\1 \2 \3", spaced).split()
    part = _only_match(words, _PARTS)
    return Heading(
        part,
        _only_match(words, _SIDES),
        " ".join(word for word in words if word not in _PARTS.get(part, ())),
        [int(number) for number in re.findall(r"\d{1,9}", text)],
        not part and bool(_POLAR.search(text.lower())),
    )


def _only_match(words: list[str], meanings: dict[str, set[str]]) -> str:
    found = [meaning for meaning, spellings in meanings.items() if spellings.intersection(words)]
    return found[0] if len(found) == 1 else ""
