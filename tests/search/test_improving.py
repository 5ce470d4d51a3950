"""OHC with `improve`."""

import itertools
import math
import signal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import ghc_ray as ghc
from ghc_ray.built_in.qap.problem import from_file, from_matrices
from ghc_ray.jit.random import Random
from ghc_ray.runtime.answer.for_a_file import best_within
from ghc_ray.spaces.crossovers import by_place
from ghc_ray.study.reading import read
from tests.helpers import assert_same_rows, best_known, random_distances
from tests.search.test_constraints import assignment, price, tables
from tests.search.test_ohc import WEIGHTS, followed, linear


@pytest.mark.parametrize("islands", [1, 2])
def test_every_call_is_counted_and_the_best_of_all_is_kept(islands):
    solved, seen = followed(ghc.Bits(8), improve=7, M=6, K=4, islands=islands, trace=True)
    costs = [linear(np.array(x)) for x in seen]
    assert solved.evaluations == len(seen) == islands * (6 + (6 + 3 * 3) * (7 + 2))
    assert (solved.best_cost, solved.initial_cost) == (min(costs), costs[0])
    assert solved.population_costs == sorted(linear(np.array(x)) for x in solved.population)
    assert solved.trace_points[-1]["evaluations"] == len(seen)


@pytest.mark.parametrize("after", [150, 700])
def test_ctrl_c_keeps_the_best_of_the_short_runs_under_way(after):
    weights, costs = np.random.default_rng(0).normal(size=200), []

    def cost(x):
        if len(costs) == after:
            costs.append(math.inf)
            signal.raise_signal(signal.SIGINT)
        costs.append(x @ weights)
        return costs[-1]

    with pytest.warns(ghc.StudyWarning, match="interrupted"):
        solved = ghc.solve(ghc.Problem(ghc.Bits(200), cost), improve=100, accept="local", M=4, K=9)
    assert solved.best_cost == min(costs) == np.array(solved.best_solution) @ weights


def test_long_local_runs_leave_only_local_optima():
    couplings = np.triu(np.random.default_rng(0).normal(size=(12, 12)))
    solved, _ = followed(ghc.Bits(12), lambda x: x @ couplings @ x, improve=400, accept="local", M=6, K=3)
    for x, cost in zip(solved.population, solved.population_costs, strict=True):
        assert min(y @ couplings @ y for y in x ^ np.eye(12, dtype=int)) > cost


def test_under_local_search_it_is_still_ordinal():
    settings = {"space": ghc.Permutation(8), "improve": 20, "accept": "local", "M": 6, "K": 6}
    assert followed(**settings)[1] == followed(cost=lambda x: linear(x) ** 3, **settings)[1]


def test_the_kept_designs_lie_apart_where_the_best_ones_would_not():
    """The cheapest designs differ in one bit from the best. `fill` is shown the kept ones."""
    weights, kept = 1 + np.arange(40) / 1000, []

    def fill(y, designs, random):
        kept.append(designs.copy())
        y[:] = [random.below(2) for _ in y] if random.below(2) else y
        y[random.below(40)] ^= 1

    def distances(**settings):
        followed(ghc.Bits(40), lambda x: x @ weights, fill=fill, M=12, keep=3, K=30, **settings)
        return [(a != b).sum() for a, b in itertools.combinations(kept[-1], 2)]

    assert max(distances()) <= 4 < min(distances(improve=1, accept="local"))


def test_zero_is_the_released_method_with_its_id(run):
    study = {"problem": "tsp", "cities": 9, "algorithm": "ohc", "K": 5, "M": 6, "replications": 2}
    assert_same_rows(run(**study, improve=0), run(**study), ignoring=["improve"])


@pytest.mark.slow
def test_every_kind_of_cost_gives_the_same_rows_and_failures(run):
    def cost(x):
        return math.nan if (total := (x * WEIGHTS).sum()) == 14 else total

    settings = {"improve": 12, "M": 4, "K": 3, "t0": 30, "replications": 12}
    vectorized = ghc.Problem(ghc.Bits(8), lambda rows: [cost(x) for x in rows], vectorized=True)
    with pytest.warns(ghc.StudyWarning, match="NaN"):
        plain, other = (run(problem, **settings) for problem in (ghc.Problem(ghc.Bits(8), cost), vectorized))
    assert set(plain.runs.status) == {"ok", "failed"}
    assert_same_rows(other, plain, ignoring=["config", "problem"])


@pytest.mark.slow
def test_under_constraints_it_finds_what_a_long_chain_does():
    data = tables(0, 9)
    solved = ghc.solve(assignment(data), improve=100, M=8, K=8)
    assert (solved.violation, solved.best_cost) == (0, price(solved.best_solution, data))
    assert solved.best_cost == ghc.solve(assignment(data), K=50, N=400).best_cost


@pytest.mark.slow
def test_a_noisy_design_is_not_ranked_by_its_luckiest_call(run):
    problem = ghc.Problem(ghc.Bits(8), lambda x, rng: rng.normal(), noisy=True)
    runs = run(problem, improve=20, M=2, K=1, reevaluations=2, replications=200).runs
    assert abs(np.mean(runs.population_costs.tolist())) < 4 / math.sqrt(400)


def test_a_logged_run_has_the_same_row(run):
    problem, settings = ghc.Problem(ghc.Bits(8), linear), {"improve": 5, "M": 4, "K": 2, "replications": 1}
    logged = run(problem, log=True, **settings)
    assert logged.runs.population_costs[0].tolist() == run(problem, **settings).runs.population_costs[0].tolist()
    assert logged.calls().cost.min() == logged.runs.best_cost[0]


@pytest.mark.slow
def test_on_the_rotor_it_beats_one_chain_at_equal_work(run):
    rotor = {"problem": "rotor", "initial": "feasible", "replications": 100}
    chain, population = run(**rotor, K=100, N=100).runs, run(**rotor, improve=30, M=40, K=14, accept="local").runs
    assert population.evaluations.max() <= chain.evaluations.min()
    assert stats.ttest_rel(population.best_cost, chain.best_cost, alternative="less").pvalue < 1e-4


@given(st.permutations(range(9)), st.permutations(range(9)), st.integers(0, 2**64 - 1))
def test_cycle_crossover_leaves_each_item_where_a_parent_has_it(a, b, word):
    y, a, b = np.zeros(9, np.uint32), np.array(a), np.array(b)
    by_place(y, a, b, None, np.zeros(9, np.uint8), Random(word))
    assert (sorted(y), ((y == a) | (y == b)).all()) == (list(range(9)), True)


def test_cycle_crossover_reaches_every_choice_of_cycles():
    y, a, b, seen = np.zeros(6, int), np.arange(6), np.array([1, 0, 3, 2, 5, 4]), set()
    for word in np.random.default_rng(0).integers(2**63, size=100):
        by_place(y, a, b, None, np.zeros(6, np.uint8), Random(2 * int(word)))
        seen.add(tuple(y))
    assert len(seen) == 2**3


FLOWS = np.array([random_distances(24, 1), random_distances(24, 2)])


@pytest.mark.slow
def test_the_freezing_range_has_the_units_of_the_cost_and_holds_the_best_temperature(run):
    hot, cold = from_matrices(FLOWS).short_run_temperatures()
    assert from_matrices(FLOWS * 2).short_run_temperatures() == pytest.approx((4 * hot, 4 * cold))
    sweep = {"t0": [cold / 2, math.sqrt(hot * cold), 2 * hot]}
    means = run("qap", instance=FLOWS, K=1, N=100_000, beta=1, sweep=sweep).runs.groupby("t0").best_cost.mean()
    assert means.argmin() == 1
    assert from_matrices(FLOWS * 0).short_run_temperatures() is None


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"problem": "rotor", "improve": 9}, ("ohc", "adaptive", "crossover", 20, 10)),
        ({"problem": "rotor", "improve": 9, "t0": 5}, ("ohc", "geometric", "crossover", 20, 10)),
        ({"problem": "rotor", "improve": 9, "accept": "local", "M": 5}, ("ohc", None, "crossover", 5, 2)),
        ({"problem": "rotor", "improve": 0}, ("ohc", None, "neighbor", 50, "uniform")),
        ({"problem": "qap", "instance": FLOWS, "improve": 9}, ("ohc", "geometric", "crossover", 20, 10)),
        ({"problem": "qap", "instance": FLOWS, "seconds": 5}, ("ohc", "geometric", "crossover", 10, 5)),
        ({"problem": "qap", "instance": FLOWS, "seconds": 0.01}, ("ghc", "geometric", None, None, None)),
        ({"problem": "qap", "instance": FLOWS * 0, "seconds": 5}, ("ghc", "geometric", None, None, None)),
    ],
)
def test_the_defaults(settings, expected):
    (configuration,) = read(None, settings).configurations
    assert tuple(map(configuration.settings.get, ("algorithm", "schedule", "fill", "M", "keep"))) == expected


def test_keeping_the_whole_of_a_default_population_gets_a_warning():
    with pytest.warns(ghc.StudyWarning, match="keeps all of the M = 20 designs"):
        read(None, {"problem": "rotor", "improve": 9, "keep": 20})


@pytest.mark.slow
def test_solve_reaches_a_published_optimum(data):
    found = best_within(file := data / "qaplib/lipa20a.dat", 1, 0, 1).found
    A, B = from_file(file).data[:2]
    assert found.cost == best_known(data)["lipa20a"] == (A * B[np.ix_(found.solution, found.solution)]).sum()
