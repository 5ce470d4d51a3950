"""Systems of linear equations in a program, by Gaussian elimination with partial pivoting."""

from typing import Any

import numpy as np

from ghc_ray.compiler.evaluating.registry import replaces
from ghc_ray.compiler.library.layouts import as_array
from ghc_ray.compiler.library.primitives import hand_back, looping, refuse

SMALLEST_PIVOT = 1e-6  # as a share of the largest entry; below it, rounding could set the result apart from LAPACK's


@replaces(np.linalg.solve)
def solve(a: Any, b: Any) -> Any:
    left, right = np.array(as_array(a, float)), np.array(as_array(b, float))
    if left.ndim != 2 or not 1 <= right.ndim <= 2:
        refuse("there is no rule for solve with stacks of matrices")
    if left.shape[0] != left.shape[1] or len(right) != len(left):
        raise ValueError
    columns = right[:, None] if right.ndim == 1 else right
    _make_triangular(left, columns)
    for i in range(len(left) - 1, -1, -1):
        for k in range(i + 1, len(left)):
            _subtract(columns[i], left[i, k], columns[k])
        for j in looping(columns.shape[1]):
            columns[i, j] /= left[i, i]
    return right


@replaces(np.linalg.inv)
def inv(a: Any) -> Any:
    return solve(a, np.diag(np.ones(len(as_array(a)))))


def _make_triangular(left: Any, right: Any) -> None:
    least = SMALLEST_PIVOT * np.abs(left).max()
    for k in looping(len(left)):
        best = k + np.argmax(np.abs(left[k:, k]))
        if not abs(left[best, k]) > least:
            hand_back("it solves a system that is nearly singular")
        if best != k:
            _exchange(left[k], left[best])
            _exchange(right[k], right[best])
        for i in range(k + 1, len(left)):
            if factor := left[i, k] / left[k, k]:  # most entries of a stiffness matrix are zero
                _subtract(left[i, k:], factor, left[k, k:])
                _subtract(right[i], factor, right[k])


def _subtract(row: Any, factor: float, other: Any) -> None:
    for j in looping(len(row)):
        row[j] -= factor * other[j]


def _exchange(row: Any, other: Any) -> None:
    for j in looping(len(row)):
        row[j], other[j] = other[j], row[j]
