"""Generalized hill climbing, with the move, the cost and the rule fused into one loop."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ghc_ray.compiled.fusing import Function, copy, fuse
from ghc_ray.compiled.random import Random
from ghc_ray.compiled.streams import draw
from ghc_ray.search.chains import Chains, Plan, Walker, arrive, leave, next_pause, pause
from ghc_ray.search.draws import BLOCK, Block, fill, u_word
from ghc_ray.search.ghc import steered
from ghc_ray.search.landscape import Cost, Data, Landscape, change, checked
from ghc_ray.search.rules.rule import Accepts, Decider, RulesOut
from ghc_ray.search.slices import Slice, has_work, put_down, take_up
from ghc_ray.spaces.move import Change, Move, Tally, no_tables, no_update

Trial = Callable[[Walker, Data, Any, int], tuple[float, float]]
Inner = Callable[[Walker, Data, Any, Plan, Block, float, int], None]


def inner_loop(landscape: Landscape, rule: Decider[Any], plan: Plan) -> Inner:
    move = landscape.move
    trial = trial_of(move, landscape.cost, landscape.finite, rule.sees_candidate)
    if steered.is_steered(landscape, plan):
        return steered.inner_loop(landscape, rule, trial, _in_full(move.apply, landscape.cost))
    return _inner_loop(move, landscape.tally, trial, rule.rules_out, rule.accepts)


@functools.cache
def _inner_loop(move: Move, tally: Tally, trial: Trial, rules_out: RulesOut[Any], accepts: Accepts[Any]) -> Inner:
    propose, apply = move.propose, move.apply
    prepare, update = move.prepare or no_tables, move.update or no_update

    @fuse
    def inner(walker: Walker, data: Data, rule: object, plan: Plan, block: Block, t: float, until: int) -> None:
        """Make proposals at temperature t, up to the step `until`."""
        chain, x = walker.chain, walker.x
        if not chain.prepared:
            prepare(x, data.move)
            chain.prepared = True

        while chain.step < until:
            base = chain.step & ~7
            start, stop = chain.step & 7, min(until - base, BLOCK)
            fill(block, chain, base, start, stop)
            for j in range(start, stop):
                step, leading = base + j, block.leading[np.uint64(j)]
                proposal = propose(x, data.move, Random(block.proposals[np.uint64(j)]))
                tally(chain, x, data.move, proposal)
                d, new_cost = trial(walker, data, proposal, step)
                if rules_out(rule, t, d, leading):
                    continue
                if accepts(rule, walker, t, d, new_cost, step, u_word(chain.acceptance, step, leading)):
                    leave(walker, new_cost)
                    update(x, data.move, proposal)
                    apply(x, data.move, proposal)
                    chain.accepted += 1
                    arrive(chain, plan, new_cost, step + 1)
                    if chain.done:
                        chain.step = step + 1
                        return
            chain.step = base + stop

    return inner


@functools.cache
def outer_loop(inner: Inner) -> Function:
    @fuse
    def advance(chains: Chains, data: Data, rule: object, plan: Plan, run: Slice, budget: int) -> None:
        """Run chains one after another, from the cursor on, for at most `budget` proposals."""
        stop, y, block = run.stop, run.y, run.block
        while has_work(run, budget):
            i, started = take_up(run)
            chain = chains.state[i]
            walker = Walker(chain, chains.x[i, : len(y)], y, chains.best[i], chains.memory[i], chains.steering, i)
            while not chain.done and budget > 0 and chain.step < stop:
                until = min(next_pause(chain, plan), chain.step + budget, stop)
                budget -= until - chain.step
                inner(walker, data, rule, plan, block, plan.temperatures[chain.k], until)
                pause(chains, i, plan)
            put_down(run, chain, started, chain.done or chain.step >= stop)

    return advance


@functools.cache
def _in_full(apply: Change, cost: Cost) -> Trial:
    @fuse
    def in_full(walker: Walker, data: Data, proposal: object, step: int) -> tuple[float, float]:
        copy(walker.x, walker.y)
        apply(walker.y, data.move, proposal)
        new_cost = checked(cost(walker.y, data.cost, draw(walker.chain.noise, step + 1)))
        return change(walker.chain.cost, new_cost), new_cost

    return in_full


@functools.cache
def trial_of(move: Move, cost: Cost, finite: bool, sees_candidate: bool) -> Trial:
    """The function that gives a proposal's d and the cost that it would lead to."""
    apply, delta, in_full = move.apply, move.delta, _in_full(move.apply, cost)
    if delta is None:
        return in_full

    @fuse
    def by_delta(walker: Walker, data: Data, proposal: object, step: int) -> tuple[float, float]:
        if not finite and walker.chain.cost == math.inf:  # no difference leads back from infinity
            return in_full(walker, data, proposal, step)
        if sees_candidate:
            copy(walker.x, walker.y)
            apply(walker.y, data.move, proposal)
        d = float(delta(walker.x, data.move, proposal))
        if not finite and not d > -math.inf:
            raise ValueError("the delta is NaN or minus infinity")
        return d, walker.chain.cost + d

    return by_delta
