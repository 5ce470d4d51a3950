"""Generalized hill climbing, with the move, the cost and the rule fused into one loop."""

import functools
from collections.abc import Hashable
from typing import Any, Protocol

import numpy as np

from ghc_ray.jit.ahead import BLOCK, Block, look_ahead, proposal_at
from ghc_ray.jit.fusing import Function, fuse
from ghc_ray.jit.primitives import usually
from ghc_ray.search.chains import Chains, Plan, Walker, arrive, leave, next_pause, pause
from ghc_ray.search.draws import fill, u_word
from ghc_ray.search.ghc import steered, trials
from ghc_ray.search.ghc.switches import SwitchTally, tallying
from ghc_ray.search.ghc.trials import Costing
from ghc_ray.search.landscape import Data, Landscape
from ghc_ray.search.rules.rule import Accepts, Decider, RuleData, rules_out
from ghc_ray.search.slices import Slice, has_work, put_down, take_up
from ghc_ray.spaces.move import Move


class Inner(Hashable, Protocol):
    """An Inner is an inner loop: it makes proposals at temperature t, up to the step `until`."""

    def __call__(
        self, walker: Walker, data: Data, rule: RuleData, plan: Plan, block: Block, t: float, until: int, /
    ) -> None: ...


def inner_loop(landscape: Landscape, rule: Decider[Any], plan: Plan) -> Inner:
    """Return the inner loop for this problem and rule: the fused one where possible, and else the general one."""
    costing = trials.costing(landscape, rule.sees_candidate)
    if landscape.is_by_address or steered.is_steered(landscape, plan):
        return steered.inner_loop(landscape, rule, costing)
    return _inner_loop(landscape.move, tallying(landscape), costing, rule.accepts)


@functools.cache
def _inner_loop(move: Move, tally: SwitchTally, costing: Costing, accepts: Accepts[Any]) -> Inner:
    propose, apply, (begin, trial, update) = move.propose, move.apply, costing

    @fuse
    def inner(given: Walker, data: Data, rule: RuleData, plan: Plan, block: Block, t: float, until: int) -> None:
        chain, x = given.chain, given.x
        walker = Walker(chain, x, begin(given, data)[0], given.best, given.memory, given.steering, given.row)
        while chain.step < until:
            base = chain.step & ~7
            start, stop = chain.step & 7, min(until - base, BLOCK)
            fill(block, chain, base, start, stop)
            look_ahead(propose, x, data.move, block, start, stop)
            for j in range(start, stop):
                step, leading = base + j, block.leading[np.uint64(j)]
                proposal = proposal_at(propose, x, data.move, block, np.uint64(j))
                tally(chain, x, data.move, proposal)
                d, new_cost = trial(walker, data, proposal, step)
                if usually(rules_out(rule, t, d, leading)):
                    continue
                if accepts(rule.own, walker, t, d, new_cost, step, u_word(chain.acceptance, step, leading)):
                    leave(walker, new_cost)
                    update(x, data, proposal)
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
    """Return the function that takes chains through their outer loops, with this inner loop."""

    @fuse
    def advance(chains: Chains, data: Data, rule: RuleData, plan: Plan, run: Slice, budget: int) -> None:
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
