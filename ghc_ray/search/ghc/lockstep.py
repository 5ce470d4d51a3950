"""The driver for vectorized costs: all chains take each step together, with one call of the cost."""

import functools
import math
import time
from typing import Any, NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import Function, entry, fuse
from ghc_ray.jit.primitives import copy
from ghc_ray.jit.streams import draw, draws
from ghc_ray.search.chains import Chains, Plan, Walker, arrive, leave, next_pause, pause
from ghc_ray.search.checkpoint import Checkpointer, Failures
from ghc_ray.search.ghc import steered
from ghc_ray.search.ghc.switches import SwitchTally, tallying
from ghc_ray.search.landscape import Landscape, change
from ghc_ray.search.rules.rule import Decider, RuleData
from ghc_ray.search.steering.overrides import SteeringOverrides
from ghc_ray.spaces.move import Change


class Round(NamedTuple):
    """One place for each chain that is under way."""

    chain: Array
    candidate: Array
    noise: Array
    cost: Array  # NaN while the candidate has none
    values: Array  # under constraints, the candidate's true cost and entries
    changed: Array  # all entries
    switches: Array  # the chain's count with this candidate, which may yet be dropped and proposed again
    cursor: Array  # the place being worked on


def drive(
    chains: Chains,
    landscape: Landscape,
    rule: Decider[Any],
    plan: Plan,
    among: Array,
    until: int,
    checkpointer: Checkpointer,
) -> Failures:
    """Run these chains to their end or to the step `until`, and say why any of them failed."""
    suggest, judge = steered.suggesting(landscape), steered.judging(rule.accepts)
    turn = entry(_turn(landscape.move.apply, tallying(landscape), suggest, judge))
    state, data, overrides = chains.state, landscape.data.move, landscape.data.overrides
    failures: Failures = {}

    def new_round(active: Array) -> Round:
        count = len(active)
        candidates = np.zeros((count, landscape.size), chains.x.dtype)
        costs, values = np.full(count, math.nan), np.zeros((count, len(landscape.data.values)))
        noise, switches = np.zeros(count, np.uint64), np.zeros(count, int)
        return Round(active, candidates, noise, costs, values, landscape.data.changed, switches, np.zeros(1, int))

    def fail(i: int, error: Exception) -> None:
        failures[int(i)], state["done"][i] = error, True

    def all_go_on(now: Round) -> bool:
        now.cursor[0], before = 0, len(failures)
        while now.cursor[0] < len(now.chain):
            try:
                return turn(chains, now, data, overrides, rule.for_loop, plan, until) and len(failures) == before
            except Exception as error:
                fail(now.chain[now.cursor[0]], error)
                now.cursor[0] += 1
        return False

    turn(chains, new_round(among[:0]), data, overrides, rule.for_loop, plan, until)  # compiles, untimed
    if landscape.constraints and len(new := among[~state["weighed"][among] & ~state["done"][among]]):
        noise = draws(state["noise"][new].T, state["step"][new])
        _, values, errors = landscape.measure(chains.x[new, : landscape.size], noise)
        for place, i in enumerate(new.tolist()):
            entry(steered.start_from)(chains.steering, i, values[place])
        for place, error in errors.items():
            fail(new[place], error)
        state["weighed"][new] = True
    progressed = False
    while len(among := among[~state["done"][among] & (state["step"][among] < until)]):
        started, now = time.perf_counter(), new_round(among)
        while all_go_on(now) and not (progressed and checkpointer.is_due):
            now.cost[:], now.values[:], errors = landscape.measure(now.candidate, now.noise)
            for place, error in errors.items():
                fail(among[place], error)
            progressed = True
        state["elapsed"][among] += (time.perf_counter() - started) / len(among)
        if not state["done"][among].all():
            checkpointer.tick(failures)
    return failures


@functools.cache
def _turn(apply: Change, tally: SwitchTally, suggest: steered.Suggest, judge: steered.Decide) -> Function:
    @fuse
    def turn(
        chains: Chains, now: Round, data: object, overrides: SteeringOverrides, rule: RuleData, plan: Plan, until: int
    ) -> bool:
        """Decide on each chain's candidate, and propose its next. Are they all still under way?"""
        under_way = True
        for place in range(now.cursor[0], len(now.chain)):
            now.cursor[0], i = place, now.chain[place]
            chain, y = chains.state[i], now.candidate[place]
            x = chains.x[i, : len(y)]
            walker = Walker(chain, x, y, chains.best[i], chains.memory[i], chains.steering, i)
            new_cost = now.cost[place]
            if not math.isnan(new_cost):
                chain.switches = now.switches[place]
                d = change(chain.cost, new_cost)
                is_taken, new_cost = judge(walker, rule, plan, d, 0.0, new_cost, now.values[place], now.changed)
                if is_taken:
                    leave(walker, new_cost)
                    copy(y, x)
                    chain.accepted += 1
                    arrive(chain, plan, new_cost, chain.step)
                if chain.done or chain.step == next_pause(chain, plan):
                    pause(chains, i, plan)
            if chain.done or chain.step == until:
                under_way = False
                continue
            copy(x, y)
            proposal = suggest(walker, data, plan, now.values.shape[1] - 1, overrides)
            switches = chain.switches
            tally(chain, x, data, proposal)
            now.switches[place], chain.switches = chain.switches, switches
            apply(y, data, proposal)
            now.noise[place] = draw(chain.noise, chain.step + 1)
        return under_way

    return turn
