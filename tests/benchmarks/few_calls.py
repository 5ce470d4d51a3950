"""the best cost within a budget of calls, beside Optuna's TPE and random search"""

import functools
import math
import statistics
import tempfile
import time

import numpy as np

import ghc_ray as ghc
from tests.benchmarks.timing import baseline, study, timed

SEEDS, BUDGETS = 15, (50, 200, 1000)


def spring(x):
    """Arora's tension spring: its volume, and a penalty for deflection, shear, surge and size."""
    d, D, n = x["wire"], x["coil"], x["turns"]
    shear = (4 * D * D - d * D) / (12566 * (D * d**3 - d**4)) + 1 / (5108 * d * d)
    broken = [1 - D**3 * n / (71785 * d**4), shear - 1, 1 - 140.45 * d / (D * D * n), (D + d) / 1.5 - 1]
    return 1000 * ((n + 2) * D * d * d + sum(max(0, each) for each in broken))


def michalewicz(x):
    """Narrow valleys in a plain, in five dimensions; raised to stay above 0."""
    v = np.array(list(x.values()))
    return 5 - float(np.sin(v) @ np.sin(np.arange(1, 6) * v**2 / math.pi) ** 20)


def problems():
    """Each with what is taken off its costs."""
    sizes = {"wire": np.linspace(0.05, 0.2, 151), "coil": np.linspace(0.25, 1.3, 106), "turns": range(2, 16)}
    grids = baseline("few_calls").CASES | {
        "spring": (spring, sizes),
        "michalewicz": (michalewicz, {f"x{i}": np.linspace(0, math.pi, 101) for i in range(5)}),
    }
    yield from ((name, ghc.Problem(ghc.Grid(**grid), cost), 0) for name, (cost, grid) in grids.items())
    yield "rotor", (rotor := ghc.build("rotor")), min(each.cost for each in rotor.optima().values())


def by_optuna(problem, sampler, seed):
    """The best cost at each budget. Numbers are suggested as ordered indices, and only for processes that are on."""
    import optuna

    space, cost_of = problem.space, problem.landscape("single", "random").cost_of
    parameters, processes = getattr(space, "grid", space).parameters, getattr(space, "processes", [])

    def objective(trial):
        design = {"sequence": trial.suggest_categorical("sequence", space.names)} if processes else {}
        for name, values in parameters.items():
            if processes and (name in processes or name.partition(".")[0] not in design["sequence"]):
                continue
            if isinstance(values[0], str):
                design[name] = trial.suggest_categorical(name, values)
            else:
                design[name] = values[trial.suggest_int(name, 0, len(values) - 1)]
        return cost_of(np.array(space.encode(design)))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    search = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=seed))
    search.optimize(objective, max(BUDGETS))
    return [min(trial.value for trial in search.trials[:budget]) for budget in BUDGETS]


def peer(problem, sampler):
    return np.median([by_optuna(problem, sampler, seed) for seed in range(SEEDS)], axis=0)


def ours(problem, budget, parallel=1):
    """The median best cost, and the search's own milliseconds a call."""
    runs = study(problem, budget=budget, parallel=parallel, replications=SEEDS, log=False)[0]
    return runs.best_cost.median(), 1000 * (runs.elapsed / runs.evaluations).max()


def quality():
    for name, problem, floor in problems():
        peers = peer(problem, "TPESampler"), peer(problem, "RandomSampler")
        for budget, tpe, random in zip(BUDGETS, *peers, strict=True):
            (cost, own), eight = ours(problem, budget), ours(problem, budget, 8)[0] if budget == 200 else math.nan
            costs = {"ours": cost, "parallel = 8": eight, "TPE": tpe, "random": random}
            yield (
                {"problem": name, "calls": budget}
                | {who: float(f"{value - floor:.4g}") for who, value in costs.items()}
                | {"ours / TPE": round((cost - floor) / (tpe - floor), 2), "own ms a call": round(own, 1)}
            )


def seconds(parallel, workers):
    """Of a whole study whose simulator sleeps for a second."""
    problem = ghc.Problem(ghc.Grid(a=range(50), b=range(50)), lambda x: time.sleep(1) or abs(x["a"] - x["b"]))
    with tempfile.TemporaryDirectory() as out:
        return timed(functools.partial(ghc.run, problem, budget=60, parallel=parallel, workers=workers, out=out))[0]


def tables():
    yield (rows := list(quality()))
    ratios = {budget: [row["ours / TPE"] for row in rows if row["calls"] == budget] for budget in BUDGETS}
    yield [{"calls": b, "geometric mean": statistics.geometric_mean(r), "worst": max(r)} for b, r in ratios.items()]
    yield [{"workers": each, "parallel = 2 is faster by": seconds(1, each) / seconds(2, each)} for each in (None, 2)]
