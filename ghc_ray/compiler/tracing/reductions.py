"""Sums, minima and maxima of terms in groups: the only things that are stored.

Sums are kept in integers, those of fractions in fixed point. So they never drift, and depend on the solution alone.
Where no fixed point is fine enough, a sum of floats is added up anew whenever one of its terms changes.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.evaluating.flow import current
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing import spans
from ghc_ray.compiler.tracing.graph import (
    MAX_TERMS,
    WHERE,
    Node,
    apply,
    common_shape,
    constant,
    read,
    rearranged,
    where,
)
from ghc_ray.compiler.tracing.spans import INF, LARGEST, MINUS_INF, NAN, Span
from ghc_ray.compiler.tracing.tape import TAPE, Reduction

MAX_REDUCTIONS = 64  # of one function; those that a loop makes in one place count once
UNROLLED = 3  # an axis up to this long is written out, and not stored
SPARSE = 0.25  # terms that are always zero are dropped if no more than this share is left
FINE_BITS = 24  # that a typical term must keep in fixed point

Axis = int | Sequence[int] | None


def along(operation: np.ufunc, node: Node, axis: Axis = None, keepdims: bool = False) -> Node:
    """Do as `operation.reduce` does, for add, minimum or maximum."""
    axes = normalize_axis_tuple(range(len(node.shape)) if axis is None or not node.shape else axis, len(node.shape))
    kept = tuple(1 if a in axes else length for a, length in enumerate(node.shape))
    shape = kept if keepdims else tuple(length for a, length in enumerate(node.shape) if a not in axes)
    if 0 < math.prod(node.shape[a] for a in axes) <= UNROLLED and node.length < 30:
        moved = rearranged(node, lambda array: np.moveaxis(array, axes, range(len(axes))).reshape(-1, *shape))
        parts = [rearranged(moved, lambda array, i=i: array[i]) for i in range(moved.shape[0])]  # type: ignore[misc]
        total = functools.reduce(functools.partial(apply, operation), parts)
        is_rounded = operation is np.add and len(parts) > 1 and not total.span.is_whole  # @ adds in its own way
        return inexact(total) if is_rounded else total
    cells = grouped(operation, node, constant(np.arange(math.prod(kept)).reshape(kept)), math.prod(kept))
    return rearranged(cells, lambda array: array.reshape(shape))


def grouped(operation: np.ufunc, term: Node, group: Node, size: int) -> Node:
    """Reduce terms into `size` cells, where `group` says to which each term goes.

    For a minimum or maximum, `group` must be a constant.
    """
    shape = common_shape([term, group])
    term, group = term.but(shape=shape), group.but(shape=shape)
    return _sum(term, group, size) if operation is np.add else _extreme(operation, term, group, size)


def inexact(node: Node) -> Node:
    """Widen a node's error, since NumPy's value may differ in its last bits."""
    return node.but(span=node.span._replace(error=node.span.error + node.span.size * 2.0**-50))


def is_nan(node: Node) -> Node:
    """Return the flag that is true where a node is NaN."""
    return apply(np.not_equal, node, node) if node.span.odd & NAN else constant(False).but(shape=node.shape)


def is_finite(node: Node) -> Node:
    """Return the flag that is true where a node is finite."""
    return apply(np.less, apply(np.absolute, node), math.inf) if node.span.odd else constant(True).but(shape=node.shape)


def finite_part(node: Node) -> Node:
    """Return the node with 0 in place of each value that is not finite."""
    if not node.span.odd:
        return node
    kept = where(is_finite(node), node, 0)
    return kept.but(span=kept.span._replace(odd=0))


def _sum(term: Node, group: Node, size: int) -> Node:
    term, group = _without_zeros(term, group)
    if not term.size or (term.is_constant and group.is_constant):
        total = np.zeros(size, np.int64 if term.span.is_integer else float)
        if term.size:
            np.add.at(total, np.broadcast_to(group.array, term.shape), term.array)
        return constant(total)
    if term.span.odd:  # which cannot be taken out of a sum again, so they are counted apart
        result = _sum(finite_part(term), group, size)
        for odd, value in ((INF, math.inf), (MINUS_INF, -math.inf), (NAN, math.nan)):
            if term.span.odd & odd:
                count = _sum(is_nan(term) if odd == NAN else apply(np.equal, term, value), group, size)
                result = apply(np.add, result, where(count, value, 0))
        return result
    span = _span_of_sum(term, group)
    if term.span.is_integer and span.size < 2.0**62:
        return _stored(np.add, term, group, size, span)
    error = span.error + span.size * 2.0**-46
    exponent = 61 - math.frexp(span.size)[1]
    if abs(exponent) > 900 or span.typical * 2.0**exponent < 2.0**FINE_BITS:
        odd = INF * (span.high == LARGEST) + MINUS_INF * (span.low == -LARGEST)
        return _stored(np.add, term, group, size, span._replace(is_whole=False, odd=odd, error=error))
    fixed = apply(np.trunc, apply(np.multiply, term, 2.0**exponent))
    fixed = fixed.but(span=fixed.span._replace(error=term.span.error * 2.0**exponent))
    cells = _stored(np.add, fixed, group, size, _span_of_sum(fixed, group))
    result = apply(np.multiply, cells, 2.0**-exponent)
    return result.but(span=result.span._replace(typical=span.typical, error=error))


def _span_of_sum(term: Node, group: Node) -> Span:
    most = term.size
    if group.is_constant:
        most = int(np.bincount(group.array.ravel()).max()) * (term.size // group.array.size)
    low, high, is_whole, _, typical, error = term.span
    most_by_rounding = most * (1 + 2.0**-30 * (not is_whole or most * term.span.size > spans.EXACT))
    low, high = max(min(low, 0) * most_by_rounding, -LARGEST), min(max(high, 0) * most_by_rounding, LARGEST)
    return Span(low, high, is_whole, 0, typical, error * most)


def _extreme(operation: np.ufunc, term: Node, group: Node, size: int) -> Node:
    is_minimum = operation is np.minimum
    if not term.size:
        raise Obstacle("it takes the min or max of nothing")
    if term.is_constant:
        groups, values = (np.broadcast_to(each.array, term.shape).ravel() for each in (group, term))
        order = np.argsort(groups, kind="stable")
        return constant(operation.reduceat(values[order], np.searchsorted(groups[order], np.arange(size))))
    if term.span.is_flag:  # counting is quicker
        count = _sum(apply(np.subtract, 1, term) if is_minimum else term, group, size)
        return apply(np.equal if is_minimum else np.not_equal, count, 0)
    if term.span.odd & NAN:
        others = where(is_nan(term), term.span.low, term)
        cells = _extreme(operation, others.but(span=term.span._replace(odd=term.span.odd & ~NAN)), group, size)
        return where(_sum(is_nan(term), group, size), math.nan, cells)
    return _stored(operation, term, group, size, term.span)


def _stored(operation: np.ufunc, term: Node, group: Node, size: int, span: Span) -> Node:
    tape, key = TAPE.get(), (operation, span.is_integer, term.form, group.form, _place_in_code())
    reduction = tape.reductions.setdefault(key, Reduction(operation, span))
    tape.terms += term.size
    if tape.terms > MAX_TERMS:
        raise Obstacle(f"it has more than {MAX_TERMS:,} terms")
    if len(tape.reductions) > MAX_REDUCTIONS:
        raise Obstacle(f"it has more than {MAX_REDUCTIONS} different sums, minima and maxima")
    reduction.terms.append(term)
    reduction.groups.append(apply(np.add, group, reduction.size))
    reduction.size += size
    reduction.span = spans.hull([reduction.span, span])
    return read(reduction, np.arange(reduction.size - size, reduction.size), span)


def _place_in_code() -> object:
    return (frame := current().users_frame()) and frame.node


def _without_zeros(term: Node, group: Node) -> tuple[Node, Node]:
    """Drop the terms that are always zero, so that a matrix that is mostly zeros costs what a sparse one would."""
    support = np.asarray(_support(term))
    if not term.shape or not term.size or support.mean() > SPARSE:
        return term, group
    if (count := support.mean() * term.size) > MAX_TERMS:
        raise Obstacle(f"it has {count:,.0f} terms; the limit is {MAX_TERMS:,}")
    places = np.nonzero(np.broadcast_to(support, term.shape))
    return rearranged(term, lambda array: array[places]), rearranged(group, lambda array: array[places])


def _support(node: Node) -> Any:
    """Return an array that is false for the elements that are always zero."""
    if node.is_constant:
        return node.array != 0
    parts = [argument.span for argument in node.arguments]
    is_and = node.operation is np.minimum and all(span.low >= 0 for span in parts)
    if (node.operation is np.multiply or is_and) and not any(span.odd for span in parts):
        return _support(node.arguments[0]) & _support(node.arguments[1])
    if node.operation is WHERE:
        condition, yes, no = node.arguments
        may_fail: Array | bool = condition.array == 0 if condition.is_constant else True
        return (_support(condition) & _support(yes)) | (may_fail & _support(no))
    return _support(node.arguments[0]) if node.operation in (np.absolute, np.square) else np.True_
