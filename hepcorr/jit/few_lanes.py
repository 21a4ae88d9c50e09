"""For kernels that may need only the first few lanes. LLVM drops the arithmetic of those that are never stored.

Their number must be known when a kernel is compiled, so it is the length of a tuple, `like`. Nothing checks bounds.
"""

from typing import Any

from llvmlite import ir
from numba import types

from hepcorr.jit.lanes import _LANES, _VECTOR, LANES, _is_table, intrinsic


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[1])(context, builder, args[1]).data
    vector = ir.VectorType(ir.DoubleType(), len(signature.args[0]))
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [args[2]])


def _resized(builder: Any, vector: Any, size: int) -> Any:
    places = [k % vector.type.count for k in range(size)]
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), size)(places))


@intrinsic
def load_like(_: Any, like: Any, array: Any, row: Any) -> Any:
    """As `load`, from rows of so many lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _resized(builder, builder.load(_address(context, builder, signature, args), align=8), LANES)

    return (_LANES(like, array, types.intp), generate) if _is_table(array) else None


@intrinsic
def store_like(_: Any, like: Any, array: Any, row: Any, lanes: Any) -> Any:
    """Write the lanes to where `load_like` reads them."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        builder.store(_resized(builder, args[3], len(like)), address, align=8)
        return context.get_dummy_value()

    return (types.none(like, array, types.intp, _LANES), generate) if _is_table(array) else None


@intrinsic
def where_set(_: Any, bits: Any, lanes: Any) -> Any:
    """`lanes` where their bit is set, else 0."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), LANES)
        spread = builder.insert_element(words(ir.Undefined), args[0], ir.IntType(32)(0))
        spread = builder.shuffle_vector(spread, spread, ir.VectorType(ir.IntType(32), LANES)([0] * LANES))
        own = words([1 << lane for lane in range(LANES)])
        return builder.select(
            builder.icmp_unsigned("==", builder.and_(spread, own), own), args[1], _VECTOR([0.0] * LANES)
        )

    return _LANES(types.uint64, _LANES), generate
