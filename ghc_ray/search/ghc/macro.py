"""N = "macro": a run starts at a local optimum, and each inner loop lasts until it is at one again."""

import functools
from typing import Any, NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import Function, fuse
from ghc_ray.jit.random import Random
from ghc_ray.jit.script import Script, new_script, rewind, turn
from ghc_ray.jit.streams import draw
from ghc_ray.search.chains import NEVER, Chains, Plan, Walker, arrive, leave, slack, spacing, trace_point
from ghc_ray.search.ghc import kernel as ghc
from ghc_ray.search.ghc.macro_states import CAPPED, GLOBAL, LOCAL, NOT_REACHED
from ghc_ray.search.ghc.trials import Trial, trial_of
from ghc_ray.search.landscape import Data, Landscape
from ghc_ray.search.rounding import ROUNDING
from ghc_ray.search.rules.rule import Decider, RuleData
from ghc_ray.search.slices import Slice, has_work, put_down, take_up
from ghc_ray.spaces.move import Move, no_tables, no_update


class MacroState(NamedTuple):
    """This holds what the chains of a batch need beside their usual state under N = "macro"."""

    cap: int  # proposals in one inner loop
    script: Script
    path: Array  # by chain: where it was at the start, and after each outer loop
    began: Array  # by chain: the step at which the inner loop began; negative during the first descent
    is_local: Array


def new_state(count: int, K: int, cap: int) -> MacroState:
    """Allocate the MacroState of `count` chains with K outer loops."""
    return MacroState(
        cap, new_script(), np.full((count, K + 1), NOT_REACHED, np.int8), np.full(count, -1), np.zeros(count, bool)
    )


def outer_loop(landscape: Landscape, rule: Decider[Any], plan: Plan) -> Function:
    """Return the function that takes chains from one local optimum to the next."""
    trial = trial_of(landscape.move, landscape.cost, landscape.finite, False)
    return _outer_loop(landscape.move, trial, ghc.inner_loop(landscape, rule, plan))


@functools.cache
def _outer_loop(move: Move, trial: Trial, inner: ghc.Inner) -> Function:
    propose, apply = move.propose, move.apply
    prepare, update = move.prepare or no_tables, move.update or no_update

    @fuse
    def is_local(walker: Walker, data: Data, script: Script) -> bool:
        rewind(script)
        while True:
            proposal = propose(walker.x, data.move, script)  # type: ignore[arg-type]
            if script.chance[0] > 0 and trial(walker, data, proposal, 0)[0] < -slack(walker.chain.cost, ROUNDING):
                return False
            if not turn(script):
                return True

    @fuse
    def descend(walker: Walker, data: Data, plan: Plan, index: int) -> bool:
        proposal = propose(walker.x, data.move, Random(draw(walker.chain.neighbours, index)))
        d, new_cost = trial(walker, data, proposal, 0)
        if d < -slack(walker.chain.cost, ROUNDING):
            leave(walker, new_cost)
            update(walker.x, data.move, proposal)
            apply(walker.x, data.move, proposal)
            arrive(walker.chain, plan, new_cost, 0)
        return d < 0

    @fuse
    def advance(
        chains: Chains, data: Data, rule: RuleData, plan: Plan, macro: MacroState, run: Slice, budget: int
    ) -> None:
        y, block = run.y, run.block
        while has_work(run, budget):
            i, started = take_up(run)
            chain = chains.state[i]
            walker = Walker(chain, chains.x[i], y, chains.best[i], chains.memory[i], chains.steering, i)
            while not chain.done and budget > 0:
                budget -= 1
                accepted, moved = chain.accepted, not chain.prepared
                if moved:
                    prepare(walker.x, data.move)
                    chain.prepared = True
                elif macro.began[i] < 0:
                    macro.began[i] -= 1
                    moved = descend(walker, data, plan, macro.began[i])
                else:
                    inner(walker, data, rule, plan, block, plan.temperatures[chain.k], chain.step + 1)
                if moved or chain.accepted > accepted:
                    macro.is_local[i] = chain.done or is_local(walker, data, macro.script)
                if macro.is_local[i] or (macro.began[i] >= 0 and chain.step - macro.began[i] == macro.cap):
                    _end_loop(chains, i, plan, macro)
            put_down(run, chain, started, chain.done)

    return advance


@fuse
def _end_loop(chains: Chains, i: int, plan: Plan, macro: MacroState) -> None:
    chain = chains.state[i]
    if macro.began[i] >= 0:
        if chains.visits.size:
            chains.visits[i, chain.member] += 1
        chain.k += 1
    macro.began[i] = chain.step
    macro.path[i, chain.k] = CAPPED if not macro.is_local[i] else GLOBAL if chain.cost <= plan.target else LOCAL
    chain.done = chain.done or chain.k == len(plan.ends)
    # The number of proposals is not known beforehand, so trace points go by outer loops.
    if plan.stride != NEVER and chain.k and (chain.done or chain.k % spacing(len(plan.ends)) == 0):
        trace_point(chains, i)
