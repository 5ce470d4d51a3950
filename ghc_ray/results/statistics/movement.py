"""How often runs with N = "macro" move between global and other local optima."""

import numpy as np
import pyarrow.compute as pc

from ghc_ray.errors import InputError
from ghc_ray.results.statistics.targets import wilson
from ghc_ray.results.storage.store import Store
from ghc_ray.results.tables import Row
from ghc_ray.search.ghc.macro_states import CAPPED, GLOBAL, LOCAL


def movement(store: Store) -> list[Row]:
    """For each configuration and outer loop. Replications are independent, so each loop's counts are binomial."""
    counts = {
        entry.config: np.zeros((entry.settings["K"], 4, 4), np.int64)
        for entry in store.manifest.configurations
        if entry.settings.get("N") == "macro" and "target" in entry.settings
    }
    if not counts:
        raise InputError("movement needs runs with N = 'macro' and a target, the cost of a global optimum")
    for config, rows in store.groups(["macro_path"]):
        if config in counts:
            K = len(counts[config])
            paths = pc.list_flatten(rows["macro_path"]).to_numpy().reshape(-1, K + 1)
            np.add.at(counts[config], (np.arange(K), paths[:, :-1], paths[:, 1:]), 1)
    return [
        {"config": config, "k": k}
        | _rate("out", "at_global", moves[GLOBAL, LOCAL], moves[GLOBAL, :2].sum())
        | _rate("back", "at_local", moves[LOCAL, GLOBAL], moves[LOCAL, :2].sum())
        | {"capped": int(moves[:, CAPPED].sum())}
        for config, by_loop in counts.items()
        for k, moves in enumerate(by_loop, 1)
    ]


def _rate(name: str, base: str, successes: int, trials: int) -> dict[str, float]:
    low, high = wilson(successes, trials)
    return {base: int(trials), name: successes / trials if trials else np.nan, f"{name}_low": low, f"{name}_high": high}
