"""A folder's costs, arranged by its design."""

import functools
import math

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError
from ghc_ray.results.experiment.budgets import Budget, budget_of
from ghc_ray.results.experiment.design import Design
from ghc_ray.results.storage.store import Store

MAX_RUNS = 20_000_000  # that are looked at. Of a larger study, these are its first replications.


class Experiment:
    """This holds a study's costs, with a row for each configuration. A failed or missing run's cost is NaN."""

    def __init__(self, store: Store) -> None:
        self.store, self.manifest, self.design = store, store.manifest, Design(store.manifest)
        count = len(self.manifest.configurations)
        self.replications = min(self.manifest.replications, max(1, MAX_RUNS // count))
        self.costs = np.full((count, self.replications), math.nan)
        self.stored = np.zeros(self.costs.shape, bool)
        self._evaluations, self._most = np.zeros(count), np.zeros(count)
        for table in store.tables(["config", "replication", "best_cost", "evaluations"]):
            kept = table["replication"].to_numpy() < self.replications
            places, replications = store.places(table)[kept], table["replication"].to_numpy()[kept]
            self.costs[places, replications] = table["best_cost"].to_numpy()[kept]
            self.stored[places, replications] = True
            evaluations = table["evaluations"].fill_null(0).to_numpy()[kept].astype(float)
            self._evaluations += np.bincount(places, evaluations, count)
            np.maximum.at(self._most, places, evaluations)

    @functools.cached_property
    def grid(self) -> Array:
        """The place of each combination's configuration on each instance, or -1."""
        design = self.design
        if len(design.combinations) * len(design.instances) > MAX_RUNS // 10:
            raise InputError("this study tries other settings on each instance, so they cannot be ranked")
        grid = np.full((len(design.combinations), len(design.instances)), -1)
        grid[design.combination_of, design.instance_of] = np.arange(len(self.costs))
        return grid

    @functools.cached_property
    def budgets(self) -> list[Budget]:
        """The work that a run of each configuration had."""
        counts = (~np.isnan(self.costs)).sum(axis=1)
        means = np.divide(self._evaluations, counts, out=np.full(len(counts), math.nan), where=counts > 0)
        each = zip(self.manifest.configurations, means.tolist(), self._most.tolist(), strict=True)
        return [budget_of(entry, self.manifest, mean, most) for entry, mean, most in each]

    @functools.cached_property
    def optima(self) -> Array:
        """Each instance's given or exact optimum, or NaN."""
        known = self.manifest.known_optima()
        return np.array([known.get(entry.problem, math.nan) for entry in self.design.instances])

    @functools.cached_property
    def best_found(self) -> Array:
        """The least cost that any run has found on each instance."""
        best = np.full(len(self.design.instances), math.inf)
        np.fmin.at(best, self.design.instance_of, np.fmin.reduce(self.costs, axis=1))
        return best

    @property
    def references(self) -> Array:
        """What each instance's gaps are measured from."""
        return np.where(np.isnan(self.optima), self.best_found, self.optima)
