"""How often, and how soon, runs reach their target."""

import math

import numpy as np
from scipy.special import ndtri

from ghc_ray.common.arrays import Array
from ghc_ray.results.storage.store import Store
from ghc_ray.results.tables import Row


def run_lengths(store: Store) -> dict[str, tuple[Array, Array]]:
    """Return by configuration the sorted evaluations of the runs that reached the target, and of those that missed."""
    pieces: dict[str, list[Array]] = {e.config: [] for e in store.manifest.configurations if "target" in e.settings}
    for config, rows in store.groups(["target_at", "evaluations"]) if pieces else ():
        if config in pieces:
            pieces[config].append(np.array([rows["target_at"].to_numpy(), rows["evaluations"].to_numpy()], float))
    lengths = {}
    for config, parts in pieces.items():
        at, evaluations = np.concatenate([np.zeros((2, 0)), *parts], axis=1)
        lengths[config] = np.sort(at[~np.isnan(at)]), evaluations[np.isnan(at) & ~np.isnan(evaluations)]
    return lengths


def statistics(store: Store) -> dict[str, Row]:
    """Return the summary's columns `success` and `ert` for each configuration that has a target."""
    columns = {}
    for config, (reached, missed) in run_lengths(store).items():
        if runs := len(reached) + len(missed):
            low, high = wilson(len(reached), runs)
            ert = float(reached.sum() + missed.sum()) / len(reached) if len(reached) else math.inf
            columns[config] = {"success": len(reached) / runs, "success_low": low, "success_high": high, "ert": ert}
    return columns


def wilson(successes: int, trials: int) -> tuple[float, float]:
    """Return Wilson's 95% confidence interval for a proportion."""
    z = float(ndtri(0.975))
    centre = (successes + z * z / 2) / (trials + z * z)
    margin = z * np.sqrt(successes * (trials - successes) / max(trials, 1) + z * z / 4) / (trials + z * z)
    return max(0.0, float(centre - margin)), min(1.0, float(centre + margin))
