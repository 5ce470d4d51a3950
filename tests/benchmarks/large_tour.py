"""`ghc-ray solve` on d18512 for 60 s, on one core"""

import json
import tempfile
import time

import psutil

from tests.benchmarks.timing import data
from tests.helpers import GHC_RAY, best_known


def solved(seed):
    options = ["--seconds", "60", "--workers", "1", "--seed", str(seed), "--format", "json"]
    started, most = time.perf_counter(), 0
    with tempfile.TemporaryFile() as output:
        process = psutil.Popen([*GHC_RAY, "solve", data() / "tsplib/d18512.tsp", *options], stdout=output)
        while process.poll() is None:  # the system's own peak would include this process's, from before the start
            most = max(most, process.memory_info().rss)
            time.sleep(0.1)
        output.seek(0)
        cost = json.load(output)["best_cost"]
    gap, seconds = 100 * (cost / best_known(data())["d18512"] - 1), time.perf_counter() - started
    return {"seed": seed, "gap (%)": round(gap, 2), "whole command (s)": round(seconds), "MB": most // 2**20}


def tables():
    yield [solved(seed) for seed in range(3)]
