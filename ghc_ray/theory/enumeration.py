"""Listing a small problem: its solutions, their costs, and the probability of proposing each from each."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, cause, shown
from ghc_ray.jit.fusing import Function, entry, fuse
from ghc_ray.jit.primitives import copy
from ghc_ray.jit.script import NotEnumerable, Script, new_script, rewind, turn
from ghc_ray.jit.streams import Stream, draws, keys
from ghc_ray.problems.problem import Problem
from ghc_ray.search.landscape import Landscape
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces.move import Move, no_tables

MAX_SOLUTIONS = 200_000
MAX_OUTCOMES = 30_000_000  # ways in which a proposal can fall, over all solutions
_CHUNK = 500_000


class Listing(NamedTuple):
    """A listing holds every solution of a small problem, with its cost and its proposals' probabilities."""

    solutions: Array  # by rising cost
    costs: Array
    generation: sparse.csr_array  # with the proposals that change nothing on its diagonal
    start: Array  # the distribution of the initial solution


def check_size(problem: Problem, options: Settings) -> None:
    """Refuse a large space from its size alone."""
    if (count := problem.count_solutions(options)) > MAX_SOLUTIONS:
        size = "far more" if count > 10**15 else f"{round(count):,}"
        raise InputError(
            f"analyze takes up to {MAX_SOLUTIONS:,} solutions (10 cities), and this problem has {size}; "
            "run it with N = 'macro' and a target for estimates"
        )


def listing(problem: Problem, landscape: Landscape, options: Settings, uniform_start: bool) -> Listing:
    """List all solutions, evaluate them, and run the move through all of its random choices from each."""
    solutions = np.array(list(problem.list_solutions(options)), landscape.dtype)
    costs, failures = landscape.evaluate(solutions, np.zeros(len(solutions), np.uint64))
    for place, error in failures.items():
        raise InputError(f"the cost of {shown(solutions[place].tolist())} fails with {cause(error)}")
    order = np.argsort(costs, kind="stable")
    solutions, costs, n = solutions[order], costs[order], len(order)
    index = _Index(problem, solutions)
    try:
        start = np.full(n, 1 / n)
        if landscape.settled or not uniform_start:
            start = _matrix(_building(landscape.start.build), landscape.start.data, solutions[:1], index).toarray()[0]
        moves = (
            sparse.eye_array(n, format="csr")
            if landscape.settled
            else _matrix(_moving(landscape.move), landscape.data.move, solutions, index)
        )
    except NotEnumerable as error:
        raise InputError(str(error)) from None
    return Listing(solutions, costs, moves, start)


class _Index:
    """An index finds the positions of solutions among the listed ones."""

    def __init__(self, problem: Problem, solutions: Array) -> None:
        self.size, self._problem = len(solutions), problem
        self._weights = draws(keys(0, 0, Stream.SAMPLES)[0], np.arange(solutions.shape[1]))
        codes = solutions.astype(np.uint64) @ self._weights
        self._order, self._codes = np.argsort(codes), np.sort(codes)

    def of(self, rows: Array) -> Array:
        """Return the position of each row, and refuse a row that is outside the space."""
        rows = self._problem.as_listed(rows)
        codes = rows.astype(np.uint64) @ self._weights
        places = np.minimum(np.searchsorted(self._codes, codes), self.size - 1)
        for stray in np.flatnonzero(self._codes[places] != codes)[:1]:
            raise InputError(f"a move or start gives {shown(rows[stray].tolist())}, which is outside the space")
        return self._order[places]


def _matrix(outcomes: Function, data: object, solutions: Array, index: _Index) -> sparse.csr_array:
    room = max(1000, _CHUNK * 10 // max(10, solutions.shape[1]))
    y, sources, chances = (
        np.zeros((room, solutions.shape[1]), solutions.dtype),
        np.zeros(room, np.int64),
        np.zeros(room),
    )
    script, cursor, total = new_script(), np.zeros(1, np.int64), 0
    matrix = sparse.csr_array((len(solutions), index.size))
    while cursor[0] < len(solutions):
        count = entry(outcomes)(solutions, data, script, cursor, y, sources, chances)
        total += count
        if total * len(solutions) / max(cursor[0], 1) > MAX_OUTCOMES:
            raise InputError(
                f"analyze takes up to {MAX_OUTCOMES:,} proposals over all solutions, and this move has more"
            )
        matrix += sparse.csr_array((chances[:count], (sources[:count], index.of(y[:count]))), shape=matrix.shape)
    return matrix


@functools.cache
def _moving(move: Move) -> Function:
    propose, apply, prepare = move.propose, move.apply, move.prepare or no_tables

    @fuse
    def moved(x: Array, y: Array, data: object, script: Script) -> None:
        prepare(x, data)
        apply(y, data, propose(x, data, script))  # type: ignore[arg-type]

    return _outcomes(moved)


@functools.cache
def _building(build: Callable[[Array, object, Any], None]) -> Function:
    @fuse
    def built(x: Array, y: Array, data: object, script: Script) -> None:
        build(y, data, script)

    return _outcomes(built)


def _outcomes(make: Function) -> Function:
    @fuse
    def outcomes(
        solutions: Array, data: object, script: Script, cursor: Array, y: Array, sources: Array, chances: Array
    ) -> int:
        """Write what can come of each solution from the cursor on, until there is no more room."""
        count = 0
        while cursor[0] < len(solutions) and count < len(y):
            copy(solutions[cursor[0]], y[count])
            make(solutions[cursor[0]], y[count], data, script)
            sources[count], chances[count] = cursor[0], script.chance[0]
            count += script.chance[0] > 0
            if not turn(script):
                rewind(script)
                cursor[0] += 1
        return count

    return outcomes
