"""Reads an array of numbers that `numpy.save` wrote."""

import io
from tokenize import TokenError

import numpy as np

from ..arrays import Samples

# NumPy parses the header as Python, so damage shows in all these ways.
_DAMAGE = ValueError, EOFError, MemoryError, OverflowError, SyntaxError, TokenError, TypeError


def is_npy(raw: bytes) -> bool:
    return raw.startswith(b"\x93NUMPY")


def parse_npy(raw: bytes) -> Samples:
    """The numbers in a file's contents, as complex ones. Every failure is a `ValueError`."""
    try:
        array = np.load(io.BytesIO(raw), allow_pickle=False)
    except _DAMAGE:
        raise ValueError("is damaged or holds Python objects. Save an array of numbers") from None
    if array.dtype.kind not in "biufc" or not array.size:
        raise ValueError(f"must hold numbers, not {array.dtype} {array.shape}")
    return array.astype(complex)
