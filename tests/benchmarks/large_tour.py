"""`ghc-ray solve` on d18512 for 60 s and for 5 s, on one core"""

import json

from tests.benchmarks.timing import data, watched
from tests.helpers import best_known


def solved(budget, seed):
    options = ["--seconds", budget, "--workers", 1, "--seed", seed, "--format", "json"]
    seconds, memory, output = watched("solve", data() / "tsplib/d18512.tsp", *options)
    gap = 100 * (json.loads(output)["best_cost"] / best_known(data())["d18512"] - 1)
    return {"budget": budget, "seed": seed, "gap (%)": round(gap, 2), "whole command (s)": round(seconds), "MB": memory}


def tables():
    yield [solved(budget, seed) for budget in (60, 5) for seed in range(3)]
