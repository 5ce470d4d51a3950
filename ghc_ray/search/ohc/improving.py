"""Generations under the setting `improve`: a short GHC run improves each new design before it is ranked.

Improved designs soon come to resemble each other, so those that lie too close to a better one are the first to go.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.streams import draws
from ghc_ray.search.checkpoint import Failures
from ghc_ray.search.ghc.batch import CutShort, Ghc
from ghc_ray.search.ohc.breeding import Breed, Breeding
from ghc_ray.search.ohc.population import PopulationPlan, Populations, Scratch, reorder
from ghc_ray.search.ohc.refilling import Refilling
from ghc_ray.search.ohc.reproduction import Workers

LOOPS = 10  # of a short run
CLOSE = 0.6  # times the mean distance from the best design to the others, counted in entries that differ


@dataclass
class Improving(Refilling):
    """This Reproduction improves each new design by a short GHC run."""

    short_run: Ghc

    def __post_init__(self) -> None:
        self.breed = _from_the_spread_out(self.breed)
        self._saved: dict[int, Array] = {}  # by island: the best of the short runs that Ctrl-C ended

    def compile(self, nobody: Populations) -> None:
        super().compile(nobody)
        self.improve(nobody.x[:, 0], np.zeros(0, np.uint64))

    def improve(self, rows: Array, words: Array) -> tuple[Array, Failures]:
        return self.short_run.best_from(rows, words >> np.uint64(8))

    def cut_short(self, populations: Populations) -> None:
        super().cut_short(populations)
        for i, design in self._saved.items():
            if not np.isnan(cost := self.landscape.cost_of(design)):
                populations.x[i, -1], populations.cost[i, -1] = design, cost
                populations.born[i, -1] = populations.state["step"][i]

    @property
    def _is_fused(self) -> bool:
        return False

    def _to_cost(
        self, populations: Populations, rows: Array, places: Array, index: Array, workers: Workers
    ) -> tuple[Array, Failures]:
        state, designs = populations.state[rows], populations.x[rows, places]
        new = np.flatnonzero((state["k"] >= 0) & (places >= state["kept"]))
        try:
            designs[new], failures = workers.improve(designs[new], draws(state["neighbours"][new].T, ~index[new]))
        except CutShort as cut:
            self._saved = {int(rows[new[run]]): cut.best[run] for run in np.argsort(-cut.costs)}
            raise
        return designs, {int(new[place]): error for place, error in failures.items()}


@functools.cache
def _from_the_spread_out(breed: Breed) -> Breed:
    @fuse
    def spread_and_breed(
        populations: Populations, i: int, plan: PopulationPlan, how: Breeding, scratch: Scratch
    ) -> None:
        if populations.state[i].k > 0:
            _spread_out(populations, i, scratch)
            breed(populations, i, plan, how, scratch)
        else:  # the first designs are all improved as they are, and come from no move
            for place in range(populations.origins.shape[1]):
                populations.origins[i, place, 0] = -1

    return spread_and_breed


@fuse
def _spread_out(populations: Populations, i: int, scratch: Scratch) -> None:
    """Move the designs that are close to a better one, or cost the same, behind all others."""
    x, cost, order, behind = populations.x[i], populations.cost[i], scratch.order[0], scratch.order[1]
    ahead, radius = 0, 0.0
    for place in range(1, len(x)):
        radius += CLOSE * _differences(x[0], x[place]) / (len(x) - 1)
    for place in range(len(x)):
        is_close = False
        for other in order[:ahead]:
            is_close = is_close or cost[place] == cost[other] or _differences(x[place], x[other]) <= radius
        order[ahead] = behind[place - ahead] = place
        ahead += not is_close
    for place in range(ahead, len(x)):
        order[place] = behind[place - ahead]
    reorder(populations, i, order, scratch)


@fuse
def _differences(a: Array, b: Array) -> int:
    count = 0
    for entry in range(len(a)):
        count += a[entry] != b[entry]
    return count
