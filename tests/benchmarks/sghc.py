"""SGHC against GHC on each member, at equal work"""

import numpy as np

import ghc_ray as ghc
from tests.benchmarks.timing import data, interval, medians, study

TRANSFERS = ("random", "cheapest", "fresh")


def contenders(K, N, factors):
    together = {"algorithm": "sghc", "generation": "inverse", "K": K * factors[0], "N": N * factors[1]}
    return [{"algorithm": "ghc", "K": K, "N": N}] + [together | {"transfer": name} for name in TRANSFERS]


def tables():
    tours = {"problem": "mtsp", "cities": 20, "subsets": ghc.build("sghc-tours").subsets, "neighborhood": "2-opt"}
    sweep = {"instance_seed": range(40), "accept": ["local", "annealing", "monte-carlo"]}
    _, summary = study(**tours, t0=3000, beta=0.9, cases=contenders(100, 100, (2, 2)), sweep=sweep)
    summary["way"] = summary.transfer.fillna("GHC")
    rates = 100 / 30 * summary.pivot(index=["accept", "instance_seed"], columns="way", values="optimal")
    yield [
        {"% optimal": accept}
        | {way: interval(rates[way][accept]) for way in ("GHC", *TRANSFERS)}
        | {"random minus GHC": interval(rates["random"][accept] - rates["GHC"][accept])}
        for accept in sweep["accept"]
    ]

    def rate(**settings):
        runs, _ = study(**tours, K=2000, N=200, t0=300, beta=0.998, **settings)
        return runs.evaluations.sum() / runs.elapsed.sum()

    ways = {"GHC": rate} | {
        name: lambda name=name: rate(algorithm="sghc", generation="inverse", transfer=name) for name in TRANSFERS
    }
    speeds = medians(ways)
    yield [
        {"N = 200": name, "M proposals/s": round(s / 1e6, 1), "% of GHC": round(100 * s / speeds["GHC"])}
        for name, s in speeds.items()
    ]

    large = {"problem": "mtsp", "instance": data() / "tsplib/pr1002.tsp", "subsets": 50, "subset_size": 950}
    cases = [case | {"beta": 0.01 ** (1 / case["K"])} for case in contenders(20, 50_000, (50, 1))]
    runs, _ = study(**large, neighborhood="2-opt", t0=1000, cases=cases, replications=6, workers=None)
    yield [
        {
            "50 subsets of pr1002": way,
            "best member": interval(rows.best_cost, 0),
            "mean member": interval(np.stack(rows.member_costs).mean(axis=1), 0),
            "s a run": round(rows.elapsed.mean(), 1),
        }
        for way, rows in runs.groupby(runs.transfer.fillna("GHC"), sort=False)
    ]
