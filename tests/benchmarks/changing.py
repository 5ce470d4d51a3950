"""Plans that change: a run with patience that is stopped early, warm starts, and a technician who falls ill"""

import math
import os
import warnings

import numpy as np

import ghc_ray as ghc
from tests.benchmarks.everyday import figure
from tests.benchmarks.timing import baseline, data, timed
from tests.study.test_workloads import ill_technician

SEEDS, PATIENT_SEEDS, STOPS = 3, 2, (1, 3, 10)
ONLY = os.environ.get("CHANGING_ONLY", "").split()  # parts of the instances' names
WARM = ("X-n101", "nurses4", "kfu", "mk15", "ta021", "ta01.", "c20200", "scpd1")  # none chose a constant


def problems(names):
    for family in ("planners", "everyday"):
        for path, known, count in baseline(f"{family}_files").known(data() / family):
            if not names or any(part in path.name for part in names):
                yield path.stem, baseline(f"{family}_models").problem(path, count), known


def stopped(problem, seed):
    """The best cost that one run with patience had at each stop. Its clock begins with its first report."""
    seen = []

    def note(best):
        seen.append((best.elapsed, best.best_cost))
        return best.elapsed > seen[0][0] + STOPS[-1]

    ghc.solve(problem, patience=1000, seed=seed, progress=note)
    return [min(cost for elapsed, cost in seen if elapsed <= seen[0][0] + stop) for stop in STOPS]


def with_patience(name, problem, known):
    row, runs = {"": name}, [stopped(problem, seed) for seed in range(PATIENT_SEEDS)]
    for stop, costs in zip(STOPS, zip(*runs, strict=True), strict=True):
        planned = [ghc.solve(problem, seconds=stop / 3, seed=seed, compile=True) for seed in range(PATIENT_SEEDS)]
        row[f"stopped at {stop}"] = figure(costs, known)
        row[f"planned {stop}/3"] = figure([run.best_cost for run in planned], known)
    return row


def from_a_plan(name, problem, known):
    """Each run has 2 s, and starts afresh, or from the plan that a shorter or a longer run has left."""

    def gap(**settings):
        runs = [ghc.solve(problem, seconds=2, seed=seed, **settings) for seed in range(SEEDS)]
        return figure([run.best_cost for run in runs], known)

    row = {"": name, "fresh": gap()}
    for seconds in (0.3, 6):
        plan = ghc.solve(problem, seconds=seconds, seed=99, compile=True)
        row |= {f"plan of {seconds} s": figure([plan.best_cost], known), f"warm {seconds}": gap(initial=plan.design)}
    return row


def mended(seed):
    problem, yesterday, fixed = ill_technician(seed)
    first = []

    def note(best):
        first.extend([best.elapsed] * (best.best_cost < math.inf))

    seconds, run = timed(
        lambda: ghc.solve(problem, seconds=1, initial=yesterday, fixed=fixed, seed=seed, progress=note)
    )
    kept = all([job for job in run.design[name] if job in fixed] == [job for job in route if job in fixed] for name, route in yesterday.items())  # fmt: skip
    return {"seed": seed, "fixed": len(fixed), "kept": kept, "cost": run.best_cost, "feasible by": min(first, default=np.nan), "whole call": seconds}  # fmt: skip


def tables():
    with warnings.catch_warnings(action="ignore", category=ghc.StudyWarning):
        yield [mended(seed) for seed in range(10)]
        yield [from_a_plan(*each) for each in problems(ONLY or WARM)]
        yield [with_patience(*each) for each in problems(ONLY)]
