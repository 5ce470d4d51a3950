"""Routes, rosters, exams and flexible shops from plain Python, beside PyVRP and CP-SAT, on one core"""

import contextlib
import math
import os
import warnings

import numpy as np

import ghc_ray as ghc
from tests.benchmarks.everyday import figure
from tests.benchmarks.planners_peers import peer
from tests.benchmarks.timing import baseline, data, timed

SECONDS, SEEDS = float(os.environ.get("PLANNERS_SECONDS", "10")), int(os.environ.get("PLANNERS_SEEDS", "3"))
ONLY = os.environ.get("PLANNERS_ONLY", "").split()  # parts of the instances' names


def row(path, known, count):
    """ghc-ray and the peer take turns."""
    files, problem = baseline("planners_files"), baseline("planners_models").problem(path, count)
    ours, theirs, waits = [], [], []
    for seed in range(SEEDS):
        seconds, run = timed(lambda seed=seed: ghc.solve(problem, seconds=SECONDS, seed=seed, progress=False))
        ours.append(run.best_cost)
        waits.append(seconds - SECONDS)
        theirs.append(peer(files, path, count, SECONDS, seed))
    return {
        "": path.stem,
        "ghc-ray": figure(ours, known),
        "worst": figure([max(ours)], known),
        "peer": "" if math.isnan(theirs[0]) else figure(theirs, known),
        "seconds to prepare": round(np.median(waits), 1),
    }


@contextlib.contextmanager
def on_one_core():
    """CP-SAT's workers would use every core. The benchmarks that follow get them all back."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def tables():
    instances = baseline("planners_files").known(data() / "planners")
    with on_one_core(), warnings.catch_warnings(action="ignore", category=ghc.StudyWarning):
        yield [row(*each) for each in instances if not ONLY or any(part in each[0].name for part in ONLY)]
