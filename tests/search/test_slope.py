"""A cost that is the greatest of some terms gets a slope from them."""

import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.compiler.linking import program_for
from ghc_ray.search.follower import go_to
from ghc_ray.search.steering.slope import smoothing
from tests.compiler.following import graphs_of
from tests.helpers import assert_same_rows

MACHINES, JOBS = 10, np.arange(80)
HOURS = np.random.default_rng(2).integers(10, 100, (MACHINES, len(JOBS)))
SPACE = ghc.Integers(len(JOBS), MACHINES)
STEERED = {"K": 50, "schedule": "adaptive", "compile": True}


def loads(x):
    return np.bincount(x, HOURS[x, JOBS], MACHINES)


def latest_in_a_loop(x):
    latest = 0
    for load in loads(x):
        latest = max(latest, load)
    return latest


@pytest.mark.parametrize(
    ("cost", "terms"),
    [
        (lambda x: loads(x).max(), loads),
        (latest_in_a_loop, loads),
        (lambda x: max(loads(x)[:3]) / 8 - 1, lambda x: loads(x)[:3] / 8 - 1),
        (lambda x: -loads(x).min(), lambda x: -loads(x)),
        (lambda x: loads(x).min(), lambda x: []),
        (lambda x: loads(x).max() + x.sum(), lambda x: []),
        (lambda x: HOURS[x, JOBS].max(), lambda x: []),  # too many
    ],
)
def test_the_follower_gives_the_terms_of_a_maximum(cost, terms):
    problem, x = ghc.Problem(SPACE, cost), np.random.default_rng(0).integers(MACHINES, size=len(JOBS))
    linked = program_for(problem, graphs_of(problem), most_terms=20).follower(0)
    go_to(x, linked.follower, True)
    assert sorted(linked.follower.terms) == sorted(terms(x))


def test_the_smoothing_is_half_of_the_way_to_the_power_mean():
    terms = np.array([3.0, 9.0, 7.0, 0.0])
    assert smoothing(terms) == pytest.approx((np.mean(terms**8) ** (1 / 8) - 9) / 2)
    assert [smoothing(np.array(each)) for each in ([], [0.0, 0.0], [4.0, 4.0], [np.inf, 1.0])] == [0] * 4


@pytest.mark.slow
def test_it_shortens_a_schedule_and_the_cost_that_is_reported_is_the_true_one(run):
    problem, sweep = ghc.Problem(SPACE, lambda x: loads(x).max()), {"neighborhood": ["mixed", "informed"]}
    runs = run(problem, N=2000, replications=12, sweep=sweep, **STEERED).runs
    assert list(runs.best_cost) == [loads(np.array(x)).max() for x in runs.best_solution]
    mean, error = runs.groupby("neighborhood").best_cost.agg(["mean", "sem"]).T.to_numpy()
    assert mean[0] < mean[1] - 3 * np.hypot(*error)


@pytest.mark.slow
def test_rows_do_not_depend_on_where_the_loop_pauses(run, monkeypatch):
    problem = ghc.Problem(SPACE, lambda x: loads(x).max(), constraints={"few": lambda x: (x == 0).sum() - 5})
    unbroken = run(problem, N=100, replications=2, neighborhood="informed", **STEERED)
    monkeypatch.setattr("ghc_ray.search.slices.next_stride", lambda *_: 7)
    assert_same_rows(run(problem, N=100, replications=2, neighborhood="informed", **STEERED), unbroken)
