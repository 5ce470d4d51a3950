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


@pytest.mark.parametrize("name", [name for name in workloads.paths() if name != "rotor-tuning"])
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*meshing failed|a run confirmed no design")
def test_every_workload_runs_and_improves(run, name):
    runs = run(name, replications=2, **{"budget": 20} if name in ("cantilever", "line") else {}).runs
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


def ill_technician(seed):
    """A plan of the workload, the problem once its busiest technician is ill, and half of the visits to keep."""
    build = runpy.run_path(str(workloads.models()["technicians.py"]))["problem"]
    plan = ghc.solve(build(), N=1000, seed=seed).design
    ill = max(plan, key=lambda name: len(plan[name]))
    others = [job for name, route in plan.items() if name != ill for job in route]
    return build(ill=[ill]), plan, np.random.default_rng(seed).choice(others, 30, replace=False).tolist()


@pytest.mark.slow
def test_a_plan_is_mended_when_a_technician_is_ill_and_half_of_the_visits_are_fixed():
    problem, plan, fixed = ill_technician(0)
    best = ghc.solve(problem, N=1000, initial=plan, fixed=fixed)
    assert (best.violation, best.design[max(plan, key=lambda name: len(plan[name]))]) == (0, [])
    for name, route in plan.items():
        assert [job for job in best.design[name] if job in fixed] == [job for job in route if job in fixed]
