"""the whole command on every shipped workload: the default workers beside --workers 0"""

import os
import subprocess
import tempfile
import time

import pyarrow.parquet as pq

from ghc_ray.study import workloads
from tests.helpers import GHC_RAY

LONG = "sghc-tours", "--set", "replications=3000"  # about two minutes on one core


def whole_command(cache, *arguments):
    """Its seconds, those of its search, and those until its first message."""
    with tempfile.TemporaryDirectory() as out:
        started = time.perf_counter()
        with subprocess.Popen(
            [*GHC_RAY, "run", *arguments, "--out", out],
            env=os.environ | {"NUMBA_CACHE_DIR": cache},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        ) as process:
            lines = [time.perf_counter() - started for _ in process.stderr]
        assert process.returncode == 0, arguments
        seconds = time.perf_counter() - started
        searching = pq.read_table(f"{out}/runs", columns=["elapsed"])["elapsed"].to_numpy().sum()
    return seconds, searching, lines[0]


def row(name, *arguments, rounds=2):
    with tempfile.TemporaryDirectory() as cache:
        first, _, silent = whole_command(cache, name)
        pairs = [
            [whole_command(cache, name, *arguments, *more) for more in (["--workers", "0"], [])] for _ in range(rounds)
        ]
    alone, default = (min(each) for each in zip(*pairs, strict=True))
    return {
        "workload": " ".join([name, *arguments]),
        "first start (s)": round(first, 1),
        "first word after (s)": round(silent, 1),
        "search (s)": round(alone[1], 1),
        "--workers 0 (s)": round(alone[0], 1),
        "default (s)": round(default[0], 1),
        "ratio": round(default[0] / alone[0], 2),
    }


def tables():
    yield [row(name) for name in workloads.paths() if name != "rotor-tuning"]  # that one is for `tune`
    yield [row(*LONG, rounds=1)]
