"""SIMD instructions besides arithmetic: load, store, compare and shuffle.

Arrays are contiguous and an index counts elements from the first, whatever the shape. Indices
are checked only under NUMBA_BOUNDSCHECK=1.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

from .vector_types import (
    INDEX,
    LANES,
    SHORT_LANES,
    common_type,
    complexes,
    floats,
    join,
    parts,
    shorts,
    shuffle,
    spread,
)

Lanes = Any  # a vector exists only inside compiled code
_VECTOR_OF = {types.float32: floats, types.complex64: complexes, types.int16: shorts}
# The even and the odd lanes of two vectors, in the order that needs no move between halves.
_UNWEAVE = [0, 2, 8, 10, 4, 6, 12, 14, 1, 3, 9, 11, 5, 7, 13, 15]


class _Code:
    """The arguments of an intrinsic and the means to emit its instructions."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder = context, builder
        self.values, self.kinds, self.result = values, signature.args, signature.return_type

    def vector(self, argument: int, kind: Any = floats) -> Any:
        return spread(self.context, self.builder, self.values[argument], self.kinds[argument], kind)

    def parts(self, argument: int) -> list[Any]:
        return parts(self.context, self.builder, self.values[argument], self.kinds[argument])

    def join(self, halves: list[Any]) -> Any:
        return join(self.context, self.builder, halves)

    def integer(self, argument: int) -> Any:
        return self.context.cast(
            self.builder, self.values[argument], self.kinds[argument], types.intp
        )

    def pointer(self, argument: int, index: Any, count: int, target: Any) -> Any:
        """A pointer to `target`, which covers `count` elements of an array from `index` on."""
        kind = self.kinds[argument]
        if kind.layout != "C":
            raise TypeError("lanes need contiguous arrays")
        array = self.context.make_array(kind)(self.context, self.builder, self.values[argument])
        if config.BOUNDSCHECK:
            room = self.builder.sub(array.nitems, index.type(count))
            outside = self.builder.or_(
                self.builder.icmp_signed("<", index, index.type(0)),
                self.builder.icmp_signed(">", index, room),
            )
            with self.builder.if_then(outside, likely=False):
                self.context.call_conv.return_user_exc(self.builder, IndexError, ("lanes",))
        return self.builder.bitcast(self.builder.gep(array.data, [index]), target.as_pointer())

    def memory_type(self, vector: Any) -> Any:
        if vector == complexes:
            return ir.VectorType(ir.FloatType(), 2 * LANES)
        return self.context.get_value_type(vector)

    def from_memory(self, raw: Any) -> Any:
        """Complex numbers are interleaved in memory and split in a vector."""
        if self.result != complexes:
            return raw
        return self.join([shuffle(self.builder, raw, raw, range(i, 2 * LANES, 2)) for i in (0, 1)])

    def greater(self, a: Any, b: Any) -> Any:
        if isinstance(a.type.element, ir.IntType):
            return self.builder.icmp_signed(">", a, b)
        return self.builder.fcmp_ordered(">", a, b)

    def larger(self, a: Any, b: Any) -> Any:
        return self.builder.select(self.greater(a, b), a, b)

    def reduce(self, combine: Callable[..., Any]) -> Any:
        value = self.values[0]
        while (half := value.type.count // 2) > 0:
            low = shuffle(self.builder, value, value, range(half))
            value = combine(low, shuffle(self.builder, value, value, range(half, 2 * half)))
        return self.builder.extract_element(value, INDEX(0))


def _emit(result: Any, kinds: tuple[Any, ...], body: Callable[[_Code], Any]) -> Any:
    return result(*kinds), lambda *arguments: body(_Code(*arguments))


def _zip(count: int) -> list[int]:
    return [i // 2 + count * (i % 2) for i in range(2 * count)]


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The vector at `index` of a float32, complex64 or int16 array."""
    vector = _VECTOR_OF[array.dtype]

    def body(code: _Code) -> Any:
        count = SHORT_LANES if vector == shorts else LANES
        pointer = code.pointer(0, code.integer(1), count, code.memory_type(vector))
        return code.from_memory(code.builder.load(pointer, align=2))

    return _emit(vector, (array, index), body)


@intrinsic
def load_shuffled(_: Any, array: Any, index: Any) -> Any:
    """`load` for complex64, in half the steps. Its lanes are out of order, as sums don't mind."""

    def body(code: _Code) -> Any:
        pointer = code.pointer(0, code.integer(1), LANES, code.memory_type(complexes))
        raw = code.builder.load(pointer, align=2)
        halves = _UNWEAVE[:LANES], _UNWEAVE[LANES:]
        return code.join([shuffle(code.builder, raw, raw, half) for half in halves])

    return _emit(complexes, (array, index), body)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector at `index` of an array of its element type."""
    if _VECTOR_OF[array.dtype] != value:
        return None

    def body(code: _Code) -> None:
        raw = code.values[2]
        if value == complexes:
            real, imag = code.parts(2)
            raw = shuffle(code.builder, real, imag, _zip(LANES))
        count = SHORT_LANES if value == shorts else LANES
        code.builder.store(raw, code.pointer(0, code.integer(1), count, raw.type), align=2)

    return _emit(types.none, (array, index, value), body)


@intrinsic
def at(_: Any, array: Any, index: Any) -> Any:
    """One element. Faster than `array[index]`, which must allow for negative indices."""

    def body(code: _Code) -> Any:
        element = code.context.get_data_type(array.dtype)
        return code.builder.load(code.pointer(0, code.integer(1), 1, element))

    return _emit(array.dtype, (array, index), body)


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for an element to be brought into the cache, without waiting for it."""

    def body(code: _Code) -> None:
        pointer = code.pointer(0, code.integer(1), 1, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, INDEX, INDEX, INDEX])
        function = cgutils.get_or_insert_function(code.builder.module, kind, "llvm.prefetch.p0i8")
        code.builder.call(function, [pointer, INDEX(0), INDEX(2), INDEX(1)])  # read, keep, data

    return _emit(types.none, (array, index), body)


@intrinsic
def gather(_: Any, array: Any, table: Any, index: Any) -> Any:
    """The vector `array[table[index : index + 8]]`, of float32 or complex64."""
    vector = _VECTOR_OF[array.dtype]

    def body(code: _Code) -> Any:
        builder, first = code.builder, code.integer(2)
        element = ir.DoubleType() if vector == complexes else ir.FloatType()
        raw = ir.Constant(ir.VectorType(element, LANES), ir.Undefined)
        entries = code.pointer(1, first, LANES, code.context.get_data_type(table.dtype))
        for lane in range(LANES):
            place = builder.sext(builder.load(builder.gep(entries, [INDEX(lane)])), first.type)
            item = builder.load(code.pointer(0, place, 1, element), align=4)
            raw = builder.insert_element(raw, item, INDEX(lane))
        return code.from_memory(builder.bitcast(raw, code.memory_type(vector)))

    return _emit(vector, (array, table, index), body)


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """A real or complex scalar in every lane."""
    return _emit(common_type(floats, value), (value,), lambda code: code.join(code.parts(0)))


@intrinsic
def rect(_: Any, real: Any, imag: Any) -> Any:
    """The complex vector real + j·imag."""
    return _emit(complexes, (real, imag), lambda code: code.join([code.vector(0), code.vector(1)]))


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """The larger in each lane; `b` where either is NaN."""
    kind = common_type(a, b)
    return _emit(kind, (a, b), lambda code: code.larger(code.vector(0, kind), code.vector(1, kind)))


@intrinsic
def where_greater(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a > b, and `otherwise` in the rest."""

    def body(code: _Code) -> Any:
        if code.result == shorts:
            mask = code.greater(code.vector(0, shorts), code.vector(1, shorts))
            return code.builder.select(mask, code.vector(2, shorts), code.vector(3, shorts))
        mask = code.greater(code.vector(0), code.vector(1))
        pairs = zip(code.parts(2), code.parts(3), strict=True)
        return code.join([code.builder.select(mask, x, y) for x, y in pairs])

    kind = common_type(shorts if shorts in (a, b) else floats, then, otherwise)
    return _emit(kind, (a, b, then, otherwise), body)


@intrinsic
def shift_right(_: Any, a: Any, bits: Any) -> Any:
    """Shorts divided by 2^bits, rounded down."""
    return _emit(
        shorts, (a, bits), lambda code: code.builder.ashr(code.values[0], code.vector(1, shorts))
    )


@intrinsic
def greater_bits(_: Any, a: Any, b: Any) -> Any:
    """An integer whose bit i is set where a > b in lane i."""

    def body(code: _Code) -> Any:
        mask = code.greater(code.vector(0, a), code.vector(1, a))
        return code.builder.zext(code.builder.bitcast(mask, ir.IntType(a.count)), ir.IntType(64))

    return _emit(types.int64, (a, b), body)


@intrinsic
def total(_: Any, a: Any) -> Any:
    """The sum of the lanes of a real vector."""
    return _emit(a.element, (a,), lambda code: code.reduce(code.builder.fadd))


@intrinsic
def largest(_: Any, a: Any) -> Any:
    """The largest lane."""
    return _emit(a.element, (a,), lambda code: code.reduce(code.larger))


@intrinsic
def first_lane(_: Any, a: Any) -> Any:
    return _emit(
        a.element, (a,), lambda code: code.builder.extract_element(code.values[0], INDEX(0))
    )


@intrinsic
def power(_: Any, a: Any) -> Any:
    """|a|². Written as a sum, LLVM would use horizontal additions, which are slow."""

    def body(code: _Code) -> Any:
        real, imag = code.parts(0)
        kind, name = ir.FunctionType(real.type, [real.type] * 3), f"llvm.fmuladd.v{LANES}f32"
        multiply_add = cgutils.get_or_insert_function(code.builder.module, kind, name)
        return code.builder.call(multiply_add, [real, real, code.builder.fmul(imag, imag)])

    return _emit(floats, (a,), body) if a == complexes else None


def _llvm_function(name: str) -> Any:
    def apply(_: Any, a: Any) -> Any:
        def body(code: _Code) -> Any:
            kind = code.values[0].type
            function = cgutils.get_or_insert_function(
                code.builder.module, ir.FunctionType(kind, [kind]), f"llvm.{name}.v{LANES}f32"
            )
            return code.builder.call(function, [code.values[0]])

        return _emit(floats, (a,), body)

    return intrinsic(apply)


sqrt = _llvm_function("sqrt")
rint = _llvm_function("rint")


def rearrangement(picks: Callable[[int], list[int]]) -> Any:
    """An intrinsic (a, b) -> (c, d), where c then d are the lanes `picks(count)` of a then b."""

    def rearrange(_: Any, a: Any, b: Any) -> Any:
        def body(code: _Code) -> Any:
            order = picks(a.count)
            halves = (order[: a.count], order[a.count :])
            pair = [shuffle(code.builder, code.values[0], code.values[1], half) for half in halves]
            return code.context.make_tuple(code.builder, code.result, pair)

        return _emit(types.UniTuple(a, 2), (a, b), body)

    return intrinsic(rearrange)


interleave = rearrangement(_zip)  # a0 b0 a1 b1 ...
deinterleave = rearrangement(lambda count: [*range(0, 2 * count, 2), *range(1, 2 * count, 2)])
# The two steps of a transposition, as processors have them: within halves, and of whole halves.
weave = rearrangement(lambda _: [0, 8, 1, 9, 4, 12, 5, 13, 2, 10, 3, 11, 6, 14, 7, 15])
swap_halves = rearrangement(lambda _: [0, 1, 2, 3, 8, 9, 10, 11, 4, 5, 6, 7, 12, 13, 14, 15])
