"""What a later release may add, tried on a released folder."""

import pytest

import ghc_ray as ghc
from ghc_ray.search.ghc.algorithm import HillClimbing
from ghc_ray.search.ghc.batch import Ghc
from ghc_ray.settings.setting import Setting
from ghc_ray.study import defaults, resolve
from ghc_ray.study.settings import _GENERAL
from tests.release.pinned import FIRST, SECOND, Pinned, rows_in

DEFAULTS = Pinned(FIRST, "defaults")


@pytest.fixture
def new_setting(monkeypatch):
    """`polish` applies to every configuration, and at 0 changes nothing."""
    monkeypatch.setitem(_GENERAL, "polish", Setting(int, "a number", "int", neutral=0))
    target = resolve._target
    monkeypatch.setattr(resolve, "_target", lambda choices: (target(choices), choices.take("polish", 0)))


def assert_replays(folder):
    assert [ghc.load(folder).replay(config).differences for config in ghc.load(folder).summary().config] == [{}, {}]


@pytest.mark.slow
def test_a_new_setting_changes_no_id(run, tmp_path, new_setting):
    study, folder = DEFAULTS.copied(tmp_path)
    assert_replays(folder)
    run(study, out=tmp_path / "afresh")
    DEFAULTS.assert_holds(rows_in(tmp_path / "afresh"), ignoring=["elapsed"])
    grown = run(study, out=folder, sweep={"polish": [0, 1]})
    DEFAULTS.assert_holds(rows_in(folder))
    assert grown.runs.groupby("polish").size().to_dict() == {0: 60, 1: 60}


def test_a_new_column_fails_no_old_replay_and_is_checked_in_new_ones(run, tmp_path, monkeypatch):
    study, folder = DEFAULTS.copied(tmp_path)
    monkeypatch.setattr(HillClimbing, "columns", {"laps": "int"})
    plain, laps = Ghc.run, [7]

    def counting(search, replications, *more):
        outcome = plain(search, replications, *more)
        outcome.columns["laps"] = laps * len(replications)
        return outcome

    monkeypatch.setattr(Ghc, "run", counting)
    assert_replays(folder)
    results = run(study, out=folder, replications=31)
    DEFAULTS.assert_holds(rows_in(folder))
    assert_replays(folder)
    laps[0] = 8
    assert results.replay(results.runs.config[0], 30).differences == {"laps": (7, 8)}


@pytest.mark.slow
def test_a_folder_goes_on_with_the_defaults_that_it_was_made_with(run, tmp_path, monkeypatch, new_setting):
    study, released = DEFAULTS.copied(tmp_path)
    monkeypatch.setattr(defaults, "LATER_EDITIONS", [lambda given, problem: {"K": 7, "polish": 2}])
    assert set(run(study, out=tmp_path / "second", replications=1).runs.K) == {7}
    defaults.LATER_EDITIONS.append(lambda given, problem: {"K": problem.size})
    assert_replays(released)
    for folder, expected in ((released, (100, 0)), (tmp_path / "second", (7, 2)), (tmp_path / "third", (15, 2))):
        runs = run(study, out=folder, sweep={"instance_seed": [0, 1]}).runs
        assert (len(runs), set(zip(runs.K, runs.polish, strict=True))) == (120, {expected})
    DEFAULTS.assert_holds(rows_in(released))
    with pytest.raises(ghc.InputError, match="K was 100, and is now 7"):
        run(study, out=released, K=7, sweep={"instance_seed": [0, 1]})
    defaults.LATER_EDITIONS.pop()
    with pytest.raises(ghc.InputError, match="a later release"):
        run(study, out=tmp_path / "third")


def test_a_cost_that_now_runs_in_another_form_still_replays(tmp_path, monkeypatch):
    results = ghc.load(Pinned(SECOND, "compiled").copied(tmp_path)[1])
    monkeypatch.setattr("ghc_ray.compiler.checking.Comparison.is_slower", True)
    again = results.replay(results.runs.config[0])
    assert (results.runs.cost_mode[0], again.cost_mode, again.differences) == ("derived", "python", {})
