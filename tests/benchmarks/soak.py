"""Studies on a cluster and on S3, with workers, actors, nodes, the driver and its writes failing at random.

The seed fixes the studies and the order and timing of the faults, though not what the processes are doing just then.
"""

import contextlib
import itertools
import os
import random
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

import ghc_ray as ghc
from ghc_ray.results.storage.location import folder_at
from tests.helpers import assert_same_rows, title
from tests.runtime.cluster import started
from tests.s3 import serving

SEED, FAULTS, FAULTS_A_STUDY = 1, 200, 12
KINDS = ("worker", "actor", "node", "driver", "ctrl-c", "ctrl-c in upload", "kill in upload", "outage")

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
import ghc_ray as ghc

WEIGHTS = [1 / (i + 3) for i in range(30)]

def nap(seconds):
    if "RAY_AUTH_TOKEN" in os.environ and os.environ.get("UNBROKEN") != str(os.getpid()):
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
"""
CASES = {
    "GHC, tours": '{ problem = "tsp", cities = 200, K = 50, N = 500_000 }',
    "GHC, own move": '{ problem = "model.py:own", K = 10, N = 80, t0 = 0.1, beta = 0.6 }',
    "SGHC, tours": '{ problem = "mtsp", cities = 60, subsets = 4, subset_size = 50, algorithm = "sghc", K = 500, N = 100_000 }',
    "SGHC, own move": '{ problem = "model.py:pair", algorithm = "sghc", K = 10, N = 80, t0 = 0.1, beta = 0.6 }',
    "OHC, tours": '{ problem = "tsp", cities = 60, algorithm = "ohc", K = 40_000, M = 50, islands = 2 }',
    "OHC, actors": '{ problem = "model.py:slow", algorithm = "ohc", K = 16, M = 10, islands = 2, migrate_every = 4 }',
}


class Soak:
    def __init__(self, cluster, s3, folder, seed):
        self.cluster, self.s3, self.folder, self.rng = cluster, s3, folder, random.Random(seed)
        self.faults, self.given_up, self.studies = Counter(), 0, 0
        (folder / "model.py").write_text(MODEL)

    def study(self, names, replications, faults, on_s3):
        """Run one to its end through these faults, as far as it lasts, and hold it against an unbroken run."""
        self.studies += 1
        file = self.folder / f"{self.studies}.toml"
        cases = ", ".join(CASES[name] for name in names)
        file.write_text(f"seed = {self.studies}\nreplications = {replications}\ntrace = true\ncases = [{cases}]")
        out = f"s3://studies/{self.studies}" if on_s3 else str(file.with_suffix(""))
        with mock.patch.dict(os.environ, self.s3.variables | {"UNBROKEN": str(os.getpid())}):
            unbroken = ghc.run(file, out=self.folder / f"unbroken-{self.studies}", workers=0)
            self._run_through(list(faults), file, out)
            if failed := (ghc.load(out).runs.status == "failed").sum():  # as is meant after three kills in a row
                assert ghc.load(out).runs.error.dropna().str.startswith("WorkerCrashed").all()
                self.given_up += failed
                self._run_through([], file, out, "--retry-failed")
            assert_same_rows(ghc.load(out), unbroken)
            stored = folder_at(out)
            count = sum(pq.read_metadata(pa.BufferReader(stored.read(name))).num_rows for name in stored.names("runs"))
            assert (count, stored.names("checkpoints")) == (len(unbroken.runs), [])

    def _run_through(self, faults, file, out, *options):
        arguments = [sys.executable, "-c", DRIVER, "run", file, "--address", self.cluster.head, "--out", out, *options]
        is_stopped = True
        while is_stopped:
            is_stopped = False
            with tempfile.TemporaryFile("w+") as log:
                driver = subprocess.Popen(arguments, env=self.cluster.env | self.s3.variables, stdout=log, stderr=log)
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
            mark = "ray::carry_out" if kind == "worker" else "ray::PopulationActor"
            family = psutil.Process(self.cluster.pid).children(recursive=True)
            with contextlib.suppress(IndexError, psutil.NoSuchProcess):
                self.rng.choice([process for process in family if mark in "".join(title(process))]).kill()
                return True
            return False
        if kind == "node":
            self.cluster.tell("kill")
            self.cluster.tell("add")
        elif kind in ("driver", "ctrl-c"):
            driver.send_signal(signal.SIGKILL if kind == "driver" else signal.SIGINT)
        else:
            return self._strike_an_upload(kind, driver)
        return True

    def _strike_an_upload(self, kind, driver):
        stage, struck = self.rng.choice(["uploads", "partNumber", "uploadId"]), []

        def before(verb, path, query):
            if not struck and query.startswith(stage):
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
            on_s3, before = (turn + turn // len(CASES)) % 2 == 1, soak.faults.total()
            kinds = [kind for kind in KINDS[: None if on_s3 else 5] if kind != "actor" or "actors" in name]
            kinds += ["worker", *["actor"] * 2 * ("actors" in name)]  # the quickest to get over
            soak.study([name], 24, soak.rng.choices(kinds, k=FAULTS_A_STUDY), on_s3)
            rows.append({"study": name, "folder": "S3" if on_s3 else "local", "faults": soak.faults.total() - before})
            print(rows[-1], file=sys.stderr, flush=True)
    yield rows
    yield [dict(soak.faults) | {"all": soak.faults.total(), "runs given up and retried": int(soak.given_up)}]
