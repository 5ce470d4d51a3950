"""The rule for each of NumPy's functions on arrays. It takes nodes in place of the arguments that depend on x."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ghc_ray.common.arrays import Array
from ghc_ray.compiler.evaluating.registry import JOINING
from ghc_ray.compiler.obstacle import Obstacle
from ghc_ray.compiler.tracing import elementwise
from ghc_ray.compiler.tracing.elementwise import clipped, compare, negation, truth
from ghc_ray.compiler.tracing.graph import Node, apply, constant, joined, rearranged, where
from ghc_ray.compiler.tracing.indexing import indexed, within
from ghc_ray.compiler.tracing.reductions import Axis, along, grouped
from ghc_ray.compiler.tracing.selection import REFUSAL, Selection

Rule = Callable[..., Any]  # gives a node or a selection


def rule_for(function: Any) -> Rule:
    """Return the rule for one of NumPy's functions, or raise an Obstacle if it has none."""
    owner, name = getattr(function, "__self__", None), getattr(function, "__name__", "this function")
    if function in _RULES:
        return _RULES[function]
    if isinstance(function, np.ufunc) and function.nout == 1 and not function.signature:
        rule = elementwise.RULES.get(function) or functools.partial(elementwise.tabulated, function)
        return lambda *operands: rule(*map(node_of, _without_out(function, operands)))
    if isinstance(owner, np.ufunc) and name == "outer":
        return functools.partial(_outer, rule_for(owner))
    if isinstance(owner, np.ufunc) and name == "reduce" and owner in _REDUCED:
        return lambda a, axis=0, **options: _RULES[_REDUCED[owner]](a, axis, **options)
    raise Obstacle(f"there is no rule for {f'{owner.__name__}.' if isinstance(owner, np.ufunc) else ''}{name}")


def node_of(value: Any) -> Node:
    """Turn a node, a constant, or a list that holds either, into one node."""
    if isinstance(value, Selection):
        return value.in_full()
    if sparse.issparse(value):
        raise Obstacle("a sparse matrix can only be used with @ or dot")
    if isinstance(value, list | tuple) and _has_nodes(value):
        parts = [node_of(part) for part in value]
        return rearranged(joined(parts), lambda array: array.reshape(len(parts), *parts[0].shape))
    return constant(value)


def rearranging(function: Callable[..., Any]) -> Rule:
    """Make the rule for a function that only picks and orders the elements of its first argument."""

    def rule(a: object, *arguments: object, **options: object) -> Node:
        if _has_nodes([*arguments, *options.values()]):
            raise Obstacle(f"only the first argument of {function.__name__} may depend on x")
        return rearranged(node_of(a), lambda array: function(array, *arguments, **options))

    return rule


def joining(join: Callable[[list[Array]], Any], arrays: Any) -> Node:
    """Apply a function that joins arrays, perhaps with zeros. Run on numbered elements, it shows where they go."""
    parts = [node_of(array) for array in (arrays if isinstance(arrays, list | tuple) else _rows(arrays))]
    starts = itertools.accumulate((part.size for part in parts), initial=1)
    numbers = join(
        [start + np.arange(part.size).reshape(part.shape) for start, part in zip(starts, parts, strict=False)]
    )
    has_zeros = not numbers.all()
    return rearranged(joined([constant(0)] * has_zeros + parts), lambda array: array[numbers - 1 + has_zeros])


def _without_out(function: np.ufunc, operands: tuple[object, ...]) -> tuple[object, ...]:
    if len(operands) > function.nin:
        raise Obstacle(f"there is no rule for {function.__name__} with `out`")
    return operands


def _has_nodes(value: object) -> bool:
    return any(map(_has_nodes, value)) if isinstance(value, list | tuple) else isinstance(value, Node | Selection)


def _rows(a: Node) -> list[Node]:
    return [_at(a, i) for i in range(a.shape[0])]


def _at(a: Node, key: object) -> Node:
    return rearranged(a, lambda array: array[key])  # type: ignore[call-overload]


def _reduce(operation: np.ufunc, a: object, axis: Axis = None, *, dtype: Any = None, keepdims: bool = False) -> Node:
    if dtype is not None and np.dtype(dtype) == bool:
        raise TypeError(dtype)
    if isinstance(a, Selection) and not keepdims:
        return a.reduced(operation, axis)
    return along(operation, node_of(a), axis, keepdims)


def _extreme(operation: np.ufunc, a: object, axis: Axis = None, *, initial: Any = None, keepdims: bool = False) -> Node:
    found = _reduce(operation, a, axis, keepdims=keepdims)
    return found if initial is None else apply(operation, found, initial)


def _count(test: Rule, a: object, axis: Axis = None, *, keepdims: bool = False) -> Node:
    tested = Selection(test(a.values), a.mask, a.axes) if isinstance(a, Selection) else test(node_of(a))
    return _reduce(np.add, tested, axis, keepdims=keepdims)


def _mean(a: object, axis: Axis = None, *, keepdims: bool = False) -> Node:
    total = _reduce(np.add, a, axis, keepdims=keepdims)
    count = along(np.add, a.mask, axis) if isinstance(a, Selection) else node_of(a).size // max(1, total.size)
    return apply(np.divide, total, count)


def _variance(a: object, axis: Axis = None, *, ddof: int = 0, keepdims: bool = False) -> Node:
    node = node_of(a)
    squares = along(
        np.add, apply(np.square, apply(np.subtract, node, _mean(node, axis, keepdims=True))), axis, keepdims
    )
    return apply(np.divide, squares, node.size // squares.size - ddof)


def _norm(a: object, ord: float | None = None, axis: Axis = None) -> Node:
    node = node_of(a)
    if ord is not None and (ord not in (1, 2, math.inf) or (len(node.shape) > 1 and not isinstance(axis, int))):
        raise Obstacle("there is no rule for this norm")
    if ord in (None, 2):
        return apply(np.sqrt, along(np.add, apply(np.square, node), axis))
    return along(np.add if ord == 1 else np.maximum, apply(np.absolute, node), axis)


def _difference(a: object, n: int = 1, axis: int = -1, *, prepend: object = None, append: object = None) -> Node:
    node = node_of(a)
    if n > 1 and node.span.is_flag:  # those of truth values are not differences
        raise Obstacle("there is no rule for higher differences of zeros and ones")
    if prepend is not None or append is not None:
        edge = tuple(1 if each == axis % len(node.shape) else length for each, length in enumerate(node.shape))
        parts = [node_of(part) for part in (prepend, node, append) if part is not None]
        node = joining(lambda each: np.concatenate(each, axis), [p if p.shape else p.but(shape=edge) for p in parts])
    before = (slice(None),) * (axis % len(node.shape))
    for _ in range(n):
        node = apply(np.subtract, _at(node, (*before, slice(1, None))), _at(node, (*before, slice(-1))))
    return node


def _running_sum(a: object, axis: int | None = None) -> Node:
    node = node_of(a)
    node = rearranged(node, np.ravel if axis is None else lambda array: np.moveaxis(array, axis, -1))
    if node.shape[-1] > 1000:
        raise Obstacle("cumsum is derived for up to 1,000 elements")
    sums = along(np.add, where(constant(np.tri(node.shape[-1], dtype=bool)), _at(node, np.s_[..., None, :]), 0), -1)
    return sums if axis is None else rearranged(sums, lambda array: np.moveaxis(array, -1, axis))


def _bincount(bins: object, /, weights: object = None, minlength: int = 0) -> Node | Selection:
    """Derive `np.bincount`.

    The result is as long as the largest bin needs. Where that is beyond `minlength`, Python is asked.
    """
    terms = 1 if weights is None else weights
    if isinstance(bins, Selection) and (weights is None or (isinstance(weights, Selection) and bins.has_mask(weights))):
        terms = where(bins.mask, getattr(terms, "values", 1), 0)
        bins = where(bins.mask, bins.values, 0)
        if not minlength:
            raise Obstacle(REFUSAL)
    group = node_of(bins)
    size = int(minlength or group.span.high + 1)
    if size > 1_000_000 or (group.is_constant and group.span.high >= size):
        size = int(np.max(group.array)) + 1 if group.is_constant else 0
    if not size:
        raise Obstacle("bincount may need more than 1,000,000 bins")
    counts = grouped(np.add, node_of(terms), group := within(group, 0, size - 1), size)
    if minlength or group.is_constant:
        return counts
    is_inside = apply(np.less_equal, np.arange(size), along(np.maximum, group))
    return Selection(counts, is_inside, frozenset({0}), is_mostly_whole=True)


def _product(a: Any, b: Any) -> Node:
    """Give `a @ b`, where either may be a sparse matrix."""
    if sparse.issparse(b):
        return rearranged(_product(b.T, rearranged(node_of(a), np.transpose)), np.transpose)
    right = node_of(b)
    if sparse.issparse(a):
        cells, width = sparse.coo_array(a.reshape(-1, a.shape[-1])), math.prod(right.shape[1:])
        terms = apply(np.multiply, cells.data[:, None], rearranged(right, lambda r: r.reshape(-1, width)[cells.col]))
        group = constant(cells.row[:, None].astype(np.int64) * width + np.arange(width))
        sums = grouped(np.add, terms, group, cells.shape[0] * width)
        return rearranged(sums, lambda array: array.reshape(a.shape[:-1] + right.shape[1:]))
    left = node_of(a)
    if len(right.shape) == 1:
        return along(np.add, apply(np.multiply, left, right), -1)
    right = _at(right, np.s_[..., None, :, :]) if len(left.shape) > 1 else right
    return along(np.add, apply(np.multiply, _at(left, np.s_[..., None]), right), -2)


def _dot(a: object, b: object) -> Node:
    left, right = node_of(a), node_of(b)
    if len(right.shape) > 2:
        raise Obstacle("dot is derived for up to two dimensions")
    return _product(left, right) if left.shape and right.shape else apply(np.multiply, left, right)


def _outer(rule: Rule, a: object, b: object) -> Node:
    right = node_of(b)
    return rule(_at(node_of(a), (..., *[None] * len(right.shape))), right)


def _einsum(subscripts: str, *operands: object, optimize: object = False) -> Node:
    given, arrow, result = subscripts.replace(" ", "").partition("->")
    inputs, letters = given.split(","), sorted(set(given) - {","})
    if "." in given or any(len(set(own)) < len(own) for own in inputs):
        raise Obstacle("einsum is derived without an ellipsis, and without a letter twice in one operand")
    kept = list(result) if arrow else [letter for letter in letters if given.count(letter) == 1]
    order = kept + [letter for letter in letters if letter not in kept]

    def aligned(own: str, operand: object) -> Node:
        axes = [own.index(letter) for letter in order if letter in own]
        key = tuple(slice(None) if letter in own else None for letter in order)
        return rearranged(node_of(operand), lambda array: array.transpose(axes)[key])

    product = functools.reduce(functools.partial(apply, np.multiply), map(aligned, inputs, operands))
    return along(np.add, product, range(len(kept), len(order)))


def _take(a: object, indices: object, axis: int | None = None) -> Node:
    node = node_of(a) if axis is not None else rearranged(node_of(a), np.ravel)
    key = (slice(None),) * ((axis or 0) % len(node.shape)) + (node_of(indices) if _has_nodes(indices) else indices,)
    return indexed(node, key) if _has_nodes(indices) else _at(node, key)


def _take_along_axis(a: object, indices: object, axis: int = -1) -> Node:
    key: list[object] = list(np.indices((node := node_of(a)).shape, sparse=True))
    key[axis] = indices
    return indexed(node, tuple(key)) if _has_nodes(indices) else _at(node, tuple(key))


def _is_in(a: object, among: object) -> Node:
    matches = compare(np.equal, _at(node_of(a), np.s_[..., None]), rearranged(node_of(among), np.ravel))
    return along(np.maximum, matches, -1)


def _round(a: object, decimals: int = 0) -> Node:
    if not decimals:
        return elementwise.rounded(np.rint, node_of(a))
    there, back = (np.multiply, np.divide) if decimals > 0 else (np.divide, np.multiply)
    return apply(back, _round(apply(there, node_of(a), 10.0 ** abs(decimals))), 10.0 ** abs(decimals))


def _clip(a: object, a_min: object = None, a_max: object = None, *, min: object = None, max: object = None) -> Node:
    low, high = (min if a_min is None else a_min), (max if a_max is None else a_max)
    return clipped(node_of(a), *(None if end is None else node_of(end) for end in (low, high)))


def _stacking(function: Callable[..., Any]) -> Rule:
    return lambda arrays, *more, **options: joining(lambda each: function(each, *more, **options), arrays)


def _with_zeros(function: Callable[..., Any]) -> Rule:
    return lambda a, k=0: joining(lambda each: function(each[0], k), [a])


# What gives a view of its first argument, and what gives a copy.
VIEWS = (
    *(np.reshape, np.ravel, np.transpose, np.swapaxes, np.moveaxis, np.squeeze, np.expand_dims, np.broadcast_to),
    *(np.flip, np.fliplr, np.flipud, np.diagonal, np.atleast_1d, np.atleast_2d),
    np.lib.stride_tricks.sliding_window_view,
)
_REARRANGING = (*VIEWS, np.roll, np.repeat, np.tile, np.delete)
_REDUCED = {np.add: np.sum, np.minimum: np.min, np.maximum: np.max, np.logical_or: np.any, np.logical_and: np.all}
_RULES: dict[object, Rule] = {
    **{function: rearranging(function) for function in _REARRANGING},
    **{function: _stacking(function) for function in JOINING},
    **{function: _with_zeros(function) for function in (np.triu, np.tril, np.diag)},
    **dict.fromkeys((np.min, np.amin), functools.partial(_extreme, np.minimum)),
    **dict.fromkeys((np.max, np.amax), functools.partial(_extreme, np.maximum)),
    np.append: lambda a, b, axis=None: joining(lambda each: np.append(each[0], each[1], axis), [a, b]),
    np.copy: node_of,
    np.sum: functools.partial(_reduce, np.add),
    np.ptp: lambda a, axis=None: apply(np.subtract, _reduce(np.maximum, a, axis), _reduce(np.minimum, a, axis)),
    np.count_nonzero: functools.partial(_count, truth),
    np.any: lambda *arguments, **options: truth(_count(truth, *arguments, **options)),
    np.all: lambda *arguments, **options: negation(_count(negation, *arguments, **options)),
    np.mean: _mean,
    np.var: _variance,
    np.std: lambda *arguments, **options: apply(np.sqrt, _variance(*arguments, **options)),
    np.linalg.norm: _norm,
    np.trace: lambda a: along(np.add, rearranged(node_of(a), np.diagonal), -1),
    np.diff: _difference,
    np.cumsum: _running_sum,
    np.bincount: _bincount,
    np.matmul: _product,
    np.dot: _dot,
    np.outer: lambda a, b: _outer(rule_for(np.multiply), *(rearranged(node_of(each), np.ravel) for each in (a, b))),
    np.einsum: _einsum,
    np.take: _take,
    np.take_along_axis: _take_along_axis,
    np.isin: _is_in,
    np.round: _round,
    np.clip: _clip,
    np.where: lambda condition, yes, no: where(truth(node_of(condition)), node_of(yes), node_of(no)),
}
