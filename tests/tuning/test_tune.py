import tomllib

import pytest
from scipy import stats

import ghc_ray as ghc
from ghc_ray.problems.usercode.shipping import pack, unpack
from ghc_ray.results.report.conclusion import cautions
from ghc_ray.results.storage.location import folder_at
from ghc_ray.results.tuning.findings import findings_of
from ghc_ray.runtime import tuning
from ghc_ray.tuning.tuner import Tuner
from tests.helpers import assert_same_rows, command

pytestmark = pytest.mark.slow

TOURS = {"problem": "tsp", "cities": 20, "neighborhood": "2-opt", "K": 10, "N": 100}
SWEEP = {"t0": ghc.Range(1, 1e5, log=True), "accept": ["annealing", "weibull"], "shape": ghc.Range(1, 3)}


@pytest.fixture
def tune(tmp_path_factory):
    def tune(*study, out=None, runs=100, workers=0, **settings):
        return ghc.tune(*study, out=out or tmp_path_factory.mktemp("tuned"), runs=runs, workers=workers, **settings)

    return tune


@pytest.fixture(scope="module")
def tuned(tmp_path_factory):
    out = tmp_path_factory.mktemp("tuned")
    return ghc.tune(**TOURS, beta=0.9, sweep=SWEEP, runs=200, out=out, workers=0), out


@pytest.fixture(scope="module")
def too_hot(tmp_path_factory):
    """The findings of a tuning in which t0 matters, since all of its range is too high."""
    sweep, out = {"t0": ghc.Range(2000, 1e5, log=True)}, tmp_path_factory.mktemp("hot")
    return findings_of(ghc.tune(**TOURS, beta=0.7, sweep=sweep, runs=100, out=out, workers=0)._store)


def again(**changes):
    return TOURS | {"beta": 0.9, "sweep": SWEEP, "runs": 200} | changes


def test_the_winner_is_a_good_setting_and_its_rows_are_those_of_an_ordinary_study(tuned, run):
    results, _ = tuned
    winner, runs = results.tuned, results.runs
    assert 190 < len(runs) <= 200
    assert ("shape" in winner) == (winner["accept"] == "weibull")
    assert runs[runs.accept == "annealing"]["shape"].isna().all()
    fresh = run("tsp", cities=20, **winner, replications=runs.replication.max() + 1).runs
    own = runs[runs.config == fresh.config[0]]
    assert own.best_cost.tolist() == fresh.best_cost[own.replication].tolist()
    others = run(**TOURS, beta=0.9, seed=1, sweep={"t0": [1, 10, 100, 1000, 10_000]}).summary()["mean"]
    assert run("tsp", cities=20, **winner, seed=1).runs.best_cost.mean() < 1.015 * others.min()
    assert tomllib.loads(str(results).partition("# Settings to paste")[2]) == winner
    assert results.effects().query("shown").factor.tolist()[:1] == ["t0"]


def test_the_gain_is_students_interval_on_replications_that_the_search_never_saw(tuned, run):
    results, _ = tuned
    runs, (defaults,) = results.runs, run(**TOURS, beta=0.9, replications=1).runs.config
    (winner,) = run("tsp", cities=20, **results.tuned, replications=1).runs.config
    table = runs.pivot(index="replication", columns="config", values="best_cost")
    fresh = table[table[defaults].notna()]
    assert fresh.index.min() > table[table[defaults].isna()].index.max()
    interval = stats.ttest_rel(fresh[defaults], fresh[winner]).confidence_interval(
        1 - 0.05 / 3 if "widened" in str(results) else 0.95
    )
    assert results.ranking().loc[0, ["gain_low", "gain_high"]].tolist() == pytest.approx(list(interval))


def test_a_winner_that_is_behind_the_defaults_comes_with_the_advice_to_keep_those(tune, tuned):
    too_hot = tune(**TOURS, beta=0.99, t0=30, sweep={"t0": ghc.Range(1e4, 1e5)}, runs=60)
    low, high = too_hot.ranking().loc[0, ["gain_low", "gain_high"]]
    assert "it is behind the defaults (t0 = 30) by" in str(too_hot)
    assert f"the gain is {low:,.0f} to {high:,.0f}, so the defaults are better. Keep the defaults." in str(too_hot)
    assert ("Keep the defaults" in str(tuned[0])) == (tuned[0].ranking().gain[0] < 0)


def test_any_workers_and_any_interruption_give_the_same_rows(tuned, tune, tmp_path):
    assert_same_rows(tune(**again(), workers=None), tuned[0])
    for after in (1, 70, 130, 170):

        def interrupt(status, after=after):
            if status.runs_done >= after / 3:
                raise KeyboardInterrupt

        tuner = unpack(pack(Tuner(None, TOURS | {"beta": 0.9, "sweep": SWEEP}, 200)))
        with pytest.raises(KeyboardInterrupt):
            tuning.tune(
                tuner, folder_at(tmp_path / "out"), workers=0, address=None, retry_failed=False, observe=interrupt
            )
        assert "unfinished" in str(ghc.load(tmp_path / "out"))
    with pytest.raises(ghc.InputError, match="is unfinished"):
        _ = ghc.load(tmp_path / "out").tuned
    ghc.load(tmp_path / "out").report(tmp_path / "meanwhile.html")
    assert_same_rows(resumed := tune(**again(), out=tmp_path / "out"), tuned[0])
    assert str(resumed) == str(tuned[0])


@pytest.mark.ray
def test_on_ray_too(tuned, tune):
    assert_same_rows(tune(**again(), workers=2), tuned[0])


def test_raised_runs_keep_every_row_and_confirm_anew(tune, tmp_path):
    def confirming(results):
        return results._store.manifest.tuning["confirmations"][-1]

    first = tune(**again(runs=100), out=tmp_path)
    rows, earlier = first.runs.drop(columns="elapsed"), confirming(first)
    little = confirming(tune(**again(runs=110), out=tmp_path))
    assert (little["finalists"], little["start"], little["stop"]) == (
        earlier["finalists"],
        earlier["start"],
        earlier["stop"] + 5,
    )
    more = tune(**again(runs=300), out=tmp_path)
    assert 290 < len(more.runs) <= 300
    assert confirming(more)["start"] >= little["stop"]
    assert len(rows[["config", "replication", "best_cost"]].merge(more.runs)) == len(rows)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"runs": 100}, "runs was 200, and is now 100"),
        ({"sweep": SWEEP | {"shape": ghc.Range(1, 4)}}, r"shape was .*Range\(1, 3\).*, and is now"),
        ({"N": 50}, "N was 100, and is now 50"),
        ({"seed": 3}, "seed"),
    ],
)
def test_a_stored_tuning_refuses_any_other_change(tuned, tune, changes, message):
    before = (tuned[1] / "manifest.json").read_bytes()
    with pytest.raises(ghc.InputError, match=message):
        tune(**again(**changes), out=tuned[1])
    assert (tuned[1] / "manifest.json").read_bytes() == before


def test_tunings_and_studies_keep_to_their_own_folders(tuned, tune, run, tmp_path):
    with pytest.raises(ghc.InputError, match="holds a tuning"):
        run(**TOURS, out=tuned[1])
    with pytest.raises(ghc.InputError, match="holds no tuning"):
        _ = run(**TOURS, replications=1, out=tmp_path).tuned
    with pytest.raises(ghc.InputError, match="holds an ordinary study"):
        tune(**again(), out=tmp_path)


@pytest.mark.parametrize(
    ("holdout", "count", "held_out"),
    [
        (None, 9, 3),
        (None, 5, 0),
        (0.5, 4, 2),
        (0, 6, 0),
        ([2, "instance_seed = 4", {"instance_seed": 0}], 5, {0, 2, 4}),
    ],
)
def test_held_out_instances_have_only_the_confirmations_runs(tune, holdout, count, held_out):
    results = tune(
        **TOURS, holdout=holdout, runs=120, sweep={"instance_seed": range(count), "t0": ghc.Range(1, 1e4, log=True)}
    )
    runs = results.runs
    is_confirming = runs.replication >= results._store.manifest.tuning["confirmations"][0]["start"]
    unseen = set(runs.instance_seed[is_confirming]) - set(runs.instance_seed[~is_confirming])
    assert unseen == held_out or len(unseen) == held_out
    assert ("held-out" in str(results)) == bool(held_out)
    assert not held_out or set(runs.instance_seed[is_confirming]) == unseen


def test_cases_may_hold_both_instances_and_settings_with_ranges_of_their_own(tune):
    rules = [{"accept": "threshold", "t0": ghc.Range(1, 10)}, {"accept": "annealing", "t0": ghc.Range(100, 200)}]
    cases = [{"cities": n, "target": 10 * n} | rule for n in (12, 14) for rule in rules]
    runs = tune("tsp", K=5, N=20, t0=7777, cases=cases).runs.query("t0 != 7777")
    assert (runs.target == 10 * runs.cities).all()
    assert runs.t0.between(1, 10).tolist() == (runs.accept == "threshold").tolist()
    assert runs.t0.nunique() > 10


def test_unequal_work_gets_a_caution_unless_work_is_given(tune):
    lengths = {"K": ghc.Range(2, 100, log=True), "N": ghc.Range(10, 200, log=True)}
    assert "Budgets differ, as far as" in str(tune("tsp", cities=20, neighborhood="2-opt", sweep=lengths))
    results = tune("tsp", cities=20, neighborhood="2-opt", sweep=lengths, work=1000)
    assert "Budgets differ" not in str(results)
    assert results.runs.evaluations.between(980, 1020).all()
    assert results.tuned["K"] * results.tuned["N"] == pytest.approx(1000, rel=0.02)
    assert results.runs.K.nunique() > 8


@pytest.mark.parametrize(("t0", "is_at_an_end"), [(2000, True), (2060, True), (2500, False), (1e5, True)])
def test_a_winner_at_or_near_the_end_of_its_range_gets_a_caution(too_hot, t0, is_at_an_end):
    too_hot.record.candidates[too_hot.confirmed.finalists[0]].drawn["t0"] = t0
    assert any("end of a range" in each for each in cautions(too_hot)) == is_at_an_end


def test_populations_keep_to_the_work_and_skip_what_is_not_valid(tune):
    sweep = {"M": ghc.Range(4, 12), "keep": ghc.Range(1, 8)}
    with pytest.warns(ghc.StudyWarning, match="not valid, and are left out.*keep"):
        runs = tune("tsp", cities=10, algorithm="ohc", M=6, keep=2, work=2000, sweep=sweep).runs
    assert (runs.keep.astype(int) < runs.M).all()
    assert runs.evaluations.between(1900, 2100).all()


def test_a_rule_of_ones_own_wins_as_itself_and_a_failing_one_loses(tune):
    def greedy(step):
        return 0.0

    def broken(step):
        raise RuntimeError("no licence")

    problem = ghc.Problem(ghc.Bits(30), lambda x: float(x.sum()))
    with pytest.warns(ghc.StudyWarning, match="runs failed"):
        results = tune(problem, K=2, N=30, t0=1, beta=0.9, runs=40, sweep={"accept": [broken, "monte-carlo", greedy]})
    assert results.tuned["accept"] is greedy
    assert "failed runs counted against" in str(results)
    assert ghc.solve(problem, **results.tuned).status == "ok"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"runs": 5}, "runs = 5: expected a whole number from 20"),
        ({"sweep": {"cities": [10, 12]}}, "needs settings to choose between"),
        ({"accept": "local", "sweep": {"t0": [1, 2]}}, "t0 does not apply to this search"),
        ({"sweep": {"cities": ghc.Range(10, 20)}}, "describes the instance"),
        ({"sweep": {"beta": {"low": 0.5, "high": 2}}}, "not allowed, such as beta = 2"),
        ({"sweep": {"t0": {"low": 1, "hi": 2}}}, "Did you mean 'high'"),
        ({"sweep": {"t0": {"min": 1, "max": 2}}}, "a range has low, high"),
        ({"sweep": {"params.size": {"low": 1, "high": 2}, "t0": [1, 2]}}, "expected a list"),
        ({"sweep": {"beta": ghc.Range(2, 5)}}, r"beta = Range\(2, 5\) has values"),
        ({"sweep": {"t0": {"low": 5, "high": 2}}}, "low must not be above high"),
        ({"sweep": {"T0": ghc.Range(1, 2)}}, "Did you mean 't0'"),
        ({"t0": ghc.Range(1, 2)}, "belongs in the sweep"),
        ({"holdout": [99], "sweep": {"instance_seed": [1, 2], "t0": [1, 2]}}, "99 is no instance"),
        ({"holdout": [1, 2], "sweep": {"instance_seed": [1, 2], "t0": [1, 2]}}, "leaves none"),
        ({"sweep": {"neighborhood": ["2-opt", "or-opt", "3opt"]}}, "neighborhood = '3opt'"),
        ({"holdout": 1.5}, "a share below 1"),
        ({"work": 100, "seconds": 1, "sweep": {"t0": [1, 2]}}, "work cannot go with seconds"),
        ({"work": 10**6, "sweep": {"K": [1, 2], "N": [1, 2]}}, "lies outside the sweep"),
    ],
)
def test_bad_input_is_refused_before_anything_is_stored(tune, tmp_path, settings, message):
    with pytest.raises(ghc.InputError, match=message):
        tune(**{"problem": "tsp", "cities": 10} | settings, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_run_refuses_a_range(run):
    with pytest.raises(ghc.InputError, match="only `tune` can search"):
        run("rotor-tuning")


def test_the_commands_on_the_workload(run, tmp_path):
    done = command("tune", "rotor-tuning", "--out", tmp_path / "out", "--runs", 99, "--set", "work=400", "--workers", 0)
    assert done.returncode == 0, done.stderr
    results = ghc.load(tmp_path / "out")
    assert tomllib.loads(done.stdout.partition("# Settings to paste")[2].partition("\n\n")[0]) == results.tuned
    assert results.runs.switch.nunique() > 8
    assert {"tuning", "settings"} <= results.figures().keys()
    for verb in (["rank"], ["rank", "--effects"], ["summary"], ["report", "--output", tmp_path / "page.html"]):
        assert command(verb[0], tmp_path / "out", *verb[1:]).returncode == 0
    assert "Progress of the tuning" in (tmp_path / "page.html").read_text()
    with pytest.warns(ghc.StudyWarning, match="it is for `tune`"):
        best = run("rotor-tuning", cases=results.ranking().head(2), replications=1).runs
    assert set(best.config) <= set(results.runs.config)


def test_the_best_rows_run_on_the_instances_of_the_files_cases(tune, run, write):
    study = write(
        "s.toml",
        'problem = "tsp"\nK = 3\nN = 10\nneighborhood = "2-opt"\ncases = [{cities = 8}, {cities = 9}]\n'
        'sweep = {accept = ["local", "threshold", "weibull"], shape = {low = 1, high = 2}}',
    )
    rows = tune(study, runs=40).ranking().query("accept != 'weibull'")
    found = run(study, cases=rows, replications=1).runs
    assert sorted(zip(found.cities, found.accept, strict=True)) == [(n, a) for n in (8, 9) for a in sorted(rows.accept)]


def test_a_given_length_that_work_replaces_gets_a_warning(tune):
    with pytest.warns(ghc.StudyWarning, match="N = 100 gives way to work = 500, which needs N = 50"):
        tune(**TOURS, work=500, runs=20, sweep={"t0": [1, 100]})
