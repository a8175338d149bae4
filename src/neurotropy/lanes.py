"""Four numbers at once, as a type for kernels, where Numba's own vectoriser finds no loop to work on.

The compiler maps it to whatever vector instructions the processor has. Numba's cache does not see a change to this
file, so after one, delete the ``__pycache__`` of the kernels that import it.

`lesser` and `greater` take plain numbers too. They compile in no time, where each use of `min` or `max` with new types
costs Numba as much as a small kernel.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 4
Lanes = Any  # such a value exists only inside a kernel

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _instruction(define: Callable[..., Any]) -> Callable[..., Any]:
    """Make a function for kernels. Numba supplies the first argument of ``define``, and the caller the rest."""
    return intrinsic(define)


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


@_instruction
def load(_context: Any, array: Any, index: Any) -> Any:
    """Return the lanes from ``index`` on, which counts through a contiguous array of float64. It is not checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature.args[0], *arguments), align=8)

    return _lanes(array, types.intp), generate


@_instruction
def store(_context: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _pointer(context, builder, signature.args[0], *arguments[:2]), align=8)

    return types.void(array, types.intp, _lanes), generate


@_instruction
def spread(_context: Any, number: Any) -> Any:
    """Return one number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(LANES):
            vector = builder.insert_element(vector, arguments[0], ir.Constant(ir.IntType(32), lane))
        return vector

    return _lanes(types.float64), generate


@_instruction
def root(_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64"), arguments)

    return _lanes(_lanes), generate


def _choice(typing: Any, first: Any, second: Any, comparison: str) -> Any:
    kind = typing.unify_types(types.unliteral(first), types.unliteral(second))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        compare = builder.fcmp_ordered
        if kind in types.signed_domain:
            compare = builder.icmp_signed
        elif kind in types.unsigned_domain:
            compare = builder.icmp_unsigned
        return builder.select(compare(comparison, arguments[1], arguments[0]), arguments[1], arguments[0])

    return kind(kind, kind), generate


@_instruction
def lesser(context: Any, first: Any, second: Any) -> Any:
    """Return the lesser of two numbers, or in each lane. Where either is NaN, it is the first."""
    return _choice(context, first, second, "<")


@_instruction
def greater(context: Any, first: Any, second: Any) -> Any:
    return _choice(context, first, second, ">")


@_instruction
def where_above(_context: Any, left: Any, right: Any, chosen: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments[:2]), *arguments[2:])

    return _lanes(_lanes, _lanes, _lanes, _lanes), generate


@_instruction
def count_bits(_context: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@_instruction
def leading_zeros(_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctlz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.uint64), generate


@_instruction
def above(_context: Any, left: Any, right: Any) -> Any:
    """Return a whole number with bit k set where lane k of ``left`` is the greater."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *arguments), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(_lanes, _lanes), generate


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    @lower_builtin(operation, _lanes, _lanes)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=["contract"])

    @type_callable(operation)
    def typing(context: Any) -> Any:
        return lambda left, right: _lanes if left == right == _lanes else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
