import math
import tracemalloc

import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.search.schedules.registry import temperatures
from tests.helpers import assert_rate, assert_same_rows, matrix_file, random_distances, tour_length
from tests.search import exact

MATRIX = random_distances(7, seed=4)
TOURS = {"problem": "tsp", "cities": 30, "neighborhood": "2-opt"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "extra"),
    [
        ("local", {}),
        ("monte-carlo", {}),
        ("annealing", {"t0": 80, "beta": 0.5}),
        ("threshold", {"t0": 80, "beta": 0.5}),
        ("weibull", {"t0": 80, "beta": 0.5, "shape": 2}),
        ("weibull", {"t0": 80, "beta": 0.5, "shape": 0.5}),
    ],
)
def test_seven_cities_follow_the_exact_markov_chain(run, write, rule, extra):
    N, trials = [12, 6, 0, 15], 100_000
    instance = write("seven.tsp", matrix_file(MATRIX))
    runs = run("tsp", instance=instance, neighborhood="2-opt", accept=rule, N=N, replications=trials, **extra).runs
    costs, generation = exact.two_opt_landscape(MATRIX)
    success, mean, deviation = exact.law(costs, generation, rule, [40, 20, 10, 5], N, extra.get("shape"))
    assert 0.02 < success < 0.98
    assert_rate((runs.best_cost == costs.min()).sum(), trials, success)
    assert abs(runs.final_cost.mean() - mean) < 4 * deviation / math.sqrt(trials)
    assert set(runs.evaluations) == {33}


def test_schedules_by_hand():
    assert temperatures({"schedule": "geometric", "K": 3, "t0": 8, "beta": 0.5}).tolist() == [4, 2, 1]
    assert temperatures({"schedule": "linear", "K": 4, "t0": 8}).tolist() == [6, 4, 2, 0]
    assert temperatures({"schedule": "logarithmic", "K": 2, "t0": 8}) == pytest.approx(
        [8 / math.log(2), 8 / math.log(3)]
    )


def test_a_listed_schedule_is_the_same_as_its_formula(run):
    listed, formula = run(**TOURS, schedule=[40, 20, 10]), run(**TOURS, K=3, t0=80, beta=0.5)
    assert_same_rows(listed, formula, ignoring=["config", "schedule", "t0", "beta"])


@pytest.mark.parametrize("accept", ["annealing", "threshold", "weibull"])
def test_at_zero_temperature_every_rule_is_local_search(accept):
    cold, local = ghc.solve(**TOURS, accept=accept, t0=0), ghc.solve(**TOURS, accept="local")
    assert (cold.best_solution, cold.accepted) == (local.best_solution, local.accepted)


def test_a_temperature_that_underflows_is_harmless():
    result = ghc.solve(**TOURS, t0=1, beta=0.5, K=2000, N=10)
    assert result.final_cost == pytest.approx(result.best_cost)
    assert result.best_cost < result.initial_cost / 2


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("neighborhood", ["2-opt", "or-opt"])
def test_the_best_solution_has_the_best_cost(run, write, symmetric, neighborhood):
    matrix = random_distances(15, seed=1, symmetric=symmetric)
    instance = write("x.tsp", matrix_file(matrix))
    runs = run("tsp", instance=instance, neighborhood=neighborhood, K=2, N=90, t0=40, beta=1, trace=True).runs
    assert (runs.best_cost < runs.final_cost).any()
    for row in runs.itertuples():
        assert sorted(row.best_solution) == list(range(15))
        costs = [point["current_cost"] for point in row.trace_points]  # a point for every proposal
        assert row.best_cost == tour_length(matrix, row.best_solution) == min(costs)
        assert (row.best_at, row.initial_cost, row.final_cost) == (np.argmin(costs), costs[0], costs[-1])


def test_a_replication_starts_alike_under_every_rule_and_differently_under_another_seed(run):
    runs = run(**TOURS, K=1, N=5, replications=4, sweep={"accept": ["local", "annealing", "monte-carlo"]}).runs
    assert (runs.groupby("replication").initial_cost.nunique() == 1).all()
    assert not set(runs.initial_cost) & set(run(**TOURS, K=1, N=5, replications=4, seed=1).runs.initial_cost)


def test_the_initial_solution_counts_as_a_best_one():
    good = ghc.solve(**TOURS, N=5000)
    wandering = ghc.solve(**TOURS, initial=good.best_solution, accept="monte-carlo", K=1, N=50)
    assert (wandering.best_solution, wandering.best_at, wandering.accepted) == (good.best_solution, 0, 50)


def test_the_target_is_noted_and_may_end_the_run():
    whole = ghc.solve(**TOURS, target=7000)
    stopped = ghc.solve(**TOURS, target=7000, stop_at_target=True)
    assert 0 < whole.target_at == stopped.target_at == stopped.evaluations < whole.evaluations == 100_000
    assert whole.best_cost < stopped.best_cost <= 7000
    assert ghc.solve(**TOURS, target=1).target_at is None
    assert ghc.solve(**TOURS, target=10**6, stop_at_target=True).evaluations == 0


def test_rounding_neither_misses_a_target_nor_finds_the_same_tour_better():
    small = {"problem": "tsp", "cities": 7, "neighborhood": "2-opt", "t0": 200, "beta": 1}
    first = ghc.solve(**small)
    assert ghc.solve(**small, target=first.best_cost).target_at == first.best_at < 5000


@pytest.mark.slow
def test_a_trace_is_bounded_and_changes_nothing():
    traced, plain = (ghc.solve(**TOURS, K=7, N=1003, trace=trace) for trace in (True, False))
    points = traced.trace_points
    assert (traced.best_solution, traced.accepted) == (plain.best_solution, plain.accepted)
    assert (points[0]["evaluations"], points[-1]["evaluations"]) == (0, 7021)
    steps = np.diff([point["evaluations"] for point in points])
    assert steps @ [point["acceptance_rate"] for point in points[1:]] == pytest.approx(traced.accepted)

    peaks = []
    for N in (10**3, 10**6):
        tracemalloc.start()
        assert len(ghc.solve(**TOURS, K=100, N=N, trace=True).trace_points) == 201
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_calibration_is_recorded_and_repeats_when_given(run):
    calibrated = run(**TOURS, replications=3, N=50)
    (t0,), (beta,) = set(calibrated.runs.t0), set(calibrated.runs.beta)
    assert_same_rows(calibrated, run(**TOURS, replications=3, N=50, t0=t0, beta=beta), ignoring=["config"])


def test_calibrated_annealing_comes_close_to_a_published_optimum(run, data):
    runs = run("tsp", instance=data / "tsplib/berlin52.tsp", neighborhood="2-opt", N=10_000, replications=10).runs
    assert runs.best_cost.min() == 7542
    assert runs.best_cost.mean() < 1.03 * 7542
