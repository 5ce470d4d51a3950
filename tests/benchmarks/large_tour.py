"""`ghc-ray solve` on d18512 for 60 s, on one core"""

import json
import os
import subprocess

from tests.benchmarks.timing import data
from tests.helpers import GHC_RAY, best_known


def tables():
    arguments = [
        *GHC_RAY,
        "solve",
        data() / "tsplib/d18512.tsp",
        "--seconds",
        "60",
        "--workers",
        "1",
        "--format",
        "json",
    ]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE) as process:
        cost = json.load(process.stdout)["best_cost"]
        usage = os.wait4(process.pid, 0)[2]
    yield [{"gap (%)": round(100 * (cost / best_known(data())["d18512"] - 1), 2), "MB": usage.ru_maxrss // 1024}]
