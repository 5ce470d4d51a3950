"""The quadratic assignment problem: minimise the sum of A[i, j] * B[p(i), p(j)]. Files are QAPLIB's."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ghc_ray.errors import InputError, within
from ghc_ray.problems import text
from ghc_ray.problems.built_in import EXACT_LIMIT, BuiltIn
from ghc_ray.spaces.compiling import Array, entry, frozen, fuse
from ghc_ray.spaces.move import Move
from ghc_ray.spaces.permutation import Pair, Permutation, swap, two_places


class Matrices(NamedTuple):
    A: Array
    B: Array


@fuse
def cost(p: Array, data: Matrices) -> float:
    A, B = data
    total = 0.0
    for i in range(len(p)):
        for j in range(len(p)):
            total += A[i, j] * B[p[i], p[j]]
    return total


@fuse
def swap_delta(p: Array, data: Matrices, move: Pair) -> float:
    (A, B), (r, s) = data, move
    pr, ps = p[r], p[s]
    d = (A[r, r] - A[s, s]) * (B[ps, ps] - B[pr, pr]) + (A[r, s] - A[s, r]) * (B[ps, pr] - B[pr, ps])
    for k in range(len(p)):
        if k != r and k != s:
            pk = p[k]
            d += (A[r, k] - A[s, k]) * (B[ps, pk] - B[pr, pk]) + (A[k, r] - A[k, s]) * (B[pk, ps] - B[pk, pr])
    return d


class Qap(BuiltIn):
    dtype = np.uint32

    def __init__(self, A: Array, B: Array) -> None:
        super().__init__(
            Permutation(len(A)),
            cost,
            content=(A, B),
            data=Matrices(frozen(A.astype(np.float64)), frozen(B.astype(np.float64))),
            moves={"swap": Move(propose=two_places, delta=swap_delta, apply=swap)},
        )

    def read_solution(self, path: Path) -> list[int]:
        """A .sln file: n, the cost, and the permutation. Some count from 0, and some hold its inverse."""
        n, values = self.space.size, text.run_of_numbers(text.numeric_lines(path))
        if len(values) != n + 2 or values[0] != n:
            raise InputError(f"expected the size {n}, a cost, and a permutation of {n} numbers")
        p = values[2:] - (values[2:].min() > 0)
        if sorted(p) != list(range(n)):
            raise InputError(f"the permutation must hold each number from 1 to {n} once")
        direct, inverse = p.astype(self.dtype), np.argsort(p).astype(self.dtype)
        inverted = entry(cost)(direct, self.data) != values[1] == entry(cost)(inverse, self.data)
        return (inverse if inverted else direct).tolist()


def from_file(path: Path) -> Qap:
    with within(path):
        rows = text.numeric_lines(path)
        values, first_line = text.run_of_numbers(rows), len(text.words(rows[0][1]))
        n = int(values[0])
        if n != values[0] or n < 1:
            raise InputError(f"line {rows[0][0]}: the size must be a positive whole number, not {values[0]:g}")
        # Some files add a best known cost or a seed to the first line.
        start = first_line if first_line <= 3 and len(values) - first_line == 2 * n * n else 1
        if len(values) - start != 2 * n * n or (start == 1 and first_line == 2):
            found = len(values) - (first_line if first_line <= 3 else 1)
            raise InputError(f"two {n} x {n} matrices have {2 * n * n:,} numbers, but {found:,} are listed")
        A, B = values[start:].reshape(2, n, n)
        if float(np.abs(A).sum()) * float(np.abs(B).max()) > EXACT_LIMIT:
            raise InputError("costs could exceed 2**53 and would not be exact; use larger units")
    return Qap(A, B)
