"""Sparse quadratic costs on bits: QUBO, and max-cut as a case of it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ghc_ray.arrays import Array
from ghc_ray.compiled.fusing import fuse
from ghc_ray.errors import InputError, shown, within
from ghc_ray.problems import text
from ghc_ray.problems.built_in import EXACT_LIMIT, BuiltIn
from ghc_ray.settings.setting import MAX_SIZE
from ghc_ray.spaces.bits import Bits, flip, one_place
from ghc_ray.spaces.move import Move


class Terms(NamedTuple):
    linear: Array
    first: Array  # bit i's couplings are entries first[i] to first[i + 1] of:
    other: Array
    weight: Array
    field: Array  # what setting each bit adds to the cost, given the other bits


@fuse
def _coupling(x: Array, terms: Terms, i: int) -> float:
    total = 0.0
    for entry in range(terms.first[i], terms.first[i + 1]):
        total += terms.weight[entry] * x[terms.other[entry]]
    return total


@fuse
def cost(x: Array, terms: Terms) -> float:
    total = 0.0
    for i in range(len(x)):
        if x[i]:
            total += terms.linear[i] + _coupling(x, terms, i) / 2  # each pair is listed from both ends
    return total


@fuse
def measure_fields(x: Array, terms: Terms) -> None:
    for i in range(len(x)):
        terms.field[i] = terms.linear[i] + _coupling(x, terms, i)


@fuse
def flip_delta(x: Array, terms: Terms, i: int) -> float:
    return (1 - 2 * x[i]) * terms.field[i]


@fuse
def update_fields(x: Array, terms: Terms, i: int) -> None:
    sign = 1 - 2 * x[i]
    for entry in range(terms.first[i], terms.first[i + 1]):
        terms.field[terms.other[np.uint64(entry)]] += sign * terms.weight[np.uint64(entry)]


FLIP = Move(propose=one_place, delta=flip_delta, apply=flip, prepare=measure_fields, update=update_fields)


class Qubo(BuiltIn):
    """Minimise the sum of w * x[i] * x[j] over the entries. Repeated entries add up."""

    dtype = np.int8
    warmth = (1, 0.5)  # one step uphill in a hundred would leave many bits wrong at any moment

    def __init__(self, n: int, i: Array, j: Array, w: Array) -> None:
        from scipy.sparse import coo_array

        pair = i != j
        linear = np.bincount(i[~pair], w[~pair], minlength=n).astype(np.float64)
        half = coo_array((w[pair], (i[pair], j[pair])), shape=(n, n), dtype=np.float64)
        both = (half + half.T).tocsr()
        both.sum_duplicates()
        terms = Terms(linear, both.indptr.astype(np.int64), both.indices.astype(np.uint32), both.data, np.zeros(n))
        # Sweeping is stronger, but cannot be analysed, which a small problem can.
        order = ("sweep", "flip") if n > 20 else ("flip", "sweep")
        self.enough_proposals = 50_000 * n
        super().__init__(Bits(n), cost, content=terms[:4], data=terms, moves=dict.fromkeys(order, FLIP))

    def read_solution(self, path: Path) -> list[int]:
        """Read a solution with one number per bit: 0 and 1, or -1 and 1."""
        values = text.run_of_numbers(text.numeric_lines(path))
        if not any(np.isin(values, pair).all() for pair in ((0, 1), (-1, 1))):
            raise InputError("a solution holds only 0 and 1, or -1 and 1")
        return (values > 0).astype(int).tolist()


def max_cut(n: int, i: Array, j: Array, w: Array) -> Qubo:
    """Express max-cut as a QUBO whose cost is minus the cut. An edge is cut when x[i] + x[j] - 2 x[i] x[j] is 1."""
    return Qubo(n, np.concatenate([i, i, j]), np.concatenate([j, i, j]), np.concatenate([2 * w, -w, -w]))


def qubo_from_file(path: Path) -> Qubo:
    return Qubo(*_entries(path))


def max_cut_from_file(path: Path) -> Qubo:
    return max_cut(*_entries(path))


def _entries(path: Path) -> tuple[int, Array, Array, Array]:
    """Read a file in Gset's format: a line `n m`, then m lines `i j w` counting from 1."""
    with within(path):
        (line, header), *rows = text.numeric_lines(path)
        sizes = text.run_of_numbers([(line, header)])
        if len(sizes) != 2 or (sizes % 1).any() or not 1 <= sizes[0] <= MAX_SIZE:
            raise InputError(
                f"line {line}: expected the numbers of nodes (1 to {MAX_SIZE:,}) and of entries, not {shown(header)}"
            )
        n, m = map(int, sizes)
        for line, row in rows:
            if len(text.words(row)) != 3:
                raise InputError(f"line {line}: expected 'i j weight', not {shown(row)}")
        if len(rows) != m:
            raise InputError(f"the first line announces {m:,} entries, but {len(rows):,} are listed")
        table = text.run_of_numbers(rows).reshape(m, 3)
        ends, w = table[:, :2], table[:, 2]
        for place in np.flatnonzero(((ends < 1) | (ends > n) | (ends % 1 != 0)).any(axis=1))[:1]:
            raise InputError(f"line {rows[place][0]}: {shown(rows[place][1])}: nodes count from 1 to {n}")
        if 4 * float(np.abs(w).max(initial=0)) * m > EXACT_LIMIT:
            raise InputError("costs could exceed 2**53 and would not be exact; use a larger unit")
    i, j = ends.astype(np.int64).T - 1
    return n, i, j, w
