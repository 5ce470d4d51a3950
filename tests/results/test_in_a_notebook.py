"""What spares a notebook's user some typing: the best run, a study without a folder, and the plot of one solve."""

import gc
import math
import tempfile

import pytest

import ghc_ray as ghc

SHIFTS = ghc.Problem(ghc.Integers(["Mon", "Tue", "Wed"], 9), lambda x: x @ [3, 2, 1], constraints={"some": lambda x: 4 - x.sum()})  # fmt: skip
STUDY = {"K": 2, "N": 5, "replications": 6, "sweep": {"accept": ["local", "annealing"]}}


def test_the_best_run_is_what_solve_would_have_returned(run):
    results = run(SHIFTS, **STUDY)
    best, row = results.best, results.runs.sort_values("best_cost", kind="stable").iloc[0]
    again = results.replay(best.config, best.replication, problem=SHIFTS)
    assert best.best_cost == row.best_cost < math.inf
    assert (best.design, best.accept, best.accepted, best.describe()) == (again.design, again.accept, again.accepted, again.describe())  # fmt: skip


def test_several_instances_have_no_one_best(run):
    results = run(cases=[{"problem": SHIFTS}, {"problem": ghc.Problem(ghc.Bits(2), sum)}], K=1, N=1, replications=1)
    with pytest.raises(ghc.InputError, match="2 instances"):
        _ = results.best


def test_without_a_folder_the_rows_are_the_same_and_leave_nothing_behind(run, tmp_path, monkeypatch):
    stored = run(SHIFTS, **STUDY).runs
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    results = ghc.run(SHIFTS, workers=0, **STUDY)
    shown = results.runs.drop(columns="elapsed")
    assert shown.equals(stored[shown.columns])
    assert stored.drop(columns=results.runs.columns).isna().all(axis=None)
    assert (shown.notna().any().all(), results.best.best_cost) == (True, stored.best_cost.min())
    del results
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_a_solve_plots_its_best_cost_and_with_a_trace_its_current_one(run):
    best = ghc.solve(SHIFTS, K=20, N=20, trace=True)
    current, so_far = best.plot().axes[0].get_lines()
    assert list(current.get_ydata()) == [point["current_cost"] for point in best.trace_points]
    assert (so_far.get_xdata()[-1], so_far.get_ydata()[-1]) == (400, best.best_cost)
    best = ghc.solve(SHIFTS, K=20, N=20)
    (so_far,) = best.plot().axes[0].get_lines()
    assert list(so_far.get_ydata()) == sorted(so_far.get_ydata(), reverse=True)
    assert so_far.get_ydata()[-1] == best.best_cost
    with pytest.raises(ghc.InputError, match="trace = true"):
        run(SHIFTS, **STUDY).best.plot()
