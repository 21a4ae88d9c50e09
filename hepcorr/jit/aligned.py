"""Room for a kernel to work in. Lanes that straddle the cache's lines take twice as long to load and store."""

from typing import Any

from numba import types
from numba.core import cgutils

from hepcorr.jit.lanes import LINE, intrinsic


def _allocation(shape: Any, *, with_zeros: bool) -> Any:
    kind = types.Array(types.float64, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lengths, strides = cgutils.unpack_tuple(builder, args[0]), [cgutils.intp_t(8)]
        for length in reversed(lengths):
            strides.insert(0, builder.mul(strides[0], length))
        memory = context.nrt.meminfo_alloc_aligned(builder, strides[0], 8 * LINE)
        array, data = context.make_array(kind)(context, builder), context.nrt.meminfo_data(builder, memory)
        if with_zeros:
            cgutils.memset(builder, data, strides[0], 0)
        data = builder.bitcast(data, array.data.type)
        context.populate_array(array, data=data, shape=lengths, strides=strides[1:], itemsize=8, meminfo=memory)
        return array._getvalue()  # noqa: SLF001

    return kind(types.UniTuple(types.intp, len(shape))), generate


@intrinsic
def empty_lines(_: Any, shape: Any) -> Any:
    """An empty array of float64 that starts on a cache line."""
    return _allocation(shape, with_zeros=False)


@intrinsic
def zero_lines(_: Any, shape: Any) -> Any:
    """The same, with zeros."""
    return _allocation(shape, with_zeros=True)
