"""With the default `workers`, runs begin at once in a child process, and Ray takes over only if that repays."""

import os
import signal
import subprocess
import sys
import time
from unittest import mock

import numpy as np
import psutil
import pytest

import ghc_ray as ghc
from ghc_ray.common import waiting
from ghc_ray.executors.in_children import InChildren
from ghc_ray.runtime.scheduling import gradual
from ghc_ray.runtime.scheduling.pools import TaskPool
from ghc_ray.runtime.scheduling.task import Done
from tests.helpers import alive, assert_same_rows, wait_until

QUICK = {"K": 2, "N": 5, "replications": 6}


@pytest.fixture
def starts(monkeypatch):
    """Counts the starts of Ray, and puts a second child process in its place."""
    started = []

    def stand_in(models, backlog, cores, start):
        def start_another():
            started.append(pool := TaskPool(InChildren(models, 1)))
            return pool

        return gradual.Gradual(models, backlog, 4, start_another)

    monkeypatch.setattr("ghc_ray.runtime.choosing.Gradual", stand_in)
    yield started
    for pool in started:
        pool.executor.close()


def test_a_short_study_runs_in_one_other_process_and_leaves_none(run, starts, capfd):
    before = psutil.Process().children()
    runs = run(
        ghc.Problem(ghc.Bits(3), lambda x: print("noise") or os.getpid()), workers=None, t0=1, beta=0.5, **QUICK
    ).runs
    assert (len(set(runs.best_cost) - {os.getpid()}), starts, capfd.readouterr().out) == (1, [], "")
    assert psutil.Process().children() == before


@pytest.mark.slow
@pytest.mark.parametrize("vectorized", [False, True])
def test_a_long_one_is_taken_over_with_the_same_rows(run, starts, tmp_path, vectorized):
    def cost(x):
        if os.getpid() != driver:
            (tmp_path / f"pid-{os.getpid()}").touch()
            time.sleep(0.02 * (time.time() < slow_until))
        return x @ np.arange(-2, 3)

    driver, slow_until = os.getpid(), np.inf
    problem, study = ghc.Problem(ghc.Bits(5), cost, vectorized=vectorized), {"t0": 1, "beta": 0.5, "K": 2}
    study |= {"N": 1000, "replications": 8} if vectorized else {"N": 2, "replications": 400}
    alone = run(problem, **study)
    slow_until = time.time() + 2.5
    assert_same_rows(run(problem, workers=None, **study), alone, ignoring=["config"])
    assert len(starts) == 1
    assert len(list(tmp_path.glob("pid-*"))) == 2


@pytest.mark.slow
def test_a_cost_that_crashes_fails_only_its_runs_in_calibration_too(run):
    def problem(fail):
        return ghc.Problem(ghc.Bits(6), lambda x: fail() if x[:4].all() else x @ np.arange(1, 7))

    with pytest.warns(ghc.StudyWarning, match="runs failed"):
        raising = run(problem(lambda: 1 / 0), **QUICK | {"replications": 30})
    with pytest.warns(ghc.StudyWarning, match="worker process died"):
        crashing = run(problem(lambda: os._exit(1)), workers=None, **QUICK | {"replications": 30})
    assert set(crashing.runs.status) == {"ok", "failed"}
    assert_same_rows(crashing, raising, ignoring=["config", "error"])


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_the_child_ends_with_its_driver(tmp_path, ending):
    script = """
import pathlib, time, ghc_ray as ghc
cost = lambda x: pathlib.Path("called").touch() or time.sleep(600)
ghc.run(ghc.Problem(ghc.Bits(3), cost), accept="local", replications=1, out="out")
"""
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, stderr=subprocess.DEVNULL) as driver:
        wait_until((tmp_path / "called").exists)
        family = psutil.Process(driver.pid).children()
        driver.send_signal(ending)
    assert len(family) == 1
    wait_until(lambda: not alive(family), 10)


def test_a_long_wait_says_what_it_is_for_and_a_short_one_nothing(run, monkeypatch, capsys):
    slow = ghc.Problem(ghc.Bits(3), lambda x: time.sleep(0.002) or x.sum())
    run(slow, progress=True, N=0, replications=1)
    assert "calibrating" not in capsys.readouterr().err
    monkeypatch.setattr(waiting, "PATIENCE", 0.1)
    run(slow, progress=True, N=0, replications=1)
    assert "calibrating the temperatures ...\n" in capsys.readouterr().err


def napping(seconds, crashes=False):
    def cost(x):
        time.sleep(seconds)
        return os._exit(1) if crashes and x[0] == x[1] == 1 else x.sum()

    return ghc.Problem(ghc.Bits(5), cost)


def test_ctrl_c_during_rays_start_keeps_the_runs_that_had_ended(run, monkeypatch, tmp_path):
    ended, collect = [], TaskPool.collect
    monkeypatch.setattr(TaskPool, "collect", lambda *given: ended.append(collect(*given)) or ended[-1])
    monkeypatch.setattr("ghc_ray.runtime.choosing.pool_on_ray", mock.Mock(side_effect=KeyboardInterrupt))
    monkeypatch.setattr("ghc_ray.runtime.choosing.usable_cores", lambda: 4)
    with pytest.raises(KeyboardInterrupt):
        run(napping(0.01), workers=None, accept="local", K=1, N=3, replications=2000, out=tmp_path)
    finished = sum(len(batch.replications) for each in ended for batch, done in each if isinstance(done, Done))
    assert len(ghc.load(tmp_path).runs) == finished > 5


@pytest.mark.parametrize("replications", [1, 2])
def test_ray_starts_during_the_first_of_two_long_runs_but_not_for_one(run, starts, monkeypatch, replications):
    monkeypatch.setattr(gradual, "START_SECONDS", 0.1)
    monkeypatch.setattr(gradual, "STOP_SECONDS", 0.1)
    monkeypatch.setattr(gradual, "TRIAL_SECONDS", 0.3)
    run(napping(0.01), workers=None, accept="local", K=1, N=100, replications=replications)
    assert len(starts) == replications - 1


@pytest.mark.parametrize(
    ("spent", "left", "is_worth_it"), [(1, 10, False), (1, 60, True), (5, 10, True), (5, 7, False)]
)
def test_an_early_forecast_must_be_longer_to_start_ray(monkeypatch, spent, left, is_worth_it):
    """A cost with a cache is slowest at first, so its first second foretells ten where one is left."""
    monkeypatch.setattr(gradual, "time", mock.Mock(**{"monotonic.side_effect": [0, spent]}))
    pool = gradual.Gradual([], mock.Mock(**{"seconds_left.return_value": (left, left)}), 2, None)
    assert pool._is_ray_worth_it([]) == is_worth_it


@pytest.mark.slow
def test_a_cost_that_often_crashes_stays_in_the_child(run, starts, monkeypatch):
    monkeypatch.setattr(gradual, "repays", lambda *_: True)
    monkeypatch.setattr(gradual, "STOP_SECONDS", 0)
    with pytest.warns(ghc.StudyWarning, match="runs failed"):
        runs = run(napping(0.01, crashes=True), workers=None, accept="local", K=1, N=1, replications=40).runs
    assert (len(runs), starts) == (40, [])
