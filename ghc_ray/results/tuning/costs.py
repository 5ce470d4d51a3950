"""The stored costs of a tuning's candidates, block by block."""

import math

import numpy as np

from ghc_ray.common.arrays import Array, Flags
from ghc_ray.results.storage.store import Store
from ghc_ray.results.tuning.record import TuningRecord


class Costs:
    """This looks up the cost of a candidate's run in a block. That of a failed or missing run is NaN."""

    def __init__(self, store: Store, record: TuningRecord) -> None:
        self._record, self._stride = record, store.manifest.replications
        keys, costs = [np.array([-1])], [np.array([math.nan])]
        for table in store.tables(["config", "replication", "best_cost"]):
            keys.append(store.places(table) * self._stride + table["replication"].to_numpy())
            costs.append(table["best_cost"].to_numpy())
        order = np.argsort(np.concatenate(keys))
        self._keys, self._costs = np.concatenate(keys)[order], np.concatenate(costs)[order]
        self.stored, self.failed = len(order) - 1, int(np.isnan(self._costs).sum()) - 1

    def of_the_search(self, blocks: list[int] | None = None) -> list[Array]:
        """Return each candidate's costs in its first so many blocks, by default in all that the search has planned."""
        return [self._searched(candidate, count)[0] for candidate, count in enumerate(blocks or self._record.blocks)]

    def has_round(self, blocks: list[int]) -> bool:
        """Tell whether each candidate's first so many blocks are stored."""
        return all(self._searched(candidate, count)[1].all() for candidate, count in enumerate(blocks))

    def confirming(self, candidate: int, blocks: Array) -> tuple[Array, Flags]:
        """Return a candidate's costs in these blocks of a confirmation, and whether each is stored."""
        return self._found(candidate, self._record.confirming_instances(blocks), blocks)

    def _searched(self, candidate: int, count: int) -> tuple[Array, Flags]:
        blocks = np.arange(count)
        return self._found(candidate, blocks % self._record.searched, blocks)

    def _found(self, candidate: int, instances: Array, blocks: Array) -> tuple[Array, Flags]:
        places = np.array([-1 if each is None else each for each in self._record.candidates[candidate].places])
        keys = places[instances] * self._stride + blocks
        rows = np.searchsorted(self._keys, keys).clip(0, len(self._keys) - 1)
        is_stored = self._keys[rows] == keys
        return np.where(is_stored, self._costs[rows], math.nan), is_stored
