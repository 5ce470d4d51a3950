"""Studies here, on a cluster and on S3, with workers, actors, nodes, the driver and its writes failing at random.

The seed fixes the studies and the order and timing of the faults, though not what the processes are doing just then.
"""

import contextlib
import itertools
import os
import random
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from unittest import mock

import psutil
import pyarrow as pa
import pyarrow.parquet as pq
from pandas.testing import assert_frame_equal

import ghc_ray as ghc
from ghc_ray.results.storage.location import folder_at
from tests.helpers import assert_same_rows, title
from tests.runtime.cluster import started
from tests.s3 import serving

SEED, FAULTS, FAULTS_A_STUDY = 1, int(os.environ.get("SOAK_FAULTS", "200")), 12
ANYWHERE = ["worker", "worker", "driver", "ctrl-c", "sigterm", "sigterm"]  # a worker is the quickest to get over
ON_S3 = ["ctrl-c in upload", "kill in upload", "outage"]
PLACES = [(True, False), (False, False), (True, True), (False, True)]  # whether on the cluster, and whether on S3

# Pauses, files and merges come often, so that faults meet them.
DRIVER = """
from ghc_ray.cli.app import main
from ghc_ray.results.storage import upkeep
from ghc_ray.results.storage import writer
from ghc_ray.runtime.scheduling import task
from ghc_ray.runtime import execution
task.PAUSE_SECONDS = execution.SAVE_SECONDS = writer.FLUSH_SECONDS = 0.3
upkeep.MERGE_AT = 4
main()
"""
MODEL = """
import os, time
import numpy as np
import ghc_ray as ghc

WEIGHTS = [1 / (i + 3) for i in range(30)]

def nap(seconds):
    if os.environ.get("UNBROKEN") != str(os.getpid()):
        time.sleep(seconds)

def total(x): return sum(w if bit else -w for w, bit in zip(WEIGHTS, x))
def step(x, i): return (2 - 4 * int(x[i])) * WEIGHTS[i]
def delta(x, tables, i): return nap(0.002) or abs(tables["sum"] + step(x, i)) - abs(tables["sum"])
def apply(x, tables, i): x[i] = 1 - x[i]
def prepare(x, tables): tables["sum"] = total(x)
def update(x, tables, i): tables["sum"] += step(x, i)

move = ghc.Move(propose=lambda x, tables, random: random.below(30), delta=delta, apply=apply, prepare=prepare, update=update)

def own(): return ghc.Problem(ghc.Bits(30), lambda x, tables: abs(total(x)), data={}, move=move)
pair = ghc.ProblemSet(range(31), {"a": (range(30), own()), "b": (range(1, 31), own())})
slow = ghc.Problem(ghc.Bits(30), lambda x: nap(0.01) or abs(total(x)))

PRICE, USE, EACH = *np.random.default_rng(0).integers(1, 50, (2, 9, 60)), np.arange(60)
room = {"room": lambda x: np.bincount(x, USE[x, EACH], 9) - 130}
steered = ghc.Problem(ghc.Integers(60, 9), lambda x: nap(0.001) or PRICE[x, EACH].sum(), constraints=room)
derived = ghc.Problem(ghc.Integers(60, 9), lambda x: PRICE[x, EACH].sum(), constraints=room)
valley = ghc.Problem(ghc.Grid(a=range(99), b=range(99)), lambda x: nap(0.08) or (x["a"] - 17) ** 2 + abs(x["b"] - x["a"]))
"""
CASES = {
    "GHC, tours": '{ problem = "tsp", cities = 200, K = 50, N = 500_000 }',
    "GHC, own move": '{ problem = "model.py:own", K = 10, N = 80, t0 = 0.1, beta = 0.6 }',
    "SGHC, tours": '{ problem = "mtsp", cities = 60, subsets = 4, subset_size = 50, algorithm = "sghc", K = 500, N = 100_000 }',
    "SGHC, own move": '{ problem = "model.py:pair", algorithm = "sghc", K = 10, N = 80, t0 = 0.1, beta = 0.6 }',
    "OHC, tours": '{ problem = "tsp", cities = 60, algorithm = "ohc", K = 40_000, M = 50, islands = 2 }',
    "OHC, actors": '{ problem = "model.py:slow", algorithm = "ohc", K = 16, M = 10, islands = 2, migrate_every = 4 }',
    "steered": '{ problem = "model.py:steered", K = 10, N = 120 }',
    "derived": '{ problem = "model.py:derived", K = 50, N = 250_000 }',
    "guided": '{ problem = "model.py:valley", budget = 20, parallel = 2 }',
    "raced": ", ".join(
        f'{{ problem = "tsp", cities = 200, K = 50, N = 300_000, accept = "{rule}" }}'
        for rule in ("annealing", "threshold", "local", "monte-carlo")
    ),
}


def assert_same_guided_runs(struck, unbroken):
    """A call that is killed twice is charged to the budget, so its run goes another way. Return how many did."""
    calls = struck.calls()
    failed = calls[calls.error.notna()]
    assert all(error.startswith("WorkerCrashed") for error in failed.error)
    assert (struck.runs.status == "ok").all()
    assert struck.runs.evaluations.equals(unbroken.runs.evaluations)

    for tables, ignored in [
        ((struck.runs, unbroken.runs), ["elapsed", "cost_mode"]),
        ((calls, unbroken.calls()), ["seconds", "error"]),
    ]:
        others = [table[~table.replication.isin(failed.replication)].drop(columns=ignored) for table in tables]
        assert_frame_equal(*(table.reset_index(drop=True) for table in others), check_exact=True)
    return failed.replication.nunique()


class Soak:
    def __init__(self, cluster, s3, folder, seed):
        self.cluster, self.s3, self.folder, self.rng = cluster, s3, folder, random.Random(seed)
        self.faults, self.given_up, self.charged, self.studies = Counter(), 0, 0, 0
        (folder / "model.py").write_text(MODEL)

    def study(self, names, replications, faults, on_s3, on_the_cluster=True):
        """Run one to its end through these faults, as far as it lasts, and hold it against an unbroken run."""
        self.studies += 1
        file, is_raced = self.folder / f"{self.studies}.toml", "raced" in names
        cases = ", ".join(CASES[name] for name in names)
        file.write_text(f"seed = {self.studies}\nreplications = {replications}\ntrace = true\ncases = [{cases}]")
        out = f"s3://studies/{self.studies}" if on_s3 else str(file.with_suffix(""))
        options = ["--address", self.cluster.head] * on_the_cluster + ["--race"] * is_raced
        with mock.patch.dict(os.environ, self.s3.variables | {"UNBROKEN": str(os.getpid())}):
            unbroken = ghc.run(file, out=self.folder / f"unbroken-{self.studies}", workers=0, race=is_raced)
            self._run_through(list(faults), file, out, *options)
            if failed := (ghc.load(out).runs.status == "failed").sum():  # as is meant after several kills in a row
                errors = set(ghc.load(out).runs.error.dropna())
                of_a_call = r"call \d+ failed on [^:]+: " * ("guided" in names)
                assert all(re.match(f"{of_a_call}WorkerCrashed", error) for error in errors), errors
                self.given_up += failed
                self._run_through([], file, out, *options, "--retry-failed")
            if "guided" in names:
                self.charged += assert_same_guided_runs(ghc.load(out), unbroken)
            else:
                assert_same_rows(ghc.load(out), unbroken)
            stored = folder_at(out)
            count = sum(pq.read_metadata(pa.BufferReader(stored.read(name))).num_rows for name in stored.names("runs"))
            assert (count, stored.names("checkpoints")) == (len(unbroken.runs), [])

    def _run_through(self, faults, file, out, *options):
        arguments = [sys.executable, "-c", DRIVER, "run", file, "--out", out, *options]
        # A private Ray, as the default workers may start, makes its own settings.
        environment = (self.cluster.env if "--address" in options else os.environ) | self.s3.variables
        is_stopped = True
        while is_stopped:
            is_stopped = False
            with tempfile.TemporaryFile("w+") as log:
                driver = subprocess.Popen(arguments, env=environment, stdout=log, stderr=log)
                try:
                    while faults and not is_stopped and self._makes_progress(driver, out):
                        time.sleep(self.rng.uniform(0, 0.6))
                        kind = faults.pop(0)
                        if self._strike(kind, driver):
                            self.faults[kind] += 1
                            is_stopped = kind not in ("worker", "actor", "node", "outage")
                        else:
                            faults.append(kind)
                    driver.wait(600)
                finally:
                    driver.kill()
                    self.s3.before = lambda *_: None
                log.seek(0)
                said = log.read()
            assert is_stopped or driver.returncode == 0 or "some runs failed" in said, said
            assert "Traceback" not in said, said

    def _makes_progress(self, driver, out):
        """Wait for a new file or checkpoint, so that the study gets on between faults."""

        def state():
            if "://" in out:
                return sum(
                    n
                    for (verb, path), n in list(self.s3.requests.items())
                    if verb == "PUT" and path.endswith(("npz", "parquet"))
                )
            return [os.stat(path).st_mtime_ns for path in Path(out).glob("[rc]*/")]

        before, deadline = state(), time.monotonic() + 300
        while driver.poll() is None and state() in (before, []):
            assert time.monotonic() < deadline, "the study is stuck"
            time.sleep(0.05)
        return driver.poll() is None

    def _strike(self, kind, driver):
        """False if there was nothing to strike."""
        if driver.poll() is not None:
            return False
        if kind in ("worker", "actor"):
            with contextlib.suppress(IndexError, psutil.NoSuchProcess):
                self.rng.choice(self._working(driver, "carry_out" if kind == "worker" else "PopulationActor")).kill()
                return True
            return False
        if kind == "node":
            self.cluster.tell("kill")
            self.cluster.tell("add")
        elif kind == "sigterm":  # as a scheduler ends a job: every process, in no promised order
            with contextlib.suppress(psutil.NoSuchProcess):
                top = psutil.Process(driver.pid)
                family = list(
                    {top, *top.children(recursive=True), *self._working(driver, "(carry_out|PopulationActor)")}
                )
                for process in self.rng.sample(family, len(family)):
                    with contextlib.suppress(psutil.NoSuchProcess):
                        process.terminate()
        elif kind in ("driver", "ctrl-c"):
            driver.send_signal(signal.SIGKILL if kind == "driver" else signal.SIGINT)
        else:
            return self._strike_an_upload(kind, driver)
        return True

    def _working(self, driver, doing):
        """Ray's workers that are at this, on the cluster or in a private Ray; and the driver's own copies."""
        family = [p for pid in (self.cluster.pid, driver.pid) for p in psutil.Process(pid).children(recursive=True)]
        titles = {process: "".join(title(process)) for process in family}
        workers = [p for p, text in titles.items() if re.match(f"ray::{doing}", text)]
        return workers + [process for process, text in titles.items() if DRIVER in text]

    def _strike_an_upload(self, kind, driver):
        struck = []

        def before(verb, path, query):
            if not struck and verb == "PUT":
                struck.append(time.monotonic())
                if kind != "outage":
                    driver.send_signal(signal.SIGKILL if kind == "kill in upload" else signal.SIGINT)
                    time.sleep(0.1)
            return 503 * (kind == "outage" and bool(struck) and time.monotonic() < struck[0] + 8)

        self.s3.before = before
        while not struck and driver.poll() is None:
            time.sleep(0.05)
        time.sleep(8 * (kind == "outage" and bool(struck)))
        return bool(struck)


def tables():
    rows = []
    with started() as cluster, serving() as s3, tempfile.TemporaryDirectory() as folder:
        soak = Soak(cluster, s3, Path(folder), SEED)
        for turn, name in itertools.takewhile(
            lambda _: soak.faults.total() < FAULTS, enumerate(itertools.cycle(CASES))
        ):
            (on_the_cluster, on_s3), before = PLACES[(turn + turn // len(CASES)) % len(PLACES)], soak.faults.total()
            kinds = ANYWHERE + ON_S3 * on_s3 + (["node"] + ["actor"] * 3 * ("actors" in name)) * on_the_cluster
            soak.study([name], 24, soak.rng.choices(kinds, k=FAULTS_A_STUDY), on_s3, on_the_cluster)
            place = {"on": "cluster" if on_the_cluster else "default workers", "folder": "S3" if on_s3 else "local"}
            rows.append({"study": name, **place, "faults": soak.faults.total() - before})
            print(rows[-1], file=sys.stderr, flush=True)
    yield rows
    yield [dict(soak.faults) | {"all": soak.faults.total()}]
    yield [{"runs given up and retried": int(soak.given_up), "of those, charged for a call": soak.charged}]
