"""Studies whose costs are drawn from a known law."""

import itertools
import types

import numpy as np
import pyarrow as pa

from ghc_ray.results.statistics.findings import Findings
from ghc_ray.results.storage.manifest import Entry, Manifest

NOISES = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "skewed": lambda rng, shape: rng.lognormal(0, 1.2, shape),
    "two values": lambda rng, shape: 1.0 * (rng.random(shape) < 0.4),
    "same on every instance": lambda rng, shape: np.repeat(rng.normal(size=(shape[0], 1, shape[2])), shape[1], 1),
    "alike on every instance": lambda rng, shape: rng.normal(size=(shape[0], 1, shape[2])) + rng.normal(size=shape),
    "unequal scatter": lambda rng, shape: rng.normal(size=shape) * rng.uniform(0.3, 3, (shape[0], 1, 1)),
}


def costs_from(rng, excess, instances, replications, noise="normal"):
    """Each combination is worse by its excess, in percent. Instances differ in scale, and replications in luck."""
    shape = len(excess), instances, replications
    percent = np.asarray(excess)[:, None, None] + NOISES[noise](rng, shape) + rng.normal(size=shape[1:]).round()
    return 10.0 ** np.arange(instances)[:, None] * (100 + percent)


def findings_of(costs, **factors):
    """The factors' values in all combinations, in the order of the costs' first axis. NaN is a missing run."""
    combinations = [dict(zip(factors, values, strict=True)) for values in itertools.product(*factors.values())]
    entries = [
        Entry(f"{c}-{i}", {"problem": "tsp", "cities": i} | settings, [], {"instance": str(i)})
        for c, settings in enumerate(combinations)
        for i in range(costs.shape[1])
    ]
    manifest = Manifest(costs.shape[2], dict.fromkeys(["cities", *factors]), entries, {}, varied=list(factors))
    places, replications = np.nonzero(~np.isnan(flat := costs.reshape(len(entries), -1)))
    rows = pa.table(
        {
            "place": places,
            "replication": replications,
            "best_cost": flat[places, replications],
            "evaluations": places**0,
        }
    )
    return Findings(
        types.SimpleNamespace(
            manifest=manifest,
            folder="",
            calls=[],
            tables=lambda _: [rows],
            places=lambda table: table["place"].to_numpy(),
        )
    )
