"""Users' code on real Ray workers. One Ray serves all of these, as a caller's own would."""

import math
import os
import sys
import threading

import numba
import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.runtime import private
from tests.helpers import assert_same_rows

QUICK = {"accept": "local", "K": 2, "N": 4, "replications": 12}


@pytest.fixture(scope="module", autouse=True)
def ray():
    with private.connected(2) as ray:
        yield ray
        assert ray.is_initialized()


@pytest.fixture
def on_workers(run):
    """Run on the workers, and hold the rows against those from this process."""

    def on_workers(problem, **settings):
        results = run(problem, workers=None, **QUICK | settings)
        assert_same_rows(results, run(problem, **QUICK | settings))
        return results.runs

    return on_workers


def test_rows_are_equal_with_0_1_and_2_workers(run):
    study = {"problem": "tsp", "cities": 40, "trace": True, "sweep": {"K": [3, 30], "accept": ["local", "weibull"]}}
    alone = run(**study)
    for workers in (1, 2):
        assert_same_rows(run(**study, workers=workers), alone)


def test_lambdas_closures_and_objects_travel(on_workers):
    weights, scratch = np.arange(6), np.zeros(6)

    class Plant:
        def __call__(self, x):
            return np.multiply(x, weights, out=scratch).sum()

    for cost in (lambda x: x @ weights, Plant()):
        assert on_workers(ghc.Problem(ghc.Permutation(6), cost)).best_cost.min() >= 20
    on_workers(ghc.Problem(ghc.Permutation(6), lambda x: x @ weights, vectorized=True))
    on_workers(ghc.Problem(ghc.Bits(6), lambda x, rng: rng.normal(x.sum()), noisy=True))


def test_runs_are_in_other_processes(run):
    runs = run(ghc.Problem(ghc.Bits(2), lambda x: os.getpid()), workers=None, **QUICK).runs
    assert os.getpid() not in set(runs.best_cost)


def test_a_model_imports_files_beside_it_and_workers_never_keep_an_old_one(on_workers, write):
    write("late.py", "ONE = 1")
    model = "import ghc_ray as ghc, early\ndef cost(x):\n import late\n return early.floor() * late.ONE\n"
    name = f"{write('model.py', model + 'problem = ghc.Problem(ghc.Bits(2), cost)')}:problem"
    for floor in (3, 4):
        write("early.py", f"def floor(): return {floor}")
        assert set(on_workers(name).best_cost) == {floor}


def test_a_problem_that_holds_a_lock_or_a_file_is_refused_before_launch(run, write, tmp_path):
    lock = threading.Lock()
    with write("log", "").open("a") as log:
        for cost, reason in ((lambda x: lock.locked(), "lock"), (lambda x: log.write("x"), "file")):
            with pytest.raises(ghc.InputError, match=rf"cannot be copied to the workers \(.*{reason}"):
                run(ghc.Problem(ghc.Bits(2), cost), workers=None, out=tmp_path / "out")
    assert not (tmp_path / "out/manifest.json").exists()


def test_a_cost_is_never_called_outside_the_grid(on_workers):
    table = {(r, metal): r for r in (1.5, 2.0) for metal in ("Ti", "Al")}
    problem = ghc.Problem(ghc.Grid(r=[1.5, 2], metal=["Ti", "Al"]), lambda x: table[x["r"], x["metal"]])
    runs = on_workers(problem, accept="annealing", N=50, sweep={"neighborhood": ["single", "step"]})
    assert set(runs.status) == {"ok"}


@pytest.mark.parametrize("bad", [lambda: math.nan, lambda: None, lambda: "1", lambda: [][0]])
def test_a_failing_cost_fails_its_own_runs(on_workers, bad):
    with pytest.warns(ghc.StudyWarning, match="runs failed"):
        runs = on_workers(ghc.Problem(ghc.Bits(5), lambda x: x.sum() or bad()))
    assert set(runs.status) == {"ok", "failed"}
    assert runs.best_cost.min() == 1


def test_a_simulator_that_hangs_once_changes_no_row(run, write, tmp_path):
    body = "import json, os, sys, time\ntry:\n os.mkdir(sys.argv[1]); time.sleep(300)\nexcept OSError:\n print(sum(json.load(sys.stdin)))"
    cost = ghc.Command([sys.executable, "-S", write("simulate.py", body), tmp_path / "hung"], timeout=3)
    results = run(ghc.Problem(ghc.Bits(5), cost), workers=None, **QUICK)
    assert_same_rows(results, run(ghc.Problem(ghc.Bits(5), sum), **QUICK), ignoring=["config", "problem"])


def test_a_compiled_cost_is_compiled_once_per_process(run, write, tmp_path):
    model = f"""
import os, numba, ghc_ray as ghc
from numba.extending import intrinsic

@intrinsic
def noted(context, x):
    def generate(context, builder, signature, arguments):
        print(os.getpid(), file=open({str(tmp_path / "compiled")!r}, "a"))
        return arguments[0]
    return x(x), generate

problem = ghc.Problem(ghc.Bits(9), numba.njit(lambda x: noted(x.sum())))
"""
    runs = run(f"{write('model.py', model)}:problem", workers=None, replications=50, sweep={"K": [1, 2, 3, 4]}).runs
    processes = (tmp_path / "compiled").read_text().split()
    assert runs.status.tolist() == ["ok"] * 200
    assert len(processes) == len(set(processes)) > 1


def test_a_signature_does_not_refuse_the_data(on_workers):
    cost = numba.njit("float64(int64[:], float64[:])")(lambda x, weights: (x * weights).sum())
    assert set(on_workers(ghc.Problem(ghc.Bits(4), cost, data=np.ones(4))).status) == {"ok"}
