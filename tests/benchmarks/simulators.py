"""real parameters, noisy constraints and two goals within a budget, beside Optuna's GP and TPE samplers

The GP sampler's runs take hours. If GHC_RAY_PEERS names a folder, they are kept there and not made again.
"""

import math
import os
import pickle
import statistics
import warnings
from pathlib import Path

import numpy as np

import ghc_ray as ghc
from tests.benchmarks.simulator_models import GOALS, NOISY, REAL
from tests.benchmarks.simulator_peers import by_optuna

SEEDS, SAMPLERS = 15, ("GP", "TPE")
CLOSE_ENOUGH = 1e-4  # a smaller excess over the optimum counts as this, so that polishing does not decide the mean


def peers_runs(kind, name, model, sampler, calls):
    for seed in range(SEEDS):
        file = (folder := os.environ.get("GHC_RAY_PEERS")) and Path(folder, f"{kind}-{name}-{sampler}-{seed}.pk")
        run = pickle.loads(file.read_bytes()) if file and file.exists() else by_optuna(model, sampler, seed, calls)
        if file and not file.exists():
            file.write_bytes(pickle.dumps(run))
        yield run


def ours(model, settings, **options):
    space = ghc.Grid(**{name: ghc.Range(*v) if isinstance(v, tuple) else v for name, v in model.parameters.items()})
    if model.draw:
        options = {"noisy": True, "constraints": list(model.truth(space.argument(np.zeros(space.size, int))))[1:]}
    with warnings.catch_warnings(action="ignore"):
        problem = ghc.Problem(space, model.draw or model.truth, **options)
        return ghc.run(problem, replications=SEEDS, workers=0, progress=False, **settings)


def real(models, calls):
    """The median excess over the optimum, and the seconds of a run."""
    for name, model in models.items():
        runs = ours(model, {"budget": calls, "log": False}).runs
        costs, seconds = {"ours": runs.best_cost}, {"ours": runs.elapsed.mean()}
        for sampler in SAMPLERS:
            theirs = [run[:calls] for run in peers_runs("real", name, model, sampler, 200)]
            costs[sampler] = [min(outputs["cost"] for _, outputs, _ in run) for run in theirs]
            seconds[sampler] = np.mean([run[-1][2] for run in theirs])
        excess = {who: max(CLOSE_ENOUGH, np.median(own) - model.least) for who, own in costs.items()}
        yield {"problem": name, "calls": calls} | excess | {f"{who}, s": own for who, own in seconds.items()}


def ratios(rows):
    pairs = [("ours", sampler) for sampler in SAMPLERS] + [("ours, s", "GP, s")] * ("GP" in SAMPLERS)
    means = {f"{a} / {b}": statistics.geometric_mean(row[a] / row[b] for row in rows) for a, b in pairs}
    return {"calls": rows[0]["calls"]} | means


def holds(outputs):
    return max(list(outputs.values())[1:]) <= 0


def judged(model, designs):
    """How many answers are truly feasible, and the median true cost of those."""
    costs = [truth["cost"] for truth in map(model.truth, filter(None, designs)) if holds(truth)]
    return f"{len(costs)} of {len(designs)}: {np.median(costs) if costs else math.nan:.4g}"


def noisy(models):
    """Optuna's answer is its best trial, which is the cheapest that was feasible in its one draw."""
    for name, model in models.items():
        row = {"problem": name}
        for who, settings in {"ours": {"budget": 200, "log": False}, "K = 40, N = 50": {"K": 40, "N": 50}}.items():
            row[who] = judged(model, ours(model, settings).designs().to_dict("records"))
        for sampler in SAMPLERS:
            trials = (
                [each for each in run if holds(each[1])] for run in peers_runs("noisy", name, model, sampler, 200)
            )
            row[sampler] = judged(model, [min(own, key=lambda t: t[1]["cost"], default=[None])[0] for own in trials])
        yield row


def hypervolume(points, reference):
    volume, top = 0.0, reference[1]
    for across, up in sorted(points):
        if across < reference[0] and up < top:
            volume, top = volume + (reference[0] - across) * (top - up), up
    return volume


def goals(models):
    """The median hypervolume after 50 calls."""
    for name, model in models.items():
        calls = ours(model, {"budget": 50}, goals=["cost", "other"]).calls()
        found = {"ours": [own[["cost", "other"]].to_numpy().tolist() for _, own in calls.groupby("replication")]}
        for sampler in SAMPLERS:
            runs = peers_runs("goals", name, model, sampler, 50)
            found[sampler] = [[list(outputs.values()) for _, outputs, _ in run] for run in runs]
        yield {"problem": name} | {
            who: np.median([hypervolume(p, model.least) for p in own]) for who, own in found.items()
        }


def tables():
    by_budget = [list(real(REAL, calls)) for calls in (50, 200)]
    yield from by_budget
    yield list(map(ratios, by_budget))
    yield list(noisy(NOISY))
    yield list(goals(GOALS))
