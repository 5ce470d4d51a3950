"""The parts of `fill = "edges"`, each against a recomputation from whole tours."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ghc_ray as ghc
from ghc_ray.built_in.tsp.edges import crossover, cycles, diversity, first_tours, offspring
from ghc_ray.built_in.tsp.problem import Tsp, generated
from ghc_ray.jit.random import Random
from tests.helpers import random_distances, tour_length
from tests.search.test_mating import plane

# They run as plain Python here, where an index out of range is an error.
CASES = {"n": st.integers(4, 24), "symmetric": st.booleans(), "seed": st.integers(0, 2**32 - 1)}


def prepared(n, symmetric, seed, M=4):
    matrix, rng = random_distances(n, seed, symmetric), np.random.default_rng(seed)
    work = Tsp(matrix).landscape("near", "random").matings["edges"](M).data
    population = np.array([rng.permutation(n) for _ in range(M)], np.uint32)
    crossover.survey(population, work)
    work.place[population[0]] = np.arange(n)
    return matrix, work, population


def edge(a, b, symmetric):
    return tuple(sorted((int(a), int(b)))) if symmetric else (int(a), int(b))


def edges(tour, symmetric):
    return {edge(a, b, symmetric) for a, b in zip(tour, np.roll(tour, -1), strict=True)}


def entropy(population, symmetric):
    counts = Counter(each for tour in population for each in edges(tour, symmetric))
    return -sum(count / len(population) * math.log(count / len(population)) for count in counts.values())


def all_cycles(population, work, seed):
    count = cycles.find(population[1], work.place, work.roads.is_directed, 10**6, work.cycles, Random(seed))
    return np.split(work.cycles.ends, work.cycles.bounds[1 : count + 1])[:-1]


@pytest.mark.slow
@given(**CASES)
def test_the_cycles_alternate_and_share_out_the_edges_that_one_parent_lacks(n, symmetric, seed):
    _, work, (a, b, *_) = prepared(n, symmetric, seed)
    of_a, of_b = [], []
    for cycle in all_cycles((a, b), work, seed):
        left, reached = a[cycle // 2], a[(cycle // 2 + 2 * (cycle % 2) - 1) % n]
        of_a += [edge(*pair, symmetric) for pair in zip(left, reached, strict=True)]
        of_b += [edge(*pair, symmetric) for pair in zip(np.roll(left, -1), reached, strict=True)]
    assert sorted(of_a) == sorted(edges(a, symmetric) - edges(b, symmetric))
    assert sorted(of_b) == sorted(edges(b, symmetric) - edges(a, symmetric))
    assert (work.cycles.ways == cycles.NONE).all()


def test_an_offspring_is_a_tour_whose_gain_and_loss_of_entropy_are_as_said():
    joined = 0
    for seed, symmetric in itertools.product(range(60), (True, False)):
        matrix, work, population = prepared(n := 6 + seed % 20, symmetric, seed)
        a, child = population[0], work.child
        for cycle in all_cycles(population, work, seed):
            if (gain := offspring.assemble(a, work.place, cycle, work.roads, child)) > 0:
                offspring.write_tour(y := a.copy(), child, work.room)
                assert (sorted(y), tour_length(matrix, y)) == (list(range(n)), tour_length(matrix, a) - gain)
                lost = entropy(population, symmetric) - entropy([y, *population[1:]], symmetric)
                assert diversity.loss(a, child, work.census, not symmetric) == pytest.approx(lost, abs=1e-8)
                joined += bool(edges(y, symmetric) - edges(a, symmetric) - edges(population[1], symmetric))
            offspring.undo(child)
    assert joined > 20


@given(**CASES)
def test_matings_shorten_tours_and_keep_the_census(n, symmetric, seed):
    matrix, work, population = prepared(n, symmetric, seed)
    for turn in range(8):
        a, before = population[turn % 4], tour_length(matrix, population[turn % 4])
        length, _ = crossover.mate(a, population[(turn + 1) % 4], before, work, Random(seed + turn))
        assert (sorted(a), length, length <= before) == (list(range(n)), tour_length(matrix, a), True)
    kept = np.sort(work.census.neighbours)
    crossover.survey(population, work)
    assert (kept == np.sort(work.census.neighbours)).all()


@given(**CASES)
def test_a_first_tour_is_a_tour_and_improving_a_given_one_never_lengthens_it(n, symmetric, seed):
    matrix, work, (fresh, own, *_) = prepared(n, symmetric, seed)
    before = tour_length(matrix, own)
    for x in (fresh, own):
        assert crossover.renew(x, x is fresh, work, Random(seed)) == tour_length(matrix, x)
        assert sorted(x) == list(range(n))
    assert tour_length(matrix, own) <= before


def test_first_paths_with_a_free_end_mostly_end_near_their_start():
    """A population can hardly move an end far, and most short paths have theirs close together."""
    matrix = plane(100)
    work = ghc.build("tsp", instance=matrix, start=0, end="any").landscape("near", "random").matings["edges"](2).data
    x, apart = np.zeros(101, np.uint32), []
    for word in np.random.default_rng(0).integers(2**63, size=40):
        first_tours.wander(x, work.roads, work.place, Random(2 * int(word)))
        stop = x.tolist().index(100)
        apart.append(matrix[x[stop - 1], x[(stop + 1) % 101]])
    assert np.median(apart) < np.median(matrix[0]) / 2


def test_lengths_in_tenths_are_those_of_a_fresh_evaluation():
    matrix = random_distances(30, 0) / 10
    work = Tsp(matrix).landscape("near", "random").matings["edges"](2).data
    for seed in range(20):
        population = np.array([np.random.default_rng([seed, i]).permutation(30) for i in range(2)], np.uint32)
        crossover.survey(population, work)
        length = tour_length(matrix, population[0])
        for turn in range(5):
            length, _ = crossover.mate(*population, length, work, Random(turn))
            assert length == tour_length(matrix, population[0])


def test_memory_is_linear_in_cities_times_tours():
    def size(part):
        return sum(map(size, part)) if isinstance(part, tuple) else getattr(part, "nbytes", 0)

    for n, M in ((2000, 10), (8000, 10), (8000, 100)):
        assert size(generated(n, 0).landscape("near", "random").matings["edges"](M).data) < n * (8 * M + 350)
