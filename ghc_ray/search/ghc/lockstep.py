"""The driver for vectorized costs: all chains take each step together, with one call of the cost."""

import functools
import math
import time
from typing import Any, NamedTuple

import numpy as np

from ghc_ray.arrays import Array
from ghc_ray.compiled.fusing import Function, copy, entry, fuse
from ghc_ray.compiled.random import Random
from ghc_ray.compiled.streams import draw
from ghc_ray.search.chains import Chains, Plan, Walker, arrive, leave, next_pause, pause
from ghc_ray.search.checkpoint import Checkpointer
from ghc_ray.search.draws import leading_bits, proposal_word, u_word
from ghc_ray.search.landscape import Landscape, change
from ghc_ray.search.rules.rule import Accepts, Decider, RulesOut
from ghc_ray.spaces.move import Move, Tally


class Round(NamedTuple):
    """One place for each chain that is under way."""

    chain: Array
    candidate: Array
    noise: Array
    cost: Array  # NaN while the candidate has none
    cursor: Array  # the place being worked on


def drive(
    chains: Chains,
    landscape: Landscape,
    rule: Decider[Any],
    plan: Plan,
    among: Array,
    until: int,
    checkpointer: Checkpointer,
) -> dict[int, Exception]:
    """Run these chains to their end or to the step `until`, and say why any of them failed."""
    turn = entry(_turn(landscape.move, landscape.tally, rule.rules_out, rule.accepts))
    state = chains.state
    failures: dict[int, Exception] = {}

    def new_round(active: Array) -> Round:
        count = len(active)
        candidates = np.zeros((count, landscape.size), chains.x.dtype)
        return Round(active, candidates, np.zeros(count, np.uint64), np.full(count, math.nan), np.zeros(1, int))

    def fail(i: int, error: Exception) -> None:
        failures[int(i)], state["done"][i] = error, True

    def all_go_on(now: Round) -> bool:
        now.cursor[0], before = 0, len(failures)
        while now.cursor[0] < len(now.chain):
            try:
                return turn(chains, now, landscape.data.move, rule.data, plan, until) and len(failures) == before
            except Exception as error:
                fail(now.chain[now.cursor[0]], error)
                now.cursor[0] += 1
        return False

    turn(chains, new_round(among[:0]), landscape.data.move, rule.data, plan, until)  # compiles, untimed
    progressed = False
    while len(among := among[~state["done"][among] & (state["step"][among] < until)]):
        started, now = time.perf_counter(), new_round(among)
        while all_go_on(now) and not (progressed and checkpointer.is_due):
            now.cost[:], errors = landscape.evaluate(now.candidate, now.noise)
            for place, error in errors.items():
                fail(among[place], error)
            progressed = True
        state["elapsed"][among] += (time.perf_counter() - started) / len(among)
        if not state["done"][among].all():
            checkpointer.tick(failures)
    return failures


@functools.cache
def _turn(move: Move, tally: Tally, rules_out: RulesOut[Any], accepts: Accepts[Any]) -> Function:
    propose, apply = move.propose, move.apply

    @fuse
    def settle(walker: Walker, rule: object, plan: Plan, new_cost: float) -> None:
        chain = walker.chain
        t, d, step = plan.temperatures[chain.k], change(chain.cost, new_cost), chain.step
        leading = leading_bits(chain.acceptance, step)
        chain.step += 1
        if rules_out(rule, t, d, leading):
            return
        if accepts(rule, walker, t, d, new_cost, step, u_word(chain.acceptance, step, leading)):
            leave(walker, new_cost)
            copy(walker.y, walker.x)
            chain.accepted += 1
            arrive(chain, plan, new_cost, step + 1)

    @fuse
    def turn(chains: Chains, now: Round, data: object, rule: object, plan: Plan, until: int) -> bool:
        """Decide on each chain's candidate, and propose its next. Are they all still under way?"""
        under_way = True
        for place in range(now.cursor[0], len(now.chain)):
            now.cursor[0], i = place, now.chain[place]
            chain, y = chains.state[i], now.candidate[place]
            x = chains.x[i, : len(y)]
            if not math.isnan(now.cost[place]):
                settle(Walker(chain, x, y, chains.best[i], chains.memory[i]), rule, plan, now.cost[place])
                if chain.done or chain.step == next_pause(chain, plan):
                    pause(chains, i, plan)
            if chain.done or chain.step == until:
                under_way = False
                continue
            copy(x, y)
            proposal = propose(x, data, Random(proposal_word(chain)))
            tally(chain, x, data, proposal)
            apply(y, data, proposal)
            now.noise[place] = draw(chain.noise, chain.step + 1)
        return under_way

    return turn
