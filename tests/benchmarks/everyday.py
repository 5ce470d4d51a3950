"""Six everyday families with the defaults, beside annealers written by hand and CP-SAT, on one core"""

import importlib
import math
import os
import sys
import types
import warnings
from unittest import mock

import numpy as np

import ghc_ray as ghc
from tests.benchmarks.everyday_peers import compiled, cp_sat
from tests.benchmarks.timing import data

SECONDS, SEEDS = 5, 3
PROPOSALS = {10**4: 20, 10**5: 10, 10**6: 5}  # with the number of seeds


def baseline(name):
    """The models, readers and annealers lie in a folder `bench` beside the public instances."""
    sys.path.append(os.environ.get("GHC_RAY_BENCH", str(data().parent / "bench")))
    return importlib.import_module(name)


def by_hand(path, colours, proposals, seed):
    """The baseline as it stands, under a clock that counts its proposals."""
    module, made = baseline("by_hand"), [0]
    loop, state = module._loop_and_state(path, colours, np.random.default_rng(seed))

    def counting(words, N, *rest):
        N = max(1, min(N, proposals - made[0]))
        made[0] += N
        return loop(words, N, *rest)

    clock = types.SimpleNamespace(perf_counter=lambda: made[0] / (proposals - 1))
    with mock.patch.multiple(module, time=clock, _loop_and_state=lambda *_: (counting, state)):
        return module.solve(path, colours, 1.0, seed)[0]


def figure(costs, known):
    """The mean gap in percent, or the clashes of a colouring, over the runs that found a feasible solution."""
    found = [100 * (cost / known - 1) if known else cost for cost in costs if math.isfinite(cost)]
    lost = f" ({len(costs) - len(found)} none)" * (len(found) < len(costs))
    return f"{np.mean(found):.2f}{lost}" if found else "none"


def in_plain_python(path, known, colours):
    files, problem = baseline("everyday_files"), baseline("everyday_models").problem(path, colours)
    ours = [ghc.solve(problem, seconds=SECONDS, seed=seed, progress=False) for seed in range(SEEDS)]
    as_many = [by_hand(path, colours, run.evaluations, seed) for seed, run in enumerate(ours)]
    return {
        "": path.stem,
        "proposals": int(np.mean([run.evaluations for run in ours])),
        "ghc-ray": figure([run.best_cost for run in ours], known),
        "by hand, as many": figure(as_many, known),
        "by hand, 5 s": figure([baseline("by_hand").solve(path, colours, SECONDS, s)[0] for s in range(SEEDS)], known),
        "CP-SAT": figure(cp_sat(files, path, colours, SECONDS, SEEDS), known),
    }


def at_equal_proposals(path, known, colours):
    problem, row = compiled(baseline("everyday_files"), path, colours), {"": path.stem}
    for count, seeds in PROPOSALS.items():
        ours = [ghc.solve(problem, N=count // 100, seed=seed, progress=False, **STEERED) for seed in range(seeds)]
        row[f"{count:,}"] = figure([run.best_cost for run in ours], known)
        row[f"by hand {count:,}"] = figure([by_hand(path, colours, count, seed) for seed in range(seeds)], known)
    return row


STEERED = {"K": 100, "neighborhood": "mixed", "schedule": "adaptive"}  # the defaults under `seconds`


def tables():
    instances = baseline("everyday_files").known(data() / "everyday")
    with warnings.catch_warnings(action="ignore", category=ghc.StudyWarning):
        yield [at_equal_proposals(*instance) for instance in instances]
        yield [in_plain_python(*instance) for instance in instances]
