"""The state of OHC's populations, and what happens to one once a generation has its costs."""

import math
from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array, Key, Struct, record_type
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.primitives import copy
from ghc_ray.search.chains import NEVER, fill_point


class Island(Struct):
    """An island is one population. This is all of its state but the designs and their costs."""

    neighbours: Key  # stream keys
    acceptance: Key
    noise: Key
    island: int
    k: int  # the generation under way; -1 while the first designs are costed
    kept: int  # R_k
    step: int  # designs costed, on all of the run's islands
    accepted: int
    initial_cost: float
    best_cost: float
    target_at: int
    unchanged: int  # generations for which the leaders have stayed the same
    turn: int  # where designs mate in turns: those taken in this generation,
    idle: int  # and those since one changed anything
    traced: int
    elapsed: float
    done: bool


ISLAND = record_type(Island)


class PopulationPlan(NamedTuple):
    """This holds what the populations of one configuration have in common."""

    K: int
    islands: int
    noisy: bool
    target: float
    stop_at_target: bool
    stall: int  # NEVER for no such stop
    top: int  # how many designs are the leaders, or the elite
    work: int  # the evaluations that one new design takes, at most
    stride: int  # generations between trace points, or NEVER


class Populations(NamedTuple):
    """This holds a batch's arrays, with one row per island. Between generations, the designs are ranked."""

    state: Array  # records of type ISLAND
    x: Array
    cost: Array
    born: Array  # the evaluation that first costed each design
    leaders: Array  # as they were in the generation before
    trace: Array
    moves: Array  # records of how a mix's moves have fared
    origins: Array  # with a mix, for each new design: its move, or -1 for none, and its parent's place

    def of(self, rows: slice) -> "Populations":
        """Return a view of these islands."""
        return Populations(*(part[rows] for part in self))

    def before(self, k: int) -> Array:
        """Return the islands that are still running, and have not reached generation k."""
        return np.flatnonzero(~self.state["done"] & (self.state["k"] < k))


class Scratch(NamedTuple):
    """This is scratch space for one population."""

    order: Array  # two rows
    x: Array
    cost: Array
    born: Array
    marks: Array


def new_scratch(M: int, size: int, dtype: type) -> Scratch:
    """Allocate the Scratch for M designs of this size."""
    return Scratch(
        np.zeros((2, M), int), np.zeros((M, size), dtype), np.zeros(M), np.zeros(M, int), np.zeros(size, np.uint8)
    )


@fuse
def first_to_cost(island: Island, plan: PopulationPlan) -> int:
    """Return the first place that a generation evaluates. Under noise, the kept designs are evaluated again."""
    return 0 if plan.noisy else island.kept


@fuse
def spent(island: Island, plan: PopulationPlan, places: int) -> int:
    """Return the evaluations that this many of a generation's places take."""
    kept = min(places, island.kept)
    return kept * plan.noisy + (places - kept) * (plan.work if island.k >= 0 else 1)


@fuse
def rank(populations: Populations, i: int, scratch: Scratch) -> None:
    """Sort by cost. The sort is stable, so of equals the design that has been kept stays ahead."""
    cost = populations.cost[i]
    M, width, side = len(cost), 1, 0
    for place in range(M):
        scratch.order[0, place] = place
    while width < M:  # merges, from one row of the order into the other
        runs, merged = scratch.order[side], scratch.order[1 - side]
        for start in range(0, M, 2 * width):
            left, middle, end = start, min(start + width, M), min(start + 2 * width, M)
            right = middle
            for place in range(start, end):
                from_left = right == end or (left < middle and cost[runs[left]] <= cost[runs[right]])
                merged[place] = runs[left if from_left else right]
                left, right = left + from_left, right + 1 - from_left
        width, side = 2 * width, 1 - side
    reorder(populations, i, scratch.order[side], scratch)


@fuse
def reorder(populations: Populations, i: int, order: Array, scratch: Scratch) -> None:
    """Put island i's designs into this order."""
    x, cost, born = populations.x[i], populations.cost[i], populations.born[i]
    for place in range(len(x)):
        scratch.cost[place], scratch.born[place] = cost[place], born[place]
        copy(x[place], scratch.x[place])
    for place in range(len(x)):
        source = order[place]
        cost[place], born[place] = scratch.cost[source], scratch.born[source]
        copy(scratch.x[source], x[place])


@fuse
def same(a: Array, b: Array) -> bool:
    """Return whether two solutions are equal."""
    for i in range(len(a)):  # noqa: SIM110  (Numba has no generator expressions)
        if a[i] != b[i]:
            return False
    return True


@fuse
def conclude(populations: Populations, i: int, plan: PopulationPlan, scratch: Scratch) -> None:
    """Count a generation's evaluations, and close it."""
    island, cost, M = populations.state[i], populations.cost[i], populations.cost.shape[1]
    if island.k < 0:
        island.initial_cost = cost[0]
    for place in range(first_to_cost(island, plan), M):
        evaluation = island.step + island.island * spent(island, plan, M) + spent(island, plan, place + 1)
        if place >= island.kept:
            populations.born[i, place] = evaluation
        if cost[place] <= plan.target:
            island.target_at = min(island.target_at, evaluation)
    island.step += plan.islands * spent(island, plan, M)
    for place in range(island.kept, populations.origins.shape[1] if island.k >= 0 else 0):
        which, parent = populations.origins[i, place, 0], populations.origins[i, place, 1]
        if which >= 0:  # only the order of the two costs may count
            populations.moves[i, which].tried += 1
            populations.moves[i, which].won += cost[place] < cost[parent]
    close(populations, i, plan, scratch)


@fuse
def close(populations: Populations, i: int, plan: PopulationPlan, scratch: Scratch) -> None:
    """Rank a generation, and see whether the run is over."""
    island, cost = populations.state[i], populations.cost[i]
    rank(populations, i, scratch)
    island.best_cost = min(island.best_cost, cost[0])
    island.k += 1

    island.unchanged += 1
    for place in range(populations.leaders.shape[1]):
        if island.k == 0 or not same(populations.x[i, place], populations.leaders[i, place]):
            island.unchanged = 0
            copy(populations.x[i, place], populations.leaders[i, place])
    # Islands stop together, and so only when they meet to migrate.
    island.done = island.k == plan.K or (plan.islands == 1 and has_finished(island, plan))
    if plan.stride != NEVER:
        point = populations.trace[i, island.traced]  # the latest generation, until a point is due
        fill_point(point, island.step, island.accepted, island.best_cost, cost[0])
        island.traced += island.k % plan.stride == 0


def drop_uncosted(populations: Populations) -> None:
    """After Ctrl-C, put copies of the best in the places that were being filled."""
    if (populations.state["k"] < 0).all():  # not even the first designs have their costs
        raise KeyboardInterrupt
    for i in np.flatnonzero(~populations.state["done"] & (populations.state["k"] >= 0)):
        for part in (populations.x, populations.cost, populations.born):
            part[i, max(1, populations.state["kept"][i]) :] = part[i, 0]


@fuse
def has_finished(island: Island, plan: PopulationPlan) -> bool:
    return (plan.stop_at_target and island.target_at != NEVER) or island.unchanged >= plan.stall


@fuse
def migrate(populations: Populations, plan: PopulationPlan, scratch: Scratch) -> None:
    """Let each island's best design replace the worst of the next island in the ring, unless the run is over."""
    state, x, cost, born = populations.state, populations.x, populations.cost, populations.born
    for first in range(0, len(state), plan.islands):
        ended, stalled = False, True
        for i in range(first, first + plan.islands):
            ended |= state[i].done or (plan.stop_at_target and state[i].target_at != NEVER)
            stalled &= state[i].unchanged >= plan.stall
        for i in range(first, first + plan.islands):
            state[i].done = ended or stalled
            if not state[i].done:
                source = first + (i - first - 1) % plan.islands
                copy(x[source, 0], x[i, -1])
                cost[i, -1], born[i, -1] = cost[source, 0], born[source, 0]
        for i in range(first, first + plan.islands):
            if not (state[i].done or math.isnan(cost[i, 0])):
                rank(populations, i, scratch)
