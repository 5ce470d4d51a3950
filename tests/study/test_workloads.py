import itertools
import runpy

import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.study import workloads


def is_feasible(problem, x):
    try:
        problem.space.check(x.tolist())
    except ghc.InputError:
        return False
    return not problem.is_constrained or all(np.all(g(x) <= 0) for g in problem._constraints.functions.values())


@pytest.mark.parametrize("name", workloads.paths())
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*meshing failed")
def test_every_workload_runs_and_improves(run, name):
    runs = run(name, replications=2, **{"budget": 20} if name == "cantilever" else {}).runs
    assert set(runs.status) == {"ok"}
    assert runs.best_cost.mean() < runs.initial_cost.mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "params", "solutions"),
    [
        ("scheduling.py", {"jobs": 7}, list(itertools.permutations(range(7)))),
        ("balancing.py", {"blades": 7}, list(itertools.permutations(range(7)))),
        ("warehouses.py", {"sites": 10}, list(itertools.product([0, 1], repeat=10))),
        ("flow_shop.py", {"jobs": 7}, list(itertools.permutations(range(7)))),
        ("sites.py", {"towns": 12, "clinics": 3, "funds": 9}, list(itertools.combinations(range(12), 3))),
        ("roster.py", {"nurses": 3, "days": 2, "early": 1, "late": 0}, list(itertools.product(range(4), repeat=6))),
    ],
    ids=["scheduling", "balancing", "warehouses", "flow shop", "sites", "roster"],
)
def test_small_cases_of_the_models_are_solved(run, file, params, solutions):
    path = workloads.models()[file]
    problem = runpy.run_path(str(path))["problem"](**params)
    assert isinstance(problem, ghc.Problem)
    extra = () if problem.data is None else (problem.data,)
    rows = np.array([x for x in np.array(solutions) if is_feasible(problem, x)])
    optimum = min(problem.cost(rows) if problem.vectorized else [problem.cost(x, *extra) for x in rows])
    assert run(f"{path}:problem", params=params, K=30, N=200, replications=5).runs.best_cost.min() == pytest.approx(
        optimum
    )
