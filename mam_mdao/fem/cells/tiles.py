"""The product of two small matrices in the processor's registers, for Numba kernels.

BLAS copies its operands into panels first, which for the fronts of a slender part takes as long as the arithmetic.
The kernels here store their operands in panels already. Arrays are flat and of one precision, with no bounds checks.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def tile_product(rows: int, width: int, ahead: int = 0) -> Any:
    """A function `(c, at_c, a, at_a, row_step, depth_step, b, at_b, depth, scale)` that kernels can call.

    It sets C to `scale` (C − A B). C (rows, width) and B (depth, width) are contiguous from their places in `c` and
    `b`, and A (rows, depth) has the two steps. If A comes from main memory, the entries that lie this far `ahead` of
    it are prefetched, 16 in each step.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _, at_c, _, at_a, row_step, depth_step, _, at_b, depth, scale = args
        c, a, b = (context.make_array(signature.args[n])(context, builder, args[n]).data for n in (0, 2, 6))
        number = signature.args[0].dtype
        vector = ir.VectorType(context.get_value_type(number), width)
        index = context.get_value_type(types.intp)

        def row_of(data: Any, start: Any, row: Any) -> Any:
            return builder.bitcast(
                builder.gep(data, [builder.add(start, builder.mul(row, index(width)))]), vector.as_pointer()
            )

        def in_all_lanes(value: Any) -> Any:
            first = builder.insert_element(vector(ir.Undefined), value, index(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), width)(None))

        for_sums = 8192 if "+avx512f" in context.codegen().magic_tuple()[2] else 2048  # half of the registers' bits
        at_once = math.gcd(rows, for_sums // (width * number.bitwidth))
        with cgutils.for_range(builder, index(rows // at_once)) as block:
            some = [builder.add(builder.mul(block.index, index(at_once)), index(row)) for row in range(at_once)]
            sums = [cgutils.alloca_once_value(builder, builder.load(row_of(c, at_c, row), align=4)) for row in some]
            with cgutils.for_range(builder, depth) as step:
                right = builder.load(row_of(b, at_b, step.index), align=4)
                column = builder.gep(a, [builder.add(at_a, builder.mul(step.index, depth_step))])
                if ahead:
                    later = builder.add(at_a, builder.add(builder.mul(step.index, index(16)), index(ahead)))
                    _prefetch(builder, builder.gep(a, [later]))
                for row, total in zip(some, sums, strict=True):
                    left = in_all_lanes(builder.load(builder.gep(column, [builder.mul(row, row_step)])))
                    product = builder.fmul(left, right, flags=["contract"])
                    builder.store(builder.fsub(builder.load(total), product, flags=["contract"]), total)
            for row, total in zip(some, sums, strict=True):
                builder.store(builder.fmul(builder.load(total), in_all_lanes(scale)), row_of(c, at_c, row), align=4)

    @intrinsic
    def product(
        _: Any,
        c: Any,
        at_c: Any,
        a: Any,
        at_a: Any,
        row_step: Any,
        depth_step: Any,
        b: Any,
        at_b: Any,
        depth: Any,
        scale: Any,
    ) -> Any:
        integer = types.intp
        return types.none(c, integer, a, integer, integer, integer, b, integer, integer, c.dtype), generate

    return product


def _prefetch(builder: Any, pointer: Any) -> None:
    flag = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [builder.bitcast(pointer, cgutils.voidptr_t), flag(0), flag(3), flag(1)])


def aligned(count: int, dtype: type = np.float64) -> np.ndarray:
    """Zeros that start on a cache line."""
    padded: np.ndarray = np.zeros(count + 16, dtype)
    return padded[-padded.ctypes.data % 64 // padded.itemsize :][:count]
