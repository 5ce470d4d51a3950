import math

import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.common.threads import on_one_thread
from ghc_ray.results.report.tuned import _end
from ghc_ray.results.tuning.confirmed import confirmed_by
from ghc_ray.results.tuning.gain import gain_over
from ghc_ray.results.tuning.importance import importances
from ghc_ray.results.tuning.record import Confirmation
from ghc_ray.results.tuning.response import Response
from ghc_ray.results.tuning.standings import Standings
from ghc_ray.tuning.sweep import number_at
from tests.helpers import assert_rate, assert_uniform
from tests.tuning.simulated import costs_of_the_search, tuned


@pytest.mark.parametrize(("instances", "are_a_sample"), [(1, False), (4, False), (4, True), (40, True)])
def test_the_interval_of_a_finalist_that_these_runs_may_have_picked_covers_its_true_gain(instances, are_a_sample):
    """All three finalists truly gain 5, on average over the instances that the interval speaks of."""
    rng, where, trials, covered = np.random.default_rng(1), np.arange(40) % instances, 1000, 0
    for _ in range(trials):
        quirks = rng.normal(0, 3, (4, instances)) * [[0], [1], [1], [1]]
        quirks -= 0 if are_a_sample else quirks.mean(axis=1, keepdims=True)
        luck = rng.normal(0, 3, 40)
        costs = {n: 100 - 5 * bool(n) + quirks[n, where] + luck + rng.normal(0, 2, 40) for n in range(4)}
        confirmed = confirmed_by(Confirmation(0, [1, 2, 3], [0.2] * 3, 0, 0), where, costs, are_a_sample)
        gain = confirmed.gain(confirmed.finalists[0])
        covered += abs(gain.mean - 5) <= gain.margin(confirmed.level)
    assert_rate(covered, trials, 0.95)


def test_a_finalist_that_is_clearly_better_or_more_often_feasible_upsets_the_favourite():
    noise = np.random.default_rng(0).normal(0, 1, (4, 30))
    costs, where = dict(enumerate(np.add(noise, [[20], [10], [10], [7]]))), np.zeros(30, int)
    assert confirmed_by(Confirmation(0, [1, 2, 3], [0.2] * 3, 0, 0), where, costs, False)[:2] == ([3, 1, 2], True)
    costs[3][:10] = math.inf
    assert confirmed_by(Confirmation(0, [3, 1], [3, 3], 0, 0), where, costs, False).finalists == [1, 3]


def test_costs_round_zero_are_not_divided_by():
    gain = gain_over(np.array([0.0, 4, 0, 6]), np.array([0.0, 2, 0, 2]), np.array([0, 1, 0, 1]), False)
    assert (gain.mean, gain.is_percent) == (1.5, False)


def test_standings_take_out_the_luck_of_blocks_that_only_some_candidates_have():
    rng, counts = np.random.default_rng(0), [8, 8, 8, 40, 40, 40]
    luck, truth = rng.normal(0, 10, 40) + 30 * (np.arange(40) >= 8), np.array([3, 4, 5, 0, 1, 2])
    found = Standings([mean + luck[:n] + rng.normal(0, 1, n) for mean, n in zip(truth, counts, strict=True)], 1)
    errors = (found.means - found.means.mean()) - (truth - truth.mean())
    assert (np.abs(errors) < 4 / np.sqrt(counts)).all()
    assert found.scatter == pytest.approx(1, abs=0.4)


@pytest.mark.slow
def test_the_search_finds_a_known_optimum_and_tells_the_settings_that_matter_from_an_idle_one():
    def truth(own):
        return 100 + 3 * (math.log10(own.get("a", 1)) - 2) ** 2 + {"x": 2, "y": 0, "z": 4}[own.get("rule", "z")]

    def cost(own, where, blocks):
        return (truth(own) + luck.setdefault(repr(own), rng.normal(0, 1, 600))[blocks]) * (1 + where)

    rng, luck = np.random.default_rng(0), {}
    swept = {"a": [ghc.Range(1, 1e4, log=True)], "idle": [ghc.Range(0, 1)], "rule": list("xyz")}
    record, confirmed = tuned(swept, cost, 600, instances=2)
    assert truth(record.candidates[confirmed.finalists[0]].drawn) < 100.25
    assert 590 < record.spent() <= 600
    assert min(np.diff([sum(each) for each in record.rounds])) >= 0.028 * 600
    found = importances(Response(record, costs_of_the_search(record, cost)), len(record.rounds[0]) - 1)
    assert [(each.setting, each.is_shown) for each in found] == [("a", True), ("rule", True), ("idle", False)]


@pytest.mark.parametrize(("runs", "instances"), [(20, 1), (20, 50), (21, 3), (37, 5), (150, 7)])
def test_any_allowance_is_kept_even_if_all_costs_are_equal(runs, instances):
    swept = {"a": [ghc.Range(0, 1)]}
    record, confirmed = tuned(swept, lambda own, where, blocks: np.ones(len(blocks)), runs, instances)
    assert 0.7 * runs <= record.spent() <= runs
    assert confirmed.gain(confirmed.finalists[0]).mean == 0


def test_a_range_gives_each_step_as_often_and_real_numbers_in_few_digits():
    shares = np.random.default_rng(0).random(2000).tolist()
    values, counts = np.unique([number_at(ghc.Range(2, 10, 2), each) for each in [0, 1, *shares]], return_counts=True)
    assert values.tolist() == [2, 4, 6, 8, 10]
    assert_uniform(counts)
    reals = [number_at(ghc.Range(0.001, 1000, log=True), each) for each in shares]
    assert_rate(sum(each < 0.1 for each in reals), len(reals), 1 / 3)
    assert all(float(f"{each:.3g}") == each for each in reals)


@pytest.mark.parametrize(("least", "measure"), [(100, "gap"), (1e-9, "excess"), (0, "excess")])
def test_a_best_cost_near_zero_is_not_divided_by(least, measure):
    costs = np.array([[least, 100], [least + 1, 101], [least + 2, 102], [least + 3, 103], [least + 4, 104]])
    standings = Standings(list(costs), 2)
    assert standings.measure == measure
    assert standings.means == pytest.approx([0, 1, 2, 3, 4])


@pytest.mark.parametrize("seed", range(2))
def test_the_best_combinations_get_many_runs_though_they_lie_beside_a_cliff(seed):
    """The gaps are those of tours by t0 and beta. The first round has one run on each of five instances."""
    gaps = np.array(
        [[7.8, 7.8, 7.5, 7.3], [7.6, 7.3, 7, 11], [6.8, 6.3, 5.5, 55], [6.8, 6.5, 30, 200], [7.4, 8, 95, 450]]
    )

    def cost(settings, instances, blocks):
        a, b, c = settings.get("a", 0), settings.get("b", 0), "xyz".index(settings.get("c", "x"))
        noise = np.random.default_rng([seed, a, b, c]).standard_normal(2000)[blocks]
        return 100 + gaps[a, b] + (instances - 2) * (1 + (gaps[a, b] - 5) / 3) + 2.4 * noise

    with on_one_thread():
        record, _ = tuned({"a": [0, 1, 2, 3, 4], "b": [0, 1, 2, 3], "c": list("xyz")}, cost, 1800, 5, seed=seed)
    is_best = [each.drawn.get("a") == each.drawn.get("b") == 2 for each in record.candidates]
    assert np.dot(is_best, record.blocks) > sum(record.blocks) / 3


@pytest.mark.parametrize(("value", "text"), [(0.33, "0.3"), (-0.04, "-0.04"), (0.0, "0"), (73.6, "74")])
def test_an_end_of_the_gains_interval_never_looks_like_zero_unless_it_is(value, text):
    assert _end(value, 37) == text
