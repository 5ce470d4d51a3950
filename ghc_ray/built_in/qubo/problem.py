"""Sparse quadratic costs on bits: QUBO, and max-cut as a case of it."""

import math
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from ghc_ray.built_in.base import EXACT_LIMIT, BuiltIn
from ghc_ray.built_in.qubo import files
from ghc_ray.built_in.qubo.entries import CONVENTIONS, Coefficients, as_graph, is_mirrored
from ghc_ray.common.arrays import Array
from ghc_ray.common.plain_text import counted
from ghc_ray.errors import InputError, warn, within
from ghc_ray.jit.fusing import fuse
from ghc_ray.readers.glance import checked_file
from ghc_ray.spaces.bits import Bits, flip, one_place
from ghc_ray.spaces.legend import Legend
from ghc_ray.spaces.move import Move
from ghc_ray.spaces.names import Names


class Terms(NamedTuple):
    linear: Array
    first: Array  # bit i's couplings are entries first[i] to first[i + 1] of:
    other: Array
    weight: Array
    field: Array  # what setting each bit adds to the cost, given the other bits
    offset: float


@fuse
def _coupling(x: Array, terms: Terms, i: int) -> float:
    total = 0.0
    for entry in range(terms.first[i], terms.first[i + 1]):
        total += terms.weight[entry] * x[terms.other[entry]]
    return total


@fuse
def cost(x: Array, terms: Terms) -> float:
    total = terms.offset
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
    labels: list[Any] | None = None
    is_ising = False

    def __init__(self, n: int, i: Array, j: Array, w: Array, offset: float = 0.0) -> None:
        from scipy.sparse import coo_array

        pair = i != j
        linear = np.bincount(i[~pair], w[~pair], minlength=n).astype(np.float64)
        half = coo_array((w[pair], (i[pair], j[pair])), shape=(n, n), dtype=np.float64)
        both = (half + half.T).tocsr()
        both.sum_duplicates()
        terms = Terms(
            linear, both.indptr.astype(np.int64), both.indices.astype(np.uint32), both.data, np.zeros(n), float(offset)
        )
        # Sweeping is stronger, but cannot be analysed, which a small problem can.
        order = ("sweep", "flip") if n > 20 else ("flip", "sweep")
        self.enough_proposals = 50_000 * n
        content = (*terms[:4], *[offset] * bool(offset))
        super().__init__(Bits(n), cost, content=content, data=terms, moves=dict.fromkeys(order, FLIP))

    @property
    def legend(self) -> Legend:
        return ({"entries": self.labels} if self.labels else {}) | ({"names": [-1, 1]} if self.is_ising else {})

    def _for_the_space(self, solution: object) -> object:
        """It may be given by the variables' names, and as spins."""
        if self.labels and isinstance(solution, dict):
            solution = list(map(Names("variables", self.labels).by_number(solution).get, range(self.size)))
        return [0 if v == -1 else v for v in solution] if self.is_ising and isinstance(solution, list) else solution

    def _as_released(self) -> Self:
        twin = super()._as_released()  # its `_digest` has any offset
        twin.data = tuple.__new__(Terms, self.data[:-1])
        return twin

    def read_solution(self, path: Path) -> list[int]:
        """Read a solution with one number per bit: 0 and 1, or -1 and 1."""
        values = checked_file(path).numbers.values
        if not any(np.isin(values, pair).all() for pair in ((0, 1), (-1, 1))):
            raise InputError("a solution holds only 0 and 1, or -1 and 1")
        return (values > 0).astype(int).tolist()


def max_cut(n: int, i: Array, j: Array, w: Array) -> Qubo:
    """Express max-cut as a QUBO whose cost is minus the cut. An edge is cut when x[i] + x[j] - 2 x[i] x[j] is 1."""
    return Qubo(n, np.concatenate([i, i, j]), np.concatenate([j, i, j]), np.concatenate([2 * w, -w, -w]))


def qubo_of(entries: Coefficients, convention: str | None = None, offset: float = 0.0) -> Qubo:
    """Return the problem with these terms. `convention` replaces their own, and `offset` adds to theirs."""
    n, i, j, w = entries.n, entries.i, entries.j, entries.w
    convention, offset = convention or entries.convention, offset + entries.offset
    if convention is None:
        raise InputError("it does not say whether its variables are bits or spins; set convention = 'qubo' or 'ising'")
    _check_scale(entries, offset)
    _check_halves(entries, convention)
    is_pair, plus = i != j, f", plus {offset:g}" * bool(offset)
    if convention == "ising":  # a spin is 2 x - 1
        offset += math.fsum(np.where(is_pair, w, -w))
        a, b, v = i[is_pair], j[is_pair], w[is_pair]
        i, j, w = (
            np.concatenate([i, a, b]),
            np.concatenate([j, a, b]),
            np.concatenate([w * (2 + 2 * is_pair), -2 * v, -2 * v]),
        )
    elif convention != "qubo":
        w = w * (1 + is_pair) * (-1 if convention == "or-library" else 1)
    problem = Qubo(n, i, j, w, offset)
    problem.labels, problem.is_ising = entries.labels, convention == "ising"
    problem.account = (
        f"{_size(entries, 'variable', 'term')}; {CONVENTIONS[convention]}{plus} (convention = {convention!r})"
    )
    return problem


def cut_of(entries: Coefficients) -> Qubo:
    """Return the max-cut problem with these edges."""
    _check_scale(entries, 0)
    if (loops := int(((entries.i == entries.j) & (entries.w != 0)).sum())) > max(1, entries.n // 10):
        warn(
            f"{counted(loops, 'edge')} from a node to itself can never be cut; if this is a QUBO, the problem is 'qubo'"
        )
    unused = [f"offset of {entries.offset:g}"] * bool(entries.offset)
    unused += [f"convention {entries.convention!r}"] * (entries.convention in ("ising", "or-library"))
    if unused:
        warn(
            f"the cost of max-cut is minus the cut, so it leaves out the instance's {' and its '.join(unused)}; "
            "for the instance's own cost, the problem is 'qubo'"
        )
    problem = max_cut(entries.n, entries.i, entries.j, entries.w)
    problem.labels = entries.labels
    problem.account = f"{_size(entries, 'node', 'edge')}, for max-cut; the cost is minus the cut"
    return problem


def qubo_from_file(
    path: Path, convention: str | None = None, offset: float = 0.0, instance_number: int | None = None
) -> Qubo:
    """Read a file as a QUBO."""
    with within(path):
        return qubo_of(files.read(checked_file(path), instance_number), convention, offset)


def max_cut_from_file(path: Path) -> Qubo:
    """Read a file as a graph to cut."""
    with within(path):
        return cut_of(as_graph(files.read(checked_file(path), None)))


def _size(entries: Coefficients, one: str, other: str) -> str:
    return f"{entries.source} with {counted(entries.n, one)} and {counted(len(entries.w), other)}"


def _check_scale(entries: Coefficients, offset: float) -> None:
    if not 4 * float(np.abs(entries.w).max(initial=0)) * len(entries.w) + abs(offset) <= EXACT_LIMIT:
        raise InputError("costs could exceed 2**53 and would not be exact; use a larger unit")


def _check_halves(entries: Coefficients, convention: str) -> None:
    if convention in ("symmetric", "or-library") and is_mirrored(entries):
        warn(
            f"both halves of the matrix are listed, and convention = {convention!r} counts each twice; 'qubo' does not"
        )
