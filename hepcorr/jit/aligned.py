"""Room for a kernel to work in. Lanes that straddle the cache's lines take twice as long to load and store."""

from typing import Any

from numba import types
from numba.core import cgutils

from hepcorr.jit.lanes import LINE, intrinsic


def _allocation(shape: Any, dtype: Any, *, with_zeros: bool) -> Any:
    kind = types.Array(getattr(dtype, "instance_type", types.float64), len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lengths, strides = cgutils.unpack_tuple(builder, args[0]), [cgutils.intp_t(kind.dtype.bitwidth // 8)]
        for length in reversed(lengths):
            strides.insert(0, builder.mul(strides[0], length))
        memory = context.nrt.meminfo_alloc_aligned(builder, strides[0], 8 * LINE)
        array, data = context.make_array(kind)(context, builder), context.nrt.meminfo_data(builder, memory)
        if with_zeros:
            cgutils.memset(builder, data, strides[0], 0)
        data = builder.bitcast(data, array.data.type)
        context.populate_array(
            array, data=data, shape=lengths, strides=strides[1:], itemsize=strides[-1], meminfo=memory
        )
        return array._getvalue()  # noqa: SLF001

    return kind(types.UniTuple(types.intp, len(shape)), dtype or types.none), generate


@intrinsic
def empty_lines(_: Any, shape: Any, dtype: Any = None) -> Any:
    """As `np.empty`, but it starts on a cache line, and takes no time to compile. The shape is a tuple."""
    return _allocation(shape, dtype, with_zeros=False)


@intrinsic
def zero_lines(_: Any, shape: Any, dtype: Any = None) -> Any:
    """The same, with zeros."""
    return _allocation(shape, dtype, with_zeros=True)
