"""A number for each of `LANES` events, held in vector registers inside a kernel.

The series arithmetic follows index tables, which are the same for all events. Numba does not vectorize
across them by itself; with this type one pass over a table serves `LANES` events. LLVM maps it to
whatever vector width the processor has.

Nothing here checks bounds: each function says which elements it touches, and its caller must own them all.
"""

import itertools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic as untyped_intrinsic
from numba.extending import lower_builtin, models, register_model, type_callable

intrinsic: Callable[[Callable[..., Any]], Any] = untyped_intrinsic

LANES = 16  # events that are computed at once
POWERS = 8  # powers of one number that are added at once
BLOCK = 3  # rows and columns of a matrix product that are computed at once
SQUARE = 4  # rows and columns that are transposed at once
LINE = 8  # numbers in a line of the processor's cache
PREFETCHED = 48  # elements that are prefetched together, which is all the tracks of a small event
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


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


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any, width: int = LANES) -> Any:
    data = context.data_model_manager[kind].get(builder, array, "data")
    return builder.gep(builder.bitcast(data, ir.VectorType(ir.DoubleType(), width).as_pointer()), [row])


def _resized(builder: Any, vector: Any, size: int) -> Any:
    places = [k % vector.type.count for k in range(size)]
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), size)(places))


def in_every_lane(builder: Any, number: Any, size: int = LANES) -> Any:
    """The code for a vector that is that number throughout."""
    first = builder.insert_element(ir.VectorType(number.type, size)(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), size)([0] * size))


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """The lanes array.flat[row LANES : (row + 1) LANES]."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature.args[0], *args), align=8, typ=_VECTOR)

    return (_LANES(array, types.intp), generate) if _is_table(array) else None


@intrinsic
def store(_: Any, array: Any, row: Any, lanes: Any) -> Any:
    """Write the lanes to where `load` reads them."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature.args[0], *args[:2]), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _LANES), generate) if _is_table(array) else None


@intrinsic
def load_like(_: Any, like: Any, array: Any, row: Any) -> Any:
    """As `load`, from rows of only the first few lanes. LLVM drops the arithmetic of those that are never stored.

    Their number must be known when a kernel is compiled, so it is the length of a tuple, `like`.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature.args[1], args[1], args[2], len(like))
        return _resized(builder, builder.load(address, align=8), LANES)

    return (_LANES(like, array, types.intp), generate) if _is_table(array) else None


@intrinsic
def store_like(_: Any, like: Any, array: Any, row: Any, lanes: Any) -> Any:
    """Write the lanes to where `load_like` reads them."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature.args[1], args[1], args[2], len(like))
        builder.store(_resized(builder, args[3], len(like)), address, align=8)
        return context.get_dummy_value()

    return (types.none(like, array, types.intp, _LANES), generate) if _is_table(array) else None


@intrinsic
def same(_: Any, number: Any) -> Any:
    """The number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return in_every_lane(builder, args[0])

    return _LANES(types.float64), generate


@intrinsic
def where_at_least(_: Any, count: Any, least: Any, lanes: Any) -> Any:
    """`lanes` where count >= least, else 0."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">=", args[0], args[1]), args[2], _VECTOR([0.0] * LANES))

    return _LANES(_LANES, _LANES, _LANES), generate


@intrinsic
def where_set(_: Any, bits: Any, lanes: Any) -> Any:
    """`lanes` where their bit is set, else 0."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = in_every_lane(builder, args[0])
        own = bits.type([1 << lane for lane in range(LANES)])
        return builder.select(builder.icmp_unsigned("==", builder.and_(bits, own), own), args[1], _VECTOR(None))

    return _LANES(types.uint64, _LANES), generate


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.uint64(types.int64), generate


@intrinsic
def add_powers(_: Any, array: Any, first: Any, x: Any) -> Any:
    """Add x^k to array[first + k] for k below `POWERS`, in one go."""
    vector, indices = ir.VectorType(ir.DoubleType(), POWERS), ir.VectorType(ir.IntType(32), POWERS)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def where_bit(bit: int, number: Any) -> Any:
            both = builder.insert_element(vector([1.0] * POWERS), number, ir.IntType(32)(1))
            return builder.shuffle_vector(both, both, indices([int(k & bit == bit) for k in range(POWERS)]))

        square = builder.fmul(args[2], args[2])
        powers = builder.fmul(where_bit(1, args[2]), where_bit(2, square))
        powers = builder.fmul(powers, where_bit(4, builder.fmul(square, square)), flags=("contract",))
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer())
        added = builder.fadd(builder.load(address, align=8, typ=vector), powers, flags=("contract",))
        builder.store(added, address, align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, types.float64), generate) if _is_table(array) else None


@intrinsic
def turn_square(_: Any, a: Any, first_a: Any, step_a: Any, b: Any, first_b: Any, step_b: Any) -> Any:
    """b.flat[first_b + i step_b + j] = a.flat[first_a + j step_a + i], for i and j below `SQUARE`.

    This is how numbers that lie event by event get into lanes, and back.
    """
    vector, indices = ir.VectorType(ir.DoubleType(), SQUARE), ir.VectorType(ir.IntType(32), SQUARE)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def rows(place: int) -> list[Any]:
            data = context.make_array(signature.args[place])(context, builder, args[place]).data
            first, step = args[place + 1 : place + 3]
            starts = (builder.add(first, builder.mul(step, step.type(k))) for k in range(SQUARE))
            return [builder.bitcast(builder.gep(data, [start]), vector.as_pointer()) for start in starts]

        values = [builder.load(row, align=8) for row in rows(0)]
        for masks in ([0, 4, 2, 6], [1, 5, 3, 7]), ([0, 1, 4, 5], [2, 3, 6, 7]):
            pairs = values[:2], values[2:]
            values = [builder.shuffle_vector(*pair, indices(mask)) for mask in masks for pair in pairs]
        for value, row in zip(values, rows(3), strict=True):
            builder.store(value, row, align=8)
        return context.get_dummy_value()

    place = types.intp, types.intp
    return (types.none(a, *place, b, *place), generate) if _is_table(a) and _is_table(b) else None


@intrinsic
def dot_block(_: Any, a: Any, at_a: Any, b: Any, at_b: Any, weight: Any, first: Any, length: Any, out: Any) -> Any:
    """out[i BLOCK + j] = Σ weight a b over the lanes of `length` tiles, 1 or more, for i and j below `BLOCK`.

    These are weight[tile, lane] from the `first` tile on, and a[tile, window, k + i, lane] where `at_a` is (window, k),
    and the same for `b` with j. The last coefficient stands in for those past it. Each number that is loaded serves
    `BLOCK` products, and all sums stay in registers.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        width = 8 if "+avx512f" in str(context.codegen().magic_tuple()) else 4  # numbers in a register
        vector, integer = ir.VectorType(ir.DoubleType(), width), args[5].type

        def row_of(place: int, row: Any, step: Any) -> Callable[[Any, int], Any]:
            """What loads a part of that row of an argument, in some tile."""

            def loaded(tile: Any, part: int) -> Any:
                here = builder.add(row, builder.mul(tile, step))
                lanes = _address(context, builder, signature.args[place], args[place], here)
                return builder.load(builder.gep(builder.bitcast(lanes, vector.as_pointer()), [integer(part)]), align=8)

            return loaded

        def block_of(place: int) -> list[Callable[[Any, int], Any]]:
            shape = context.make_array(signature.args[place])(context, builder, args[place]).shape
            n_windows, n_terms = (builder.extract_value(shape, axis) for axis in (1, 2))
            window, corner = (builder.extract_value(args[place + 1], k) for k in (0, 1))
            terms = (builder.add(corner, integer(k)) for k in range(BLOCK))
            last = builder.sub(n_terms, integer(1))
            within = (builder.select(builder.icmp_signed("<", term, last), term, last) for term in terms)
            start, step = builder.mul(window, n_terms), builder.mul(n_windows, n_terms)
            return [row_of(place, builder.add(start, term), step) for term in within]

        left, right, weights = block_of(0), block_of(2), row_of(4, integer(0), integer(1))

        def add_tile(step: Any, sums: list[Any]) -> list[Any]:
            tile = builder.add(args[5], step)
            for part in range(LANES // width):
                xs = [builder.fmul(row(tile, part), weights(tile, part)) for row in left]
                pairs = itertools.product(xs, [row(tile, part) for row in right])
                products = (builder.fmul(*pair, flags=("contract",)) for pair in pairs)
                sums = [builder.fadd(*both, flags=("contract",)) for both in zip(sums, products, strict=True)]
            return sums

        sums = _repeat(builder, args[6], add_tile, [vector([0.0] * width)] * BLOCK**2)
        data = context.make_array(signature.args[7])(context, builder, args[7]).data
        for k, added in enumerate(sums):
            builder.store(_reduce(builder, "fadd", added), builder.gep(data, [integer(k)]))
        return context.get_dummy_value()

    fits, at = all(map(_is_table, (a, b, weight, out))), types.UniTuple(types.intp, 2)
    return (types.none(a, at, b, at, weight, types.intp, types.intp, out), generate) if fits else None


def _prefetching(array: Any, steps: list[int]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data, flag = context.make_array(signature.args[0])(context, builder, args[0]).data, ir.IntType(32)
        for step in steps:
            element = builder.gep(data, [builder.add(args[1], args[1].type(step))])
            address = builder.bitcast(element, ir.IntType(8).as_pointer())
            kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
            function = declared(builder, kind, "llvm.prefetch.p0")
            builder.call(function, [address, flag(0), flag(3), flag(1)])  # to read, to keep, data
        return context.get_dummy_value()

    return types.none(array, types.intp), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to load array.flat[index] into the cache. Harmless if there is no such element."""
    return _prefetching(array, [0])


@intrinsic
def prefetch_run(_: Any, array: Any, first: Any) -> Any:
    """The same for `PREFETCHED` elements, however they lie in the cache's lines."""
    in_line = LINE * 64 // getattr(array.dtype, "bitwidth", 8)
    return _prefetching(array, [*range(0, PREFETCHED, in_line), PREFETCHED - 1])


def declared(builder: Any, kind: Any, name: str) -> Any:
    """One of LLVM's own functions. A module may declare it only once."""
    return builder.module.globals[name] if name in builder.module.globals else ir.Function(builder.module, kind, name)


def _repeat(builder: Any, count: Any, body: Callable[[Any, list[Any]], list[Any]], start: list[Any]) -> list[Any]:
    """The code for: values = body(step, values), for each step below `count`, which is 1 or more."""
    before, loop, after = builder.block, builder.append_basic_block("loop"), builder.append_basic_block("after")
    builder.branch(loop)
    builder.position_at_end(loop)
    initial = [count.type(0), *start]
    step, *values = carried = [builder.phi(value.type) for value in initial]
    following = [builder.add(step, count.type(1)), *body(step, values)]
    for variable, first, later in zip(carried, initial, following, strict=True):
        variable.add_incoming(first, before)
        variable.add_incoming(later, loop)
    builder.cbranch(builder.icmp_signed("<", following[0], count), loop, after)
    builder.position_at_end(after)
    return following[1:]


def _reduce(builder: Any, operation: str, vector: Any) -> Any:
    start = [ir.DoubleType()(-0.0)] if operation == "fadd" else []
    kind = ir.FunctionType(ir.DoubleType(), [*(value.type for value in start), vector.type])
    name = f"llvm.vector.reduce.{operation}.v{vector.type.count}f64"
    function = declared(builder, kind, name)
    return builder.call(function, [*start, vector], fastmath=("reassoc",) if start else ("nnan",))


@intrinsic
def largest(_: Any, lanes: Any) -> Any:
    """The largest number in any lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _reduce(builder, "fmax", args[0])

    return types.float64(_LANES), generate


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _reduce(builder, "fadd", args[0])

    return types.float64(_LANES), generate


@intrinsic
def larger_size(_: Any, sizes: Any, lanes: Any) -> Any:
    """|lanes| where that is above `sizes`, else `sizes`. So a NaN in `lanes` is passed over."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        absolute = declared(builder, ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.fabs.v{LANES}f64")
        size = builder.call(absolute, [args[1]])
        return builder.select(builder.fcmp_ordered(">", size, args[0]), size, args[0])

    return _LANES(_LANES, _LANES), generate


@intrinsic
def nearest_whole(_: Any, lanes: Any) -> Any:
    """Each lane, rounded to a whole number."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.call(declared(builder, ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.rint.v{LANES}f64"), args)

    return _LANES(_LANES), generate


def _define(operation: Any, instruction: str) -> None:
    """Let a Python operator work lane by lane."""

    @type_callable(operation)  # type: ignore[untyped-decorator]
    def result(_: Any) -> Any:
        return lambda a, b: _LANES if a == b == _LANES else None

    @lower_builtin(operation, _Lanes, _Lanes)  # type: ignore[untyped-decorator]
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args, flags=("contract",))


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
