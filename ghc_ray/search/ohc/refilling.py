"""A generation of ordinal hill climbing: it is bred, costed and concluded.

That can run whole in compiled code, or with the costs coming from anywhere else. Every draw has a fixed index, so the
rows are the same either way.
"""

import functools
import time
from dataclasses import dataclass
from typing import cast

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import Function, entry, fuse, is_compiled
from ghc_ray.jit.primitives import copy
from ghc_ray.jit.streams import draw, draws
from ghc_ray.search.checkpoint import NO_CHECKPOINTS, Checkpointer, Failures
from ghc_ray.search.landscape import Cost, checked
from ghc_ray.search.ohc.breeding import Breed, Breeding
from ghc_ray.search.ohc.population import Island, PopulationPlan, Populations, Scratch, conclude, first_to_cost
from ghc_ray.search.ohc.reproduction import Reproduction, Workers
from ghc_ray.search.slices import Slice, has_work, in_slices, put_down, take_up


@fuse
def noise_index(island: Island, plan: PopulationPlan, M: int) -> int:
    return ((island.k + 1) * plan.islands + island.island) * M


@functools.cache
def _generations(breed: Breed, cost: Cost) -> Function:
    @fuse
    def generations(
        populations: Populations,
        plan: PopulationPlan,
        how: Breeding,
        data: object,
        scratch: Scratch,
        run: Slice,
        budget: int,
    ) -> None:
        stop, y = run.stop, run.y
        while has_work(run, budget):
            i, started = take_up(run)
            island, x = populations.state[i], populations.x[i]
            while not island.done and island.k < stop and budget > 0:
                breed(populations, i, plan, how, scratch)
                for place in range(first_to_cost(island, plan), len(x)):
                    copy(x[place], y)
                    noise = draw(island.noise, noise_index(island, plan, len(x)) + place)
                    populations.cost[i, place] = checked(cost(y, data, noise))
                conclude(populations, i, plan, scratch)
                budget -= len(x)
            put_down(run, island, started, island.done or island.k >= stop)

    return generations


@functools.cache
def _breed_all(breed: Breed) -> Function:
    @fuse
    def breed_all(
        populations: Populations, plan: PopulationPlan, how: Breeding, scratch: Scratch, run: Slice, budget: int
    ) -> None:
        while run.cursor[0] < len(run.among):
            breed(populations, run.among[run.cursor[0]], plan, how, scratch)
            run.cursor[0] += 1

    return breed_all


@fuse
def _conclude_all(populations: Populations, among: Array, plan: PopulationPlan, scratch: Scratch) -> None:
    for i in among:
        conclude(populations, i, plan, scratch)


@dataclass
class Refilling(Reproduction):
    """This Reproduction is the published method: it keeps the best designs, and fills the other places from them."""

    breed: Breed
    how: Breeding

    def compile(self, nobody: Populations) -> None:
        self.advance(nobody, 0)
        if not self._is_fused:
            self._one_generation(nobody, np.zeros(0, np.int64), self)

    def advance(
        self,
        populations: Populations,
        stop: int,
        workers: Workers | None = None,
        checkpointer: Checkpointer = NO_CHECKPOINTS,
    ) -> Failures:
        state, landscape, among = populations.state, self.landscape, populations.before(stop)
        if workers is None and self._is_fused:
            generations = entry(_generations(self.breed, landscape.cost))
            call = functools.partial(generations, populations, self.plan, self.how, landscape.data.cost, self.scratch)
            failures = in_slices(call, among, stop, np.zeros(landscape.size, landscape.dtype), checkpointer)
            state["done"][list(failures)] = True
            return failures
        failures = {}
        while len(among):
            started = time.perf_counter()
            failures |= self._one_generation(populations, among, workers or self)
            state["elapsed"][among] += (time.perf_counter() - started) / len(among)
            if len(among := populations.before(stop)):
                checkpointer.tick(failures)
        return failures

    @property
    def _is_fused(self) -> bool:
        return self.landscape.costs is None and is_compiled(_generations(self.breed, self.landscape.cost))

    def _one_generation(self, populations: Populations, among: Array, workers: Workers) -> Failures:
        state, breed_all = populations.state, _breed_all(self.breed)
        failures = in_slices(
            functools.partial(entry(breed_all), populations, self.plan, self.how, self.scratch), among, 0, None
        )
        among = np.setdiff1d(among, list(failures)) if failures else among
        first = state["kept"][among] * (not self.plan.noisy)
        which, places = np.nonzero(np.arange(self.M) >= first[:, None])
        rows = among[which]
        index = noise_index(cast(Island, state[rows].view(np.recarray)), self.plan, self.M) + places
        designs, errors = self._to_cost(populations, rows, places, index, workers)
        costs, refused = workers.evaluate(designs, draws(state["noise"][rows].T, index))
        populations.x[rows, places], populations.cost[rows, places], errors = designs, costs, refused | errors
        failures |= {int(rows[place]): errors[place] for place in sorted(errors, reverse=True)}
        state["done"][list(failures)] = True
        entry(_conclude_all)(populations, among[~state["done"][among]], self.plan, self.scratch)
        return failures

    def _to_cost(
        self, populations: Populations, rows: Array, places: Array, index: Array, workers: Workers
    ) -> tuple[Array, Failures]:
        """Return the designs for these islands and places. `index` numbers each within its run."""
        return populations.x[rows, places], {}
