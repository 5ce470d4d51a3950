import itertools
import math

import numba
import numpy as np
import pandas as pd
import pytest

import ghc_ray as ghc
from tests.helpers import assert_same_rows, command, through_a_study

JOBS, AGENTS = 6, ["north", "south", "west"]
SPACE, EVERY = ghc.Integers(JOBS, AGENTS), np.array(list(itertools.product(range(3), repeat=JOBS)))


def tables(seed, capacity=7):
    rng = np.random.default_rng(seed)
    return rng.integers(1, 30, (3, JOBS)), rng.integers(1, 7, (3, JOBS)), capacity


def price(x, data):
    total = 0
    for job in range(len(x)):
        total += data[0][x[job], job]
    return total


def load(x, data):
    excess = np.full(3, -data[2])
    for job in range(len(x)):
        excess[x[job]] += data[1][x[job], job]
    return excess


def apart(x, data):
    return 1 - abs(x[0] - x[1])


def assignment(data, wrap=lambda function: function, **options):
    return ghc.Problem(SPACE, wrap(price), constraints={"load": wrap(load), "apart": wrap(apart)}, data=data, **options)


def violation(x, data):
    return np.maximum(load(x, data), 0).sum() + max(apart(x, data), 0)


def scribbling(function):
    """Compiled, and using its argument as scratch space, as a function may."""
    compiled = numba.njit(function)

    @numba.njit
    def call(x, data):
        value = compiled(x, data)
        x[:] = 0
        return value

    return call


def by_rows(function):
    return lambda rows, data: np.array([function(x, data) for x in rows])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:no feasible solution")
@pytest.mark.parametrize(
    "search", [{"K": 30, "N": 150}, {"algorithm": "ohc", "K": 100, "M": 30, "islands": 2}], ids=str
)
@pytest.mark.parametrize("capacity", [3, 6, 8])
def test_tiny_cases_end_at_the_best_feasible_or_else_least_violating_solution(run, search, capacity):
    for data in (tables(seed, capacity) for seed in range(3)):
        least, optimum = min((violation(x, data), price(x, data)) for x in EVERY)
        runs = run(assignment(data), **search, replications=3).runs
        assert (runs.violation.min(), runs.best_cost.min()) == (least, math.inf if least else optimum)
        for row in runs.itertuples():
            assert row.violation == violation(row.best_solution, data)
            assert row.best_cost == (math.inf if row.violation else price(row.best_solution, data))
            assert row.constraint_values.tolist() == [*load(row.best_solution, data), apart(row.best_solution, data)]


@pytest.mark.slow
def test_the_best_is_the_best_feasible_solution_that_was_ever_costed():
    data, seen = tables(1), []

    def noting(x, data):
        seen.append((violation(x, data), price(x, data)))
        return price(x, data)

    problem = ghc.Problem(SPACE, noting, constraints={"load": load, "apart": apart}, data=data)
    for seed in range(12):
        seen.clear()
        solved = ghc.solve(problem, K=4, N=50, seed=seed, trace=True)
        assert (0, solved.best_cost) == min(seen)
        costs = [point["best_cost"] for point in solved.trace_points]
        assert costs == sorted(costs, reverse=True)
        assert set(costs) <= {math.inf, *(cost for excess, cost in seen if not excess)}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:no feasible solution")
def test_every_kind_of_function_gives_the_same_rows(run):
    data, study = tables(2), {"K": 5, "N": 40, "replications": 3, "trace": True}
    plain = run(assignment(data), **study)
    for other in (assignment(data, by_rows, vectorized=True), assignment(data, scribbling), assignment(data, cache=9)):
        assert_same_rows(run(other, **study), plain, ignoring=["config", "problem"])


@pytest.mark.parametrize(("cost_scale", "load_scale"), [(2.0**-30, 1), (1, 2.0**40), (2.0**20, 2.0**-20)])
def test_the_units_of_cost_and_constraints_do_not_matter(cost_scale, load_scale):
    def solved(a, b):
        constraints = {"load": lambda x, data: b * load(x, data)}
        problem = ghc.Problem(SPACE, lambda x, data: a * price(x, data), constraints=constraints, data=tables(3))
        run = ghc.solve(problem, K=10, N=100)
        return run.best_solution, run.accepted, run.best_at

    assert solved(cost_scale, load_scale) == solved(1, 1)


def test_in_a_population_the_feasible_rank_first_and_the_rest_by_violation():
    data = tables(0, 9)
    solved = ghc.solve(assignment(data), algorithm="ohc", K=2, M=60, fill="random")
    keys = [(violation(x, data), 0 if violation(x, data) else price(x, data)) for x in solved.population]
    assert keys == sorted(keys)
    assert (keys[0][0], keys[-1][0] > 0) == (0, True)
    assert solved.population_costs == [math.inf if excess else cost for excess, cost in keys]


@pytest.mark.slow
def test_what_is_broken_is_named_and_the_summary_gives_the_feasible_share(run, tmp_path):
    def model(seats):
        constraints = {
            "seats": lambda x: pd.Series(np.bincount(x, minlength=3) - [seats, 1, 1], AGENTS),
            "spare": lambda x: np.full((2, 2), -1.5),
        }
        return ghc.Problem(SPACE, lambda x: -x[0], constraints=constraints)

    with pytest.warns(ghc.StudyWarning, match=r"in 2 of 4 runs.* breaks seats\[(north|south|west)\] by 1\.$"):
        results = run(model, sweep={"params.seats": [3, 4]}, K=5, N=60, replications=2)
    summary = results.summary()
    assert (summary.feasible.tolist(), summary["min"].tolist()) == ([0, 1], [math.inf, -2])
    broken, sound = (results.describe(config) for config in summary.config)
    assert "this one comes closest" in broken
    assert "  seats  broken: seats[" in broken
    assert sound.endswith(
        "Constraints\n  seats  least slack 0, at seats[north] and 2 more; most 0\n"
        "  spare  least slack 1.5, at spare[0, 0] and 3 more; most 1.5"
    )
    results.report(tmp_path / "report.html")
    assert "least slack" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.warns(ghc.StudyWarning, match=r"in this run.* breaks seats\["):
        assert ghc.solve(model(3), K=5, N=60).violation == 1


def test_labels_that_change_their_order_stay_with_their_entries():
    def seats(x):
        return dict(sorted(zip(AGENTS, np.bincount(x, minlength=3) - [4, 1, 2], strict=True), key=lambda pair: pair[1]))

    problem = ghc.Problem(SPACE, lambda x: -x.sum(), constraints={"seats": seats})
    assert "at seats[" in (solved := ghc.solve(problem, K=10, N=60)).describe()
    labels = problem.legend["constraints"]["seats"]["labels"][0]
    assert dict(zip(labels, solved.constraint_values, strict=True)) == {"north": -1, "south": 0, "west": 0}


def test_a_noisy_cost_keeps_to_its_constraints():
    constraints = {"enough": lambda x, rng: 4 - x.sum()}
    problem = ghc.Problem(SPACE, lambda x, rng: x.sum() + rng.normal(0, 0.1), constraints=constraints, noisy=True)
    solved = ghc.solve(problem, K=10, N=50, reevaluations=400)
    assert (sum(solved.best_solution), solved.violation) == (4, 0)
    assert abs(solved.best_cost - 4) < 4 * solved.best_cost_se < 0.025


@pytest.mark.slow
def test_members_of_a_set_keep_their_own_constraints(run):
    data = [tables(0, 8), tables(1, 3)]
    members = {name: (range(JOBS), assignment(each)) for name, each in zip("ab", data, strict=True)}
    study = {"problem": ghc.ProblemSet(range(JOBS), members), "K": 30, "N": 200, "replications": 2}
    runs = through_a_study(run, study, "algorithm", ["ghc", "sghc"])
    optimum = min(price(x, data[0]) for x in EVERY if not violation(x, data[0]))
    assert [costs.tolist() for costs in runs.member_costs] == [[optimum, math.inf]] * 4


@pytest.mark.parametrize(
    ("constraints", "settings", "error", "message"),
    [
        ([len], {}, ghc.InputError, "functions by name"),
        ({"g": 3}, {}, ghc.InputError, "constraint 'g' must be a function"),
        ({"g": lambda x, y: 0}, {}, ghc.InputError, "constraint 'g' will be called as"),
        ({"g": lambda x: None}, {}, ghc.InputError, "constraint 'g' must return a number or an array"),
        ({"g": lambda x: 1 // 0}, {}, ghc.InputError, "constraint 'g' raised ZeroDivisionError"),
        ({"g": lambda x: x[x > 0]}, {}, ValueError, "'g' must always return as many entries"),
        ({"g": lambda x: [0, math.nan]}, {}, ValueError, r"the constraint g\[1\] is NaN"),
        ({"g": lambda x: x.sum() <= 3}, {}, ghc.StudyWarning, "true counts as broken"),
        ({"g": lambda x: 0}, {"N": "macro"}, ghc.InputError, "cannot go with constraints"),
    ],
)
def test_a_bad_constraint_is_named(constraints, settings, error, message):
    with pytest.raises(error, match=message):
        ghc.solve(ghc.Problem(SPACE, sum, constraints=constraints), **{"K": 5, "N": 20} | settings)


def test_calibration_goes_by_the_cost_alone():
    problems = assignment(tables(0)), ghc.Problem(SPACE, price, data=tables(0))
    held, free = (ghc.solve(problem, schedule="geometric", K=10, N=100) for problem in problems)
    assert (held.t0, held.beta, held.violation) == (free.t0, free.beta, 0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 5))
def test_an_equality_that_few_solutions_meet(run, seed):
    weights, values = np.random.default_rng(seed).integers(10, 100, (2, 14))
    every, total = np.array(list(itertools.product([0, 1], repeat=14))), weights[:6].sum()
    problem = ghc.Problem(ghc.Bits(14), lambda x: -x @ values, constraints={"sum": lambda x: abs(x @ weights - total)})
    runs = run(problem, K=100, N=200, replications=5).runs
    assert (runs.violation.max(), runs.best_cost.min()) == (0, -(every[every @ weights == total] @ values).max())


def test_an_infinite_cost_is_not_blamed_on_a_constraint():
    with pytest.warns(ghc.StudyWarning, match="in place of a cost of inf") as caught:
        solved = ghc.solve(ghc.Problem(SPACE, lambda x: math.inf, constraints={"g": lambda x: x.sum() - 3}), K=5, N=99)
    assert (solved.best_cost, solved.violation, caught[0].filename) == (math.inf, 0, __file__)


@pytest.mark.parametrize("form", [dict, pd.DataFrame])
def test_a_vectorized_constraint_may_name_its_columns(form):
    constraints = {"g": lambda rows: form({"first": rows[:, 0] - 1, "last": rows[:, -1] - 5})}
    solved = ghc.solve(
        ghc.Problem(SPACE, lambda rows: -rows.sum(axis=1), constraints=constraints, vectorized=True), K=5, N=40
    )
    assert (solved.constraint_values, "least slack 0, at g[first]" in solved.describe()) == ([0, -3], True)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:no feasible solution", "ignore:budgets differ")
def test_where_no_configuration_is_always_feasible_the_verdict_goes_by_how_often(run, tmp_path):
    problem = ghc.Problem(SPACE, lambda x: x[0], constraints={"g": lambda x: x.sum()})
    results = run(problem, K=1, sweep={"N": [0, 1, 60]}, replications=12, trace=True, out=tmp_path / "out")
    summary, costs = results.summary(), results.runs.query("N == 60").best_cost
    assert summary.feasible.tolist() == [0, 0, np.isfinite(costs).mean()]
    assert (summary.feasible[2] < 1, summary.feasible_mean[2]) == (True, 0)
    assert command("summary", tmp_path / "out").stdout.endswith(f"of its runs: {summary.config[2]} (N = 60)\n")
    results.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("of its runs: N = 60." in page, f"{np.isinf(costs).sum()} infeasible left out" in page) == (
        True,
        True,
    )
    assert results.compare("N").conclusion[0] == "Neither N = 0 nor N = 1 found a feasible solution."
