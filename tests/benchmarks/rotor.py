"""the rotor's exact optima, Tables 5-8 on one core, and the same with 300 replications"""

import json
from unittest import mock

import ghc_ray as ghc
from ghc_ray.built_in.rotor import model
from tests.benchmarks.timing import interval, study, timed


def tables():
    rotor = ghc.build("rotor")
    rotor.optima()
    model._best_designs.cache_clear()
    with mock.patch.object(model.cache, "load", return_value=None):  # as the first time
        seconds, optima = timed(rotor.optima)
    yield [{"sequence": name, "optimum ($)": round(optimum.cost, 2)} for name, optimum in optima.items()]
    runs, _ = study("rotor-switch")
    yield [{"exact optima (s)": round(seconds, 1), "Tables 5-8, search (s)": round(runs.elapsed.sum(), 1)}]

    runs, _ = study("rotor-switch", replications=300, workers=None)
    runs["p"] = runs.switch.map(lambda text: text if text == "uniform" else str(json.loads(text)[0]))
    runs["gamma"] = 100 * (runs.best_member == min(optima, key=lambda name: optima[name].cost))
    # The three (K, N) pairs share their replications' streams, so each replication counts once.
    means = runs.groupby(["p", "replication"])[["best_cost", "gamma", "switches"]].mean()
    yield [
        {
            "p": p,
            "mean cost ($)": interval(means.best_cost[p]),
            "minus p = 0.9": interval(means.best_cost[p] - means.best_cost["0.9"]),
            "gamma (%)": interval(means.gamma[p]),
            "kappa": round(means.switches[p].mean()),
        }
        for p in runs.p.unique()
    ]
    yield [
        {"neighborhood": row.neighborhood, "gap (%)": round(row.gap, 2), "optimal of 100": row.optimal}
        for row in study("rotor", K=100, N=100, replications=100, sweep={"neighborhood": ["single", "per-process"]})[
            1
        ].itertuples()
    ]
