import math

import numba
import numpy as np
import pytest

import ghc_ray as ghc
from tests.helpers import assert_same_rows

WEIGHTS = np.random.default_rng(0).integers(1, 50, (12, 12))
TOURS = {"problem": "tsp", "cities": 15, "neighborhood": "2-opt", "K": 5, "N": 100, "replications": 5}


def assignment(x):
    return int(WEIGHTS[np.arange(12), x].sum())


def followed(**settings):
    """The run, and the costs that it was offered."""
    offered = []
    problem = ghc.Problem(ghc.Permutation(12), lambda x: offered.append(assignment(x)) or offered[-1])
    return ghc.solve(problem, K=4, N=50, trace=True, **settings), offered


def assert_path(result, path):
    assert [point["current_cost"] for point in result.trace_points] == path
    assert (np.diff(path) > 0).any()


def test_late_acceptance():
    result, (cost, *offered) = followed(accept="late", history=7)
    path = [cost]
    for step, new in enumerate(offered):
        earlier = path[max(0, step - 6)]
        path.append(new if new <= max(path[-1], earlier) else path[-1])
    assert_path(result, path)


def test_record_to_record():
    result, (cost, *offered) = followed(accept="record", schedule=[30, 20, 10, 5])
    path = [cost]
    for step, new in enumerate(offered):
        path.append(new if new <= max(path[-1], min(path) + [30, 20, 10, 5][step // 50]) else path[-1])
    assert_path(result, path)


def test_great_deluge():
    result, (cost, *offered) = followed(accept="deluge", rain=0.125)
    path, level = [cost], cost
    for new in offered:
        if new <= level:
            level -= 0.125 * (level - new)
        path.append(new if new <= level else path[-1])
    assert_path(result, path)


def weibull(step):
    return step.t * (-math.log(step.u)) ** (1 / 3)


@pytest.mark.parametrize("rule", [weibull, numba.njit(weibull)])
@pytest.mark.slow
def test_an_own_rule_that_skips_no_logarithm_decides_as_the_built_in_does(run, rule):
    own, built_in = run(**TOURS, accept=rule), run(**TOURS, accept="weibull", shape=3)
    assert_same_rows(own, built_in, ignoring=["config", "accept", "shape"])


def test_an_own_rule_sees_the_loop_the_solutions_and_their_costs():
    seen = []
    result, _ = followed(accept=lambda step: seen.append(step) or 5.0, schedule=[4, 3, 2, 1])
    assert [(step.k, step.t) for step in seen[::50]] == [(1, 4), (2, 3), (3, 2), (4, 1)]
    assert all((assignment(step.x), assignment(step.y)) == (step.cost, step.new_cost) for step in seen)
    assert result.accepted == sum(step.new_cost - step.cost <= 5 for step in seen)


def test_an_own_rule_sees_the_candidate_of_a_move_with_a_delta():
    result = ghc.solve(
        **TOURS | {"replications": 1}, initial=list(range(15)), accept=lambda s: math.inf if s.y[1] == 1 else -math.inf
    )
    assert result.best_solution[1] == 1
    assert 0 < result.accepted < result.evaluations


@pytest.mark.parametrize(("value", "message"), [(None, "must return R_k as a number"), (math.nan, "NaN")])
def test_a_rule_without_a_value_fails_the_run(value, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ghc.solve(**TOURS | {"replications": 1}, accept=lambda step: value)


@pytest.mark.slow
@pytest.mark.parametrize("accept", ["annealing", "threshold", "weibull", "late", "record", "deluge"])
def test_shifting_an_integer_cost_changes_no_step(accept):
    plain, shifted = (
        ghc.solve(ghc.Problem(ghc.Permutation(12), cost), accept=accept, K=20, N=1000)
        for cost in (assignment, lambda x: assignment(x) - 1_000_000)
    )
    assert plain.settings | {"problem": ""} == shifted.settings | {"problem": ""}
    assert (plain.best_solution, plain.accepted, plain.best_at) == (
        shifted.best_solution,
        shifted.accepted,
        shifted.best_at,
    )


@pytest.mark.parametrize("accept", ["local", "annealing", "threshold", "late", "record", "deluge"])
def test_a_chain_leaves_an_infeasible_start_and_never_returns(accept):
    problem = ghc.Problem(ghc.Bits(8), lambda x: x.sum() if x.sum() >= 4 else math.inf)
    result = ghc.solve(problem, initial=[0] * 8, accept=accept, K=2, N=100, trace=True)
    feasible = [math.isfinite(point["current_cost"]) for point in result.trace_points]
    assert (result.initial_cost, result.best_cost) == (math.inf, 4)
    assert feasible == sorted(feasible)
