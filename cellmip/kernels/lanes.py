"""Explicit SIMD for kernels: a value that holds 64 bytes of one array's type (16 int32 or 8 float64).

The rows of a QAP are so short that the compiler's own vectorised loops spend their time in scalar remainders. Arrays
are padded to whole lanes instead. LLVM splits a value into whatever registers the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import models, overload, register_model

from cellmip.kernels.jit import primitive

BYTES = 64


class Lanes(types.Type):
    """The numba type of such a value."""

    def __init__(self, element: Any) -> None:
        self.element = element
        self.count = 8 * BYTES // element.bitwidth
        super().__init__(name=f"Lanes({element})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.element).get_value_type(), kind.count))


def aligned(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Zeros that start on a cache line."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + BYTES, dtype=np.uint8)
    skip = -raw.ctypes.data % BYTES
    return raw[skip : skip + size].view(dtype).reshape(shape)


def padded(matrix: np.ndarray, dtype: Any) -> np.ndarray:
    """A copy whose last axis is filled with zeros to whole lanes."""
    count = BYTES // np.dtype(dtype).itemsize
    result = aligned((*matrix.shape[:-1], -(-matrix.shape[-1] // count) * count), dtype)
    result[..., : matrix.shape[-1]] = matrix
    return result


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    vector = context.get_value_type(Lanes(signature.args[0].dtype))
    return builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())


@primitive
def load(_: Any, array: Any, offset: Any) -> Any:
    """The lanes at a flat offset of a contiguous array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return Lanes(array.dtype)(array, types.intp), emit


@primitive
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write lanes at a flat offset."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.void(array, types.intp, Lanes(array.dtype)), emit


@primitive
def spread(_: Any, like: Any, scalar: Any) -> Any:
    """One number in every lane, with the type of the array `like`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        index = ir.IntType(32)
        first = builder.insert_element(vector(ir.Undefined), arguments[1], index(0))
        return builder.shuffle_vector(first, first, ir.VectorType(index, vector.count)(None))

    return Lanes(like.dtype)(like, like.dtype), emit


def _less(builder: Any, kind: Lanes, a: Any, b: Any) -> Any:
    return (builder.fcmp_ordered if isinstance(kind.element, types.Float) else builder.icmp_signed)("<", a, b)


@primitive
def where_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, ``then if a < b else otherwise``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(_less(builder, a, *arguments[:2]), *arguments[2:])

    return a(a, a, a, a), emit


def _folded(value: Lanes, combine: Callable[[Any, Any, Any], Any]) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        current = arguments[0]
        index = ir.IntType(32)
        half = value.count // 2
        while half:
            order = ir.VectorType(index, value.count)([k ^ half for k in range(value.count)])
            current = combine(builder, builder.shuffle_vector(current, current, order), current)
            half = half // 2
        return builder.extract_element(current, index(0))

    return value.element(value), emit


@primitive
def least(_: Any, value: Any) -> Any:
    """The smallest lane."""
    return _folded(value, lambda builder, a, b: builder.select(_less(builder, value, a, b), a, b))


@primitive
def total(_: Any, value: Any) -> Any:
    """The sum of floating-point lanes."""
    return _folded(value, lambda builder, a, b: builder.fadd(a, b))


def _define(symbol: Callable[..., Any], on_integers: str, on_floats: str) -> None:
    @primitive
    def apply(_: Any, a: Any, b: Any) -> Any:
        instruction = on_floats if isinstance(a.element, types.Float) else on_integers
        return a(a, a), lambda context, builder, signature, arguments: getattr(builder, instruction)(*arguments)

    overload(symbol)(lambda a, b: (lambda a, b: apply(a, b)) if isinstance(a, Lanes) and a == b else None)


_define(operator.add, "add", "fadd")
_define(operator.sub, "sub", "fsub")
_define(operator.mul, "mul", "fmul")
_define(operator.truediv, "sdiv", "fdiv")
