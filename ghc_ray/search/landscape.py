"""A problem as the search sees it."""

import contextlib
import functools
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from numba import NumbaError

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import Function, entry, fuse
from ghc_ray.jit.primitives import call_python, copy
from ghc_ray.jit.random import Random
from ghc_ray.search.by_address import cost_by_address
from ghc_ray.search.checkpoint import Failures, Tables
from ghc_ray.search.follower import NO_FOLLOWER, Follower
from ghc_ray.search.merit import merits
from ghc_ray.search.steering.overrides import NO_OVERRIDES, SteeringOverrides
from ghc_ray.spaces.mix import Mix, mixed
from ghc_ray.spaces.move import Arm, Build, Crossover, Destination, Move, MoveData, Start
from ghc_ray.spaces.space import HasMembers
from ghc_ray.spaces.stretches import joined_crossover, joined_start

CostData = Any  # what a cost reads beside the solution; each cost has its own type

OFFSPRING = 30  # that one mating may try


class Cost(Hashable, Protocol):
    """A Cost returns the cost of x. `noise` is a random word that seeds a noisy cost."""

    def __call__(self, x: Array, data: CostData, noise: int, /) -> float: ...


class ManyCosts(Protocol):
    """A ManyCosts returns the costs of many solutions at once, each with its own word of noise."""

    def __call__(self, rows: Array, noise: Array, /) -> Array: ...


class OutputsOf(Protocol):
    """An OutputsOf returns the cost's other outputs for the solution x, once for each word of noise."""

    def __call__(self, x: Array, noise: Array, /) -> Sequence[Mapping[str, Any]]: ...


class Carry(Hashable, Protocol):
    """A Carry writes into y, a solution of member `target`, what it keeps of x, a solution of member `source`."""

    def __call__(self, x: Array, y: Array, data: MoveData, source: int, target: int, random: Random, /) -> None: ...


class Renew(Hashable, Protocol):
    """A Renew improves x in place, after making it afresh if asked to, and returns its cost."""

    def __call__(self, x: Array, is_fresh: bool, data: MoveData, random: Random, /) -> float: ...


class Survey(Hashable, Protocol):
    """A Survey takes note of a whole population, which its Mate then keeps track of."""

    def __call__(self, designs: Array, data: MoveData, /) -> None: ...


class Mate(Hashable, Protocol):
    """A Mate may replace a by a better offspring of a and b. It returns a's cost, and how many offspring it tried."""

    def __call__(self, a: Array, b: Array, cost: float, data: MoveData, random: Random, /) -> tuple[float, int]: ...


class Mating(NamedTuple):
    """A Mating is a fill for OHC that a problem brings, as compiled functions that change designs in place."""

    renew: Renew
    survey: Survey
    mate: Mate
    data: object


class Data(NamedTuple):
    """This holds what the move's functions and the cost each receive beside the solution."""

    move: object
    cost: object
    values: Array = np.zeros(0)  # under constraints, where `cost` leaves the true cost and then their entries
    changed: Array = np.zeros(1, np.int64)  # and which entries those are; see steering/weights.py
    follower: Follower = NO_FOLLOWER  # if the cost is one,
    is_followed: bool = False  # and whether the move can tell it what it changes
    overrides: SteeringOverrides = NO_OVERRIDES


class CompiledConstraints(NamedTuple):
    """This marks a landscape that has constraints. Its costs are then merits; see merit.py."""

    many: Callable[[Array, Array], Array] | None  # if it is vectorized: a row of `Data.values` for each solution


class Confirming(NamedTuple):
    """This says how a run's best solution is judged under noisy constraints."""

    single: "Landscape"  # in which a cost is one draw
    confidence: float
    rounds: int  # at most, of `recosts` draws each


class Informer(Protocol):
    """An informer adds to a landscape what can be learnt from the follower of its cost."""

    @property
    def most_terms(self) -> int:
        """The most terms that the follower is to give beside a cost that is their maximum."""

    def __call__(self, landscape: "Landscape", work: float) -> "Landscape":
        """`work` is about how many terms the follower works out for a small change."""


@dataclass(frozen=True)
class Landscape:
    """A Landscape is one problem as the loops see it: its start, move, crossover and cost, with their data."""

    size: int
    dtype: type[np.integer[Any]]
    start: Start
    anywhere: Start  # a uniform solution
    move: Move
    crossover: Crossover
    data: Data
    cost: Cost
    matings: Mapping[str, Callable[[int], Mating]] = field(default_factory=dict)  # by fill, for a population's size
    is_by_address: bool = False  # its functions are called through tables, and not compiled into a loop of their own
    constraints: CompiledConstraints | None = None
    costs: ManyCosts | None = None  # if many at once are cheaper
    outputs: OutputsOf | None = None  # if the cost may give more than a number
    written: "Landscape | None" = None  # if the cost is a follower: the same with the user's own functions,
    leeway: float = 0.0  # and how far rounding may put the two apart
    inform: Informer | None = None
    recosts: int = 0  # fresh draws that value the best solution, if the cost is noisy
    confirming: Confirming | None = None  # if constraints are noisy too
    sequences: HasMembers | None = None  # the space, if its solutions each belong to a sequence
    destination: Destination | None = None  # if runs count the proposals that lead to another sequence
    in_order: bool = False  # proposals go through the places in turn, and are not drawn
    temperatures: tuple[float, float] | None = None  # hot and cold, where the problem knows better than sampling
    warmth: tuple[float, float] = (1, 1)  # factors on the sampled hot and cold temperatures
    from_given: bool = False  # the start is one given solution
    finite: bool = False  # no cost or delta can be infinite or NaN
    settled: bool = False  # the start is the answer, and the move may have nothing to propose
    tables: Tables | None = None  # if the move keeps any
    finish: Callable[[dict[str, Any]], str] | None = None  # turns a stand-in's result columns into the user's; may warn
    keeps_alive: object = None  # Python functions that `data` refers to by address

    @property
    def in_lockstep(self) -> bool:
        """Whether all chains take each step together, so that a vectorized cost gets many solutions at once."""
        return self.costs is not None and (self.move.delta is None or (bool(self.constraints) and not self.tables))

    @property
    def arm(self) -> Arm:
        """The move together with its data."""
        return Arm(self.move, self.data.move)

    @property
    def steered_moves(self) -> int:
        """How many moves there are, if a run steers their shares; and else 0."""
        return self.data.move.steered if isinstance(self.data.move, Mix) else 0

    def by_address(self) -> "Landscape":
        """Return the same landscape with all of its functions in tables, so that it needs no loop of its own."""
        whole, is_table = slice(0, self.size), isinstance(self.data.move, Mix)
        arm = self.arm if is_table else mixed([self.arm], destination=self.destination)
        return replace(
            self,
            start=joined_start([(self.start, whole)]),
            anywhere=joined_start([(self.anywhere, whole)]),
            crossover=joined_crossover([(self.crossover, whole)]),
            move=arm.move,
            data=self.data._replace(move=arm.data),
            is_by_address=True,
        ).with_cost(self.cost, self.data.cost)

    def with_cost(self, cost: Cost, data: object) -> "Landscape":
        """Return the same landscape with another cost."""
        cost, data = cost_by_address(cost, data) if self.is_by_address else (cost, data)
        return replace(self, cost=cost, data=self.data._replace(cost=data))

    def starts(self, words: Array, *, uniform: bool = False) -> Array:
        """Return one initial solution for each random word."""
        return build_from(self.anywhere if uniform else self.start, words, self.size, self.dtype)

    def cost_of(self, x: Array) -> float:
        """Return the cost of one solution."""
        return float(self.evaluate(x[None], np.zeros(1, np.uint64))[0][0])

    def compile_cost(self) -> None:
        """Compile the cost without calling it."""
        rows, noise = np.zeros((0, self.size), self.dtype), np.zeros(0, np.uint64)
        entry(_cost_all(self.cost))(rows, self.data.cost, noise, np.zeros(0), np.zeros(1, np.int64))
        if self.written:
            self.written.compile_cost()

    def evaluate(self, rows: Array, noise: Array) -> tuple[Array, Failures]:
        """Return the cost of each row, or NaN and the reason that it has none."""
        if self.costs is not None and len(rows):
            try:
                costs = self.costs(rows, noise)
            except Exception:
                pass  # one at a time, below, shows which rows are at fault
            else:
                if costs.min() > -math.inf:
                    return costs, {}
        costs, cursor = np.full(len(rows), math.nan), np.zeros(1, np.int64)
        failures: Failures = {}
        rows = rows.astype(self.dtype, order="C")  # a copy, since a compiled cost could change them
        while cursor[0] < len(rows):
            try:
                entry(_cost_all(self.cost))(rows, self.data.cost, noise, costs, cursor)
            except NumbaError:
                raise
            except Exception as error:
                failures[int(cursor[0])] = error
                cursor += 1
        return costs, failures

    def measure(self, rows: Array, noise: Array) -> tuple[Array, Array, Failures]:
        """Do as `evaluate` does, and also return a row of `Data.values` for each solution."""
        values, failures = np.full((len(rows), len(self.data.values)), math.nan), Failures()
        if self.constraints is None:
            costs, failures = self.evaluate(rows, noise)
            return costs, values, failures
        if self.constraints.many and len(rows):
            with contextlib.suppress(Exception):  # one at a time, below, shows which rows are at fault
                if (costs := merits(all_values := self.constraints.many(rows, noise))).min() > -math.inf:
                    return costs, all_values, {}
        costs, singly = np.zeros(len(rows)), replace(self, costs=None)
        for i in range(len(rows)):
            costs[i : i + 1], errors = singly.evaluate(rows[i : i + 1], noise[i : i + 1])
            values[i] = math.nan if errors else self.data.values
            failures |= dict.fromkeys([i], errors[0]) if errors else {}
        return costs, values, failures


@fuse
def checked(cost: float) -> float:
    """Return the cost, or raise an error if it is NaN or minus infinity."""
    if cost != cost:
        raise ValueError("the cost is NaN")
    if cost == -math.inf:
        raise ValueError("the cost is minus infinity")
    return cost


@fuse
def change(cost: float, new_cost: float) -> float:
    """Return the change d in cost. It is 0 between infeasible solutions, so that a chain can walk out of them."""
    return 0.0 if new_cost == cost else new_cost - cost


@fuse
def called_back(x: Array, data: tuple[int, Array, Array], noise: int) -> float:
    """Call a plain Python cost from a compiled loop. The solution and the noise pass through shared arrays."""
    callback, solution, word = data
    copy(x, solution)
    word[0] = noise
    return call_python(callback)


@fuse
def given(x: Array, solution: Array, random: Random) -> None:
    """Write the given solution into x, as a start."""
    for i in range(len(x)):
        x[i] = solution[i]


def build_from(start: Start, words: Array, size: int, dtype: type = np.int64) -> Array:
    """Return the solution that a start builds for each random word."""
    rows: Array = np.zeros((len(words), size), dtype)
    entry(_build_all(start.build))(rows, start.data, words)
    return rows


@functools.cache
def _build_all(build: Build) -> Function:
    @fuse
    def build_all(rows: Array, data: object, words: Array) -> None:
        for i in range(len(rows)):
            build(rows[i], data, Random(words[i]))

    return build_all


@functools.cache
def _cost_all(cost: Cost) -> Function:
    @fuse
    def cost_all(rows: Array, data: object, noise: Array, costs: Array, cursor: Array) -> None:
        for i in range(cursor[0], len(rows)):
            costs[i] = checked(cost(rows[i], data, noise[i]))
            cursor[0] = i + 1

    return cost_all


class Transfer(NamedTuple):
    """A Transfer says how a solution x of one member is turned into y, of another."""

    carry: Carry
    data: object = None
    onto_start: bool = True  # y first holds an initial solution of the target


@fuse
def _nothing(x: Array, y: Array, data: None, source: int, target: int, random: Random) -> None:
    pass


FRESH = Transfer(_nothing)


@dataclass(frozen=True)
class Family:
    """A Family holds the landscapes of a set's members, and the transfer between them."""

    names: list[str]
    members: list[Landscape]
    transfer: Transfer
    # Where the members differ in their starts' data alone, and that is (starts, the member's number).
    starts: object = None
