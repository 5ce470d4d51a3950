"""The runs that can be compared, on one scale."""

import copy
import math

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError
from ghc_ray.results.experiment.experiment import Experiment
from ghc_ray.results.statistics.pooling import ignoring_gaps, overlap_of, ranked, rounded, with_penalties
from ghc_ray.results.statistics.race import replayed

COST, GAP, RANK = "cost", "gap", "rank"


class Scores:
    """Scores are arrays by combination, instance and replication, with NaN for a failed or missing run.

    They hold the instances that the most combinations have been tried on, and the combinations that have succeeded on
    each of those. The measure is the cost on one instance. On several it is the gap, or the rank if one's best is 0.
    """

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, grid = experiment, experiment.grid
        stored: Array = experiment.stored[grid] & (grid >= 0)[..., None]
        costs = np.where(stored, experiment.costs[grid], math.nan)
        race = replayed(costs, stored, experiment.manifest.replications) if experiment.manifest.raced else None
        self.race = race if race and race.ends else None
        self.stopped = self.race.stopped_in(stored) if self.race else np.zeros(len(grid), np.int64)  # of the design

        self.is_hopeless = (costs == math.inf).any(axis=(0, 2)) & ~np.isfinite(costs).any(axis=(0, 2))
        is_telling = ~np.isnan(costs).all(axis=(0, 2)) & (~self.is_hopeless | ~np.isfinite(costs).any())
        tried = stored.any(axis=2).sum(axis=0) * is_telling
        self.instances = np.flatnonzero(tried == tried.max())
        whole = np.all(stored[:, self.instances], axis=1)
        costs = np.where(whole[:, None], costs[:, self.instances], math.nan)
        self.combinations = np.flatnonzero(np.all(np.any(~np.isnan(costs), axis=2), axis=1))
        if not len(self.combinations):
            raise InputError(_why_none_is_ranked(experiment, self.instances))
        self.whole = whole[self.combinations]  # by combination and replication: stored on every instance
        self.shared = np.asarray(self.whole.all(axis=0))  # the replications that all have made
        self.places = grid[np.ix_(self.combinations, self.instances)]
        self.costs, self.references = costs[self.combinations], experiment.references[self.instances]
        self.ranks = ranked(rounded(self.costs))
        self.has_gaps = bool((self.references != 0).all())
        self.measure = COST if len(self.instances) == 1 else GAP if self.has_gaps else RANK
        self.values = self.ranks if self.measure == RANK else self.scaled(rounded(self.costs))
        self.finite = with_penalties(self.values)
        self.overlap = overlap_of(self.complete(self.ranks))

    def on(self, instances: Array) -> "Scores":
        """Return the same scores, on only those of its instances that have these places."""
        fewer = copy.copy(self)
        fewer.instances, fewer.references = self.instances[instances], self.references[instances]
        for name in ("places", "costs", "ranks", "values", "finite"):
            setattr(fewer, name, getattr(self, name)[:, instances])
        fewer.overlap = overlap_of(fewer.complete(fewer.ranks))
        return fewer

    @property
    def has_stand_ins(self) -> bool:
        """Whether `finite` has made-up values for infeasible runs, which serve tests and are no measurements."""
        return bool((self.values == math.inf).any())

    @property
    def gaps(self) -> Array:
        """Each run's gap to its instance's reference, in percent."""
        return gaps(self.costs, self.references[:, None])

    def scaled(self, costs: Array) -> Array:
        return costs if self.measure == COST else gaps(costs, self.references[:, None])

    def complete(self, values: Array) -> Array:
        """Return the values of the shared replications. A failed run stands at the mean of its configuration.

        The others then stand further from it, so that the mean's standard error stays that of the runs that succeeded.
        """
        with ignoring_gaps():
            means = np.nanmean(values, axis=2, keepdims=True)
        if not self.shared.any():
            return means
        values = values[..., self.shared]
        is_failed = np.isnan(values)
        spread = values.shape[2] / np.maximum(1, (~is_failed).sum(axis=2, keepdims=True))
        return np.where(is_failed, means, np.where(spread > 1, means + (values - means) * spread, values))


def _why_none_is_ranked(experiment: Experiment, instances: Array) -> str:
    folder, grid = experiment.store.folder, experiment.grid[:, instances]
    if np.isnan(experiment.costs).all():
        return f"{folder} holds no successful run"
    if not len(planned := grid[(grid >= 0).all(axis=1)]):
        return (
            f"in {folder}, no combination of settings is tried on every instance, so none can be ranked; "
            "`summary` and `compare` go instance by instance"
        )
    if experiment.stored[planned].all():
        return f"in {folder}, failed runs leave no combination with a successful run on every instance"
    return f"{folder} is unfinished: no combination has successful runs of the same replications on every instance yet"


def gaps(costs: Array, references: Array) -> Array:
    """Return by how many percent the costs exceed their references."""
    with ignoring_gaps():
        excess = np.where(rounded(costs) == rounded(references), 0, 100 * (costs - references) / np.abs(references))
    return np.where(costs == math.inf, math.inf, excess)
