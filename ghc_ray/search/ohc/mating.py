"""Generations under a fill that the problem brings: each design mates once, and only its own offspring replaces it.

A generation has one turn for each design. In the first, and whenever the population has converged, a turn makes a fresh
design instead, and only the best one stays.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import Function, entry, fuse
from ghc_ray.jit.random import Random
from ghc_ray.jit.streams import draw
from ghc_ray.search.chains import NEVER
from ghc_ray.search.checkpoint import NO_CHECKPOINTS, Checkpointer, Failures
from ghc_ray.search.landscape import Mate, Mating, Renew, Survey
from ghc_ray.search.ohc.population import Island, PopulationPlan, Populations, Scratch, close
from ghc_ray.search.ohc.reproduction import Reproduction, Workers
from ghc_ray.search.slices import Slice, has_work, in_slices, put_down, take_up
from ghc_ray.spaces.permutation import shuffle

PATIENCE = 60  # a population has converged once this many matings in a row, and a generation's, have changed nothing


@dataclass
class Pairing(Reproduction):
    """This Reproduction lets the designs mate in turns, by the problem's own crossover."""

    mating: Mating
    uses_workers = False

    def first_designs(self, words: Array) -> Array:
        """Copies of the run's start. The others are made in turns, for which the clock runs and Ctrl-C is heard."""
        return np.repeat(self.landscape.starts(words[:, 0].copy()), words.shape[1], axis=0)

    def advance(
        self,
        populations: Populations,
        stop: int,
        workers: Workers | None = None,
        checkpointer: Checkpointer = NO_CHECKPOINTS,
    ) -> Failures:
        state, (renew, survey, mate, data) = populations.state, self.mating
        if len(new := populations.before(min(stop, 0))):
            costs = self.evaluate(populations.x[new, 0], np.zeros(len(new), np.uint64))[0]
            populations.cost[new], state["initial_cost"][new] = costs[:, None], costs
        surveyed = np.full(1, -1)
        turns = entry(_turns(renew, survey, mate))
        call = functools.partial(turns, populations, self.plan, data, self.scratch, surveyed)
        return in_slices(call, populations.before(stop), stop, None, checkpointer)

    def cut_short(self, populations: Populations) -> None:
        if np.isinf(populations.cost).all():
            raise KeyboardInterrupt


@functools.cache
def _turns(renew: Renew, survey: Survey, mate: Mate) -> Function:
    @fuse
    def turns(
        populations: Populations,
        plan: PopulationPlan,
        data: object,
        scratch: Scratch,
        surveyed: Array,
        run: Slice,
        budget: int,
    ) -> None:
        """`surveyed` names the island that `data` and the ring describe, so that a slice need not make them again."""
        while has_work(run, budget):
            i, started = take_up(run)
            island, x, cost, ring = populations.state[i], populations.x[i], populations.cost[i], scratch.order[0]
            M = len(x)
            while not island.done and island.k < run.stop and budget > 0:
                turn, budget = island.turn, budget - 1
                random = Random(draw(island.neighbours, (island.k * plan.islands + island.island) * M + turn))
                if island.k < 0:
                    _note(populations, i, plan, 0, cost[0], 1)
                elif island.kept < M:
                    _note(populations, i, plan, turn, renew(x[turn], turn > 0, data, random), 1)
                    surveyed[0] = -1
                else:
                    if turn == 0 or surveyed[0] != i:
                        shuffle(ring, None, Random(draw(island.acceptance, island.k * plan.islands + island.island)))
                    if surveyed[0] != i:
                        survey(x, data)
                        surveyed[0] = i
                    place = ring[turn]
                    new_cost, offspring = mate(x[place], x[ring[(turn + 1) % M]], cost[place], data, random)
                    _note(populations, i, plan, place, new_cost, offspring)
                island.turn += 1
                if island.k < 0 or island.turn == M:
                    _choose_next(island, plan, M)
                    close(populations, i, plan, scratch)
            put_down(run, island, started, island.done or island.k >= run.stop)

    return turns


@fuse
def _note(populations: Populations, i: int, plan: PopulationPlan, place: int, cost: float, evaluations: int) -> None:
    """Count a turn that left this cost in this place."""
    island = populations.state[i]
    island.step += plan.islands * evaluations
    island.idle += 1
    if cost != populations.cost[i, place] or island.k < 0:
        populations.cost[i, place], populations.born[i, place] = cost, island.step
        island.best_cost, island.idle = min(island.best_cost, cost), 0
        island.accepted += island.kept == populations.cost.shape[1]
        if cost <= plan.target:
            island.target_at = min(island.target_at, island.step)


@fuse
def _choose_next(island: Island, plan: PopulationPlan, M: int) -> None:
    """Begin the next generation, which starts afresh if the population has converged.

    With `stall`, a converged population is left to end its run instead.
    """
    has_converged = island.idle >= max(M, PATIENCE) and plan.stall == NEVER and island.kept == M
    island.kept, island.turn = 1 if island.k < 0 or has_converged else M, 0
