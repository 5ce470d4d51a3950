"""The rule for each operation that NumPy applies element by element."""

import contextlib
import functools
import math
from collections.abc import Callable

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.evaluating.flow import current
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing import spans
from ghc_ray.compiler.tracing.graph import LOOKUP, Node, Operand, apply, common_shape, constant, lookup, where
from ghc_ray.compiler.tracing.reductions import finite_part, inexact, is_finite, is_nan
from ghc_ray.compiler.tracing.tape import TAPE, Reduction

TABULATED = 10_000  # values of an operand, up to which any function of it becomes a table


def compare(operation: np.ufunc, first: Operand, second: Operand) -> Node:
    """Compare two operands, and note a close call where rounding could decide the answer."""
    a, b = constant(first), constant(second)
    margin = a.span.margin + b.span.margin
    if margin and not (_has_sure_sign(a) and b.span.is_zero) and not (_has_sure_sign(b) and a.span.is_zero):
        close_call(apply(np.subtract, a, b), margin)
    return apply(operation, a, b)


def close_call(distance: Node, margin: float) -> None:
    TAPE.get().close_calls.append(apply(np.less_equal, apply(np.absolute, distance), margin))


def truth(a: Node) -> Node:
    """Return the flag that is true where a node is not zero."""
    return a if a.span.is_flag else compare(np.not_equal, a, 0)


def negation(a: Node) -> Node:
    """Return the flag that is true where a node is zero."""
    return apply(np.subtract, 1, truth(a))


def rounded(operation: np.ufunc, a: Node) -> Node:
    """Round a node, and note a close call where its error could decide the result."""
    if a.span.is_whole:
        return a
    if a.span.margin:
        step = apply(np.add, a, 0.5) if operation is np.rint else a
        close_call(apply(np.subtract, step, apply(np.rint, step)), a.span.margin)
    return apply(operation, a)


def as_integer(a: Node) -> Node:
    """Cut a node off towards zero. Where it is not finite, Python is asked."""
    require_finite(a)
    return rounded(np.trunc, finite_part(a))


def require_finite(a: Node) -> None:
    if a.span.odd:
        TAPE.get().faults.append(negation(is_finite(a)))


def clipped(a: Node, low: Operand | None, high: Operand | None) -> Node:
    """Limit a node to these ends, either of which may be None."""
    a = a if low is None else apply(np.maximum, a, low)
    return a if high is None else apply(np.minimum, a, high)


def _has_sure_sign(a: Node) -> bool:
    """Tell whether rounding cannot change a node's sign.

    A sum of exact terms that are never negative is zero only if they all are.
    """
    source = (a.arguments[0] if a.operation is np.multiply else a).source
    return isinstance(source, Reduction) and a.span.low >= 0 and not any(term.span.error for term in source.terms[-1:])


def _divisor(a: Node, b: Node) -> Node:
    """Check the operands of // or %, and return a divisor that is never zero."""
    if not (a.span.is_integer and b.span.is_integer):
        raise Obstacle("it takes // or % of fractions")
    if b.span.low <= 0 <= b.span.high:
        TAPE.get().faults.append(negation(b))
        return where(b, b, 1)
    return b


def _quotient(a: Node, b: Node) -> Node:
    quotient, size = apply(np.floor_divide, a, _divisor(a, b)), a.span.size
    widest = spans.Span(-size * (min(a.span.low, b.span.low) < 0), size)
    return quotient.but(span=quotient.span._replace(odd=0) if size < spans.EXACT else widest)


def _remainder(a: Node, b: Node) -> Node:
    operands, span = (a, _divisor(a, b)), spans.Span(min(0, b.span.low + 1), max(0, b.span.high - 1))
    return (
        apply(np.remainder, *operands)
        if a.is_constant and b.is_constant
        else Node(np.remainder, operands, common_shape(operands), span)
    )


def _ratio(a: Node, b: Node) -> Node:
    if b.span.is_whole and b.span.low < 0 <= b.span.high:  # a whole number keeps no sign on zero, and infinity would
        TAPE.get().faults.append(negation(b))
    return apply(np.divide, a, b)


def _power(a: Node, b: Node) -> Node:
    if a.is_constant and b.is_constant:
        return apply(np.power, a, b)
    exponent = b.span.low if b.span.low == b.span.high and not b.span.odd else math.nan
    a = a.but(shape=np.broadcast_shapes(a.shape, b.shape)) if b.shape else a
    if exponent in (1, 2, 3, 4):
        half = a if exponent == 1 else apply(np.square, _power(a, constant(exponent // 2)))
        power = apply(np.multiply, half, a) if exponent == 3 else half
        return inexact(power) if exponent > 2 and not power.span.is_whole else power
    if exponent == 0.5 or (a.span.is_whole and b.span.is_whole and b.span.low >= 0):
        return apply(np.sqrt, a) if exponent == 0.5 else tabulated(np.power, a, b)
    if a.span.low < 0 and math.isnan(exponent):
        raise Obstacle("it raises what may be negative to a power that varies")
    return apply(np.power, a, b)


def _bitwise(operation: np.ufunc, on_flags: np.ufunc, a: Node, b: Node) -> Node:
    return apply(on_flags, a, b) if a.span.is_flag and b.span.is_flag else tabulated(operation, a, b)


def _logical(on_flags: np.ufunc, a: Node, b: Node) -> Node:
    return apply(on_flags, truth(a), truth(b))


def _sign(a: Node) -> Node:
    sign = apply(np.subtract, compare(np.less, 0, a), apply(np.less, a, 0))
    return where(is_nan(a), math.nan, sign) if a.span.odd & spans.NAN else sign


def tabulated(operation: Callable[..., Array], *operands: Node) -> Node:
    """Apply any function of one operand that has few values, as a table that NumPy fills in."""
    varying = [node for node in operands if not node.is_constant or node.array.size > 1]
    node, name = varying[0], getattr(operation, "__name__", "this function")
    if len(varying) == 1 and node.operation is LOOKUP and node.array.size <= TABULATED:
        values, index = node.array, node.arguments[0]
    elif len(varying) == 1 and node.span.is_integer and node.span.high - node.span.low <= TABULATED:
        values, index = np.arange(int(node.span.low), int(node.span.high) + 1), apply(np.subtract, node, node.span.low)
    else:
        raise Obstacle(f"there is no rule for {name}")
    arguments = [values if each is node else each.array for each in operands]
    memo, key = current().knowledge.memo, (operation, *((each.dtype, each.shape, each.tobytes()) for each in arguments))
    if key not in memo:  # a long loop asks for the same table again and again
        memo[key] = _table_of(operation, arguments, name)
    return lookup(memo[key], index)


def _table_of(operation: Callable[..., Array], arguments: list[Array], name: str) -> Node:
    """Return the table of an operation's results.

    The operand's type is not known here, so the table must be the same for whole numbers and for floats.
    """
    tables = []
    for kind in (np.int64, np.float64):
        with contextlib.suppress(TypeError):
            tables.append(np.ravel(operation(*(each.astype(np.result_type(each, kind)) for each in arguments))))
    if not np.allclose(tables[0], tables[-1], 1e-12, 0, equal_nan=True):
        raise Obstacle("a power may overflow 64 bits" if operation is np.power else f"there is no rule for {name}")
    return constant(tables[0])


_AS_THEY_ARE = (np.add, np.subtract, np.multiply, np.minimum, np.maximum, np.absolute, np.square)

RULES: dict[object, Callable[..., Node]] = {
    **{operation: functools.partial(apply, operation) for operation in (*_AS_THEY_ARE, np.sqrt, np.exp, np.log)},
    **{operation: functools.partial(compare, operation) for operation in spans.COMPARISONS},
    **{operation: functools.partial(rounded, operation) for operation in spans.ROUNDINGS},
    np.greater: lambda a, b: compare(np.less, b, a),
    np.greater_equal: lambda a, b: compare(np.less_equal, b, a),
    np.positive: lambda a: a,
    np.negative: lambda a: apply(np.multiply, a, -1),
    np.fabs: lambda a: apply(np.absolute, a),
    np.divide: _ratio,
    np.floor_divide: _quotient,
    np.left_shift: lambda a, b: apply(np.multiply, a, _power(constant(2), b)),
    np.remainder: _remainder,
    np.power: _power,
    np.hypot: lambda a, b: inexact(apply(np.sqrt, apply(np.add, apply(np.square, a), apply(np.square, b)))),
    np.sign: _sign,
    np.isnan: is_nan,
    np.isfinite: is_finite,
    np.isinf: lambda a: apply(np.equal, apply(np.absolute, a), math.inf),
    np.logical_not: negation,
    np.logical_and: functools.partial(_logical, np.minimum),
    np.logical_or: functools.partial(_logical, np.maximum),
    np.logical_xor: functools.partial(_logical, np.not_equal),
    np.bitwise_and: functools.partial(_bitwise, np.bitwise_and, np.minimum),
    np.bitwise_or: functools.partial(_bitwise, np.bitwise_or, np.maximum),
    np.bitwise_xor: functools.partial(_bitwise, np.bitwise_xor, np.not_equal),
    np.invert: lambda a: apply(np.subtract, -1, a),
}
