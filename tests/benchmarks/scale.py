"""very many short runs: 10,000 proposals each, on 18 cities"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import psutil
import pyarrow.parquet as pq

import ghc_ray as ghc
from ghc_ray.runtime.ray import private
from ghc_ray.runtime.scheduling import backlog
from tests.benchmarks.timing import study, timed
from tests.helpers import GHC_RAY

SETTINGS = {"problem": "tsp", "cities": 18, "neighborhood": "2-opt", "K": 100, "N": 100, "t0": 300, "beta": 0.96}


def whole_command(runs, workers):
    with tempfile.TemporaryDirectory() as folder:
        out, file = Path(folder) / "out", Path(folder) / "study.toml"
        file.write_text("\n".join(f"{name} = {value!r}" for name, value in (SETTINGS | {"replications": runs}).items()))
        started, memory, marks = time.perf_counter(), 0, []
        driver = psutil.Popen(
            [*GHC_RAY, "run", file, "--out", out, "--workers", str(workers)],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        while driver.poll() is None:
            memory = max(memory, driver.memory_info().rss)
            marks.append(
                (len(list(out.glob("runs/*.parquet"))), time.perf_counter() - started, sum(driver.cpu_times()[:2]))
            )
            time.sleep(0.25)
        seconds = time.perf_counter() - started
        searching = pq.read_table(out / "runs", columns=["elapsed"])["elapsed"].to_numpy().sum()
    # From the first file to the last, the driver does nothing but feed the workers and store rows.
    first, last = (next(mark for mark in marks if mark[0] >= files) for files in (1, marks[-1][0] - 1))
    return {
        "runs": runs,
        "workers": workers,
        "s": round(seconds, 1),
        "first file (s)": round(first[1], 1),
        "searching (%)": round(100 * searching / workers / seconds),
        "files": marks[-1][0],
        "driver MB": memory >> 20,
        "driver busy (%)": round(100 * (last[2] - first[2]) / max(last[1] - first[1], 1e-9), 1),
    }


def one_run(config):
    return {"cost": ghc.solve(**SETTINGS, seed=config["seed"]).best_cost}


def driver_seconds(**settings):
    started = time.process_time()
    with tempfile.TemporaryDirectory() as out:
        ghc.run(**SETTINGS | settings, out=out, progress=False)
    return time.process_time() - started


def bare_task_seconds(ray, count):
    task, started = ray.remote(max_retries=0)(lambda: None), time.process_time()
    running = [task.remote() for _ in range(4)]
    for _ in range(count):
        ready, running = ray.wait(running)
        ray.get(ready)
        running.append(task.remote())
    return (time.process_time() - started) / count


def million_configurations():
    script = """
import resource
from ghc_ray.study.reading import read
read(None, dict(problem="tsp", cities=18, sweep=dict.fromkeys(["K", "N", "t0"], range(1, 101))))
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10)
"""
    seconds, memory = timed(lambda: subprocess.check_output([sys.executable, "-c", script]))
    return {"configurations checked": 1_000_000, "s": round(seconds), "MB": int(memory)}


def drivers_cost():
    with private.connected(2) as ray:
        study(**SETTINGS, workers=2)
        per_row = driver_seconds(K=1, N=1, replications=2_000_000) / 2_000_000
        with mock.patch.multiple(backlog, TASK_SECONDS=1e-9, TASKS_PER_SECOND=1e12):  # a task for each run
            per_task = driver_seconds(K=1, N=1, replications=5000) / 5000
        rays_own = bare_task_seconds(ray, 5000)
    return {
        "driver ms/task": round(1e3 * per_task, 2),
        "of that, Ray's own": round(1e3 * rays_own, 2),
        "driver us/row": round(1e6 * per_row, 2),
    }


def tables():
    ghc.solve(**SETTINGS)
    yield [million_configurations()]
    yield [drivers_cost()]
    yield [whole_command(*size) for size in ((100_000, 2), (1_000_000, 2))]

    with private.connected(2) as ray, tempfile.TemporaryDirectory() as storage:
        from ray import tune

        ray.cloudpickle.register_pickle_by_value(sys.modules[__name__])
        task = ray.remote(one_run)
        ray.get([task.remote({"seed": seed}) for seed in range(20)])
        study(**SETTINGS, workers=2)
        options = {"num_samples": 100, "reuse_actors": True, "verbose": 0, "storage_path": storage}
        rates = {
            "ghc-ray": 100_000 / timed(lambda: driver_seconds(replications=100_000))[0],
            "one Ray task per run": 2000
            / timed(lambda: ray.get([task.remote({"seed": seed}) for seed in range(2000)]))[0],
            "Ray Tune": 100 / timed(lambda: tune.run(one_run, config={"seed": tune.randint(0, 10**6)}, **options))[0],
        }
        yield [{"on a running Ray": name, "runs/s": round(rate, 1)} for name, rate in rates.items()]
