"""The driver for vectorized costs: all chains take each step together, with one call of the cost."""

import functools
import math
import time
from typing import Any

import numpy as np

from ghc_ray.search.chains import Chains, Plan, Walker, arrive, leave, next_pause, pause
from ghc_ray.search.landscape import Landscape, change
from ghc_ray.search.rules import Rule
from ghc_ray.spaces.compiling import Array, Function, copy, entry, fuse
from ghc_ray.spaces.move import Move
from ghc_ray.spaces.random import Random
from ghc_ray.spaces.streams import draw


def drive(chains: Chains, landscape: Landscape, rule: Rule, plan: Plan) -> dict[int, Exception]:
    """Run the chains to their end, and say why any of them failed."""
    propose_all, settle_all = map(entry, _steps(landscape.move, rule.accepts))
    failures: dict[int, Exception] = {}
    active = np.flatnonzero(~chains.state["done"])
    candidates, noise = np.zeros_like(chains.x), np.zeros(len(chains.x), np.uint64)
    cursor = np.zeros(1, np.int64)

    def fail(place: int, error: Exception) -> None:
        failures[int(active[place])] = error
        chains.state["done"][active[place]] = True

    def for_all(step: Function, *arguments: Any) -> None:
        cursor[0] = 0
        while True:
            try:
                return step(chains, active, cursor, candidates, *arguments)
            except Exception as error:
                fail(cursor[0], error)
                cursor[0] += 1
                if cursor[0] == len(active):
                    return None

    # A round over no chains compiles the steps, outside the time that is measured.
    propose_all(chains, active[:0], cursor, candidates, landscape.data.move, noise)
    settle_all(chains, active[:0], cursor, candidates, np.zeros(0), rule.data, plan)
    while len(active):
        started, count = time.perf_counter(), len(active)
        while not chains.state["done"][active].any():
            for_all(propose_all, landscape.data.move, noise)
            costs, errors = landscape.evaluate(candidates[:count], noise[:count])
            for place, error in errors.items():
                fail(place, error)
            for_all(settle_all, costs, rule.data, plan)
        chains.state["elapsed"][active] += (time.perf_counter() - started) / count
        active = active[~chains.state["done"][active]]
    return failures


@functools.cache
def _steps(move: Move, accepts: Function) -> tuple[Function, Function]:
    propose, apply = move.propose, move.apply

    @fuse
    def propose_all(chains: Chains, active: Array, cursor: Array, candidates: Array, data: Any, noise: Array) -> None:
        for place in range(cursor[0], len(active)):
            cursor[0] = place
            chain, x, y = chains.state[active[place]], chains.x[active[place]], candidates[place]
            copy(x, y)
            apply(y, data, propose(x, data, Random(draw(chain.neighbours, chain.step))))
            noise[place] = draw(chain.noise, chain.step + 1)

    @fuse
    def settle_all(
        chains: Chains, active: Array, cursor: Array, candidates: Array, costs: Array, rule: Any, plan: Plan
    ) -> None:
        for place in range(cursor[0], len(active)):
            cursor[0], i = place, active[place]
            chain, new_cost = chains.state[i], costs[place]
            if chain.done or math.isnan(new_cost):
                continue
            walker = Walker(chain, chains.x[i], candidates[place], chains.best[i], chains.memory[i])
            t, d, step = plan.temperatures[chain.k], change(chain.cost, new_cost), chain.step
            if accepts(rule, walker, t, d, new_cost, step, draw(chain.acceptance, step)):
                leave(walker, new_cost)
                copy(walker.y, walker.x)
                chain.accepted += 1
                arrive(chain, plan, new_cost, step + 1)
            chain.step += 1
            if chain.done or chain.step == next_pause(chain, plan):
                pause(chains, i, plan)

    return propose_all, settle_all
