"""Named arrays and numbers that kernels pass on as one pointer.

Numba passes a `NamedTuple` by value, seven words for each array in it. With dozens of arrays, that
makes every call slow, and compilation take minutes. A `Bundle` writes the addresses and shapes of
its fields to a table once, and kernels read that table.
"""

import dataclasses
import functools
import operator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, models, register_model, unbox

_WORD = ir.IntType(64)


class _BundleType(types.Type):
    def __init__(self, name: str, fields: tuple[tuple[str, Any, int], ...]) -> None:
        self.fields = fields  # each one's name, type, and first word in the table
        super().__init__(name)

    @property
    def key(self) -> Any:
        return self.name, self.fields

    def __hash__(self) -> int:
        return hash(self.name)

    def field(self, name: str) -> tuple[Any, int]:
        return next(((kind, word) for each, kind, word in self.fields if each == name), (None, 0))


class Bundle:
    """The base of a frozen dataclass of ints, contiguous arrays, records and other bundles."""

    def __post_init__(self) -> None:
        words: list[int] = []
        fields = []
        for name, value in vars(self).items():
            fields.append((name, _kind_of(value), len(words)))
            words += _words_of(value)
        table, kind = np.array(words, np.int64), _bundle_type(type(self).__name__, tuple(fields))
        vars(self).update(_table=table, _address=_address(table), _numba_type_=kind)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has its arrays at other addresses, so it makes its own table."""
        return type(self), tuple(getattr(self, f.name) for f in dataclasses.fields(self))  # type: ignore[arg-type]


def _address(array: Any) -> int:
    return array.__array_interface__["data"][0]


def _words_of(value: Any) -> list[int]:
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous
        return [_address(value), *value.shape]
    if isinstance(value, np.void):  # a record, which is a view of the one-element array at its base
        return [_address(value.base)]
    return [vars(value)["_address"] if isinstance(value, Bundle) else operator.index(value)]


def _kind_of(value: Any) -> Any:
    """A field's type, in a form that is quick to look up: Numba's own are slow to make and hash."""
    if isinstance(value, np.ndarray | np.void):
        return value.dtype, value.ndim
    return vars(value)["_numba_type_"] if isinstance(value, Bundle) else types.int64


@functools.cache
def _bundle_type(name: str, fields: tuple[tuple[str, Any, int], ...]) -> _BundleType:
    def numba_type(kind: Any) -> Any:
        if not isinstance(kind, tuple):
            return kind
        element, axes = numba.from_dtype(kind[0]), kind[1]
        return types.Array(element, axes, "C") if axes else element

    return _BundleType(name, tuple((field, numba_type(kind), word) for field, kind, word in fields))


@register_model(_BundleType)
class _BundleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _BundleType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(_BundleType)
def _unbox(kind: _BundleType, bundle: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(bundle, "_address")
    table = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(table)


@infer_getattr
class _BundleAttributes(AttributeTemplate):
    key = _BundleType

    def generic_resolve(self, kind: _BundleType, name: str) -> Any:
        return kind.field(name)[0]


@lower_getattr_generic(_BundleType)
def _read_field(context: Any, builder: Any, bundle: _BundleType, table: Any, name: str) -> Any:
    kind, first = bundle.field(name)

    def word(index: int, as_type: Any = _WORD) -> Any:
        place = builder.bitcast(builder.gep(table, [_WORD(first + index)]), as_type.as_pointer())
        value = builder.load(place)
        value.set_metadata("invariant.load", builder.module.add_metadata([]))  # may leave loops
        return value

    if not isinstance(kind, types.Array):
        return word(0, context.get_value_type(kind))
    array, item = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
    shape, strides = (
        [word(1 + axis) for axis in range(kind.ndim)],
        [_WORD(context.get_abi_sizeof(item))],
    )
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    data = word(0, item.as_pointer())
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()
