import math

import numpy as np
import pytest
from scipy import stats

import ghc_ray as ghc
from ghc_ray.results.statistics.paired import paired
from ghc_ray.results.statistics.pooling import holm

TOURS = {"problem": "tsp", "cities": 12, "K": 5, "N": 20}


def _paired(a, b):
    return paired(a[None], b[None])[0]


@pytest.mark.slow
@pytest.mark.parametrize("n", [1, 5, 9, 14, 50, 51])
@pytest.mark.parametrize("decimals", [0, 9])
def test_wilcoxons_test_is_scipys_with_and_without_ties(n, decimals):
    d = np.random.default_rng(n).normal(1, 3, (4, n)).round(decimals)
    expected = [stats.wilcoxon(row[row != 0]).pvalue if row.any() else 1 for row in d]
    assert [row["p_value"] for row in paired(d, np.zeros(d.shape))] == pytest.approx(expected)


def test_a_table_too_large_for_its_replications_says_how_many_it_needs(run):
    sweep = {"accept": ["local", "monte-carlo"], "instance_seed": range(10)}
    few, enough = (run(**TOURS | {"N": 200}, replications=n, sweep=sweep).compare("accept").conclusion for n in (8, 9))
    assert few.str.endswith("too few pairs of runs (8), and this test needs 9.").all()
    assert enough.str.contains("is better").all()


def test_the_statistics_agree_with_scipy(run):
    results = run(**TOURS, sweep={"accept": ["local", "annealing"], "t0": [100, 3000], "beta": [0.9]})
    table, runs = results.compare(by="accept"), results.runs
    assert table[["t0", "a", "b"]].values.tolist() == [
        [t0, "accept = local", "accept = annealing"] for t0 in (100, 3000)
    ]
    for row in table.itertuples():
        a, b = runs.best_cost[runs.accept == "local"].to_numpy(), runs.best_cost[runs.t0 == row.t0].to_numpy()
        d = np.round(a - b, 6)
        assert (row.mean_difference, row.ci_low, row.ci_high) == pytest.approx(
            (d.mean(), *stats.ttest_rel(a, b).confidence_interval())
        )
        assert row.p_value == pytest.approx(stats.wilcoxon(d[d != 0]).pvalue)
        m = np.count_nonzero(d)
        assert row.effect_size == pytest.approx(
            4 * stats.wilcoxon(d, alternative="greater").statistic / (m * (m + 1)) - 1
        )
    assert table.conclusion[1].startswith("accept = local is better than accept = annealing, by ")


def test_holm_by_hand():
    assert holm([0.04, 0.01, 0.03, 0.6]) == pytest.approx([0.09, 0.04, 0.09, 0.6])


@pytest.mark.slow
def test_equal_algorithms_are_rarely_told_apart(run):
    """The two differ only in which places stand for which, so their costs have one law."""
    weights = np.arange(1, 9) ** 2
    problem = ghc.Problem(ghc.Bits(8), lambda x: x @ weights, vectorized=True)
    rules = [lambda step: 30 * step.u, lambda step: 30 * (1 - step.u)]
    costs = run(problem, schedule=[1], N=10, replications=12_000, sweep={"accept": rules}).runs.best_cost.to_numpy()
    claims = [_paired(a, b)["p_value"] < 0.05 for a, b in zip(*costs.reshape(2, 400, 30), strict=True)]
    assert 0 < np.mean(claims) < 0.05 + 3 * math.sqrt(0.05 * 0.95 / 400)


def test_ties_failures_and_infinite_costs():
    a, b = np.array([[1, 1], [math.inf, math.inf], [math.nan, 5], [2, math.inf], [4, 3]]).T
    row = _paired(a, b)
    assert [row[name] for name in ("pairs", "a_wins", "b_wins", "mean_difference")] == [4, 1, 1, -math.inf]
    assert row["effect_size"] == pytest.approx(-1 / 3)
    assert (_paired(a[:2], b[:2])["p_value"], _paired(a[2:3], b[2:3])["pairs"]) == (1, 0)


def test_budgets_linked_settings_and_one_replication(run):
    results = run(**TOURS | {"replications": 1}, cases=[{"K": 2, "N": 10}, {"K": 4, "N": 50}])
    with pytest.raises(ghc.InputError, match="go by K,N"):
        results.compare(by="K")
    with pytest.raises(ghc.InputError, match="'accept' does not vary"):
        results.compare(by="accept")
    with pytest.warns(ghc.StudyWarning, match="20 against 200 evaluations"):
        assert "too few pairs" in results.compare(by="K,N").conclusion[0]


def test_ranks_across_instances(run):
    results = run(
        **TOURS, replications=3, sweep={"instance_seed": range(8), "accept": ["local", "monte-carlo", "annealing"]}
    )
    means = results.summary()["mean"].to_numpy().reshape(8, 3)
    ranks = results.ranks(by="accept")
    assert ranks.mean_rank.tolist() == pytest.approx(stats.rankdata(means, axis=1).mean(axis=0))
    assert ranks.friedman_p[0] == pytest.approx(stats.friedmanchisquare(*means.T).pvalue)


def test_success_rate_running_time_and_run_lengths(run):
    results = run(**TOURS, target=run(**TOURS).runs.best_cost.median())
    row, at = results.summary().iloc[0], results.runs.target_at
    assert (row.success_low, row.success_high) == pytest.approx(
        tuple(stats.binomtest(at.count(), 30).proportion_ci(method="wilson"))
    )
    assert row.ert == pytest.approx(at.fillna(100).sum() / at.count())
    assert results.run_lengths().iloc[-1].tolist()[1:] == [at.max(), row.success]


def test_separate_members_count_towards_the_budget_and_swept_targets_stay_apart(run):
    sets = {
        "problem": "mtsp",
        "cities": 9,
        "subsets": 3,
        "subset_size": 7,
        "K": 2,
        "N": 5,
        "stop_at_target": True,
        "replications": 2,
    }
    results = run(**sets, sweep={"algorithm": ["ghc", "sghc"], "instance_seed": [0, 1], "target": [1, 2]})
    with pytest.warns(ghc.StudyWarning, match="30 against 10 evaluations"):
        results.compare(by="algorithm")
    assert results.ranks(by="algorithm").target.tolist() == [1, 1, 2, 2]


def test_a_default_that_differs_between_the_two_is_not_given_as_their_context(run):
    results = run("tsp", cities=100, seconds=0.01, replications=2, sweep={"algorithm": ["ghc", "ohc"]})
    assert set(results.runs.initial) == {"random", "nearest"}
    assert results.compare("algorithm").initial.isna().all()
