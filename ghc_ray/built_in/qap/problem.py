"""The quadratic assignment problem: minimise the sum of A[i, j] * B[p(i), p(j)]. Files are QAPLIB's."""

import functools
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ghc_ray.built_in.base import EXACT_LIMIT, BuiltIn
from ghc_ray.common.arrays import Array, cache_aligned
from ghc_ray.common.plain_text import counted
from ghc_ray.errors import InputError, within
from ghc_ray.jit.fusing import entry, fuse
from ghc_ray.jit.primitives import frozen
from ghc_ray.readers.glance import checked_file
from ghc_ray.search.ghc.freezing import freezing_range
from ghc_ray.search.landscape import Landscape
from ghc_ray.search.schedules.calibration import TemperatureRange
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces.crossovers import by_place
from ghc_ray.spaces.move import Crossover, Move
from ghc_ray.spaces.permutation import Pair, Permutation, swap, two_places

LANES = 32  # rows are padded to a multiple of this, so that the whole of a sum is vectorised
SMALL = 20  # items, below which annealing finds the optimum anyway
PACE = 6e9  # one core makes about PACE / (n + 30) proposals a second, or a quarter of that with tables of floats
SHORT_RUNS = 150  # in a budget


class Matrices(NamedTuple):
    A: Array
    B: Array
    # Row i holds A's row i, and then its column i unless both matrices are symmetric. The second table
    # holds the same of B under the current assignment. So a delta runs along four rows.
    flows: Array
    distances: Array
    columns: int  # where the columns begin in a row, or 0


@fuse
def cost(p: Array, data: Matrices) -> float:
    total = 0.0
    for i in range(len(p)):
        for j in range(len(p)):
            total += data.A[i, j] * data.B[p[i], p[j]]
    return total


@fuse
def assign(p: Array, data: Matrices) -> None:
    """Fill the `distances` table with B as permuted by p."""
    for i in range(len(p)):
        for j in range(len(p)):
            data.distances[i, j] = data.distances[j, data.columns + i] = data.B[p[i], p[j]]


@fuse
def reassign(p: Array, data: Matrices, move: Pair) -> None:
    """Update the `distances` table for a swap."""
    (r, s), table = move, data.distances
    for k in range(table.shape[1]):
        table[r, k], table[s, k] = table[s, k], table[r, k]
    for half in range(2 if data.columns else 1):
        a, b = np.uint64(r + half * data.columns), np.uint64(s + half * data.columns)
        for k in range(len(p)):
            table[k, a], table[k, b] = table[k, b], table[k, a]


@fuse
def swap_delta(p: Array, data: Matrices, move: Pair) -> float:
    F, D, r, s = data.flows, data.distances, np.uint64(move[0]), np.uint64(move[1])
    total = F.dtype.type(0)
    for k in range(F.shape[1]):  # in the tables' own type, which sets how many go in a vector
        total = F.dtype.type(total + (F[r, k] - F[s, k]) * (D[s, k] - D[r, k]))
    # That sum is wrong about the four entries that r and s share, by this much.
    shared = (F[r, r] + F[s, s] - F[r, s] - F[s, r]) * (D[r, r] + D[s, s] - D[r, s] - D[s, r])
    return float(total) * (1 if data.columns else 2) + shared


class Qap(BuiltIn):
    dtype = np.uint32
    warmth = (4, 4)  # the few heaviest flows settle far above the temperature of a typical swap

    def __init__(self, A: Array, B: Array) -> None:
        n, (A, B) = len(A), np.array([A, B], np.float64)
        columns = 0 if np.array_equal(A, A.T) and np.array_equal(B, B.T) else n
        largest = 4 * float((np.abs(A).sum(axis=0) + np.abs(A).sum(axis=1)).max() + 1) * (float(np.abs(B).max()) + 1)
        whole = not (A % 1).any() and not (B % 1).any()
        flows = np.zeros((n, -(-(n + columns) // LANES) * LANES), np.int32 if whole and largest < 2**31 else np.float64)
        flows[:, :n], flows[:, columns : columns + n] = A, A.T
        self.enough_proposals = 200 * n**3
        super().__init__(
            Permutation(n),
            cost,
            content=(A, B),
            data=Matrices(frozen(A), frozen(B), flows, np.zeros_like(flows), columns),
            moves={"swap": Move(propose=two_places, delta=swap_delta, apply=swap, prepare=assign, update=reassign)},
        )

    def landscape(self, neighborhood: str, initial: str | list[int], recosts: int = 0, **options: object) -> Landscape:
        landscape = super().landscape(neighborhood, initial, recosts)
        # An item's place matters here, and not its order. Without `improve`, released rows keep order crossover.
        return replace(landscape, crossover=Crossover(by_place, None)) if options.get("improves") else landscape

    def short_run_temperatures(self) -> TemperatureRange | None:
        return _freezing_range(self)

    def best_search(self, seconds: float) -> Settings:
        n, pace = self.size, PACE / (self.size + 30) / (1 if self.data.flows.dtype == np.int32 else 4)
        proposals = min(int(seconds * pace / SHORT_RUNS), 1000 * n * n)
        if n < SMALL or proposals < 100 * n * n or not self.short_run_temperatures():
            return {}
        return {"algorithm": "ohc", "M": 10, "improve": proposals}

    def _data_for(self, neighborhood: str) -> object:
        return self.data._replace(flows=cache_aligned(self.data.flows), distances=cache_aligned(self.data.distances))

    def read_solution(self, path: Path) -> list[int]:
        """Read a .sln file: n, the cost, and the permutation. Some files count from 0, and some hold the inverse."""
        n, values = self.space.size, checked_file(path).numbers.values
        if len(values) != n + 2 or values[0] != n:
            raise InputError(f"expected the size {n}, a cost, and a permutation of {n} numbers")
        p = values[2:] - (values[2:].min() > 0)
        if sorted(p) != list(range(n)):
            raise InputError(f"the permutation must hold each number from 1 to {n} once")
        direct, inverse = p.astype(self.dtype), np.argsort(p).astype(self.dtype)
        inverted = entry(cost)(direct, self.data) != values[1] == entry(cost)(inverse, self.data)
        return (inverse if inverted else direct).tolist()


@functools.lru_cache(16)
def _freezing_range(problem: Qap) -> TemperatureRange | None:
    return freezing_range(problem.landscape("swap", "random"), min(30 * problem.size**2, 100_000))


def from_file(path: Path) -> Qap:
    """Read a QAPLIB file: the size, and then the two matrices."""
    with within(path):
        numbers = checked_file(path).numbers
        values, first_line = numbers.values, int(numbers.widths[0])
        n = int(values[0])
        if n != values[0] or n < 1:
            raise InputError(f"line {numbers.row(0)[0]}: the size must be a positive whole number, not {values[0]:g}")
        # Some files add a best known cost or a seed to the first line.
        start = first_line if first_line <= 3 and len(values) - first_line == 2 * n * n else 1
        if len(values) - start != 2 * n * n or (start == 1 and first_line == 2):
            found = len(values) - (first_line if first_line <= 3 else 1)
            raise InputError(f"two {n} x {n} matrices have {2 * n * n:,} numbers, but {found:,} are listed")
        return from_matrices(values[start:].reshape(2, n, n))


def from_matrices(both: Array) -> Qap:
    """Return the problem with these two square matrices, the flows and the distances."""
    if both.ndim != 3 or len(both) != 2 or not 0 < both.shape[1] == both.shape[2] or not np.isfinite(both).all():
        raise InputError("expected a pair of square matrices of one size, the flows and the distances, with no gaps")
    with np.errstate(over="ignore"):
        if not float(np.abs(both[0]).sum() + 1) * float(np.abs(both[1]).max() + 1) <= EXACT_LIMIT:
            raise InputError("costs could exceed 2**53 and would not be exact; use larger units")
    problem = Qap(*both)
    problem.account = (
        f"a quadratic assignment of {counted(len(both[0]), 'item')}; the cost is the sum of A[i][j] * B[p(i)][p(j)]"
    )
    return problem
