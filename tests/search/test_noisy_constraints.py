import math

import numpy as np
import pytest
from scipy import stats

import ghc_ray as ghc
from ghc_ray.search.verdict import of_draws
from tests.helpers import assert_same_rows

GRID = ghc.Grid(a=range(101), b=range(101))
SHOP = ghc.Sequences({"cut": {"a": range(101)}, "drill": {"b": range(101)}}, mandatory=["cut"])
pytestmark = pytest.mark.filterwarnings("ignore:a run confirmed no design")


def total(x):
    return x["a"] + x["b"]


def line(x, rng):
    """It is feasible on average from a total of 100 on."""
    return {"cost": total(x), "late": 100 - total(x) + rng.normal(0, 10), "wide": x["a"] - 60}


PROBLEM = ghc.Problem(GRID, line, constraints=["late", "wide"], noisy=True)


def test_the_chance_is_that_of_students_t_and_certain_without_noise():
    draws = np.column_stack([np.random.default_rng(0).normal(-0.3, 1, 12), np.zeros(12)])
    assert of_draws(draws).chance == pytest.approx(1 - stats.ttest_1samp(draws[:, 0], 0, alternative="less").pvalue)
    assert of_draws(draws + np.array([0, 0.1])).chance == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "dearest"),
    [({"budget": 80, "log": False}, 110), ({"K": 20, "N": 30}, 110), ({"algorithm": "ohc", "K": 15, "M": 12}, 125)],
    ids=repr,
)
def test_designs_are_truly_feasible_near_the_edge_and_their_slack_is_honest(run, settings, dearest):
    results = run(PROBLEM, replications=10, **settings)
    runs, designs = results.runs, results.designs()
    assert ((total(designs) >= 100) & (designs.a <= 60)).sum() >= 8  # at a rate of 0.9, fewer come once in 14
    assert total(designs).median() <= dearest
    (late, wide), (error, none) = (np.stack(runs[name]).T for name in ("constraint_values", "constraint_se"))
    assert np.square((late - (100 - total(designs))) / error).sum() < stats.chi2(10).isf(1e-3)
    assert (wide.tolist(), none.tolist()) == ((designs.a - 60).tolist(), [0] * 10)
    assert (runs.confirmed == (runs.feasible_chance >= 0.9)).all()
    assert (
        f"In {runs.confirmed.sum()} of 10 runs, the design keeps its constraints on average with at least 90%"
        in str(results)
    )
    assert results.best.best_cost == runs.best_cost[runs.confirmed.astype(bool)].min()


@pytest.mark.slow
def test_more_confidence_buys_more_slack():
    low, high = (
        [ghc.solve(PROBLEM, budget=60, confidence=each, seed=seed) for seed in range(3)] for each in (0.5, 0.999)
    )
    assert sum(each.best_cost for each in low) < sum(each.best_cost for each in high)
    assert "Confirmed: they hold on average" in high[0].describe()
    assert f"slack {-high[0].constraint_values[0]:.3g} ± {high[0].constraint_se[0]:.2g}" in high[0].describe()


@pytest.mark.slow
def test_if_no_design_is_safe_enough_the_safest_is_reported_and_that_is_said():
    def simulate(x, rng):
        return {"cost": x["a"], "late": 10 * (2 - x["a"]) - 0.3 + rng.normal()}

    problem = ghc.Problem(ghc.Grid(a=range(3)), simulate, constraints=["late"], noisy=True)
    with pytest.warns(ghc.StudyWarning, match="confirmed no design"):
        found = ghc.solve(problem, budget=40, confidence=0.9999)
    assert (found.design, found.best_cost, found.confirmed, found.evaluations) == ({"a": 2}, 2, False, 40)
    assert "Not confirmed" in found.describe()


def test_a_constraint_that_is_broken_on_average_makes_the_cost_infinite():
    constraints = {"late": lambda x, rng: rng.normal(2) - x.sum()}
    problem = ghc.Problem(ghc.Bits(3), lambda x, rng: rng.normal(), constraints=constraints, noisy=True)
    with pytest.warns(ghc.StudyWarning, match="breaks late by"):
        found = ghc.solve(problem, K=1, N=0, initial=[1, 0, 0], reevaluations=400)
    assert (found.best_cost, found.best_cost_se, found.confirmed) == (math.inf, None, False)
    assert abs(found.violation - 1) < 4 / 20


@pytest.mark.slow
def test_sequences_as_a_set_and_a_space_without_coordinates(run):
    def shop(x, rng):
        return line({"a": x["cut.a"], "b": x["drill.b"] * x["drill"]}, rng)

    found = ghc.solve(ghc.Problem(SHOP, shop, constraints=["late", "wide"], noisy=True), algorithm="sghc", K=20, N=40)
    assert (found.confirmed, found.best_member, 100 <= found.best_cost <= 115) == (True, "cut+drill", True)

    def packing(x, rng):
        return {"cost": -x[:20].sum(), "heavy": x[:20].sum() - 12.5 + rng.normal(0, 0.3)}

    space = ghc.Permutation(25)
    found = ghc.solve(ghc.Problem(space, lambda x, rng: packing(x < 15, rng), constraints=["heavy"], noisy=True), budget=50)  # fmt: skip
    assert (found.best_cost, found.confirmed) == (-12, True)


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"K": 3, "N": 5}, {"budget": 40, "parallel": 3}], ids=repr)
@pytest.mark.filterwarnings("ignore:no feasible")
def test_a_log_holds_single_draws_changes_no_row_and_replays(run, settings):
    plain, logged = (run(PROBLEM, replications=1, log=log, **settings) for log in (False, True))
    assert_same_rows(plain, logged, ignoring=["config", "log", "compile", "outputs", "late", "wide"])
    calls = logged.calls()
    assert stats.kstest((calls.late - 100 + total(calls)) / 10, "norm").pvalue > 1e-3
    assert logged.replay(logged.best.config, problem=PROBLEM).differences == {}


def test_a_constraint_without_noise_needs_no_confidence():
    problem = ghc.Problem(GRID, lambda x, rng: rng.normal(), constraints={"some": lambda x, rng: -x["a"]}, noisy=True)
    assert ghc.solve(problem, budget=5).confidence is None
    with pytest.warns(ghc.StudyWarning, match="confidence applies to no configuration"):
        ghc.solve(ghc.Problem(GRID, total), budget=3, confidence=0.8)


@pytest.mark.slow
def test_queues_that_overflow_do_not_drown_the_limit_on_the_wait(run):
    def wait(x):  # of an M/M/1 queue, which is 0.5 at a rate of 2
        return 1 / (x["rate"] * (x["rate"] - 1)) if x["rate"] > 1.01 else 100 + 300 * (1 - x["rate"])

    def simulate(x, rng):
        return {"cost": x["rate"] + x["spare"], "slow": wait(x) * rng.gamma(9, 1 / 9) - 0.5}

    space = ghc.Grid(rate=ghc.Range(0.2, 6), spare=ghc.Range(0, 4, 1))
    runs = run(
        ghc.Problem(space, simulate, constraints=["slow"], noisy=True), budget=50, replications=5, log=False
    ).runs
    assert 2 < runs.best_cost.median() < 2.3
