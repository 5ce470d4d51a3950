import pandas as pd
import pytest

import ghc_ray as ghc
from ghc_ray.results.storage.folder import Folder
from tests.helpers import assert_same_rows

LISTS, RANGES = ghc.Grid(x=range(100), y=range(100)), ghc.Grid(x=ghc.Range(0, 99), y=ghc.Range(0, 99, 1))
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:a run confirmed no design|no feasible")]


def counting(space, noisy=False, constraints=("short",)):
    def simulate(d, *rng):
        simulate.calls.append(d)
        noise = sum(each.normal() for each in rng)
        return {"cost": d["x"] + d["y"] + noise, "short": 120 - d["x"] - 2 * d["y"] + noise}

    simulate.calls = []
    return ghc.Problem(space, simulate, constraints=list(constraints), noisy=noisy), simulate.calls


@pytest.mark.parametrize("space", [LISTS, RANGES], ids=["lists", "ranges"])
def test_without_noise_it_ends_as_a_run_with_that_budget_and_pays_for_each_design_once(run, tmp_path, space):
    problem, calls = counting(space)
    first = run(problem, budget=45, out=tmp_path).runs
    raised = run(problem, budget=60, out=tmp_path)
    assert len(calls) == len(set(map(repr, calls))) == len(raised.calls()) == 60
    assert_same_rows(raised, run(problem, budget=60), ignoring=["raised_from"])
    assert [len(pd.read_parquet(tmp_path / name)) for name in ("runs", "calls")] == [1, 60]
    assert pd.read_parquet(tmp_path / "superseded").best_cost.tolist() == first.best_cost.tolist()


@pytest.mark.parametrize("constraints", [[], ["short"]], ids=["by ranks", "by values"])
def test_a_noisy_study_is_raised_twice_grows_and_replays(run, tmp_path, constraints):
    problem, calls = counting(LISTS, True, constraints)
    for budget, replications in ((20, 1), (31, 1), (50, 2), (50, 2)):
        results = run(problem, budget=budget, parallel=2, replications=replications, out=tmp_path)
        assert budget * replications - 6 <= len(calls) == len(results.calls()) <= budget * replications
    assert results.replay(results.best.config, 0, problem=problem).differences == {}


def test_each_of_a_sweeps_budgets_goes_on_and_the_others_stay(run, tmp_path):
    problem, calls = counting(LISTS)
    run(problem, sweep={"budget": [5, 8, 20]}, out=tmp_path)
    results = run(problem, sweep={"budget": [6, 10, 20]}, out=tmp_path)
    assert (results.runs.evaluations.tolist(), len(calls), len(results.calls())) == ([6, 10, 20], 36, 36)


@pytest.mark.parametrize("survived", range(5))
def test_no_call_is_lost_wherever_the_hand_over_is_cut_off(run, tmp_path, monkeypatch, survived):
    problem, calls = counting(LISTS)
    run(problem, budget=9, out=tmp_path)
    steps = iter(range(survived))

    def failing(change):
        return lambda *arguments: change(*arguments) if next(steps, None) is not None else 1 / 0

    with monkeypatch.context() as patch:
        for name in ("write", "delete"):
            patch.setattr(Folder, name, failing(getattr(Folder, name)))
        with pytest.raises(ZeroDivisionError):
            run(problem, budget=12, out=tmp_path)
    assert len(ghc.load(tmp_path).calls()) == 9
    assert (run(problem, budget=12, out=tmp_path).runs.evaluations.tolist(), len(calls)) == ([12], 12)


@pytest.mark.parametrize(
    ("first", "then", "message"),
    [
        ({}, {"budget": 5}, "budget was 9, and is now 5"),
        ({}, {"budget": 12, "seed": 1}, ": seed was 0, and is now 1. A stored"),
        ({"log": False}, {"budget": 12}, "only for the guided search with its calls logged"),
        ({"t0": 5}, {"budget": 12}, "only for the guided search"),
    ],
)
def test_other_changes_are_refused_and_change_nothing(run, tmp_path, first, then, message):
    problem, _ = counting(LISTS)
    before = run(problem, budget=9, out=tmp_path, **first).runs
    with pytest.raises(ghc.InputError, match=message):
        run(problem, out=tmp_path, **first | then)
    pd.testing.assert_frame_equal(ghc.load(tmp_path).runs, before)


def test_a_lowered_budget_is_the_only_change_that_is_named(run, tmp_path):
    problem = ghc.Problem(ghc.Grid(a=range(50), b=range(50)), lambda x, rng: x["a"] + rng.normal(), noisy=True)
    run(problem, budget=40, replications=1, out=tmp_path)
    with pytest.raises(ghc.InputError, match=r": budget was 40, and is now 20\. A stored"):
        run(problem, budget=20, replications=1, out=tmp_path)


@pytest.mark.parametrize("constraints", [[], ["short"]], ids=["by ranks", "by values"])
def test_a_raise_that_is_too_small_to_pick_another_design_goes_to_the_draws_of_the_same(run, tmp_path, constraints):
    problem, calls = counting(LISTS, True, constraints)
    before, after = (run(problem, budget=budget, out=tmp_path).best for budget in (50, 52))
    assert (after.design, after.evaluations, calls[-2:]) == (before.design, len(calls), [before.design] * 2)
    assert after.best_cost != before.best_cost
