"""Generalized hill climbing, with the move, the cost and the rule fused into one loop."""

import functools
import math
from typing import Any

from ghc_ray.search.chains import Chains, Plan, Walker, arrive, leave, next_pause, pause
from ghc_ray.search.landscape import Data, change, checked
from ghc_ray.spaces.compiling import Array, Function, call_python, copy, fuse
from ghc_ray.spaces.move import Move
from ghc_ray.spaces.random import Random
from ghc_ray.spaces.streams import draw


@functools.cache
def inner_loop(move: Move, cost: Function, accepts: Function, sees_candidate: bool) -> Function:
    propose, apply = move.propose, move.apply
    prepare, update = move.prepare or no_tables, move.update or no_update
    trial = _trial(move, cost, sees_candidate)

    @fuse
    def inner(walker: Walker, data: Data, rule: Any, plan: Plan, t: float, until: int) -> None:
        chain, x = walker.chain, walker.x
        neighbours = chain.neighbours[0], chain.neighbours[1]
        acceptance = chain.acceptance[0], chain.acceptance[1]
        if not chain.prepared:
            prepare(x, data.move)
            chain.prepared = True

        for step in range(chain.step, until):
            proposal = propose(x, data.move, Random(draw(neighbours, step)))
            d, new_cost = trial(walker, data, proposal, step)
            if accepts(rule, walker, t, d, new_cost, step, draw(acceptance, step)):
                leave(walker, new_cost)
                update(x, data.move, proposal)
                apply(x, data.move, proposal)
                chain.accepted += 1
                arrive(chain, plan, new_cost, step + 1)
                if chain.done:
                    until = step + 1
                    break
        chain.step = until

    return inner


@functools.cache
def outer_loop(inner: Function) -> Function:
    @fuse
    def advance(
        chains: Chains, data: Data, rule: Any, plan: Plan, y: Array, cursor: Array, budget: int, clock: int
    ) -> None:
        """Run the chains one after another, from the cursor on, for at most `budget` proposals."""
        while cursor[0] < len(chains.state) and budget > 0:
            i, started = cursor[0], call_python(clock)
            chain = chains.state[i]
            walker = Walker(chain, chains.x[i], y, chains.best[i], chains.memory[i])
            while not chain.done and budget > 0:
                until = min(next_pause(chain, plan), chain.step + budget)
                budget -= until - chain.step
                inner(walker, data, rule, plan, plan.temperatures[chain.k], until)
                pause(chains, i, plan)
            chain.elapsed += call_python(clock) - started
            cursor[0] += chain.done

    return advance


def _trial(move: Move, cost: Function, sees_candidate: bool) -> Function:
    """The function that gives a proposal's d and the cost that it would lead to."""
    apply, delta = move.apply, move.delta

    @fuse
    def in_full(walker: Walker, data: Data, proposal: Any, step: int) -> tuple[float, float]:
        copy(walker.x, walker.y)
        apply(walker.y, data.move, proposal)
        new_cost = checked(cost(walker.y, data.cost, draw(walker.chain.noise, step + 1)))
        return change(walker.chain.cost, new_cost), new_cost

    if delta is None:
        return in_full

    @fuse
    def by_delta(walker: Walker, data: Data, proposal: Any, step: int) -> tuple[float, float]:
        if walker.chain.cost == math.inf:  # no difference leads back from infinity
            return in_full(walker, data, proposal, step)
        if sees_candidate:
            copy(walker.x, walker.y)
            apply(walker.y, data.move, proposal)
        d = float(delta(walker.x, data.move, proposal))
        if not d > -math.inf:
            raise ValueError("the delta is NaN or minus infinity")
        return d, walker.chain.cost + d

    return by_delta


@fuse
def no_tables(x: Array, data: Any) -> None:
    pass


@fuse
def no_update(x: Array, data: Any, move: Any) -> None:
    pass
