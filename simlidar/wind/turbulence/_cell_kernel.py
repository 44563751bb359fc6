"""Trilinear interpolation within one cell, in vector instructions, which numba does not find by itself."""

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

AVAILABLE = not numba.config.DISABLE_JIT
"""False where kernels run as plain Python, which cannot call `within_cell`."""


@intrinsic
def within_cell(typing: Any, flat: Any, corner: Any, strides: Any, weights: Any) -> Any:
    """(u, v, w) in the cell whose first node is ``flat[corner]``, given the x and y `strides` and three `weights`.

    Two nodes along z lie side by side, so one load of eight numbers takes both. It reads two numbers past them.
    """
    triple = types.UniTuple(types.float32, 3)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, start, steps, shares = arguments
        data = context.make_array(signature.args[0])(context, builder, array).data
        lanes, index = ir.VectorType(ir.FloatType(), 8), ir.IntType(32)

        def shuffled(vector: Any, order: list[int]) -> Any:
            return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(index, 8), order))

        def between(first: Any, second: Any, axis: int) -> Any:
            share = builder.insert_element(ir.Constant(lanes, None), builder.extract_value(shares, axis), index(0))
            rise = builder.fmul(shuffled(share, [0] * 8), builder.fsub(second, first), flags=["contract"])
            return builder.fadd(first, rise, flags=["contract"])

        def blend(at: Any, axis: int) -> Any:
            if axis == 2:
                return builder.load(builder.bitcast(builder.gep(data, [at]), lanes.as_pointer()), align=4)
            beyond = builder.add(at, builder.extract_value(steps, axis))
            return between(blend(at, axis + 1), blend(beyond, axis + 1), axis)

        both = blend(start, 0)
        wind = between(both, shuffled(both, [3, 4, 5, 6, 4, 5, 6, 7]), 2)
        return context.make_tuple(builder, triple, [builder.extract_element(wind, index(part)) for part in range(3)])

    return triple(flat, types.int64, types.UniTuple(types.int64, 2), triple), generate
