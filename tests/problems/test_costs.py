import math
import re
import subprocess
import sys

import numba
import numpy as np
import pandas as pd
import pytest

import ghc_ray as ghc
from ghc_ray.jit.packing import size_of
from tests.helpers import assert_same_rows

WEIGHTS = np.arange(9) ** 2 % 7
GRID = ghc.Grid(radius=[0.5, 1, 2.25], alloy=["Ti", "Ti-6Al-4V", "Änderung"], holes=range(1, 9), coated=[False, True])


def weighted(x):
    return (x * WEIGHTS).sum() % 17


def weighted_rows(x):
    return (x * WEIGHTS).sum(axis=1) % 17


def part(x):
    return abs(x["radius"] * x["holes"] - 7) + 2 * (x["alloy"] != "Änderung") + 0.25 * x["coated"]


def rough(x, rng):
    return x.sum() + rng.normal(0, 3)


@pytest.mark.parametrize(
    ("space", "one", "many"),
    [(ghc.Permutation(9), weighted, weighted_rows), (ghc.Bits(9), weighted, weighted_rows), (GRID, part, part)],
    ids=["permutation", "bits", "grid"],
)
@pytest.mark.slow
def test_the_three_kinds_of_cost_give_the_same_rows(run, space, one, many):
    cases = [{"accept": "annealing"}, {"accept": "local", "target": 0.5, "stop_at_target": True}]
    cases += [{"accept": "late", "history": 5}] * isinstance(space, ghc.Bits)
    settings = {"N": [20, 0, 350], "replications": 6, "trace": True, "cases": cases}
    plain = run(ghc.Problem(space, one), **settings)
    for mode, problem in (
        ("vectorized", ghc.Problem(space, many, vectorized=True)),
        ("compiled", ghc.Problem(space, numba.njit(one))),
        ("vectorized", ghc.Problem(space, many, vectorized=True, cache=4)),
        ("python", ghc.Problem(space, one, cache=4)),
    ):
        assert_same_rows(results := run(problem, **settings), plain, ignoring=["config", "problem"])
        assert set(results.runs.cost_mode) == {mode}


@pytest.mark.slow
def test_the_three_kinds_of_noisy_cost_give_the_same_rows(run):
    def many(rows, rngs):
        return np.array([rough(x, rng) for x, rng in zip(rows, rngs, strict=True)])

    plain = run(ghc.Problem(ghc.Bits(9), rough, noisy=True), K=3, N=20, replications=4)
    for cost, vectorized in ((many, True), (numba.njit(rough), False)):
        problem = ghc.Problem(ghc.Bits(9), cost, noisy=True, vectorized=vectorized)
        assert_same_rows(run(problem, K=3, N=20, replications=4), plain, ignoring=["config", "problem"])


@pytest.mark.slow
def test_a_noisy_best_is_valued_on_fresh_draws(run):
    runs = run(ghc.Problem(ghc.Bits(9), rough, noisy=True), K=3, N=50, replications=200, reevaluations=25).runs
    errors = runs.best_cost - runs.best_solution.map(sum)
    assert abs(errors.mean()) < 4 * 3 / math.sqrt(25 * 200)
    assert runs.best_cost_se.mean() == pytest.approx(3 / 5, rel=0.05)


def test_a_vectorized_cost_is_called_once_a_step(run):
    sizes = []
    problem = ghc.Problem(ghc.Bits(9), lambda x: sizes.append(len(x)) or weighted_rows(x), vectorized=True)
    run(problem, accept="local", K=2, N=10, replications=500)
    assert sizes == [500] * 21


def test_designs_are_shown_by_name(run):
    results = run(ghc.Problem(GRID, part), accept="monte-carlo", K=1, N=5000, replications=2)
    best = {"radius": 1.0, "alloy": "Änderung", "holes": 7, "coated": False}
    assert results.designs()[list(best)].to_dict("records") == [best, best]
    assert ghc.solve(ghc.Problem(GRID, part), initial=best, N=0).design == best


def test_a_grid_with_one_value_is_answered_at_once():
    result = ghc.solve(ghc.Problem(ghc.Grid(a=[3]), lambda x: x["a"]), N=10**12)
    assert (result.best_cost, result.evaluations) == (3, 0)


def test_a_constant_cost_is_pointed_out():
    with pytest.warns(ghc.StudyWarning, match="no difference"):
        assert ghc.solve(ghc.Problem(ghc.Bits(4), lambda x: 7), K=2, N=5).accepted == 10


@pytest.mark.parametrize(
    ("cost", "reason", "ending"),
    [
        (lambda x: math.inf, "no two feasible solutions", "no feasible solution was found in 2 of 2 runs.*`initial`"),
        (lambda x: x[9], "failed with IndexError", "runs failed"),
        (lambda x: "7", "must return a number, not '7'", "runs failed"),
    ],
)
def test_each_reason_for_a_failed_calibration_is_named(run, cost, reason, ending):
    with pytest.warns(ghc.StudyWarning) as caught:
        run(ghc.Problem(ghc.Bits(4), cost), K=2, N=5, replications=2)
    first, second = (str(warning.message) for warning in caught)
    assert (reason in first, "constant" in first, bool(re.search(ending, second))) == (True, False, True)


@pytest.mark.filterwarnings("ignore:no feasible solution")
def test_the_report_says_that_nothing_was_feasible(run, tmp_path):
    run(ghc.Problem(ghc.Bits(4), lambda x: math.inf), accept="local", K=2, N=5).report(tmp_path / "page.html")
    assert "No feasible solution was found." in (tmp_path / "page.html").read_text()


def test_one_run_says_that_nothing_was_feasible():
    with pytest.warns(ghc.StudyWarning, match="no feasible solution was found in this run"):
        solved = ghc.solve(ghc.Problem(ghc.Bits(4), lambda x: math.inf), accept="local", K=2, N=5)
    assert solved.describe().startswith("Cost inf: no feasible solution was found")


@pytest.mark.slow
def test_an_array_of_one_element_is_that_number(run):
    study, costs = (
        {"K": 2, "N": 9, "replications": 2},
        [lambda x: x[:1] + x.sum(), lambda x: pd.Series([x[0] + x.sum()], [5])],
    )
    problems = [ghc.Problem(ghc.Bits(5), cost) for cost in (*costs, numba.njit(costs[0]), lambda x: costs[0](x)[None])]
    problems.append(ghc.Problem(ghc.Bits(5), lambda rows: rows @ [[2], [1], [1], [1], [1]], vectorized=True))
    expected = run(ghc.Problem(ghc.Bits(5), lambda x: x[0] + x.sum()), **study)
    for problem in problems:
        assert_same_rows(run(problem, **study), expected, ignoring=["config"])
    for cost in (lambda x: x[:2], lambda x: x[:0], lambda x: np.array(["1"]), lambda x: np.array([1j])):
        with pytest.raises(TypeError, match="must return a number"):
            ghc.solve(ghc.Problem(ghc.Bits(5), cost), accept="local")


@pytest.mark.slow
def test_the_cache_spares_repeats_and_is_bounded():
    def calls(cache):
        seen = []
        problem = ghc.Problem(ghc.Bits(4), lambda x: seen.append(tuple(x)) or 0, cache=cache)
        ghc.solve(problem, accept="monte-carlo", K=1, N=500)
        return len(seen)

    assert calls(16) == 16 < calls(4) < calls(0) == 501


def test_a_cost_may_change_its_argument():
    def spoiling(x):
        value = weighted(x)
        x[:] = 0
        return value

    first, second = (ghc.solve(ghc.Problem(ghc.Permutation(9), cost), K=3, N=30) for cost in (spoiling, weighted))
    assert (first.best_solution, first.accepted) == (second.best_solution, second.accepted)


def failing(bad):
    return lambda x: bad() if x.sum() == 0 else 1.0 * x.sum()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cost", "vectorized", "message"),
    [
        (failing(lambda: math.nan), False, "the cost is NaN"),
        (failing(lambda: -math.inf), False, "minus infinity"),
        (failing(lambda: None), False, "must return a number, not None"),
        (failing(lambda: "3.5"), False, "must return a number, not '3.5'"),
        (failing(lambda: 1 / 0), False, "ZeroDivisionError"),
        (failing(lambda: sys.exit(3)), False, r"called exit\(3\)"),
        (numba.njit(lambda x: x.sum() + 0 / x.sum()), False, "ZeroDivisionError"),
        (lambda x: np.where(x.any(axis=1), x.sum(axis=1), np.nan), True, "the cost is NaN"),
        (lambda x: np.ma.masked_equal(x.sum(axis=1), 0), True, "the cost is NaN"),
        (lambda x: x.sum(axis=1) if x.any(axis=1).all() else 1 / 0, True, "ZeroDivisionError"),
    ],
    ids=range(10),
)
def test_a_run_whose_cost_fails_is_a_row_and_the_others_go_on(run, cost, vectorized, message):
    settings = {"accept": "local", "K": 1, "N": 8, "replications": 20}
    sound = run(ghc.Problem(ghc.Bits(5), sum), **settings).runs
    with pytest.warns(ghc.StudyWarning, match=message):
        runs = run(ghc.Problem(ghc.Bits(5), cost, vectorized=vectorized), **settings).runs
    failed = runs.status == "failed"
    assert 0 < failed.sum() < 20
    assert (failed == (sound.best_cost == 0)).all()
    assert runs.error[failed].str.contains(message).all()
    assert runs.best_cost[failed].isna().all()
    assert (runs.best_cost[~failed] == sound.best_cost[~failed]).all()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((5, sum), {}, "the space must be"),
        ((ghc.Bits(2), "cost"), {}, "must be a function"),
        ((ghc.Bits(2), weighted), {"noisy": True}, r"called as weighted\(x, rng\)"),
        ((ghc.Bits(2), rough), {"noisy": True, "cache": 5}, "no cache"),
        ((ghc.Bits(2), weighted), {"move": "swap"}, "must be a Move"),
    ],
)
def test_a_badly_stated_problem(arguments, options, message):
    with pytest.raises(ghc.InputError, match=message):
        ghc.Problem(*arguments, **options)


def test_algorithms_share_a_problems_cache(run):
    seen = []
    problem = ghc.Problem(ghc.Bits(2), lambda x: seen.append(tuple(x)) or 0, cache=4)
    run(problem, accept="monte-carlo", K=2, N=50, M=4, replications=2, sweep={"algorithm": ["ghc", "ohc"]})
    assert len(seen) == 4


@pytest.mark.slow
def test_a_noisy_costs_generator_is_packed_in_a_process_that_has_compiled_nothing():
    script = "import numba, numpy; from ghc_ray.jit.packing import size_of\n"
    script += "print(size_of(numba.typeof(numpy.random.default_rng(0))))"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert int(printed) == size_of(numba.typeof(np.random.default_rng(0))) > 0
