"""Teaches Numba three SIMD types and their arithmetic: 8 floats, 8 complex numbers, 32 shorts.

They are LLVM vectors, which LLVM lowers to whatever the processor has. A scalar in an expression
stands for that value in every lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import (
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

LANES = 8
SHORT_LANES = 32
INDEX = ir.IntType(32)
_FUSE = ("contract",)


class Vector(types.Type):
    def __init__(self, element: Any, count: int) -> None:
        self.element, self.count = element, count
        super().__init__(name=f"Vector({element}, {count})")


class ComplexVector(types.Type):
    def __init__(self) -> None:
        super().__init__(name="ComplexVector")


floats = Vector(types.float32, LANES)
shorts = Vector(types.int16, SHORT_LANES)
complexes = ComplexVector()


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


@register_model(ComplexVector)
class _ComplexModel(models.StructModel):
    def __init__(self, manager: Any, vector: ComplexVector) -> None:
        super().__init__(manager, vector, [("real", floats), ("imag", floats)])


make_attribute_wrapper(ComplexVector, "real", "real")
make_attribute_wrapper(ComplexVector, "imag", "imag")


def shuffle(builder: Any, a: Any, b: Any, picks: Any) -> Any:
    """The lanes `picks` of `a` followed by `b`."""
    picks = list(picks)
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(INDEX, len(picks)), picks))


def spread(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    """`value` as a `vector`: a scalar is copied to every lane."""
    if isinstance(kind, Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    scalar = context.cast(builder, value, kind, vector.element)
    first = builder.insert_element(empty, scalar, INDEX(0))
    return shuffle(builder, first, empty, [0] * vector.count)


def parts(context: Any, builder: Any, value: Any, kind: Any) -> list[Any]:
    """The real vector of `value` and, if it is complex, the imaginary one."""
    if kind == complexes or isinstance(kind, types.Complex):
        part = floats if kind == complexes else kind.underlying_float
        halves = (builder.extract_value(value, i) for i in range(2))
        return [spread(context, builder, half, part, floats) for half in halves]
    return [spread(context, builder, value, kind, floats)]


def join(context: Any, builder: Any, halves: list[Any]) -> Any:
    """The inverse of `parts`."""
    if len(halves) == 1:
        return halves[0]
    value = ir.Constant(context.get_value_type(complexes), ir.Undefined)
    return builder.insert_value(builder.insert_value(value, halves[0], 0), halves[1], 1)


def common_type(*kinds: Any) -> Any:
    """The vector type of an expression over `kinds`, or None if it is not ours."""
    ours = [kind for kind in kinds if isinstance(kind, Vector | ComplexVector)]
    if not ours or not all(kind in ours or isinstance(kind, types.Number) for kind in kinds):
        return None
    is_complex = any(kind == complexes or isinstance(kind, types.Complex) for kind in kinds)
    return complexes if is_complex else ours[0]


def _arithmetic(name: str) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = list(zip(values, signature.args, strict=True))
        if signature.return_type == shorts:
            return getattr(builder, name)(*(spread(context, builder, *x, shorts) for x in operands))
        a, b = (parts(context, builder, *x) for x in operands)

        def each(x: Any, y: Any) -> Any:
            return getattr(builder, f"f{name}")(x, y, flags=_FUSE)

        if name == "mul" and len(a) == len(b) == 2:
            real = builder.fsub(each(a[0], b[0]), each(a[1], b[1]), flags=_FUSE)
            imag = builder.fadd(each(a[0], b[1]), each(a[1], b[0]), flags=_FUSE)
            return join(context, builder, [real, imag])
        if name == "mul" or (name == "div" and len(b) == 1):
            return join(context, builder, [each(x, y) for x in a for y in b])
        if name == "div" or len(a) != len(b):
            raise TypeError(f"lanes cannot {name} {signature.args}")
        return join(context, builder, [each(x, y) for x, y in zip(a, b, strict=True)])

    return lower


def _register(function: Any, name: str) -> None:
    type_callable(function)(lambda context: lambda a, b: common_type(a, b))
    lower = _arithmetic(name)
    for ours in (Vector, ComplexVector):
        lower_builtin(function, types.Number, ours)(lower)
        for other in (Vector, ComplexVector, types.Number):
            lower_builtin(function, ours, other)(lower)


for _name in ("add", "sub", "mul", "xor"):  # the last is for shorts alone
    _register(getattr(operator, _name), _name)
    _register(getattr(operator, f"i{_name}"), _name)
_register(operator.truediv, "div")
