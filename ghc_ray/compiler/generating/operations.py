"""The code for each operation of the graph."""

from collections.abc import Callable

import numpy as np

from ghc_ray.compiler.generating.code import Value, bits_for
from ghc_ray.compiler.tracing.graph import WHERE, Node
from ghc_ray.compiler.tracing.spans import COMPARISONS, NAN, Span

_NEED_NO_WIDTH = COMPARISONS | {WHERE, np.minimum, np.maximum}


def computed(node: Node, operands: list[Value]) -> Value:
    """Write the code of one node's operation on these operands."""
    if not node.span.is_integer and node.operation is not WHERE:
        operands = [operand.real() for operand in operands]
    if node.span.odd & NAN and node.operation in (np.minimum, np.maximum):  # NaN wins
        return operands[0].code.call(f"llvm.{node.operation.__name__}", *operands)
    if node.operation in _NEED_NO_WIDTH:
        operands = [narrowed(value, each.span) for value, each in zip(operands, node.arguments, strict=True)]
    return held_as(node.span, _RULES[node.operation](*operands))


def held_as(span: Span, value: Value) -> Value:
    """Convert a value to an integer or a float, as its span says."""
    return (value.integer() if value.is_real else value) if span.is_integer else value.real()


def narrowed(value: Value, span: Span) -> Value:
    """Convert an integer to the smallest width that holds its span."""
    return value if value.is_real else value.integer(bits_for(span.low, span.high))


def lesser(a: Value, b: Value) -> Value:
    """Write the minimum of two values, without a branch."""
    return (a < b).pick(a, b)


def greater(a: Value, b: Value) -> Value:
    """Write the maximum of two values, without a branch."""
    return (a > b).pick(a, b)


def _floor_divide(a: Value, b: Value) -> Value:
    quotient = Value(a.code, a.code.builder.sdiv(a.integer().ir, b.integer().ir))
    rest = a - quotient * b
    return quotient - (rest.truth() & (rest < 0).compare("!=", b < 0))


def _real(intrinsic: str) -> Callable[..., Value]:
    return lambda *operands: operands[0].code.call(intrinsic, *(operand.real() for operand in operands))


_RULES: dict[object, Callable[..., Value]] = {
    WHERE: Value.pick,
    np.add: Value.__add__,
    np.subtract: Value.__sub__,
    np.multiply: Value.__mul__,
    np.square: lambda a: a * a,
    np.divide: lambda a, b: Value(a.code, a.code.builder.fdiv(a.real().ir, b.real().ir)),
    np.floor_divide: _floor_divide,
    np.remainder: lambda a, b: a - _floor_divide(a, b) * b,
    np.absolute: lambda a: a.code.call("llvm.fabs", a) if a.is_real else greater(a, a * -1),
    np.minimum: lesser,
    np.maximum: greater,
    np.less: lambda a, b: a < b,
    np.less_equal: lambda a, b: a.compare("<=", b),
    np.equal: lambda a, b: a.compare("==", b),
    np.not_equal: lambda a, b: a.compare("!=", b),
    np.power: _real("llvm.pow"),
    **{
        each: _real(f"llvm.{each.__name__}") for each in (np.sqrt, np.exp, np.log, np.floor, np.ceil, np.rint, np.trunc)
    },
}
