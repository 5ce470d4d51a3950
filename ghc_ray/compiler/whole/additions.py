"""Everyday Python and NumPy that Numba lacks, or would compile without noticing an overflow."""

import math
import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload, overload_method

from ghc_ray.arrays import Array
from ghc_ray.compiled.fusing import Function
from ghc_ray.compiler.whole.pipeline import compiled


@compiled
def _sum(items: Iterable[float], total: float = 0) -> float:
    for item in items:
        total = total + item
    return total


@compiled
def _any(items: Iterable[object]) -> bool:
    for item in items:  # noqa: SIM110
        if item:
            return True
    return False


@compiled
def _all(items: Iterable[object]) -> bool:
    for item in items:  # noqa: SIM110
        if not item:
            return False
    return True


@compiled
def _distance(p: Array, q: Array) -> float:
    return math.sqrt(_sum([(p[i] - q[i]) ** 2 for i in range(max(len(p), len(q)))], 0.0))


def _product(a: Any, b: Any) -> Any:
    return a @ b


@overload(_product, strict=False)
def _compiled_product(a: Any, b: Any) -> Function | None:
    """Numba's own takes floats alone."""

    def of_vectors(a: Array, b: Array) -> Any:
        if len(a) != len(b):
            raise ValueError
        total = a[0] * b[0]
        for i in range(1, len(a)):
            total += a[i] * b[i]
        return total

    by_dimensions: dict[object, Function] = {
        (1, 1): of_vectors,
        (2, 1): lambda a, b: np.array([_product(row, b) for row in a]),
        (1, 2): lambda a, b: np.array([_product(a, column) for column in b.T]),
    }
    if isinstance(a, types.Array) and isinstance(b, types.Array) and not a.dtype == b.dtype == types.boolean:
        return by_dimensions.get((a.ndim, b.ndim), lambda a, b: a @ b)
    return None


def _with_an_axis(reduce: Callable[..., Any]) -> Function:
    def along(a: Any, axis: int | None = None) -> Any:
        return reduce(a, axis)

    def by_lines(a: Array, axis: int = 0) -> Array:
        return np.array([reduce(line) for line in (a.T if axis in (0, -2) else a[:])])

    @overload(along, strict=False)
    def compiled_along(a: Any, axis: Any = None) -> Function | None:
        if axis is None or isinstance(axis, types.NoneType | types.Omitted) or getattr(a, "ndim", 1) == 1:
            return lambda a, axis=None: reduce(np.asarray(a))
        return (lambda a, axis=None: by_lines_compiled(a, axis)) if a.ndim == 2 else None

    by_lines_compiled = compiled(by_lines)
    return along


@overload_method(types.Array, "tolist", strict=False)
def _to_list(array: Any) -> Function | None:
    return (lambda array: [item for item in array]) if array.ndim == 1 else None  # noqa: C416


# In place of an array's methods where they are given arguments, and of the operator.
METHODS: dict[object, Function] = {
    name: _with_an_axis(getattr(np, name)) for name in ("min", "max", "mean", "any", "all")
}
FUNCTIONS: dict[object, Function] = {getattr(np, str(name)): function for name, function in METHODS.items()}
METHODS |= {"dot": _product, operator.matmul: _product}
FUNCTIONS |= {np.dot: _product, np.matmul: _product, math.dist: _distance, any: _any, all: _all, sum: _sum}
