import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import ghc_ray as ghc
from ghc_ray.results.report.conclusion import cautions, conclusion
from ghc_ray.results.statistics.pooling import ranked
from tests.results.simulated import NOISES, costs_from, findings_of

TOURS = {"problem": "tsp", "K": 10, "N": 60, "neighborhood": "2-opt", "replications": 10}
TRIALS = 120
AT_MOST = 0.05 + 3 * math.sqrt(0.05 * 0.95 / TRIALS)


@given(st.lists(st.sampled_from([0, 1, 2.5, math.inf, math.nan]), min_size=1, max_size=9))
def test_ranks_are_scipys(values):
    np.testing.assert_array_equal(ranked(np.array(values, float)), stats.rankdata(values, nan_policy="omit"))


@pytest.mark.slow
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize(("instances", "replications"), [(1, 5), (4, 3), (4, 12)])
def test_equal_combinations_are_rarely_told_apart(noise, instances, replications):
    rng, claims = np.random.default_rng(1), []
    for _ in range(TRIALS):
        found = findings_of(costs_from(rng, [0] * 6, instances, replications, noise), a=[1, 2], b=[1, 2, 3])
        claims.append([not found.ranking.tied.all(), any(effect.is_shown for effect in found.effects)])
    assert np.mean(claims, axis=0).max() <= AT_MOST


@pytest.mark.slow
def test_failed_runs_do_not_make_an_idle_factor_matter():
    rng, claims = np.random.default_rng(1), []
    for _ in range(TRIALS):
        costs = rng.normal(100, 1, (2, 1, 20))
        costs[rng.random(costs.shape) < 0.6] = math.nan
        found = findings_of(costs, a=[1, 2])
        found.experiment.stored |= True
        claims.append(found.effects[0].is_shown)
    assert np.mean(claims) <= AT_MOST
    assert f"over {np.isfinite(costs[found.ranking.best]).sum()} runs" in conclusion(found)[0]


def test_a_small_effect_is_found_by_pooling_and_an_idle_factor_is_not():
    rng, shown = np.random.default_rng(2), []
    for _ in range(40):
        found = findings_of(costs_from(rng, np.repeat([0, 0.25], 20), 5, 10), a=[1, 2], b=range(20))
        shown.append([any(each.is_shown for each in found.effects if each.name == name) for name in "ab"])
    assert np.mean(shown, axis=0) == pytest.approx([1, 0], abs=0.13)


def test_with_three_replications_a_large_sweep_still_shows_what_matters():
    costs = costs_from(np.random.default_rng(7), np.repeat(np.linspace(0, 2, 25), 40), 1, 3)
    assert [effect.is_shown for effect in findings_of(costs, a=range(25), b=range(40)).effects] == [True, False]


def test_effects_and_shares_are_those_of_an_analysis_of_variance():
    costs = costs_from(np.random.default_rng(3), np.add.outer([0, 4], [0, 1, 3]).ravel(), 1, 9)
    table, found = costs.reshape(2, 3, 9), findings_of(costs, a=[1, 2], b=[1, 2, 3])
    a, b = (effect.row() for effect in found.effects)
    test, means = stats.ttest_rel(*table.mean(axis=1)[::-1]), table.mean(axis=2)
    assert (a["ci_low"], a["ci_high"]) == pytest.approx(tuple(test.confidence_interval()))
    assert (a["explained"], b["explained"]) == pytest.approx([means.mean(axis=i).var() / means.var() for i in (1, 0)])
    assert (b["best"], b["worst"]) == ("1", "3")


def test_a_combination_that_had_only_the_easy_replications_does_not_win():
    costs = costs_from(np.random.default_rng(4), [0, 3, 6], 2, 20)
    costs[..., :4] *= 0.8
    costs[1, :, 4:] = math.nan
    found = findings_of(costs, a=[1, 2, 3])
    assert [(row["a"], row["replications"]) for row in found.ranking.rows()] == [(1, 20), (2, 4), (3, 20)]
    assert "unfinished" in cautions(found)[0]


def test_where_a_best_cost_is_zero_instances_meet_as_ranks():
    costs = costs_from(np.random.default_rng(5), [4, 0], 3, 8)
    costs[:, 0] -= costs[:, 0].min()
    found = findings_of(costs, a=[1, 2])
    assert [(row["a"], row["mean_gap"]) for row in found.ranking.rows()] == [(2, None), (1, None)]
    assert "mean rank is 1" in conclusion(found)[0]


def test_a_test_that_cannot_succeed_says_what_it_needs():
    found = findings_of(costs_from(np.random.default_rng(6), [0, 5, 9], 1, 1), a=[1, 2, 3])
    assert found.ranking.tied.all()
    assert (
        "With 1 replication, a test among 3 combinations finds only huge differences; use at least 6"
        in conclusion(found)[1]
    )


def test_the_ranking_agrees_with_the_rows(run):
    results = run(**TOURS, sweep={"cities": [10, 30], "accept": ["monte-carlo", "annealing"], "beta": [0.5, 1]})
    runs, ranking = results.runs, results.ranking()
    runs["gap"] = 100 * (runs.best_cost / runs.groupby("cities").best_cost.transform("min") - 1)
    expected = runs.groupby(["accept", "beta"], dropna=False).gap.mean().sort_values()
    assert ranking.mean_gap.tolist() == pytest.approx(expected.tolist())
    assert list(ranking.columns[:3]) == ["rank", "accept", "beta"]
    assert ranking.tied.tolist() == [True, False, False]
    assert str(results).startswith("Best: accept = annealing, beta = 0.5. Its mean gap to the best found is")


def test_on_one_instance_the_interval_is_students(run):
    results = run("tsp", N=60, replications=10, cities=40, sweep={"K": [2, 9]})
    best, second = results.ranking().itertuples()
    a, b = (results.runs.best_cost[results.runs.config == row.config] for row in (best, second))
    assert (best.ci_low, best.ci_high) == pytest.approx(tuple(stats.ttest_1samp(a, 0).confidence_interval()))
    assert (second.behind_low, second.behind_high) == pytest.approx(tuple(stats.ttest_rel(b, a).confidence_interval()))
    assert "Budgets differ, as far as 120 against 540 evaluations a run, and the winner has the largest" in str(results)


@pytest.mark.slow
@pytest.mark.parametrize("is_version_1", [False, True])
def test_only_what_the_user_varied_is_a_factor(run, is_version_1):
    cases = [{"cities": 9, "target": 3000}, {"cities": 14, "target": 4000}]
    sweep = {"accept": ["annealing", "late", "deluge"], "N": [3000, 9000]}
    results = run("tsp", K=5, replications=3, cases=cases, sweep=sweep)
    if is_version_1:
        results._store.manifest.varied = None
    assert (sorted(results.effects().factor), len(results.ranking())) == (["N", "accept"], 6)
    assert len(results.ranks(by="accept")) == 6
    with pytest.warns(ghc.StudyWarning, match="budgets differ"):
        assert len(results.compare(by="N")) == 6


def test_a_default_that_follows_the_instance_is_one_value(run):
    cases = [{"history": 2}, {}]
    results = run("tsp", accept="late", K=9, N=3000, replications=2, cases=cases, sweep={"cities": [9, 14]})
    assert set(results.ranking().history) == {2, "default"}


def test_settings_that_change_together_are_one_factor_and_algorithms_meet_at_equal_work(run):
    cases = [{"algorithm": name, "K": K * n, "N": 600 // K} for name, n in (("ghc", 1), ("sghc", 3)) for K in (2, 5)]
    sets = run("mtsp", cities=9, subsets=3, subset_size=7, replications=2, cases=cases)
    assert "algorithm (at equal work)" in set(sets.effects().factor)
    assert run("tsp", cities=9, cases=[{"K": 2, "N": 9}, {"K": 9, "N": 2}]).effects().factor.tolist() == ["K, N"]


def test_infeasible_runs_give_no_made_up_figure_and_a_hopeless_instance_is_left_out():
    costs = costs_from(np.random.default_rng(8), [0, 5, 9, 14], 3, 9)
    costs[:, 0], costs[3, 1, :2] = math.inf, math.inf
    found = findings_of(costs, a=[1, 2], b=[1, 2])
    expected = 100 * (costs[0, 1:].mean(axis=1) / costs[:, 1:].min(axis=(0, 2)) - 1)
    assert found.ranking.rows()[0]["mean_gap"] == pytest.approx(expected.mean())
    assert "no run found a feasible solution there: cities = 0" in cautions(found)[0]
    assert [(each.is_shown, math.isnan(each.effect)) for each in found.effects] == [(True, True)] * 2


def test_an_instance_that_swamps_the_others_is_named():
    costs = costs_from(np.random.default_rng(9), [0, 5], 2, 9)
    costs[:, 0] -= costs[:, 0].min() - 0.01
    assert "gap on cities = 0 is over 100%" in cautions(findings_of(costs, a=[1, 2]))[0]


def test_shares_of_settings_changed_one_at_a_time_add_up_to_no_more_than_all(run):
    cases = [{"K": 2, "N": 20}, {"K": 20, "N": 20}, {"K": 2, "N": 200}]
    assert run("tsp", cities=30, accept="local", cases=cases).effects().explained.sum() == pytest.approx(1)


def test_where_no_combination_covers_every_instance_that_is_given_as_the_cause(run):
    cases = [{"cities": cities, "K": k} for cities, k in ((5, 1), (5, 2), (6, 3), (6, 4))]
    results = run("tsp", neighborhood="2-opt", N=5, replications=2, cases=cases)
    assert set(results.runs.status) == {"ok"}
    assert "no combination of settings is tried on every instance" in str(results)


@pytest.mark.parametrize(("have_failed", "cause"), [(True, "failed runs leave no"), (False, "is unfinished")])
def test_failed_and_missing_runs_are_told_apart_as_the_cause(have_failed, cause):
    costs = np.ones((2, 2, 3))
    costs[0, 0] = costs[1, 1] = np.nan
    findings = findings_of(costs, K=[1, 2])
    findings.experiment.stored |= have_failed
    assert cause in findings.obstacle
