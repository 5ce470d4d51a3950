"""`ghc-ray solve` on d18512 for 60 s, on one core"""

import json
import os
import subprocess
import time

from tests.benchmarks.timing import data
from tests.helpers import GHC_RAY, best_known


def solved(seed):
    options = ["--seconds", "60", "--workers", "1", "--seed", str(seed), "--format", "json"]
    started = time.perf_counter()
    with subprocess.Popen(
        [*GHC_RAY, "solve", data() / "tsplib/d18512.tsp", *options], stdout=subprocess.PIPE
    ) as process:
        cost = json.load(process.stdout)["best_cost"]
        usage = os.wait4(process.pid, 0)[2]
    gap, seconds = 100 * (cost / best_known(data())["d18512"] - 1), time.perf_counter() - started
    return {"seed": seed, "gap (%)": round(gap, 2), "whole command (s)": round(seconds), "MB": usage.ru_maxrss // 1024}


def tables():
    yield [solved(seed) for seed in range(3)]
