"""Checks of parameters. Each raises a `ValueError` that names the parameter and what it may be."""

import math
import numbers
from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

T = TypeVar("T")


def whole(name: str, value: Any, low: int, high: int) -> int:
    """`value` as an int from `low` to `high`."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and value == int(value)):
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return int(value)


def real(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float from `low` to `high`."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and _is_finite(value) and low <= value <= high):
        span = "" if (low, high) == (-math.inf, math.inf) else f" from {low:g} to {high:g}"
        raise ValueError(f"{name} must be a finite number{span}, not {value!r}")
    return float(value)


def _is_finite(value: Any) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:  # JSON can hold whole numbers that no float can
        return False


def one_of(name: str, value: Any, choices: Collection[T]) -> T:
    """The member of `choices` that equals `value`."""
    for choice in choices:
        if np.ndim(value) == 0 and value == choice:
            return choice
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def instance(name: str, value: Any, kind: type[T]) -> T:
    """`value`, if it is a `kind`."""
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be of type {kind.__name__}, not {type(value).__name__}")
    return value


def numeric(name: str, value: ArrayLike, dtype: DTypeLike = None) -> NDArray[Any]:
    """`value` as a rectangular array of numbers."""
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{name} must be an array of numbers, with rows of equal length")
    return array if dtype is None else array.astype(dtype, copy=False)


def rows(name: str, value: ArrayLike, length: int, dtype: DTypeLike = None) -> NDArray[Any]:
    """`value` as a contiguous array of shape (..., length)."""
    array = numeric(name, value, dtype)
    if array.shape[-1:] != (length,):
        raise ValueError(f"{name} must have shape (..., {length}), not {array.shape}")
    # A read-only array is copied too, or Numba would compile each kernel a second time for it.
    return np.require(array, requirements=["C", "A", "W"])


def indices(name: str, value: ArrayLike, count: int) -> NDArray[np.int64]:
    """`value` as an array of whole numbers from 0 to count − 1."""
    array = numeric(name, value)
    if array.size and (
        array.dtype.kind == "c"
        or not (array.min() >= 0 and array.max() < count)
        or (array.dtype.kind == "f" and np.any(array % 1))
    ):
        raise ValueError(f"{name} must hold whole numbers from 0 to {count - 1}")
    return array.astype(np.int64, copy=False)
