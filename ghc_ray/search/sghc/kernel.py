"""Simultaneous GHC: each outer loop draws a member of the set, and GHC's inner loop runs in it.

Replication r has a chain in every member j, at row j * R + r, and one of them is current. So each
member keeps its own best solution, and its own memory for the rule.
"""

import functools
import math
from collections.abc import Hashable
from typing import Any, NamedTuple, Protocol

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import Function, fuse
from ghc_ray.jit.primitives import copy
from ghc_ray.jit.random import Random
from ghc_ray.jit.streams import draw
from ghc_ray.search.chains import NEVER, Chain, Chains, Plan, Walker, arrive, next_pause, pause
from ghc_ray.search.ghc.kernel import Inner
from ghc_ray.search.landscape import Carry, Cost, Data, checked
from ghc_ray.search.rules.rule import RuleData, uniform
from ghc_ray.search.slices import Slice, has_work, put_down, take_up
from ghc_ray.spaces.move import Build, MoveData


class Travel(NamedTuple):
    """This holds where the replications are, and how they move on."""

    chances: Array  # running sums of the transition matrix: one for all k, or one for each
    stay: int  # if not 0, members are solved separately instead: in turn, for this many loops each
    sizes: Array
    settled: Array  # whether a member's start is its answer
    keys: Array  # each replication's stream for moving between members
    current: Array  # each replication's member
    visits: Array
    entered: Array  # by row: whether the chain has held a solution


class CarryOver(Hashable, Protocol):
    """A CarryOver moves replication r to the member `target`, with its solution and counters. It calls no cost."""

    def __call__(
        self, chains: Chains, travel: Travel, start: MoveData, transfer: MoveData, r: int, target: int, /
    ) -> None: ...


@fuse
def is_due(chain: Chain, plan: Plan) -> bool:
    """Tell whether an outer loop that has begun, or passed with no proposals, has yet to draw its member."""
    stopped = plan.stop_at_target and chain.target_at != NEVER
    return chain.drawn <= chain.k and chain.drawn < len(plan.ends) and not stopped


@fuse
def draw_member(chain: Chain, travel: Travel, r: int) -> int:
    k, target = chain.drawn, travel.current[r]
    if not travel.stay:
        chances = travel.chances[k % len(travel.chances), target]
        u, target = uniform(draw(travel.keys[r], 3 * k + 1)), 0
        while chances[target] < u:
            target += 1
    elif k and k % travel.stay == 0:
        target, chain.first_k = (target + 1) % len(travel.sizes), k
    chain.drawn += 1
    travel.visits[r, target] += 1
    return target


@functools.cache
def carrying(build: Build, carry: Carry, onto_start: bool) -> CarryOver:
    """Return the CarryOver that uses this start and this transfer."""

    @fuse
    def carry_over(chains: Chains, travel: Travel, start: object, transfer: object, r: int, target: int) -> None:
        source, count = travel.current[r], len(travel.current)
        i, j = source * count + r, target * count + r
        old, new = chains.state[i], chains.state[j]
        x, y = chains.x[i, : travel.sizes[source]], chains.x[j, : travel.sizes[target]]
        if new.at_best:
            copy(y, chains.best[j])
        if onto_start or travel.settled[target]:
            build(y, start, Random(draw(travel.keys[r], 3 * old.drawn - 1)))
        if not travel.settled[target]:
            carry(x, y, transfer, source, target, Random(draw(travel.keys[r], 3 * old.drawn)))
        new.k, new.first_k, new.drawn, new.step, new.done = old.k, old.first_k, old.drawn, old.step, old.done
        new.accepted, new.switches, new.traced = old.accepted, old.switches + 1, old.traced
        new.target_at, new.elsewhere = old.target_at, min(old.elsewhere, old.best_cost)
        new.at_best, new.prepared, new.weighed = not travel.entered[j], False, False
        travel.current[r], travel.entered[j] = target, True

    return carry_over


@fuse
def entry_noise(chain: Chain) -> int:
    """Return the noise for costing a solution that was carried over, apart from any proposal's."""
    return draw(chain.noise, 2**62 + chain.drawn)


@fuse
def land(chains: Chains, i: int, plan: Plan, cost: float) -> None:
    chain = chains.state[i]
    was_done = chain.done
    arrive(chain, plan, cost, chain.step)
    if chain.done and not was_done:
        pause(chains, i, plan)
    chain.done = chain.done or was_done


@functools.cache
def outer_loop(inner: Inner, cost: Cost, carry_over: CarryOver) -> Function:
    """Return SGHC's outer loop for members that share their functions, and differ at most in their data."""

    @fuse
    def advance(
        chains: Chains,
        travel: Travel,
        members: tuple[Data, ...],
        starts: object,
        transfer: object,
        rule: RuleData,
        plan: Plan,
        run: Slice,
        budget: int,
    ) -> None:
        y, block = run.y, run.block
        while has_work(run, budget):
            r, started = take_up(run)
            is_through = False
            while budget > 0:
                member = travel.current[r]
                i, size = member * len(travel.current) + r, travel.sizes[member]
                chain = chains.state[i]
                if is_due(chain, plan):
                    budget -= 1
                    target = draw_member(chain, travel, r)
                    if target != member:
                        carry_over(chains, travel, (starts, target), transfer, r, target)
                        j = target * len(travel.current) + r
                        x, data = chains.x[j, : travel.sizes[target]], members[target % len(members)]
                        land(chains, j, plan, checked(cost(x, data.cost, entry_noise(chains.state[j]))))
                    continue
                if chain.done or chain.step >= run.stop:
                    is_through = True
                    break
                until = min(next_pause(chain, plan), run.stop)
                if travel.settled[member]:
                    chain.step = until
                else:
                    until = min(until, chain.step + budget)
                    budget -= until - chain.step
                    walker = Walker(
                        chain, chains.x[i, :size], y[:size], chains.best[i], chains.memory[i], chains.steering, i
                    )
                    inner(walker, members[member % len(members)], rule, plan, block, plan.temperatures[chain.k], until)
                pause(chains, i, plan)
            put_down(run, chains.state[r], started, is_through)

    return advance


@functools.cache
def among_starts(build: Build) -> Build:
    """Return a start whose data is picked by member, from a tuple."""

    @fuse
    def build_member(x: Array, data: tuple[Any, int], random: Random) -> None:
        build(x, data[0][data[1]], random)

    return build_member


@fuse
def draw_all(chains: Chains, travel: Travel, plan: Plan, among: Array, targets: Array) -> None:
    """Write each run's next member into `targets`, drawing it where that is due."""
    for place in range(len(among)):
        r = among[place]
        chain = chains.state[travel.current[r] * len(travel.current) + r]
        targets[place] = travel.current[r]
        if is_due(chain, plan):  # a member's chains share its tables, so each loop fills them anew
            targets[place], chain.prepared = draw_member(chain, travel, r), False


@functools.cache
def carrying_all(carry_over: CarryOver) -> Function:
    """Return a function that carries several runs over to one member."""

    @fuse
    def carry_all(
        chains: Chains, travel: Travel, start: object, transfer: object, among: Array, target: int, noise: Array
    ) -> None:
        for place in range(len(among)):
            carry_over(chains, travel, start, transfer, among[place], target)
            noise[place] = entry_noise(chains.state[target * len(travel.current) + among[place]])

    return carry_all


@fuse
def land_all(chains: Chains, plan: Plan, rows: Array, costs: Array) -> None:
    """Give the chains that have been carried over their costs."""
    for place in range(len(rows)):
        if not math.isnan(costs[place]):
            land(chains, rows[place], plan, costs[place])


@fuse
def skip_all(chains: Chains, plan: Plan, rows: Array, stop: int) -> None:
    """Advance these chains to the step `stop` without proposals, since their member has nothing to choose."""
    for i in rows:
        while not chains.state[i].done and chains.state[i].step < stop:
            chains.state[i].step = next_pause(chains.state[i], plan)
            pause(chains, i, plan)
