"""NumPy's reductions, running totals, counts and sorting, in a program."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ghc_ray.compiler.evaluating.registry import replaces
from ghc_ray.compiler.library.heaps import bisect_left, bisect_right
from ghc_ray.compiler.library.iterators import size_or_fail
from ghc_ray.compiler.library.layouts import (
    along,
    as_array,
    at,
    built,
    copied,
    elements,
    flat,
    lines,
    mapped_over,
    result_type,
)
from ghc_ray.compiler.library.primitives import counting, give_up, is_nan, is_scalar, new_buffer, refuse
from ghc_ray.compiler.library.stores import merge_sorted


@replaces((np.ufunc, "reduce"))
def reduce(
    function: np.ufunc, array: Any, axis: Any = 0, dtype: Any = None, keepdims: bool = False, initial: Any = None
) -> Any:
    a = as_array(array)
    kind = np.dtype(dtype or result_type(function.reduce, a))
    start = function.identity if initial is None else initial

    def fold(part: Any) -> Any:
        if start is None and part.size == 0:
            raise ValueError
        total = kind.type(part.buffer[0] if start is None else start)
        for element in elements(part):
            total = function(total, kind.type(element))
        return total

    if start is None and function is not np.minimum and function is not np.maximum:
        refuse(f"there is no rule for {function.__name__}.reduce")
    return along(a, axis, keepdims, kind, fold)


@replaces(np.sum)
def sum_(a: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False) -> Any:
    return reduce(np.add, a, axis, dtype, keepdims)


@replaces(np.prod)
def prod(a: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False) -> Any:
    return reduce(np.multiply, a, axis, dtype, keepdims)


@replaces(np.min, np.amin)
def min_(a: Any, axis: Any = None, *, keepdims: bool = False, initial: Any = None) -> Any:
    return reduce(np.minimum, a, axis, None, keepdims, initial)


@replaces(np.max, np.amax)
def max_(a: Any, axis: Any = None, *, keepdims: bool = False, initial: Any = None) -> Any:
    return reduce(np.maximum, a, axis, None, keepdims, initial)


@replaces(np.any)
def any_(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return reduce(np.logical_or, a, axis, bool, keepdims)


@replaces(np.all)
def all_(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return reduce(np.logical_and, a, axis, bool, keepdims)


@replaces(np.count_nonzero)
def count_nonzero(a: Any, axis: Any = None) -> Any:
    return np.sum(as_array(a) != 0, axis)


@replaces(np.ptp)
def ptp(a: Any, axis: Any = None) -> Any:
    return np.max(a, axis) - np.min(a, axis)


@replaces(np.mean)
def mean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    array = as_array(a)
    kind = result_type(np.mean, array)
    return along(array, axis, keepdims, kind, lambda part: np.sum(part, dtype=kind) / part.size)


@replaces(np.average)
def average(a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return np.mean(a, axis)
    values, shares = as_array(a, float), as_array(weights, float)
    if values.shape != shares.shape or np.any(np.sum(shares, axis) == 0):
        give_up("np.average has weights of another shape, or none")
    return np.sum(values * shares, axis) / np.sum(shares, axis)


@replaces(np.var)
def var(a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    def of_part(part: Any) -> Any:
        centre = np.mean(part)
        return np.sum((part - centre) ** 2) / max(0, part.size - ddof)

    array = as_array(a)
    return along(array, axis, keepdims, result_type(np.mean, array), of_part)


@replaces(np.std)
def std(a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    return np.sqrt(var(a, axis, ddof=ddof, keepdims=keepdims))


def _position_of_best(a: Any, axis: Any, beats: Callable[[Any, Any], Any]) -> Any:
    def of_line(line: Any) -> int:
        best, position = line[0], 0
        for i, element in enumerate(line):
            if is_nan(element):
                give_up("it looks for the best among NaN")
            if beats(element, best):
                best, position = element, i
        return position

    return along(flat(a) if axis is None else as_array(a), axis or 0, False, np.dtype(int), of_line)


@replaces(np.argmin)
def argmin(a: Any, axis: Any = None) -> Any:
    return _position_of_best(a, axis, lambda new, best: new < best)


@replaces(np.argmax)
def argmax(a: Any, axis: Any = None) -> Any:
    return _position_of_best(a, axis, lambda new, best: new > best)


@replaces((np.ufunc, "accumulate"))
def accumulate(function: np.ufunc, array: Any, axis: int = 0) -> Any:
    a = as_array(array)
    found = a.astype(result_type(function.accumulate, a))
    for line in lines(found, axis):
        for i in counting(max(0, len(line) - 1)):
            line[i + 1] = function(line[i], line[i + 1])
    return found


@replaces(np.cumsum)
def cumsum(a: Any, axis: Any = None) -> Any:
    return accumulate(np.add, flat(a) if axis is None else a, axis or 0)


@replaces(np.cumprod)
def cumprod(a: Any, axis: Any = None) -> Any:
    return accumulate(np.multiply, flat(a) if axis is None else a, axis or 0)


@replaces(np.bincount)
def bincount(x: Any, weights: Any = None, minlength: int = 0) -> Any:
    bins, added = as_array(x), None if weights is None else as_array(weights)
    if (
        bins.ndim != 1
        or minlength < 0
        or np.min(bins, initial=0) < 0
        or (added is not None and added.shape != bins.shape)
    ):
        raise ValueError
    length = max(minlength, int(np.max(bins)) + 1 if len(bins) else 0)
    counts = built((size_or_fail(length),), np.dtype(int if added is None else float), lambda index: 0)
    for i, number in enumerate(bins):
        counts[int(number | 0)] += 1 if added is None else added[i]
    return counts


def _order_of(line: Any) -> Any:
    """Return a buffer of pairs of an element and its position, from the least up."""
    pairs = new_buffer(len(line))
    for i, element in enumerate(line):
        if is_nan(element):
            give_up("it sorts NaN")
        pairs[i] = element, i
    return merge_sorted(pairs, len(line), lambda a, b: a[0] < b[0])


@replaces(np.sort)
def sort(a: Any, axis: Any = -1, kind: Any = None) -> Any:
    found = copied(flat(a) if axis is None else as_array(a))
    for line in lines(found, axis or 0):
        pairs = _order_of(line)
        for i in counting(len(line)):
            line[i] = pairs[i][0]
    return found


@replaces(np.argsort)
def argsort(a: Any, axis: int = -1, kind: Any = None, *, stable: bool = False) -> Any:
    values = as_array(a)
    if values.ndim != 1:
        refuse("there is no rule for argsort of a matrix")
    pairs, is_stable = _order_of(values), stable or kind in ("stable", "mergesort")
    if not is_stable and any(pairs[i][0] == pairs[i + 1][0] for i in counting(max(0, len(values) - 1))):
        give_up('np.argsort has ties, which needs kind="stable"')
    return built(values.shape, np.dtype(int), lambda index: pairs[index[0]][1])


@replaces(np.unique)
def unique(ar: Any, *, return_counts: bool = False) -> Any:
    ranked = np.sort(ar, None)
    firsts = np.flatnonzero(
        built(ranked.shape, np.dtype(bool), lambda i: i[0] == 0 or at(ranked, i) != ranked[i[0] - 1])
    )
    return (ranked[firsts], np.diff(np.append(firsts, len(ranked)))) if return_counts else ranked[firsts]


@replaces(np.searchsorted)
def searchsorted(a: Any, v: Any, side: str = "left") -> Any:
    ranked = as_array(a)

    def place(number: Any) -> int:
        if is_nan(number):
            give_up("it looks for NaN")
        return (bisect_left if side == "left" else bisect_right)(ranked, number)

    return np.int64(place(v)) if is_scalar(v) else mapped_over(place, np.dtype(int), (as_array(v),))


@replaces(np.median)
def median(a: Any, axis: Any = None) -> Any:
    def of_part(part: Any) -> Any:
        ranked = np.sort(part, None).astype(float)
        return (ranked[(len(ranked) - 1) // 2] + ranked[len(ranked) // 2]) / 2

    return along(as_array(a), axis, False, np.dtype(float), of_part)


@replaces(np.quantile)
def quantile(a: Any, q: float) -> Any:
    if not is_scalar(q) or not 0 <= q <= 1:
        refuse("there is no rule for these quantiles")
    ranked = np.sort(a, None).astype(float)
    position = (len(ranked) - 1) * q
    low, high, share = ranked[int(position)], ranked[min(int(position) + 1, len(ranked) - 1)], position % 1
    return low + (high - low) * share if share < 0.5 else high - (high - low) * (1 - share)


@replaces(np.percentile)
def percentile(a: Any, q: float) -> Any:
    return quantile(a, q / 100)


@replaces(np.array_equal)
def array_equal(a1: Any, a2: Any) -> bool:
    a, b = as_array(a1), as_array(a2)
    return a.shape == b.shape and bool(np.all(a == b))
