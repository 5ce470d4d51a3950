"""twenty problems that were written without the manual: which run as machine code, for 2 s on one core"""

import warnings

import ghc_ray as ghc
from ghc_ray.compiler.obstacle import Obstacle
from tests.benchmarks.as_written import prepared
from tests.benchmarks.unseen_models import PROBLEMS

SECONDS = 2


def row(build):
    problem = build()
    try:
        forms, _ = prepared(problem)
    except Obstacle:
        forms = "python"
    usual, python = (ghc.solve(problem, seconds=SECONDS, progress=False, **more) for more in ({}, {"compile": False}))
    return {
        "": build.__name__,
        "forms": forms,
        "k/s": round(usual.evaluations / SECONDS / 1e3, 1),
        "times Python": round(usual.evaluations / python.evaluations, 1),
        "cost": usual.best_cost,
        "in Python": python.best_cost,
    }


def tables():
    with warnings.catch_warnings(action="ignore", category=ghc.StudyWarning):
        yield list(map(row, PROBLEMS))
