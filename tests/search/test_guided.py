import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import ghc_ray as ghc
from ghc_ray.search.guided.surrogate import JITTER, Scales, Surrogate, fitted
from tests.helpers import assert_same_rows

GRID = ghc.Grid(a=range(40), b=[30, 5, 20, 0, 15, 25, 10], c=np.linspace(0, 1, 21), metal=["Al", "Ti", None])
SHOP = ghc.Sequences({"cut": {"depth": range(9)}, "drill": {"size": range(7)}, "coat": {"kind": ["wax", "zinc"]}})
SPACES = [
    GRID,
    SHOP,
    ghc.Product(order=ghc.Permutation(4), sizes=GRID),
    ghc.Permutation(30),
    ghc.Subset(9, 3),
    ghc.Bits(8),
]


def bowl(x):
    return (x["a"] - 11) ** 2 + (x["b"] - 20) ** 2 + 200 * (x["c"] - 0.5) ** 2 + 9 * (x["metal"] != "Ti") + 1


def counting(space, cost, **options):
    calls = []
    return ghc.Problem(space, lambda x, *rng: calls.append(x) or cost(x, *rng), **options), calls


def scrambled(x):
    return sum(ord(letter) * place for place, letter in enumerate(repr(x))) % 101


@pytest.mark.slow
@pytest.mark.parametrize(
    ("space", "settings"),
    [*itertools.product(SPACES, [{}, {"parallel": 4, "workers": 0}]), (GRID, {"accept": "annealing"})],
)
def test_every_space_keeps_to_the_budget_and_pays_for_no_design_twice(space, settings):
    problem, calls = counting(space, scrambled)
    found = ghc.solve(problem, budget=50, **settings)
    assert len(set(map(repr, calls))) == len(calls) <= 50
    assert len(calls) == 50 or "accept" in settings
    assert found.best_cost == min(map(scrambled, calls))
    space.check(found.best_solution)


@pytest.mark.slow
@pytest.mark.parametrize("budget", [3, 4, 9, 60])
@pytest.mark.parametrize("settings", [{}, {"t0": 5}, {"parallel": 7, "workers": 0}], ids=repr)
@pytest.mark.parametrize("constraints", [{}, {"wide": lambda x, rng: 15 - x["a"]}], ids=["free", "constrained"])
@pytest.mark.filterwarnings("ignore:no feasible")
def test_a_noisy_runs_final_draws_are_within_the_budget(budget, settings, constraints):
    problem, calls = counting(GRID, lambda x, rng: bowl(x) + rng.normal(), noisy=True, constraints=constraints)
    found = ghc.solve(problem, budget=budget, **settings)
    assert budget - 1 - 2 * ("t0" in settings) <= len(calls) <= budget
    assert calls[-1] == calls[-2] == found.design


@pytest.mark.slow
def test_a_small_space_is_tried_whole_and_idle_parameters_make_no_new_design():
    problem, calls = counting(SHOP, scrambled)
    assert ghc.solve(problem, budget=1000).evaluations == len(calls) == (1 + 9) * (1 + 7) * (1 + 2)
    assert ghc.solve(ghc.Problem(ghc.Grid(a=[1]), scrambled), budget=5).evaluations == 1


@pytest.mark.slow
def test_it_finds_the_optimum_of_17_640_designs_in_80_calls(run):
    assert (run(ghc.Problem(GRID, bowl), budget=80, replications=8, log=False).runs.best_cost == 1).mean() >= 0.75


@pytest.mark.slow
@pytest.mark.parametrize("way", ["constraint", "inf", "error"])
@pytest.mark.filterwarnings("ignore:.*counted as infeasible")
def test_it_finds_an_optimum_at_the_edge_of_what_is_feasible(run, way):
    def excess(x):
        return 45 - x["a"] - x["b"]

    def cost(x):
        return bowl(x) if way == "constraint" or excess(x) <= 0 else math.inf if way == "inf" else 1 / 0

    problem = ghc.Problem(GRID, cost, constraints={"sum": excess} if way == "constraint" else None)
    every = (GRID.argument(np.array(x)) for x in GRID.solutions({}))
    runs = run(problem, budget=120, replications=5, on_error="infeasible", log=False).runs
    assert (
        runs.best_cost.median()
        <= np.unique([bowl(x) for x in every if excess(x) <= 0])[0 if way == "constraint" else 9]
    )


@pytest.mark.slow
def test_under_noise_the_design_is_good_and_its_cost_is_not_flattered(run):
    results = run(
        ghc.Problem(GRID, lambda x, rng: bowl(x) + 10 * rng.normal(), noisy=True),
        budget=150,
        replications=12,
        log=False,
    )
    truth = np.array([bowl(x) for x in results.designs().to_dict("records")])
    assert abs((results.runs.best_cost - truth).mean()) < 4 * 10 / math.sqrt(15 * 12)
    assert np.median(truth) < 11  # one standard deviation above the optimum


@pytest.mark.slow
def test_only_ranks_count_and_a_longer_run_begins_like_a_shorter_one():
    (plain, first), (warped, second) = (counting(GRID, lambda x, p=p: round(bowl(x)) ** p) for p in (1, 3))
    ghc.solve(plain, budget=50), ghc.solve(warped, budget=70)
    assert first == second[:50]


def test_first_designs_are_spread_or_the_users_own():
    problem, calls = counting(ghc.Grid(a=range(150), b=range(15)), scrambled)
    ghc.solve(problem, budget=45)
    assert sorted(x["a"] // 10 for x in calls[:15]) == sorted(x["b"] for x in calls[:15]) == list(range(15))
    own = pd.DataFrame({"a": [3, 99, 4], "b": [1, 2, 3]})
    ghc.solve(problem, budget=9, initial=own)
    assert calls[45:48] == own.to_dict("records")


def test_a_move_of_the_users_own_stays_the_only_one():
    def apply(x, data, step):
        x[:] = (x + step) % 40

    move = ghc.Move(propose=lambda x, data, random: 1 + random.below(39), apply=apply)
    problem, calls = counting(ghc.Grid(a=range(40), b=range(40)), scrambled, move=move)
    ghc.solve(problem, budget=30, initial={"a": 2, "b": 2})
    assert [x["a"] - x["b"] for x in calls] == [0] * 30


def test_it_stops_at_a_target_and_traces_its_best():
    problem, calls = counting(GRID, bowl)
    found = ghc.solve(problem, budget=200, target=5, stop_at_target=True, trace=True)
    assert found.evaluations == found.target_at == found.best_at == len(calls) < 200
    assert [point["best_cost"] for point in found.trace_points] == list(itertools.accumulate(map(bowl, calls), min))


def test_the_model_is_kriging_and_learns_which_coordinates_matter():
    rng = np.random.default_rng(0)
    points, new = rng.random((40, 3)), rng.random((5, 3))
    values = np.sin(5 * points[:, 0]) + points[:, 1]

    def matern(a, b):
        r = math.sqrt(5) * np.linalg.norm(2 * (a[:, None] - b), axis=2)
        return (1 + r + r**2 / 3) * np.exp(-r)

    covariance = matern(points, points) + (0.01 + JITTER) * np.eye(40)
    level = optimize.minimize_scalar(lambda m: -stats.multivariate_normal([m] * 40, covariance).logpdf(values)).x
    expected = level + matern(new, points) @ np.linalg.solve(covariance, values - level)
    assert Surrogate(points, values, Scales(np.full(3, 2.0), 0.01)).predict(new)[0] == pytest.approx(expected, abs=1e-5)
    assert np.argsort(fitted(points, values, np.arange(3), 0.01).stretch).tolist() == [2, 1, 0]


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [{"N": 6, "t0": 50, "beta": 0.8}, {"algorithm": "ohc", "M": 6}], ids=repr)
@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("constraints", [{}, {"wide": lambda x, *_: 5 - x["a"]}], ids=["free", "constrained"])
def test_a_log_changes_no_row_and_extra_calls_are_those_that_are_made(run, algorithm, noisy, constraints):
    def cost(x, *rng):
        return bowl(x) + sum(each.normal() for each in rng)

    problem, calls = counting(GRID, cost, noisy=noisy, constraints=constraints)
    plain = run(problem, K=4, replications=2, **algorithm)
    made, (summary,) = list(calls), plain.summary().itertuples()
    assert len(made) == plain.runs.evaluations.sum() + 2 * summary.extra_calls + summary.setup_calls
    logged = run(problem, K=4, replications=2, log=True, **algorithm)
    assert_same_rows(plain, logged, ignoring=["config", "log", "compile"])
    assert set(zip(logged.calls().a, logged.calls().c, strict=True)) == {(x["a"], x["c"]) for x in made}


def test_calibration_shows_as_setup_calls(run):
    problem, calls = counting(GRID, bowl)
    (summary,) = run(problem, K=10, N=30, replications=1).summary().itertuples()
    assert (summary.extra_calls, summary.setup_calls, len(calls)) == (1, 210, 511)


@pytest.mark.parametrize("algorithm", [{"N": 20}, {"algorithm": "ohc", "M": 6}], ids=repr)
def test_with_k_and_n_a_forgiven_error_is_the_same_as_an_infinite_cost(run, algorithm):
    def problem(bad):
        return ghc.Problem(GRID, lambda x: bad() if x["a"] % 5 == 1 else bowl(x))

    with pytest.warns(ghc.StudyWarning, match="counted as infeasible"):
        forgiven = run(problem(lambda: 1 / 0), K=9, replications=3, on_error="infeasible", **algorithm)
    assert_same_rows(forgiven, run(problem(lambda: math.inf), K=9, replications=3, **algorithm), ["config", "on_error"])


@pytest.mark.slow
def test_a_budget_can_be_swept_beside_k_and_n_and_raced(run):
    cases = [{"budget": 30}, {"budget": 30, "accept": "monte-carlo"}, {"K": 3, "N": 10, "accept": "monte-carlo"}]
    results = run(ghc.Problem(GRID, bowl), cases=cases, replications=8, race=True)
    assert (results.ranking().algorithm[0], results.calls().config.nunique()) == ("guided", 2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"budget": 9, "N": 3}, "cannot go with N"),
        ({"budget": 10**6}, "give K and N"),
        ({"budget": 9, "beta": 0.5}, "needs t0"),
        ({"budget": 9, "algorithm": "ohc"}, "has no budget"),
        ({"budget": 9, "compile": True}, "cannot go with budget"),
        ({"algorithm": "guided"}, "budget is missing"),
        ({"n_trials": 9}, "Did you mean 'budget'"),
        ({"initial": [[0, 0, 0, 0], [1, 0, 0, 0]]}, "only the search within a `budget`"),
    ],
)
def test_what_cannot_go_together_is_refused(settings, message):
    with pytest.raises(ghc.InputError, match=message):
        ghc.solve(ghc.Problem(GRID, bowl), **settings)


@pytest.mark.slow
@pytest.mark.parametrize(
    "space",
    [*SPACES[:4], ghc.Grid(cost=[None, 1, 2], call=range(9)), ghc.Integers(["x", "y"], ["a", "b", "c"])],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore:initial gives only designs")
def test_the_rows_of_earlier_results_serve_as_first_designs(run, space):
    earlier = run(ghc.Problem(space, scrambled), budget=5, replications=2)
    rows, calls = earlier.calls().query("replication == 0"), earlier.calls().columns[3:-4]
    again = run(ghc.Problem(space, scrambled), budget=5, initial=rows, seed=1).calls()
    pd.testing.assert_frame_equal(
        *(each.reindex(columns=calls).dropna(axis=1, how="all") for each in (again, rows)), check_dtype=False
    )
    assert ghc.solve(ghc.Problem(space, scrambled), budget=1, initial=earlier.designs()[:1]).design == (
        ghc.solve(ghc.Problem(space, scrambled), budget=5).design
    )


def test_a_run_whose_last_call_failed_can_still_end(run, tmp_path):
    problem, calls = counting(GRID, lambda x: float(bowl(x)) / (len(calls) < 10))
    with pytest.warns(ghc.StudyWarning, match="call 10 failed"):
        run(problem, budget=10, out=tmp_path)
    with pytest.warns(ghc.StudyWarning, match="1 of 10 calls failed"):
        results = run(problem, budget=10, out=tmp_path, retry_failed=True)
    assert (len(calls), results.runs.best_cost.item()) == (10, min(map(bowl, calls[:9])))


@pytest.mark.filterwarnings("ignore:.*counted as infeasible")
def test_final_draws_that_fail_do_not_hide_the_design():
    problem, calls = counting(GRID, lambda x, rng: float(bowl(x)) / (len(calls) < 30), noisy=True)
    with pytest.warns(ghc.StudyWarning, match="only 0 of a noisy run's final draws"):
        found = ghc.solve(problem, budget=40, on_error="infeasible")
    assert found.best_cost == bowl(found.design)


def test_a_run_without_a_log_does_not_report_the_failed_calls_of_one_with_a_log(run):
    calls = itertools.count()
    problem = ghc.Problem(ghc.Integers(3, 9), lambda x: 1 / 0 if next(calls) == 3 else x.sum())
    with pytest.warns(ghc.StudyWarning) as told:
        run(problem, budget=10, on_error="infeasible", replications=1, sweep={"log": [True, False]})
    assert [str(each.message).split(".")[0] for each in told] == ["1 of 10 calls failed"]
