"""Replications on a set of problems, from their start to their result columns."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import Function, entry, is_compiled
from ghc_ray.jit.streams import Stream, draws, keys
from ghc_ray.search.chains import NEVER, Chains, Plan
from ghc_ray.search.checkpoint import UNSLICED, Checkpointer, Failures, Tables
from ghc_ray.search.ghc import kernel as ghc
from ghc_ray.search.ghc import timed
from ghc_ray.search.ghc.batch import begin, bytes_per_chain, counters, drive, keep_best, new_chains, progress
from ghc_ray.search.landscape import Family
from ghc_ray.search.outcome import Outcome
from ghc_ray.search.rules.rule import Decider
from ghc_ray.search.sghc import kernel as sghc
from ghc_ray.search.sghc.generation import cumulative
from ghc_ray.search.sghc.kernel import Travel
from ghc_ray.search.slices import in_slices

FUSED_MEMBERS = 64  # with data of their own; more would take too long to compile


@dataclass
class Sghc:
    """This is the Search of one configuration on a set of problems."""

    family: Family
    rule: Decider[Any]
    plan: Plan
    seed: int
    matrices: Array  # of transition: one for all k, or one for each
    stay: int | None = None  # to solve the members in turn: the outer loops for each
    seconds: float | None = None  # each run's budget, in place of N

    @property
    def bytes_per_run(self) -> int:
        return len(self.family.members) * max(bytes_per_chain(m, self.rule, self.plan) for m in self.family.members)

    def warm(self) -> None:
        if self._fused:
            self.family.members[0].compile_cost()
            self.run(np.zeros(0, np.int64))

    def run(self, replications: Array, checkpointer: Checkpointer | None = None) -> Outcome:
        checkpointer, count = checkpointer or Checkpointer(), len(replications)
        clock = timed.new_clock(self.seconds, count, self.plan)
        chains, travel, outcome = self._begin(replications, clock, checkpointer)
        checkpointer.progress = lambda: progress(chains, self.plan, clock, len(self.family.members))
        alive = np.setdiff1d(np.arange(count), list(outcome.failures))
        try:
            if clock:
                driver = timed.Driver(
                    functools.partial(self._advance, chains, travel, checkpointer=UNSLICED),
                    row=lambda run: int(travel.current[run]) * count + run,
                    is_idle=lambda run: bool(travel.settled[travel.current[run]]),
                )
                clock.run_all(chains, self.plan, driver, alive, outcome.failures, checkpointer)
            elif self._fused:
                outcome.failures |= self._advance(chains, travel, self.plan, alive, NEVER, checkpointer)
            else:
                self._loop_by_loop(chains, travel, outcome, checkpointer)
        except KeyboardInterrupt:
            checkpointer.interrupt()
        outcome.columns |= {"loop_lengths": clock.lengths} if clock else {}
        keep_best(chains)
        return self._finish(chains, travel, outcome)

    def _advance(
        self, chains: Chains, travel: Travel, plan: Plan, among: Array, stop: int, checkpointer: Checkpointer
    ) -> Failures:
        """Take these runs to the step `stop`. Unless the loop is fused, that must lie within their outer loop."""
        if not self._fused:
            return self._one_loop(chains, travel, plan, among, stop)
        members = self.family.members
        shared = all(member.data is members[0].data for member in members)
        data = tuple(member.data for member in (members[:1] if shared else members))
        starts = self.family.starts or tuple(member.start.data for member in members)
        arguments = chains, travel, data, starts, self.family.transfer.data, self.rule.for_loop, plan
        y = np.zeros(self._width, chains.x.dtype)
        return in_slices(functools.partial(entry(self._fused), *arguments), among, stop, y, checkpointer)

    @property
    def _width(self) -> int:
        return max(member.size for member in self.family.members)

    @functools.cached_property
    def _fused(self) -> Function | None:
        """The compiled outer loop, if the members are alike enough to share one."""
        members, transfer = self.family.members, self.family.transfer
        first = members[0]
        if self.family.starts is None:
            kinds = {(m.move, m.cost, m.start.build, m.dtype, m.in_lockstep, m.destination) for m in members}
            if len(members) > FUSED_MEMBERS or len(kinds) > 1:
                return None
        build = first.start.build if self.family.starts else sghc.among_starts(first.start.build)
        carry_over = sghc.carrying(build, transfer.carry, transfer.onto_start)
        advance = sghc.outer_loop(ghc.inner_loop(first, self.rule, self.plan), first.cost, carry_over)
        if first.in_lockstep or not is_compiled(advance):
            return None
        alike = self.family.starts or len({numba.typeof((m.data, m.start.data)) for m in members}) == 1
        return advance if alike else None

    def _begin(
        self, replications: Array, clock: timed.Clock | None, checkpointer: Checkpointer
    ) -> tuple[Chains, Travel, Outcome]:
        members, count, outcome = self.family.members, len(replications), Outcome()
        m = len(members)
        moving = keys(self.seed, replications, Stream.MEMBERS)
        current = ((draws(moving.T, 0) >> np.uint64(32)) * np.uint64(m) >> np.uint64(32)).astype(np.int64)
        words = draws(keys(self.seed, replications, Stream.INITIAL).T, 0)
        x = np.zeros((m, count, self._width), np.result_type(*(member.dtype for member in members)))
        noise, costs = keys(self.seed, replications, Stream.NOISE), np.zeros(count)
        for j in np.union1d(current, [0]):
            here = np.flatnonzero(current == j)
            x[j, here, : members[j].size] = members[j].starts(words[here])
        chains = new_chains(self.seed, replications, x.reshape(m * count, self._width), members, self.rule, self.plan)
        chains.state["cycle"] = np.repeat([member.size * member.in_order for member in members], count)
        rows = current * count + np.arange(count)
        outcome.columns["initial_cost"] = costs
        sizes, settled = np.array([[member.size, member.settled] for member in members]).T.copy()
        visits, entered = np.zeros((count, m), np.int64), np.isin(np.arange(m * count), rows)
        travel = Travel(cumulative(self.matrices), self.stay or 0, sizes, settled, moving, current, visits, entered)

        def tables_in_use() -> tuple[Tables, Array] | None:
            """Only fused and timed runs pause inside an outer loop."""
            for r in np.setdiff1d(np.arange(count), list(outcome.failures)) if self._fused or clock else ():
                member, row = members[current[r]], current[r] * count + r
                if member.tables and chains.state["prepared"][row] and not chains.state["done"][row]:
                    return member.tables, chains.x[row, : member.size]
            return None

        if not checkpointer.hold((chains, current, visits, entered, costs, clock), outcome.failures, tables_in_use):
            for j in np.unique(current):
                here = np.flatnonzero(current == j)
                costs[here] = outcome.fresh_costs(members[j], x[j], noise, 0, here)[here]
            entry(begin)(chains, self.plan, rows, costs)
        return chains, travel, outcome

    def _loop_by_loop(self, chains: Chains, travel: Travel, outcome: Outcome, checkpointer: Checkpointer) -> None:
        """Run any mix of members. All replications take each outer loop together, in each member's own driver."""
        first = chains.state["drawn"].max(initial=0)
        for k, stop in enumerate(self.plan.ends[first:].tolist(), first):
            alive = np.setdiff1d(np.arange(len(travel.current)), list(outcome.failures))
            outcome.failures |= self._one_loop(chains, travel, self.plan, alive, stop)
            if chains.state["drawn"].max(initial=0) > k:  # else all have ended, and going on would begin here again
                checkpointer.tick({})

    def _one_loop(self, chains: Chains, travel: Travel, plan: Plan, alive: Array, stop: int) -> Failures:
        """Draw the runs' members where that is due, and go on in those. Without any runs, this only compiles."""
        count, members, targets, failed = len(travel.current), self.family.members, np.zeros_like(alive), Failures()
        entry(sghc.draw_all)(chains, travel, plan, alive, targets)
        for j in np.unique(targets).tolist() if len(alive) else range(len(members)):
            among = alive[targets == j]
            if len(moving := among[travel.current[among] != j]) or not len(alive):
                failed |= self._carry(chains, travel, plan, moving, j)
            rows = j * count + (np.setdiff1d(among, list(failed)) if failed else among)
            if members[j].settled:
                entry(sghc.skip_all)(chains, plan, rows, stop)
            else:
                failures = drive(chains, members[j], self.rule, plan, rows, stop)
                failed |= {row % count: error for row, error in failures.items()}
        return failed

    def _carry(self, chains: Chains, travel: Travel, plan: Plan, among: Array, target: int) -> Failures:
        member, transfer = self.family.members[target], self.family.transfer
        carry_all = sghc.carrying_all(sghc.carrying(member.start.build, transfer.carry, transfer.onto_start))
        noise, failed = np.zeros(len(among), np.uint64), Failures()
        while True:
            try:
                entry(carry_all)(chains, travel, member.start.data, transfer.data, among, target, noise)
                done, among = among, among[:0]
            except Exception as error:  # the first that has not moved is at fault
                place = int(np.argmax(travel.current[among] != target))
                failed[int(among[place])] = error
                done, among = among[:place], among[place + 1 :]
            rows = target * len(travel.current) + done
            costs, failures = member.evaluate(chains.x[rows, : member.size], noise[: len(done)])
            failed |= {int(done[place]): error for place, error in failures.items()}
            entry(sghc.land_all)(chains, plan, rows, costs)
            if not len(among):
                return failed

    def _finish(self, chains: Chains, travel: Travel, outcome: Outcome) -> Outcome:
        members, everyone = self.family.members, np.arange(len(travel.current))
        shape = len(members), len(everyone)
        state, entered = chains.state.reshape(shape), travel.entered.reshape(shape)
        x, best = (rows.reshape(*shape, self._width) for rows in (chains.x, chains.best))
        last, noise = state[travel.current, everyone], state["noise"][0]
        costs, final_cost = np.where(entered, state["best_cost"], math.nan), last["cost"]
        for j, member in enumerate(members):
            seen, here = np.flatnonzero(entered[j]), np.flatnonzero(travel.current == j)
            if member.recosts:
                costs[j] = outcome.valued(member, best[j], noise, seen, turn=1 + j)[0]
            elif member.move.delta or member.written:
                costs[j] = outcome.fresh_costs(member, best[j], noise, 0, seen)
                outcome.compare(member, state["best_cost"][j], costs[j])
                final_cost[here] = outcome.fresh_costs(member, x[j], noise, 0, here)[here]
        winner = np.lexsort((state["best_at"], costs), axis=0)[0]  # of equals, the first found; NaN sorts last
        errors = np.full(len(everyone), math.nan)
        for j, member in enumerate(members):
            if member.recosts:  # again, since the winner was picked by those draws
                won = np.flatnonzero(winner == j)
                costs[j, won], errors[won] = (each[won] for each in outcome.valued(member, best[j], noise, won))

        lengths = entered.T * travel.sizes
        used = np.arange(self._width) < lengths[:, :, None]
        by_run = best.transpose(1, 0, 2)
        outcome.columns |= counters(
            last, costs[winner, everyone], state["best_at"][winner, everyone], self.plan, chains.trace
        )
        outcome.columns |= {
            "best_cost_se": np.ma.masked_invalid(errors),
            "final_cost": final_cost,
            "best_solution": (lengths[everyone, winner], by_run[everyone, winner][used[everyone, winner]]),
            "best_member": np.array(self.family.names, object)[winner],
            "switches": last["switches"] * (not self.stay),
            "visits": travel.visits,
            "member_costs": np.ma.masked_where(np.isnan(costs.T), costs.T),
            "member_solutions": (np.full(len(everyone), len(members)), (lengths.ravel(), by_run[used])),
            "elapsed": state["elapsed"].sum(axis=0),
        }
        for j, member in enumerate(members):
            outcome.assess(member, best[j], noise, np.flatnonzero(winner == j))
        outcome.reveal(members)
        return outcome
