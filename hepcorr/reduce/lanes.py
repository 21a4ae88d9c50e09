"""A number for each of `LANES` events, held in vector registers inside a kernel.

The series arithmetic follows index tables, which are the same for all events. Numba does not vectorize
across them by itself; with this type one pass over a table serves `LANES` events. LLVM maps it to
whatever vector width the processor has.

Numba's cache watches only a kernel's own file: after a change here, touch the files of kernels.
"""

import itertools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as untyped_intrinsic
from numba.extending import models, overload, register_model

intrinsic: Callable[[Callable[..., Any]], Any] = untyped_intrinsic

LANES = 16
POWERS = 8
BLOCK = 3
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDICES = ir.VectorType(ir.IntType(32), LANES)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="hepcorr.Lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _is_table(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [builder.mul(row, row.type(LANES))]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """A row of an array whose last axis is the lanes, counting through all other axes. Not bounds-checked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature.args[0], *args), align=8, typ=_VECTOR)

    return (_LANES(array, types.intp), generate) if _is_table(array) else None


@intrinsic
def store(_: Any, array: Any, row: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature.args[0], *args[:2]), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _LANES), generate) if _is_table(array) else None


@intrinsic
def same(_: Any, number: Any) -> Any:
    """The number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _INDICES([0] * LANES))

    return _LANES(types.float64), generate


@intrinsic
def where_at_least(_: Any, count: Any, least: Any, lanes: Any) -> Any:
    """`lanes` where count >= least, else 0."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">=", args[0], args[1]), args[2], _VECTOR([0.0] * LANES))

    return _LANES(_LANES, _LANES, _LANES), generate


@intrinsic
def add_powers(_: Any, array: Any, first: Any, x: Any, scale: Any) -> Any:
    """Add scale x^k to array[first + k] for k below `POWERS`, in one go."""
    vector, indices = ir.VectorType(ir.DoubleType(), POWERS), ir.VectorType(ir.IntType(32), POWERS)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def where_bit(bit: int, number: Any) -> Any:
            both = builder.insert_element(vector([1.0] * POWERS), number, ir.IntType(32)(1))
            return builder.shuffle_vector(both, both, indices([int(k & bit == bit) for k in range(POWERS)]))

        square = builder.fmul(args[2], args[2])
        powers = builder.fmul(where_bit(1, args[2]), where_bit(2, square))
        powers = builder.fmul(powers, where_bit(4, builder.fmul(square, square)))
        scaled = builder.fmul(powers, where_bit(0, args[3]), flags=("contract",))
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer())
        added = builder.fadd(builder.load(address, align=8, typ=vector), scaled, flags=("contract",))
        builder.store(added, address, align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, types.float64, types.float64), generate) if _is_table(array) else None


@intrinsic
def dot_block(_: Any, a: Any, first_a: Any, b: Any, first_b: Any, length: Any, out: Any) -> Any:
    """out[i BLOCK + j] = Σ_t<length a[first_a + i, t] · b[first_b + j, t], for i and j below `BLOCK`.

    Each number that is loaded serves `BLOCK` products, and all sums stay in registers.
    """
    width = 4
    vector = ir.VectorType(ir.DoubleType(), width)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def rows(place: int) -> list[Any]:
            array = context.make_array(signature.args[place])(context, builder, args[place])
            stride, first = builder.mul(builder.extract_value(array.shape, 1), whole(LANES)), args[place + 1]
            starts = (builder.mul(builder.add(first, whole(k)), stride) for k in range(BLOCK))
            return [builder.bitcast(builder.gep(array.data, [start]), vector.as_pointer()) for start in starts]

        whole = args[4].type
        left, right = rows(0), rows(2)
        sums = [cgutils.alloca_once_value(builder, vector([0.0] * width)) for _ in range(BLOCK**2)]
        with cgutils.for_range(builder, builder.mul(args[4], whole(LANES // width))) as loop:
            xs, ys = ([builder.load(builder.gep(p, [loop.index]), align=8) for p in side] for side in (left, right))
            for added, (x, y) in zip(sums, itertools.product(xs, ys), strict=True):
                product = builder.fmul(x, y, flags=("contract",))
                builder.store(builder.fadd(builder.load(added), product, flags=("contract",)), added)
        data = context.make_array(signature.args[5])(context, builder, args[5]).data
        for k, added in enumerate(sums):
            builder.store(_reduce(builder, "fadd", builder.load(added)), builder.gep(data, [whole(k)]))
        return context.get_dummy_value()

    fits = all(map(_is_table, (a, b, out)))
    return (types.none(a, types.intp, b, types.intp, types.intp, out), generate) if fits else None


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to load array[index] into the cache. Harmless if there is no such element."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        address, flag = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # to read, to keep, data
        return context.get_dummy_value()

    return types.none(array, types.intp), generate


def _reduce(builder: Any, operation: str, vector: Any) -> Any:
    start = [ir.DoubleType()(-0.0)] if operation == "fadd" else []
    kind = ir.FunctionType(ir.DoubleType(), [*(value.type for value in start), vector.type])
    name = f"llvm.vector.reduce.{operation}.v{vector.type.count}f64"
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, [*start, vector], fastmath=("reassoc",) if start else ("nnan",))


@intrinsic
def largest(_: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _reduce(builder, "fmax", args[0])

    return types.float64(_LANES), generate


def _define(operations: tuple[Any, ...], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=("contract",))

        return _LANES(_LANES, _LANES), generate

    def implementation(a, b):  # type: ignore[no-untyped-def]  # Numba compares these parameters with the lambda's
        return (lambda a, b: apply(a, b)) if a == b == _LANES else None

    for operation in operations:
        overload(operation)(implementation)


_define((operator.add, operator.iadd), "fadd")
_define((operator.mul,), "fmul")
