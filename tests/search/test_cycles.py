"""Runs in cycles: with `patience`, and from a warm start. The clock here counts calls of the cost."""

import math
import time

import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.search.ghc.reheating import FULL, Cycle, Outlook, from_a_warm_start
from tests.helpers import random_distances, tour_length

MATRIX, TICK = random_distances(30, 0).tolist(), 1e-4


@pytest.fixture
def tours(monkeypatch):
    """A problem whose every call takes one tick, and the costs that it has given."""
    costs, readings = [], iter(range(10**9))

    def length(tour):
        costs.append(tour_length(MATRIX, tour.tolist()))
        return costs[-1]

    monkeypatch.setattr(time, "perf_counter", lambda: len(costs) * TICK + next(readings) * 1e-10)
    return ghc.Problem(ghc.Permutation(30), length), costs


def cycles_of(run):
    """The seconds and the heat of each."""
    lengths = np.reshape(run.loop_lengths, (-1, run.K))
    return [(each.sum() * TICK, 1 - np.flatnonzero(each)[0] / run.K) for each in lengths if each.any()]


def test_patience_ends_a_run_that_long_after_its_last_gain_and_cycles_double_until_then(tours):
    problem, costs = tours
    run = ghc.solve(problem, patience=1.5, K=20, compile=False)
    assert run.best_cost == min(costs)
    assert (run.evaluations - run.best_at) * TICK == pytest.approx(1.5, abs=0.1)
    seconds, heats = zip(*cycles_of(run)[:6], strict=True)
    assert (seconds, set(heats)) == (pytest.approx([0.02 * 2**i for i in range(6)], rel=0.05), {1})


def test_seconds_end_it_if_they_come_first_and_the_last_cycle_cools_in_time(tours):
    run = ghc.solve(tours[0], patience=100, seconds=1, K=20, compile=False)
    assert (run.evaluations * TICK, run.loop_lengths[-1] > 100) == (pytest.approx(1, rel=0.01), True)


def test_a_poor_plan_gets_full_heat_and_a_good_one_is_not_made_worse(tours):
    problem, study = tours[0], {"seconds": 0.5, "K": 20, "compile": False}
    good = ghc.solve(problem, **study | {"seconds": 3})
    from_good = ghc.solve(problem, initial=good.design, **study)
    from_poor = ghc.solve(problem, initial=list(range(30)), **study)
    assert max(cycles_of(from_poor)) == (pytest.approx(0.325, rel=0.02), 1)
    assert from_good.best_cost <= good.best_cost < from_poor.best_cost < 0.4 * from_poor.initial_cost
    assert from_poor.evaluations * TICK == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize(
    ("brief", "longer", "best", "is_full"),
    [(130, 112, 100, True), (130, 125, 100, False), (100, 104, 100, False), (math.inf, math.inf, math.inf, True)],
)
def test_full_heat_is_chosen_if_its_trials_promise_to_beat_the_plan(brief, longer, best, is_full):
    trials = [Cycle(1, 0.3), Cycle(1, FULL), Cycle(1, FULL)]
    assert (from_a_warm_start(Outlook(trials, [best, brief, longer], best, 10, math.inf)).heat == FULL) == is_full


@pytest.mark.parametrize("settings", [{"schedule": "adaptive"}, {"t0": 5}, {"reheat": False}, {"accept": "late"}])
def test_a_user_who_sets_the_temperatures_gets_one_pass(tours, settings):
    run = ghc.solve(tours[0], initial=list(range(30)), seconds=0.05, K=10, compile=False, **settings)
    assert (len(run.loop_lengths), run.reheat or False) == (10, False)


def test_a_target_ends_it_and_the_run_repeats_from_its_lengths(tours):
    study = {"K": 10, "compile": False, "target": 450, "stop_at_target": True}
    run = ghc.solve(tours[0], patience=50, **study)
    assert run.best_cost <= 450
    assert run.evaluations == run.target_at
    steered = {"neighborhood": run.neighborhood, "schedule": run.schedule}
    again = ghc.solve(tours[0], N=run.loop_lengths, reheat=True, **study, **steered)
    assert (again.best_solution, again.accepted) == (run.best_solution, run.accepted)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"patience": 1, "N": 5}, "either N, or seconds or patience"),
        ({"patience": 1, "budget": 5}, "cannot go with patience"),
        ({"patience": 1, "algorithm": "ohc"}, "for a population or a set, give seconds"),
        ({"patience": 0}, "a number of seconds, above 0"),
        ({"reheat": True, "N": 5}, "reheat needs seconds or patience"),
    ],
)
def test_bad_input_names_its_cause(settings, message):
    with pytest.raises(ghc.InputError, match=message):
        ghc.solve(ghc.Problem(ghc.Bits(3), sum), **settings)
