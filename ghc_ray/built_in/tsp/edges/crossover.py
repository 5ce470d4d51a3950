"""The mating of two tours: an offspring for each alternating cycle, and the choice among them."""

from typing import NamedTuple

import numpy as np

from ghc_ray.built_in.tsp import tours
from ghc_ray.built_in.tsp.edges import cycles, diversity, first_tours, offspring
from ghc_ray.built_in.tsp.edges.cycles import Cycles
from ghc_ray.built_in.tsp.edges.diversity import Census
from ghc_ray.built_in.tsp.edges.offspring import Offspring
from ghc_ray.built_in.tsp.edges.roads import NOISE, Roads
from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.random import Random
from ghc_ray.search.landscape import OFFSPRING, Mating

FREE = 1e-9  # the loss of entropy that an offspring is charged if it loses none


class Assembly(NamedTuple):
    roads: Roads
    census: Census
    cycles: Cycles
    child: Offspring
    chosen: Array  # the links of the best offspring so far
    place: Array  # of each city in parent A
    room: Array  # for a tour


def mating(roads: Roads, M: int) -> Mating:
    """Return edge assembly as the Mating of a population of M tours."""
    n = len(roads.near)
    census, chosen = diversity.new_census(n, M, roads.is_directed), np.zeros((2 * n, 2), np.int32)
    place, room = np.zeros(n, np.int32), np.zeros(n, np.uint32)
    work = Assembly(roads, census, cycles.new_cycles(n), offspring.new_offspring(n), chosen, place, room)
    return Mating(renew, survey, mate, work)


@fuse
def renew(x: Array, is_fresh: bool, work: Assembly, random: Random) -> float:
    if is_fresh:
        first_tours.wander(x, work.roads, work.place, random)
    first_tours.descend(x, work.roads, work.place, work.room, work.child.is_member, random)
    return tours.length(x, work.roads.cities)


@fuse
def survey(population: Array, work: Assembly) -> None:
    diversity.count_edges(population, work.census)


@fuse
def mate(a: Array, b: Array, length: float, work: Assembly, random: Random) -> tuple[float, int]:
    """Replace tour a by the shorter offspring that gains most for each unit of diversity that the population loses."""
    roads, child, (ends, bounds) = work.roads, work.child, work.cycles[:2]
    for p in range(len(a)):
        work.place[a[p]] = p
    count = cycles.find(b, work.place, roads.is_directed, OFFSPRING, work.cycles, random)
    best_merit, best_gain, links = 0.0, 0.0, 0
    for c in range(count):
        gain = offspring.assemble(a, work.place, ends[bounds[c] : bounds[c + 1]], roads, child)
        if gain > NOISE * abs(length):
            merit = gain / max(diversity.loss(a, child, work.census, roads.is_directed), FREE)
            if merit > best_merit:
                best_merit, best_gain, links = merit, gain, child.changes[0]
                for i in range(links):
                    work.chosen[i, 0], work.chosen[i, 1] = child.changed[i], child.link[child.changed[i]]
        offspring.undo(child)
    if not links:
        return length, count
    for i in range(links):
        offspring.connect(child, work.chosen[i, 0], work.chosen[i, 1])
    diversity.recount(a, child, work.census, roads.is_directed)
    offspring.write_tour(a, child, work.room)
    offspring.undo(child)
    # Other differences would gather rounding errors.
    return length - best_gain if roads.are_whole else tours.length(a, roads.cities), count
