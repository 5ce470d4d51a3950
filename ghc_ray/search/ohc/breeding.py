"""One step of ordinal hill climbing: draw R_k, keep that many designs, and fill the other places."""

import functools
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.primitives import copy
from ghc_ray.jit.random import Random
from ghc_ray.jit.streams import draw
from ghc_ray.search.landscape import Landscape
from ghc_ray.search.ohc.population import PopulationPlan, Populations, Scratch, same, spent
from ghc_ray.search.sghc.generation import cumulative
from ghc_ray.search.steering import shares
from ghc_ray.spaces.mix import Mix, propose_by
from ghc_ray.spaces.move import Build, Cross, Move, MoveData, no_tables

FILLS = ("neighbor", "random", "elite", "crossover")
NEIGHBOR, RANDOM, ELITE, CROSSOVER = range(4)
ADAPTIVE = -1.0
LEAST_MUTATION = 0.1


class Breeding(NamedTuple):
    """This holds the settings and the data that the functions of breeding read."""

    chances: Array  # P(R_k <= r) for r = 1 .. M; empty if R_k rises with k
    fill: int
    mutation: float
    anywhere: object  # the data of the uniform start, the move and the crossover
    move: object
    shape: object


class Keep(Hashable, Protocol):
    """A Keep draws R_k, the number of designs that generation k keeps."""

    def __call__(self, k: int, M: int, plan: PopulationPlan, how: Breeding, random: Random, /) -> int: ...


class Fill(Hashable, Protocol):
    """A Fill writes a new design into y. It returns the number of its move in a mix, or -1, and its parent's place."""

    def __call__(
        self,
        y: Array,
        kept: Array,
        plan: PopulationPlan,
        how: Breeding,
        mutation: float,
        moves: Array,
        scratch: Scratch,
        random: Random,
        /,
    ) -> tuple[int, int]: ...


class Mutate(Hashable, Protocol):
    """A Mutate makes one move on y. It returns the number of that move in a steered mix, or else -1."""

    def __call__(self, y: Array, data: MoveData, moves: Array, random: Random, /) -> int: ...


class Breed(Hashable, Protocol):
    """A Breed keeps the best designs of island i, and fills its other places."""

    def __call__(
        self, populations: Populations, i: int, plan: PopulationPlan, how: Breeding, scratch: Scratch, /
    ) -> None: ...


OwnKeep = Callable[[int, int, Random], float]  # (k, M, random)
OwnFill = Callable[[Array, Array, Random], None]  # (y, kept, random)


def breeding_data(landscape: Landscape, M: int, keep: object, fill: object, mutation: float | str) -> Breeding:
    """Return the Breeding for these values of `keep`, `fill` and `mutation`."""
    chances = np.zeros(0)
    if keep != "rising":
        weights = keep if isinstance(keep, Sequence) and not isinstance(keep, str) else np.ones(M)
        chances = cumulative(np.arange(1, M + 1) == keep if isinstance(keep, int) else np.array(weights))
    code, rate = FILLS.index(fill) if fill in FILLS else NEIGHBOR, ADAPTIVE if isinstance(mutation, str) else mutation
    return Breeding(chances, code, float(rate), landscape.anywhere.data, landscape.data.move, landscape.crossover.data)


def breeder(landscape: Landscape, keep: OwnKeep | None, fill: OwnFill | None) -> Breed:
    """Return the Breed, with any `keep(k, M, random)` or `fill(y, kept, random)` of the user's in it."""
    mutate = (_by_table if isinstance(landscape.data.move, Mix) else _by_move)(landscape.move)
    offspring = _own_fill(fill) if fill else _fill(landscape.anywhere.build, mutate, landscape.crossover.cross)
    return _breed(_own_keep(keep) if keep else _keep, offspring)


@functools.cache
def _breed(keep: Keep, offspring: Fill) -> Breed:
    @fuse
    def breed(populations: Populations, i: int, plan: PopulationPlan, how: Breeding, scratch: Scratch) -> None:
        island, x, cost = populations.state[i], populations.x[i], populations.cost[i]
        k, M = island.k, len(x)
        if k < 0:
            return
        before = island.step - plan.islands * spent(island, plan, M)
        R = island.kept = keep(k, M, plan, how, Random(draw(island.acceptance, k))) if k else 1
        for place in range(R):
            island.accepted += populations.born[i, place] > before
        mutation = how.mutation if how.mutation != ADAPTIVE else _adapted(x, cost, R)
        moves = populations.moves[i]
        if len(moves):
            shares.steer(moves, float(M - R), (k + 1.0) * M)
        for place in range(R, M):
            random = Random(draw(island.neighbours, (k * plan.islands + island.island) * M + place))
            which, parent = offspring(x[place], x[:R], plan, how, mutation, moves, scratch, random)
            if len(moves):
                populations.origins[i, place, 0], populations.origins[i, place, 1] = which, parent

    return breed


@fuse
def _keep(k: int, M: int, plan: PopulationPlan, how: Breeding, random: Random) -> int:
    if not len(how.chances):
        return 1 + (M - 1) * k // max(1, plan.K - 1)
    return 1 + random._pick(how.chances)


@fuse
def _adapted(x: Array, cost: Array, R: int) -> float:
    """Rises with the share of kept designs that tie. Any other measure of closeness would not be ordinal."""
    ties = 0
    for place in range(1, R):
        ties += cost[place] == cost[place - 1] or same(x[place], x[place - 1])
    return LEAST_MUTATION + (1 - LEAST_MUTATION) * ties / max(1, R - 1)


@functools.cache
def _by_move(move: Move) -> Mutate:
    propose, apply, prepare = move.propose, move.apply, move.prepare or no_tables

    @fuse
    def mutate(y: Array, data: object, moves: Array, random: Random) -> int:
        prepare(y, data)
        apply(y, data, propose(y, data, random))
        return -1

    return mutate


@functools.cache
def _by_table(move: Move) -> Mutate:
    apply, prepare, by_fixed_shares = move.apply, move.prepare or no_tables, _by_move(move)

    @fuse
    def mutate(y: Array, mix: Mix, moves: Array, random: Random) -> int:
        if not mix.steered:
            return by_fixed_shares(y, mix, moves, random)
        which = shares.pick(moves, random.uniform())
        prepare(y, mix)
        apply(y, mix, propose_by(y, mix, which, random))
        return which

    return mutate


@functools.cache
def _fill(randomize: Build, mutate: Mutate, cross: Cross) -> Fill:
    @fuse
    def offspring(
        y: Array,
        kept: Array,
        plan: PopulationPlan,
        how: Breeding,
        mutation: float,
        moves: Array,
        scratch: Scratch,
        random: Random,
    ) -> tuple[int, int]:
        if how.fill == RANDOM:
            randomize(y, how.anywhere, random)
            return -1, 0
        parent = random.below(min(plan.top, len(kept)) if how.fill == ELITE else len(kept))
        if how.fill == CROSSOVER and len(kept) > 1:  # one parent alone can only have neighbours
            other = random.below(len(kept) - 1)
            cross(y, kept[parent], kept[other + (other >= parent)], how.shape, scratch.marks, random)
            if not random.uniform() < mutation:
                return -1, parent
        else:
            copy(kept[parent], y)
        return mutate(y, how.move, moves, random), parent

    return offspring


@functools.cache
def _own_keep(keep: OwnKeep) -> Keep:
    @fuse
    def own_keep(k: int, M: int, plan: PopulationPlan, how: Breeding, random: Random) -> int:
        R = keep(k, M, random)
        if not 1 <= R <= M or int(R) != R:
            raise ValueError("keep must return a whole number from 1 to M")
        return int(R)

    return own_keep


@functools.cache
def _own_fill(fill: OwnFill) -> Fill:
    @fuse
    def own_fill(
        y: Array,
        kept: Array,
        plan: PopulationPlan,
        how: Breeding,
        mutation: float,
        moves: Array,
        scratch: Scratch,
        random: Random,
    ) -> tuple[int, int]:
        copy(kept[0], y)
        fill(y, kept, random)
        return -1, 0

    return own_fill
