"""Users' code on real Ray workers. One Ray serves all of these, as a caller's own would."""

import concurrent.futures
import contextlib
import math
import os
import sys
import threading
import time
import warnings

import numpy as np
import psutil
import pytest

import ghc_ray as ghc
from ghc_ray.results.storage import parts
from ghc_ray.runtime.ray import private
from ghc_ray.runtime.ray.encoder import RayEncoder
from tests.helpers import assert_same_rows, title, wait_until
from tests.runtime import tables
from tests.search.test_constraints import assignment
from tests.search.test_constraints import tables as prices
from tests.search.test_mating import plane

pytestmark = pytest.mark.ray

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


def test_functions_that_share_a_variable_still_share_it(on_workers):
    on_workers(tables.plain("closure"), N=30)


def test_steered_runs_under_constraints_are_the_same_there(on_workers):
    assert set(on_workers(assignment(prices(0, 12)), accept="annealing", K=5, N=60).schedule) == {"adaptive"}


def test_a_timed_population_under_constraints_is_spread_and_replays(run, tmp_path):
    slow = sleepy(tmp_path).cost
    problem = ghc.Problem(
        ghc.Bits(10), lambda x: slow(x * (np.arange(10) < 8)), constraints={"few": lambda x: x.sum() - 5}
    )
    results = run(problem, workers=None, algorithm="ohc", M=6, seconds=1, initial=[0] * 10, replications=1)
    assert len(list(tmp_path.glob("pid-*"))) > 1
    assert results.replay(results.runs.config[0], problem=problem).differences == {}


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
    assert set(results.runs.cost_mode) == {"command"}


def test_a_compiled_cost_is_compiled_once_and_handed_to_the_workers(run, write, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))  # which they do not share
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
    assert processes == [str(os.getpid())]


def test_decorated_helpers_mean_the_same_on_the_workers(on_workers, write):
    model = """
import functools, numba, ghc_ray as ghc
from numba.extending import register_jitable

@register_jitable
def two():
    return 2

@numba.njit("float64(float64)")  # with a whole number, this power would be 0
def inverse(a):
    return a ** (1 - two())

@functools.lru_cache(8)
def cost_of(ones):
    return inverse(ones + 2)

problem = ghc.Problem(ghc.Bits(3), lambda x: cost_of(int(x.sum())))
"""
    assert set(on_workers(f"{write('model.py', model)}:problem", N=50).best_cost) == {0.2}


def sleepy(folder):
    """A slow cost that notes its process, and kills that or the population's actor once when told to."""

    def cost(x):
        time.sleep(0.01)
        (folder / f"pid-{os.getpid()}").touch()
        if os.getpid() != driver:
            with contextlib.suppress(FileNotFoundError):
                (folder / "kill-worker").unlink()
                os.kill(os.getpid(), 9)
        return math.nan if x.sum() == 9 else x @ np.arange(-4, 6)

    driver = os.getpid()
    return ghc.Problem(ghc.Bits(10), cost)


def population_actors():
    return [p for p in psutil.Process().children(recursive=True) if "ray::Population" in " ".join(title(p))]


def test_more_populations_than_cores_get_few_actors_and_the_same_rows(run, tmp_path):
    settings = {
        "algorithm": "ohc",
        "M": 6,
        "K": 4,
        "trace": True,
        "replications": 4,
        "migrate_every": 2,
        "sweep": {"islands": [1, 2]},
    }
    counts, over = [], threading.Event()
    with concurrent.futures.ThreadPoolExecutor() as threads, warnings.catch_warnings(action="ignore"):
        threads.submit(wait_until, lambda: counts.append(len(population_actors())) or over.is_set())
        spread = run(sleepy(tmp_path), workers=None, **settings)
        over.set()
        assert_same_rows(spread, run(sleepy(tmp_path), **settings))
    assert max(counts) == 2
    wait_until(lambda: not population_actors(), 20)


@pytest.mark.parametrize(
    "settings",
    [
        {"fill": "edges", "M": 10, "K": 30, "islands": 2, "migrate_every": 10, "instance": plane(100)},
        {"improve": 500, "t0": 30, "M": 6, "K": 3, "instance": plane(20)},
    ],
    ids=["islands that mate", "short runs"],
)
def test_an_actor_shares_out_more_than_evaluations(run, monkeypatch, settings):
    monkeypatch.setattr("ghc_ray.search.ohc.algorithm.SPREAD_SECONDS", 1e-12)
    seen, over = [], threading.Event()
    with concurrent.futures.ThreadPoolExecutor() as threads:
        threads.submit(wait_until, lambda: seen.extend(population_actors()) or over.is_set())
        spread = run("tsp", workers=None, replications=1, trace=True, **settings)
        over.set()
    assert_same_rows(spread, run("tsp", replications=1, trace=True, **settings))
    assert seen


def test_one_population_uses_every_worker_and_survives_the_loss_of_one_and_of_its_actor(run, tmp_path):
    settings = {"algorithm": "ohc", "M": 20, "K": 40, "keep": 4, "initial": [1, 1] + [0] * 8, "replications": 1}
    problem, log = sleepy(tmp_path), tmp_path / "calls"
    cost = problem.cost
    problem.cost = lambda x: (print(file=log.open("a")), cost(x * (np.arange(10) < 8)))[1]

    def sabotage():
        wait_until(lambda: log.exists() and log.stat().st_size > 500)  # well after the first checkpoint
        (actor,) = population_actors()
        actor.kill()
        (tmp_path / "kill-worker").touch()

    with concurrent.futures.ThreadPoolExecutor() as threads:
        done = threads.submit(sabotage)
        results = run(problem, workers=None, **settings)
        done.result()
    assert not (tmp_path / "kill-worker").exists()
    assert len(list(tmp_path.glob("pid-*"))) >= 3
    assert log.stat().st_size < results.runs.evaluations[0] + 500  # it did not start over
    assert_same_rows(
        results, run(ghc.Problem(ghc.Bits(10), lambda x: x[:8] @ np.arange(-4, 4)), **settings), ignoring=["config"]
    )


def test_a_cost_that_crashes_its_worker_fails_only_its_own_run(run):
    settings = {"accept": "local", "N": 0, "replications": 6}
    fatal = run(ghc.Problem(ghc.Permutation(8), lambda x: 0), **settings).runs.best_solution[4].tolist()
    with pytest.warns(ghc.StudyWarning, match="worker process died"):
        runs = run(
            ghc.Problem(ghc.Permutation(8), lambda x: x.tolist() == fatal and os._exit(1)), workers=None, **settings
        ).runs
    assert runs.status.tolist() == ["ok"] * 4 + ["failed", "ok"]


MANY = {"problem": "tsp", "cities": 30, "K": 1, "N": 3, "replications": 40_000, "sweep": {"t0": [1, 2]}}


@pytest.mark.parametrize("is_killed", [False, True])
def test_large_files_are_encoded_by_an_actor_or_else_by_the_driver(run, ray, monkeypatch, is_killed):
    expected, here, encoded, send = run(**MANY), [], parts.encoded, RayEncoder._send

    def send_and_kill(self, draft):
        call = send(self, draft)
        ray.kill(self._actor)
        return call

    monkeypatch.setattr("ghc_ray.runtime.ray.encoder.LARGE_BYTES", 0)
    monkeypatch.setattr(parts, "encoded", lambda tables: here.append(1) or encoded(tables))
    monkeypatch.setattr(RayEncoder, "_send", send_and_kill if is_killed else send)
    assert_same_rows(run(**MANY, workers=None), expected)
    assert bool(here) == is_killed
