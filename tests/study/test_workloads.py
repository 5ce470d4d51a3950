import itertools
import runpy

import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.study import workloads


@pytest.mark.parametrize("name", workloads.paths())
@pytest.mark.slow
def test_every_workload_runs_and_improves(run, name):
    runs = run(name, replications=2).runs
    assert set(runs.status) == {"ok"}
    assert runs.best_cost.mean() < runs.initial_cost.mean()


@pytest.mark.parametrize(
    ("file", "params", "solutions"),
    [
        ("scheduling.py", {"jobs": 7}, list(itertools.permutations(range(7)))),
        ("balancing.py", {"blades": 7}, list(itertools.permutations(range(7)))),
        ("warehouses.py", {"sites": 10}, list(itertools.product([0, 1], repeat=10))),
    ],
    ids=["scheduling", "balancing", "warehouses"],
)
def test_small_cases_of_the_models_are_solved(run, file, params, solutions):
    path = workloads.models()[file]
    problem = runpy.run_path(str(path))["problem"](**params)
    assert isinstance(problem, ghc.Problem)
    extra = () if problem.data is None else (problem.data,)
    rows = np.array(solutions)
    optimum = min(problem.cost(rows) if problem.vectorized else [problem.cost(x, *extra) for x in rows])
    assert run(f"{path}:problem", params=params, K=30, N=200, replications=5).runs.best_cost.min() == pytest.approx(
        optimum
    )
