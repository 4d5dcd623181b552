"""Eight-lane vectors for Numba kernels.

LLVM does not vectorize a stencil of fifty loads and stores by itself, so the kernels are explicit. These are plain
LLVM vectors, which it maps to whatever the processor has. Arrays are flat and contiguous, and have no bounds checks.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), LANES))


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), context.get_value_type(Vector(array_type.dtype)).as_pointer())


def _lanes(indices: list[int]) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(32), LANES), indices)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array.flat[index : index + 8]."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, array, *args), align=4)

    return Vector(array.dtype)(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """array.flat[index : index + 8] = vector."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _pointer(context, builder, array, *args[:2]), align=4)

    return types.none(array, types.intp, Vector(array.dtype)), generate


@intrinsic
def splat(_: Any, like: Any, value: Any) -> Any:
    """`value` in every lane, in the precision of the array `like`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        empty = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
        scalar = context.cast(builder, args[1], value, like.dtype)
        first = builder.insert_element(empty, scalar, ir.Constant(ir.IntType(32), 0))
        return builder.shuffle_vector(first, empty, _lanes([0] * LANES))

    return Vector(like.dtype)(like, value), generate


@intrinsic
def convert(_: Any, like: Any, vector: Any) -> Any:
    """`vector` in the precision of the array `like`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if like.dtype == vector.dtype:
            return args[1]
        resize = builder.fpext if like.dtype.bitwidth > vector.dtype.bitwidth else builder.fptrunc
        return resize(args[1], context.get_value_type(signature.return_type))

    return Vector(like.dtype)(like, vector), generate


@intrinsic
def absolute(_: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        negated = builder.fneg(args[0])
        return builder.select(builder.fcmp_ordered(">", args[0], negated), args[0], negated)

    return vector(vector), generate


@intrinsic
def reciprocal(_: Any, vector: Any) -> Any:
    """1 / `vector` where that is positive, and else zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zero, one = (ir.Constant(args[0].type, [value] * LANES) for value in (0.0, 1.0))
        return builder.select(builder.fcmp_ordered(">", args[0], zero), builder.fdiv(one, args[0]), zero)

    return vector(vector), generate


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return left(left, left), lambda context, builder, signature, args: emit(builder, *args)

    return apply


def _shuffle(indices: list[int]) -> Any:
    return _binary(lambda builder, left, right: builder.shuffle_vector(left, right, _lanes(indices)))


# Each picks from the sixteen lanes of two vectors laid end to end.
evens = _shuffle(list(range(0, 2 * LANES, 2)))
odds = _shuffle(list(range(1, 2 * LANES, 2)))
shifted = _shuffle(list(range(LANES - 1, 2 * LANES - 1)))  # the first's last lane, then the second's first seven
interleaved = _shuffle([lane // 2 + lane % 2 * LANES for lane in range(LANES)])  # the two lower halves, alternating


_FUSING = ["contract", "nsz"]


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    kind = vectors[0].type
    name = f"llvm.{name}.v{LANES}{kind.element.intrinsic_name}"
    function = get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * len(vectors)), name)
    return builder.call(function, vectors)


def _subtract(builder: Any, left: Any, right: Any) -> Any:
    """As left + −1 · right. The kernels mostly add and subtract, which would leave the multiplying units idle."""
    minus_one = _call(builder, "arithmetic.fence", ir.Constant(left.type, [-1.0] * LANES))
    return _call(builder, "fmuladd", minus_one, right, left)


def _define(symbol: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    type_callable(symbol)(lambda _: lambda left, right: left if isinstance(left, Vector) and left == right else None)
    lower_builtin(symbol, Vector, Vector)(lambda context, builder, signature, args: emit(builder, *args))


_define(operator.add, lambda builder, left, right: builder.fadd(left, right, flags=_FUSING))
_define(operator.mul, lambda builder, left, right: builder.fmul(left, right, flags=_FUSING))
_define(operator.sub, _subtract)
