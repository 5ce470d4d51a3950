"""Replications of one GHC configuration, from their start to their result columns."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import LoopCall, entry, fuse
from ghc_ray.jit.streams import Stream, draws, keys
from ghc_ray.search.chains import CHAIN, NEVER, POINT, TRACE_POINTS, Chains, Plan, arrive, pause, spacing
from ghc_ray.search.checkpoint import NO_CHECKPOINTS, UNSLICED, Checkpointer, Failures, Progress, Tables
from ghc_ray.search.ghc import cycles, lockstep, macro, steered, timed
from ghc_ray.search.ghc import kernel as ghc
from ghc_ray.search.landscape import Landscape
from ghc_ray.search.outcome import Outcome, sequence_names, trace_points
from ghc_ray.search.rounding import ROUNDING, reach
from ghc_ray.search.rules.rule import Decider
from ghc_ray.search.slices import in_slices, new_slice


def plan_for(
    temperatures: Array,
    N: int | Sequence[int],
    *,
    by_deltas: bool,
    passes: int = 1,
    target: float | None = None,
    stop_at_target: bool = False,
    trace: bool = False,
) -> Plan:
    """Return the Plan of runs with these temperatures, and N proposals in each outer loop."""
    ends = np.cumsum(np.broadcast_to(N, len(temperatures)), dtype=np.int64)
    return Plan(
        temperatures,
        len(temperatures) // passes,
        ends,
        target=-math.inf if target is None else reach(target),
        stop_at_target=stop_at_target,
        stride=spacing(int(ends[-1])) if trace else NEVER,
        drift=ROUNDING if by_deltas else 0.0,
    )


def new_chains(
    seed: int,
    replications: Array,
    x: Array,
    landscapes: list[Landscape],
    rule: Decider[Any],
    plan: Plan,
    sequences: int = 0,
) -> Chains:
    """Return chains at the solutions x, whose rows go through the replications once for each member of a set."""
    state = np.zeros(len(x), CHAIN)
    for stream in (Stream.NEIGHBOURS, Stream.ACCEPTANCE, Stream.NOISE):
        state[stream.name.lower()] = np.resize(keys(seed, replications, stream), (len(x), 2))
    state["best_cost"] = state["to_beat"] = state["elsewhere"] = math.inf
    state["target_at"] = NEVER
    state["is_steered"] = np.repeat([steered.is_steered(each, plan) for each in landscapes], len(replications))
    trace = np.zeros((len(replications), 0 if plan.stride == NEVER else TRACE_POINTS + 2), POINT)
    memory, visits = np.full((len(x), rule.memory), math.nan), np.zeros((len(x), sequences), int)
    return Chains(state, x, x.copy(), memory, trace, visits, steered.steering_for(landscapes, plan, len(x)))


def bytes_per_chain(landscape: Landscape, rule: Decider[Any], plan: Plan) -> int:
    """Return about how much memory one chain takes, so that batches can be sized."""
    points = 0 if plan.stride == NEVER else TRACE_POINTS
    return (
        24 * landscape.size
        + 56 * len(landscape.data.values)
        + 8 * rule.memory
        + POINT.itemsize * points
        + CHAIN.itemsize
    )


def drive(
    chains: Chains,
    landscape: Landscape,
    rule: Decider[Any],
    plan: Plan,
    among: Array,
    stop: int,
    checkpointer: Checkpointer = NO_CHECKPOINTS,
) -> Failures:
    """Run these chains to their end or to the step `stop`, and say why any of them failed."""
    if landscape.in_lockstep:
        return lockstep.drive(chains, landscape, rule, plan, among, stop, checkpointer)
    advance, arguments = _advancing(chains, landscape, rule, plan)
    call = functools.partial(entry(advance), *arguments)
    return in_slices(call, among, stop, np.zeros(landscape.size, chains.x.dtype), checkpointer)


def _advancing(chains: Chains, landscape: Landscape, rule: Decider[Any], plan: Plan) -> LoopCall:
    """Return the loop that takes chains one after another. `in_slices` gives it its last two arguments."""
    return LoopCall(
        ghc.outer_loop(ghc.inner_loop(landscape, rule, plan)), (chains, landscape.data, rule.for_loop, plan)
    )


@fuse
def begin(chains: Chains, plan: Plan, among: Array, costs: Array) -> None:
    """Start these chains with the costs of their first solutions. A chain whose cost is NaN has failed."""
    for place in range(len(among)):
        chain = chains.state[among[place]]
        chain.at_best, chain.done = True, math.isnan(costs[place])
        arrive(chain, plan, costs[place], 0)
        pause(chains, among[place], plan)


def keep_best(chains: Chains) -> None:
    """Copy the current solution into `best` for each chain that is at its best."""
    at_best = chains.state["at_best"]
    chains.best[at_best] = chains.x[at_best]


def progress(chains: Chains, plan: Plan, clock: timed.Clock | cycles.CycleClock | None, members: int = 1) -> Progress:
    """Return how far the chains have come, with the best solution among them."""
    state, row = chains.state, int(chains.state["best_cost"].argmin())
    share = clock.share if clock else state["step"].max() / max(1, plan.ends[-1])
    solution = (chains.x if state["at_best"][row] else chains.best)[row].copy()
    member = row * members // len(state)
    return Progress(float(share), float(state["best_cost"][row]), solution, int(state["step"].max()), member)


def counters(state: Array, best_cost: Array, best_at: Array, plan: Plan, trace: Array) -> dict[str, object]:
    """Return the columns that a run's last chain holds."""
    # A running sum may have missed the target by its rounding errors.
    missed = (best_cost <= plan.target) & (state["target_at"] == NEVER) & (plan.drift > 0)
    columns = {
        "best_cost": best_cost,
        "best_at": best_at,
        "target_at": np.ma.masked_equal(np.where(missed, best_at, state["target_at"]), NEVER),
        "evaluations": np.maximum(state["step"], best_at),  # Ctrl-C can leave the count behind
        "accepted": state["accepted"],
    }
    return columns | ({} if plan.stride == NEVER else {"trace_points": trace_points(trace, state["traced"])})


class CutShort(KeyboardInterrupt):
    """This is Ctrl-C, carrying the best solution of each run so far and its cost."""

    def __init__(self, best: Array, costs: Array) -> None:
        self.best, self.costs = best, costs


@dataclass
class Ghc:
    """This is the Search of one GHC configuration on one problem."""

    landscape: Landscape
    rule: Decider[Any]
    plan: Plan
    seed: int
    macro_cap: int | None = None  # if N is "macro"
    seconds: float | None = None  # each run's budget, in place of N
    cycling: cycles.Cycling | None = None  # in place of both

    @property
    def bytes_per_run(self) -> int:
        loops = len(self.plan.ends) * bool(self.macro_cap or self.seconds or self.cycling)
        loops *= self.cycling.most_cycles(loops) if self.cycling else 1
        return bytes_per_chain(self.landscape, self.rule, self.plan) + 8 * (len(self._masks) + loops)

    def warm(self) -> None:
        self.landscape.compile_cost()
        self.run(np.zeros(0, np.int64))

    def main_loop(self) -> LoopCall | None:
        if self.landscape.in_lockstep or self.macro_cap:
            return None
        x, nobody = np.zeros((0, self.landscape.size), self.landscape.dtype), np.zeros(0, np.int64)
        chains = new_chains(self.seed, nobody, x, [self.landscape], self.rule, self.plan)
        advance, arguments = _advancing(chains, self.landscape, self.rule, self.plan)
        return LoopCall(advance, (*arguments, new_slice(nobody, 0, x.ravel()), 0))

    def run(self, replications: Array, checkpointer: Checkpointer | None = None) -> Outcome:
        landscape, everyone, outcome = self.landscape, np.arange(len(replications)), Outcome()
        x = landscape.starts(draws(keys(self.seed, replications, Stream.INITIAL).T, 0))
        chains = self._chains(x, replications)
        state, noise = chains.state, chains.state["noise"]
        initial_cost, checkpointer = np.zeros(len(x)), checkpointer or Checkpointer()
        macro_state = macro.new_state(len(x), len(self.plan.ends), self.macro_cap) if self.macro_cap else None

        def tables_in_use() -> tuple[Tables, Array] | None:
            under_way = np.setdiff1d(np.flatnonzero(state["prepared"] & ~state["done"]), list(outcome.failures))
            return (landscape.tables, x[under_way[0]]) if landscape.tables and len(under_way) else None

        clock = self._new_clock(len(x))
        checkpointer.progress = lambda: progress(chains, self.plan, clock)
        if not checkpointer.hold((chains, initial_cost, macro_state, clock), outcome.failures, tables_in_use):
            initial_cost[:] = outcome.fresh_costs(landscape, x, noise, 0, everyone)
            entry(begin)(chains, self.plan, everyone, initial_cost)
        alive = np.delete(everyone, list(outcome.failures))
        try:
            if clock:
                advance = functools.partial(drive, chains, landscape, self.rule, checkpointer=UNSLICED)
                clock.run_all(chains, self.plan, timed.Driver(advance), alive, outcome.failures, checkpointer)
            elif macro_state:
                outcome.failures |= self._drive_macro(chains, macro_state, alive, checkpointer)
            else:
                outcome.failures |= drive(chains, landscape, self.rule, self.plan, alive, NEVER, checkpointer)
        except KeyboardInterrupt:
            checkpointer.interrupt()
        outcome.columns |= {"loop_lengths": clock.loop_lengths} if clock else {}
        outcome.columns |= {"macro_path": macro_state.path} if macro_state else {}
        keep_best(chains)

        best_cost, final_cost = state["best_cost"], state["cost"]
        if landscape.recosts and not landscape.constraints:
            best_cost, error = outcome.valued(landscape, chains.best, noise, everyone)
            outcome.columns["best_cost_se"] = np.ma.masked_invalid(error)
        elif landscape.move.delta or (landscape.written and not landscape.recosts):
            best_cost, final_cost = (
                outcome.fresh_costs(landscape, rows, noise, 0, everyone) for rows in (chains.best, x)
            )
            outcome.compare(landscape, state["best_cost"], best_cost)
        outcome.columns |= counters(state, best_cost, state["best_at"], self.plan, chains.trace)
        outcome.columns |= sequence_names(landscape, chains.best)
        outcome.columns |= {
            "initial_cost": initial_cost,
            "final_cost": final_cost,
            "best_solution": chains.best,
            "elapsed": state["elapsed"],
        }
        if landscape.destination:
            outcome.columns |= {"switches": state["switches"]} | ({"visits": chains.visits} if len(self._masks) else {})
        outcome.assess(landscape, chains.best, noise, everyone)
        outcome.reveal([landscape])
        return outcome

    def best_from(self, x: Array, replications: Array) -> tuple[Array, Failures]:
        """Return the best solutions of runs that start from the rows of x, and why any failed."""
        chains, failures = self._begun(x.copy(), replications)
        alive = np.delete(np.arange(len(x)), list(failures))
        try:
            failures |= drive(chains, self.landscape, self.rule, self.plan, alive, NEVER)
        except KeyboardInterrupt:
            keep_best(chains)
            raise CutShort(chains.best, chains.state["best_cost"]) from None
        keep_best(chains)
        return chains.best, failures

    def stations(self) -> Array:
        """Return where one run is at its start, and after each outer loop."""
        first = np.arange(1)
        chains, _ = self._begun(self.landscape.starts(draws(keys(self.seed, first, Stream.INITIAL).T, 0)), first)
        stations = [chains.x[0].copy()]
        for end in self.plan.ends:
            drive(chains, self.landscape, self.rule, self.plan, first, end)
            stations.append(chains.x[0].copy())
        return np.array(stations)

    def _begun(self, x: Array, replications: Array) -> tuple[Chains, Failures]:
        chains = self._chains(x, replications)
        costs, failures = self.landscape.evaluate(x, draws(chains.state["noise"].T, 0))
        entry(begin)(chains, self.plan, np.arange(len(x)), costs)
        return chains, failures

    def _chains(self, x: Array, replications: Array) -> Chains:
        landscape, masks = self.landscape, self._masks
        chains = new_chains(self.seed, replications, x, [landscape], self.rule, self.plan, len(masks))
        chains.state["cycle"] = landscape.size * landscape.in_order
        if landscape.sequences and len(masks):
            order = np.argsort(masks)
            chains.state["proposed"] = order[np.searchsorted(masks, landscape.sequences.masks_of(x), sorter=order)]
        return chains

    def _new_clock(self, runs: int) -> timed.Clock | cycles.CycleClock | None:
        if self.cycling:
            return cycles.new_clock(self.cycling, runs, self.plan)
        return timed.new_clock(self.seconds, runs, self.plan)

    def _drive_macro(
        self, chains: Chains, macro_state: macro.MacroState, among: Array, checkpointer: Checkpointer
    ) -> Failures:
        advance = macro.outer_loop(self.landscape, self.rule, self.plan)
        data, rule = self.landscape.data, self.rule.for_loop
        call = functools.partial(entry(advance), chains, data, rule, self.plan, macro_state)
        return in_slices(call, among, NEVER, np.zeros(self.landscape.size, chains.x.dtype), checkpointer)

    @property
    def _masks(self) -> Array:
        """The sequences whose visits are counted. A run in cycles counts none, since it jumps back to its best."""
        space = self.landscape.sequences
        return np.zeros(0, np.int64) if space is None or space.masks is None or self.cycling else space.masks
