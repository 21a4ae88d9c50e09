"""The steps of the search for close pairs that need vector registers, which Numba does not find by itself."""

from typing import Any

from llvmlite import ir
from numba import types

from hepcorr.jit.lanes import declared, in_every_lane, intrinsic

AT_ONCE = 32
_VECTOR = ir.VectorType(ir.FloatType(), AT_ONCE)


@intrinsic
def near(_: Any, table: Any, i: Any, j: Any) -> Any:
    """Bit k says whether the columns i and j + k of a float32 table are near. Nothing checks that they exist.

    Its rows are x, half, turns, sweep, slack, flag, wanted and sign. They are near if one has the flag, if the one's
    wanted is the other's sign, if |Δx| is at most their two halves, and if Δturns is no further from a whole number
    than |Δsweep| and their two slacks.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, args[0])
        length = builder.extract_value(array.shape, 1)

        def both(row: int) -> tuple[Any, Any]:
            start = builder.gep(array.data, [builder.mul(length, length.type(row))])
            many = builder.load(builder.bitcast(builder.gep(start, [args[2]]), _VECTOR.as_pointer()), align=4)
            return in_every_lane(builder, builder.load(builder.gep(start, [args[1]])), AT_ONCE), many

        def call(name: str, vector: Any) -> Any:
            function = declared(builder, ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.{name}.v{AT_ONCE}f32")
            return builder.call(function, [vector])

        x, turns, sweep = (builder.fsub(*both(row)) for row in (0, 2, 3))
        half, slack, flag = (builder.fadd(*both(row)) for row in (1, 4, 5))
        around = call("fabs", builder.fsub(turns, call("rint", turns))), builder.fadd(call("fabs", sweep), slack)
        found = builder.and_(builder.fcmp_ordered("<=", call("fabs", x), half), builder.fcmp_ordered("<=", *around))
        found = builder.and_(found, builder.fcmp_ordered(">", flag, _VECTOR([0.0] * AT_ONCE)))
        found = builder.and_(found, builder.fcmp_ordered("==", both(6)[0], both(7)[1]))
        return builder.zext(builder.bitcast(found, ir.IntType(AT_ONCE)), ir.IntType(64))

    return (types.int64(table, types.intp, types.intp), generate) if table == types.float32[:, ::1] else None


@intrinsic
def add_four(_: Any, sums: Any, one: Any, other: Any, values: Any, a: Any, b: Any, weight: Any) -> Any:
    """For k below 4, add weight values[a + k] values[b + k] to sums[one + k] and sums[other + k], all as flat."""
    vector = ir.VectorType(ir.DoubleType(), 4)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def addresses(place: int) -> list[Any]:
            data = context.make_array(signature.args[place])(context, builder, args[place]).data
            return [builder.bitcast(builder.gep(data, [at]), vector.as_pointer()) for at in args[place + 1 : place + 3]]

        product = builder.fmul(*(builder.load(address, align=8) for address in addresses(3)))
        product = builder.fmul(product, in_every_lane(builder, args[6], vector.count))
        for address in addresses(0):
            builder.store(builder.fadd(builder.load(address, align=8), product), address, align=8)
        return context.get_dummy_value()

    fits, places = sums == values == types.float64[:, :, ::1], (types.intp, types.intp)
    return (types.none(sums, *places, values, *places, types.float64), generate) if fits else None
