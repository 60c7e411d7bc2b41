"""Named numbers that a kernel changes in place."""

import collections
import functools
import itertools
from typing import Any, TypeVar

import numpy as np

_FIELD_TYPES = {bool: np.bool_, int: np.int64, float: np.float64, complex: np.complex128}
R = TypeVar("R")


@functools.cache
def _dtype(fields: type) -> np.dtype:
    pairs = [(name, _FIELD_TYPES[kind]) for name, kind in fields.__annotations__.items()]
    return np.dtype(pairs, align=True)


def new_records(fields: type, count: int) -> np.ndarray:
    """An array of zeroed records with the annotated attributes of the class `fields`."""
    return np.zeros(count, _dtype(fields))


def new_record(fields: type[R]) -> R:
    """One such record. Kernels address it as `record.name`, and Python as `record["name"]`."""
    return new_records(fields, 1)[0]


def copy_records(records: np.ndarray) -> np.ndarray:
    """NumPy's own `copy` goes field by field, which takes many times as long."""
    return np.frombuffer(bytearray(records.view(np.uint8)), records.dtype)


@functools.cache
def _tuple_type(fields: type) -> Any:
    return collections.namedtuple(fields.__name__, fields.__annotations__)


def read_records(fields: type[R], records: np.ndarray) -> list[R]:
    """Copies of `records` that Python too can address as `record.name`, and quickly."""
    kind = _tuple_type(fields)  # type: ignore[arg-type]
    return list(map(tuple.__new__, itertools.repeat(kind), records.tolist()))
