import math
from collections import Counter

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ghc_ray as ghc
from ghc_ray.built_in.rotor import grids
from ghc_ray.jit.random import Random
from ghc_ray.search.ohc import selection
from tests.helpers import assert_rate, assert_same_rows, assert_uniform

OHC = {"algorithm": "ohc"}
WEIGHTS = np.array([5, -3, 8, 1, -7, 2, 4, -6])


def linear(x):
    return x @ WEIGHTS


def followed(space=None, cost=linear, **settings):
    seen = []
    problem = ghc.Problem(space or ghc.Bits(8), lambda x: seen.append(tuple(x.tolist())) or cost(x))
    return ghc.solve(problem, **OHC, **settings), seen


@pytest.mark.slow
def test_with_random_fill_it_is_random_search(run):
    problem = ghc.Problem(ghc.Bits(5), lambda x: x.sum(axis=1), vectorized=True)
    runs = run(problem, **OHC, fill="random", M=5, K=6, keep=2, replications=40_000).runs
    assert set(runs.evaluations) == {5 + 4 + 5 * 3}
    assert_rate((runs.best_cost == 0).sum(), 40_000, 1 - (31 / 32) ** 24)


@pytest.mark.slow
@pytest.mark.parametrize("fill", ["random", "neighbor", "elite", "crossover"])
@pytest.mark.parametrize("islands", [1, 3])
def test_cubing_changes_no_decision_and_the_best_never_rises(fill, islands):
    settings = {"space": ghc.Permutation(8), "fill": fill, "M": 12, "K": 25, "islands": islands, "trace": True}
    (plain, seen), (_, cubed) = followed(**settings), followed(cost=lambda x: linear(x) ** 3, **settings)
    assert seen == cubed
    costs = [linear(np.array(x)) for x in seen]
    assert (plain.evaluations, plain.best_cost, plain.initial_cost) == (len(seen), min(costs), costs[0])
    assert plain.population_costs == sorted(linear(np.array(x)) for x in plain.population)
    assert len(plain.population) == 12 * islands
    current = [point["current_cost"] for point in plain.trace_points]
    assert (len(current), current) == (26, sorted(current, reverse=True))
    if islands == 1:
        assert (plain.best_at, tuple(plain.best_solution)) == (1 + np.argmin(costs), seen[np.argmin(costs)])


def test_it_starts_where_ghc_does():
    problem = ghc.Problem(ghc.Permutation(8), linear)
    assert ghc.solve(problem, **OHC, K=1).initial_cost == ghc.solve(problem, accept="local", N=0).initial_cost
    seen = followed(initial=[1] * 8, M=6, K=1)[1]
    assert seen[0] == (1,) * 8 != seen[1]


def kept_counts(M, **settings):
    points = followed(M=M, trace=True, **settings)[0].trace_points
    return (M - np.diff([point["evaluations"] for point in points])).tolist()


def test_each_form_of_keep():
    assert kept_counts(5, K=5, keep="rising") == [1, 2, 3, 4, 5]
    assert kept_counts(5, K=3, keep=4) == [1, 4, 4]
    assert kept_counts(5, K=4, keep=lambda k, M, random: M - k) == [1, 4, 3, 2]
    drawn = Counter(kept_counts(4, K=200, keep=[0, 0.25, 0, 0.75])[1:])
    assert set(drawn) == {2, 4}
    assert_rate(drawn[2], 199, 0.25)
    assert_uniform([kept_counts(4, K=200)[1:].count(R) for R in (1, 2, 3, 4)])
    with pytest.raises(ValueError, match="from 1 to M"):
        followed(keep=lambda k, M, random: 0)


@pytest.mark.parametrize(("fill", "parents"), [("neighbor", 6), ("elite", 2)])
def test_offspring_neighbour_the_designs_that_a_recomputation_keeps(fill, parents):
    weights = np.random.default_rng(0).normal(size=40)
    _, seen = followed(ghc.Bits(40), lambda x: x @ weights, fill=fill, M=20, K=12, keep=6)
    population, new = seen[:20], iter(seen[20:])
    for R in [1] + [6] * 11:
        kept = sorted(population, key=lambda x: np.array(x) @ weights)[:R]
        population = kept + [next(new) for _ in range(20 - R)]
        assert all(1 in np.abs(np.subtract(kept[:parents], y)).sum(axis=1) for y in population[R:])


@pytest.mark.slow
def test_mutation_is_a_probability_and_adapts_to_ties():
    def mutated(mutation):
        _, seen = followed(ghc.Bits(60), lambda x: 0, fill="crossover", mutation=mutation, M=1000, K=2, keep=2)
        a, b = seen[0], seen[1000]  # all tie, so the oldest two are kept
        return sum(y not in (a, b) for y in seen[1999:])

    assert mutated(0) == 0
    assert_rate(mutated(0.3), 998, 0.3 * 59 / 60)
    assert_rate(mutated("adaptive"), 998, 59 / 60)


@pytest.mark.slow
@pytest.mark.parametrize(
    "space", [ghc.Permutation(9), ghc.Bits(9), ghc.Grid(a=[1, 2, 3], b=["x", "y"]), grids.space()], ids=repr
)
@given(words=st.lists(st.integers(0, 2**64 - 1), min_size=3, max_size=3))
def test_crossover_always_gives_a_valid_design(space, words):
    landscape = ghc.Problem(space, sum).landscape(next(iter(space.moves)), "random")
    (a, b), y = landscape.starts(np.array(words[:2], np.uint64)), np.full(space.size, -1)
    space.cross(y, a, b, space.setup({}).shape, np.zeros(space.size, int), Random(words[2]))
    assert space.encode(y) == y.tolist()
    assert isinstance(space, ghc.Permutation) or ((y == a) | (y == b)).all()


def test_order_crossover_by_hand():
    class Cuts:
        below = staticmethod(lambda n, cuts=iter([5, 3]): next(cuts))  # noqa: B008

    y = np.zeros(9, int)
    ghc.Permutation.cross(y, np.arange(9), np.array([3, 4, 1, 0, 7, 6, 5, 8, 2]), None, np.zeros(9, int), Cuts())
    assert y.tolist() == [0, 7, 6, 3, 4, 5, 8, 2, 1]


def test_stopping_rules():
    stalled, _ = followed(cost=lambda x: 0, M=10, K=100, keep=3, stall=7)
    assert stalled.evaluations == 10 + 9 + 6 * 7
    stopped, seen = followed(M=10, K=500, target=-16, stop_at_target=True)
    assert stopped.target_at == stopped.best_at == 1 + [linear(np.array(x)) for x in seen].index(-16) > len(seen) - 10
    together, _ = followed(cost=lambda x: 0, M=10, K=100, keep=3, stall=7, islands=2, migrate_every=4)
    assert together.evaluations == 2 * (10 + 9 + 7 * 7)


def test_migration_spreads_the_best_design():
    def copies(every):
        result, _ = followed(ghc.Bits(30), sum, fill="random", M=4, K=10, keep=4, islands=3, migrate_every=every)
        return result.population.count(result.best_solution)

    assert copies(100) == 1 < 3 <= copies(2)


@pytest.mark.slow
def test_an_own_fill_in_python_and_compiled(run):
    def fill(y, kept, random):
        y[random.below(len(y))] = 1 - kept[random.below(len(kept)), 0]

    problem, settings = ghc.Problem(ghc.Bits(8), linear), {**OHC, "M": 6, "K": 10, "replications": 3}
    assert_same_rows(
        run(problem, fill=fill, **settings), run(problem, fill=numba.njit(fill), **settings), ignoring=["config"]
    )
    with pytest.raises(ghc.InputError, match=r"the fill gives .* outside the space"):
        ghc.solve(problem, fill=lambda y, kept, random: y.fill(2), **settings | {"replications": 1})


@pytest.mark.slow
def test_every_kind_of_cost_gives_the_same_rows_and_failures(run):
    def cost(x):
        total = (x * WEIGHTS).sum()
        return math.nan if total == 14 else total

    settings = {
        **OHC,
        "M": 6,
        "K": 450,
        "fill": "crossover",
        "trace": True,
        "replications": 8,
        "sweep": {"islands": [1, 2]},
    }
    problems = [ghc.Problem(ghc.Bits(8), each) for each in (cost, numba.njit(cost))]
    problems.append(ghc.Problem(ghc.Bits(8), lambda rows: [cost(x) for x in rows], vectorized=True))
    with pytest.warns(ghc.StudyWarning, match="NaN"):
        plain, *others = (run(problem, **settings) for problem in problems)
    assert set(plain.runs.status) == {"ok", "failed"}
    for other in others:
        assert_same_rows(other, plain, ignoring=["config", "problem"])


@pytest.mark.slow
def test_a_noisy_run_costs_kept_designs_again_and_reports_no_lucky_value(run):
    calls = []
    problem = ghc.Problem(ghc.Bits(8), lambda x, rng: calls.append(1) or linear(x) + rng.normal(0, 5), noisy=True)
    runs = run(problem, **OHC, M=8, K=4, keep=3, selection=50, reevaluations=4, replications=200).runs
    assert runs.evaluations.sum() == len(calls)
    assert runs.evaluations.max() == 8 * 5 + 50 + 4
    assert abs((runs.best_cost - runs.best_solution.map(linear)).mean()) < 4 * 2.5 / math.sqrt(200)


@pytest.mark.slow
def test_the_final_selection_beats_equal_allocation():
    rng, means, trials = np.random.default_rng(1), np.arange(10.0), 1500
    spent = []

    def sample(designs):
        spent.append(len(designs))
        return rng.normal(means[designs], 6)

    ours = np.mean([selection.select(sample, 10, 500) == 0 for _ in range(trials)])
    equal = np.mean(rng.normal(means, 6 / math.sqrt(50), (100_000, 10)).argmin(axis=1) == 0)
    assert sum(spent) == 500 * trials
    assert ours > equal + 4 * math.sqrt(equal * (1 - equal) / trials)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"M": 1}, "M = 1: expected a whole number from 2"),
        ({"M": 4, "keep": 5}, "from 1 to M = 4"),
        ({"M": 2, "keep": [0.5, 0.6]}, "sum to 1"),
        ({"fill": sum}, "fill"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ghc.InputError, match=message):
        followed(**settings)
