import math
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ghc_ray as ghc
from ghc_ray.results.report.figures import factors
from ghc_ray.results.statistics.race import Race, replayed
from ghc_ray.results.storage.writer import Writer
from tests.helpers import assert_same_rows
from tests.results.simulated import LAWS, NOISES, costs_from, findings_of, race_beside_sweep

STUDY = {"problem": "tsp", "neighborhood": "2-opt", "K": 20, "N": 200, "replications": 24}
STUDY["sweep"] = {"cities": [30, 35, 40], "t0": [100, 3000, 30_000], "beta": [0.7, 0.9, 0.99]}
TRIALS = 100


def stops(costs):
    return replayed(costs, np.ones(costs.shape, bool), costs.shape[2]).stopped


@pytest.mark.slow
@pytest.mark.parametrize("noise", NOISES)
def test_however_often_it_looks_one_that_is_best_by_the_margin_is_rarely_stopped(noise):
    rng = np.random.default_rng(1)
    lost = [stops(costs_from(rng, [0, *[0.5] * 9, *[9] * 5], 4, 30, noise))[0] > 0 for _ in range(TRIALS)]
    assert np.mean(lost) <= 0.05 + 3 * math.sqrt(0.05 * 0.95 / TRIALS)


def test_clear_losers_and_failures_stop_early():
    costs = costs_from(np.random.default_rng(2), [0, *[10] * 19], 5, 30)
    costs[-2], costs[-1] = math.inf, math.nan
    assert (stops(costs)[0], stops(costs)[1:].min(), stops(costs)[1:].max() <= 3) == (0, 2, True)


def at_most_5_percent(events):
    return np.mean(events) <= 0.05 + 2 * math.sqrt(0.05 * 0.95 / len(events))


@pytest.mark.slow
def test_a_steady_best_is_rarely_stopped_by_a_rival_with_rare_disasters():
    rng = np.random.default_rng(3)
    rivals = np.where(rng.random((TRIALS, 1, 30)) < 0.1, 150, 98)
    costs = np.stack([np.full(rivals.shape, 100), rivals], axis=1) + rng.normal(0, 0.5, (TRIALS, 2, 1, 30))
    assert at_most_5_percent([stops(each)[0] > 0 for each in costs])


@pytest.mark.slow
@pytest.mark.parametrize("law", [name for name in LAWS if "jackpots" in name or "infeasible" in name])
def test_the_full_sweep_cannot_tell_the_winner_from_its_own_when_rare_runs_decide(law):
    rng = np.random.default_rng(4)
    assert at_most_5_percent([race_beside_sweep(LAWS[law](rng, (1, 100)))[1] for _ in range(40)])


@pytest.mark.parametrize("disaster", [400, math.inf])
def test_a_stopped_combination_comes_back_when_the_leader_falls_behind(disaster):
    costs = np.array([100.0, 90.0, 150.0])[:, None, None] + np.random.default_rng(5).normal(size=(3, 1, 30))
    costs[1, 0, 25] = disaster
    early = replayed(costs, np.broadcast_to(np.arange(30) < 25, costs.shape), 30)
    assert (early.running.tolist(), (stops(costs) > 0).tolist()) == ([False, True, False], [False, False, True])


def test_a_few_failed_runs_do_not_stop_the_best():
    costs = costs_from(np.random.default_rng(6), [0, 5], 2, 30)
    costs[0, 0, :2] = costs[0, 1, ::4] = math.nan
    assert (stops(costs) > 0).tolist() == [False, True]


def test_runs_that_the_race_did_not_ask_for_change_no_decision():
    costs = LAWS["disasters in a rival"](np.random.default_rng(7), (2, 30))
    race, stored = Race(len(costs), 30), np.zeros(costs.shape, bool)
    while not race.is_over:
        stored |= np.arange(30) < race.wanted[:, None, None]
        race.catch_up(np.where(stored, costs, 0), stored)
    assert (race.stopped.tolist(), stored.all()) == (stops(costs).tolist(), False)


def test_a_race_that_an_earlier_release_ended_keeps_its_winner_and_is_unfinished():
    costs = costs_from(np.random.default_rng(8), [0, 3, 3], 1, 30)
    costs[1, :, :6] -= 3.5  # ahead on the few runs that it made
    costs[0, :, 15:] = costs[1, :, 6:] = costs[2, :, 15:] = math.nan
    findings = findings_of(costs, K=[1, 2, 3])
    findings.experiment.manifest.raced = True
    assert (findings.ranking.best, findings.ranking.stopped[1], findings.scores.race.is_over) == (0, 6, False)


@pytest.mark.slow
def test_a_race_makes_ordinary_rows_finds_the_winner_and_can_be_completed(run, tmp_path):
    full, raced = run(**STUDY), run(**STUDY, race=True, out=tmp_path)
    assert len(raced.runs) < len(full.runs) / 2
    pd.testing.assert_frame_equal(
        raced.runs.drop(columns="elapsed"),
        full.runs.drop(columns="elapsed").merge(raced.runs[["config", "replication"]]),
    )
    costs = full.runs.pivot_table("best_cost", ["t0", "beta", "cities"], "replication").to_numpy().reshape(9, 3, 24)
    made = raced.runs.groupby(["t0", "beta"]).size() // 3
    assert made.tolist() == replayed(costs, np.ones(costs.shape, bool), 24).made.tolist()
    assert full.ranking().merge(raced.ranking()[["t0", "beta"]].head(1)).tied.item()
    assert ("The race stopped" in str(raced), "unfinished" in str(raced), "race" in raced.figures()) == (
        True,
        False,
        True,
    )
    assert len(run(**STUDY, race=True, optimum=None, out=tmp_path).runs) == len(raced.runs)
    completed = run(**STUDY, out=tmp_path)
    assert_same_rows(completed, full)
    assert str(completed) == str(full)
    assert not run(**STUDY, race=True, out=tmp_path).ranking().stopped.any()


@pytest.mark.slow
def test_a_raced_report_says_what_its_factors_rest_on_and_how_to_repeat_it(run, tmp_path):
    results = run(**STUDY, race=True)
    results.report(tmp_path / "page.html")
    page, shared = (tmp_path / "page.html").read_text(), results.runs.groupby("config").size().min()
    basis, strongest = (
        f"judged on the {shared} replications that all combinations made, out of 24",
        results.effects().iloc[0],
    )
    assert basis in str(results)
    assert basis in page.partition("<h2>What matters")[2]
    assert float(re.search(r"beats \S+ by \S+ ± (\S+)", str(results))[1]) == pytest.approx(
        strongest.ci_high - strongest.effect, rel=0.05
    )
    assert " --race</pre>" in page.partition("How to reproduce it")[2]


def test_the_figure_of_the_factors_has_students_intervals():
    costs = costs_from(np.random.default_rng(9), [0, 1, 2, 3], 1, 8)
    from_average = (costs[:2] - costs[2:]).mean(axis=(0, 1)) / 2
    low, high = stats.ttest_1samp(from_average, 0).confidence_interval()
    axes = factors.effects(findings_of(costs, K=[1, 2], N=[1, 2]))
    assert [np.ptp(bar[:, 0]) for bar in axes.collections[0].get_segments()] == pytest.approx([high - low] * 2)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [0, pytest.param(2, marks=pytest.mark.ray)])
def test_interruptions_and_workers_change_no_decision(run, tmp_path, monkeypatch, workers):
    expected, add, calls = run(**STUDY, race=True), Writer.add, []

    def add_or_stop(writer, rows):
        calls.append(add(writer, rows))
        if len(calls) in (11, 40, 77):
            raise KeyboardInterrupt

    monkeypatch.setattr(Writer, "add", add_or_stop)
    for _ in range(3):
        with pytest.raises(KeyboardInterrupt):
            run(**STUDY, race=True, out=tmp_path)
        assert "unfinished" in str(ghc.load(tmp_path))
    assert_same_rows(run(**STUDY, race=True, out=tmp_path, workers=workers), expected)


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"sweep": {"cities": [5, 6]}}, "needs settings to choose between"),
        ({"cases": [{"cities": 5, "K": 1}, {"cities": 5, "K": 2}, {"cities": 6, "K": 2}]}, "on every instance"),
    ],
)
def test_what_cannot_be_raced_is_refused(run, study, message):
    with pytest.raises(ghc.InputError, match=message):
        run("tsp", race=True, **study)


def test_a_race_in_which_every_run_fails_ends(run):
    with pytest.warns(ghc.StudyWarning, match="runs failed"):
        results = run(ghc.Problem(ghc.Bits(2), lambda x: x[5]), t0=1, beta=0.5, race=True, sweep={"K": [1, 2]})
    assert (len(results.runs) < 60, str(results)) == (True, "No run has succeeded.")
