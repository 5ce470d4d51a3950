"""Replications of one GHC configuration, from their start to their result columns."""

import functools
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba.core.errors import NumbaError

from ghc_ray.search import ghc, lockstep
from ghc_ray.search.chains import CHAIN, NEVER, POINT, TRACE_POINTS, Chains, Plan, arrive, pause
from ghc_ray.search.landscape import Landscape
from ghc_ray.search.outcome import Outcome
from ghc_ray.search.rounding import ROUNDING, reach
from ghc_ray.search.rules import Rule
from ghc_ray.spaces.compiling import Array, Function, entry, fuse, is_cached, is_compiled
from ghc_ray.spaces.streams import Stream, draws, keys

SLICE_SECONDS = 0.02  # compiled code returns about this often, so that Ctrl-C is heard


def plan_for(
    landscape: Landscape,
    temperatures: Array,
    N: int | Sequence[int],
    *,
    target: float | None = None,
    stop_at_target: bool = False,
    trace: bool = False,
) -> Plan:
    ends = np.cumsum(np.broadcast_to(0 if landscape.settled else N, len(temperatures)), dtype=np.int64)
    return Plan(
        temperatures,
        ends,
        target=-math.inf if target is None else reach(target),
        stop_at_target=stop_at_target,
        stride=max(1, -(-int(ends[-1]) // TRACE_POINTS)) if trace else NEVER,
        drift=ROUNDING if landscape.move.delta else 0.0,
    )


@dataclass
class Ghc:
    landscape: Landscape
    rule: Rule
    plan: Plan
    seed: int

    @property
    def in_lockstep(self) -> bool:
        return self.landscape.costs is not None and self.landscape.move.delta is None

    @property
    def proposals(self) -> int:
        return int(self.plan.ends[-1])

    @property
    def bytes_per_run(self) -> int:
        points = 0 if self.plan.stride == NEVER else TRACE_POINTS
        return 24 * self.landscape.size + 8 * self.rule.memory + POINT.itemsize * points + CHAIN.itemsize

    def warm(self) -> None:
        """Put the machine code on disk, if it may be kept there. Numba's cache has no lock."""
        if is_cached(self._advance):
            self.landscape.compile_cost()
            self.run(np.zeros(0, np.int64))

    def run(self, replications: Array) -> Outcome:
        chains, failures = self._begin(replications)
        initial_cost = chains.state["cost"].copy()
        if self.in_lockstep:
            failures |= lockstep.drive(chains, self.landscape, self.rule, self.plan)
        else:
            failures |= self._drive(chains)
        at_best = chains.state["at_best"]
        chains.best[at_best] = chains.x[at_best]
        return self._finish(chains, Outcome({"initial_cost": initial_cost}, failures))

    @property
    def _advance(self) -> Function:
        landscape, rule = self.landscape, self.rule
        return ghc.outer_loop(ghc.inner_loop(landscape.move, landscape.cost, rule.accepts, rule.sees_candidate))

    def _begin(self, replications: Array) -> tuple[Chains, dict[int, Exception]]:
        count = len(replications)
        state = np.zeros(count, CHAIN)
        for stream in (Stream.NEIGHBOURS, Stream.ACCEPTANCE, Stream.NOISE):
            state[stream.name.lower()] = keys(self.seed, replications, stream)
        x = self.landscape.starts(draws(keys(self.seed, replications, Stream.INITIAL).T, 0))
        costs, failures = self.landscape.evaluate(x, draws(state["noise"].T, 0))
        state["best_cost"] = state["to_beat"] = math.inf
        state["target_at"], state["at_best"], state["done"] = NEVER, True, np.isnan(costs)
        memory = np.repeat(costs[:, None], self.rule.memory, axis=1)
        trace = np.zeros((count, 0 if self.plan.stride == NEVER else TRACE_POINTS + 2), POINT)
        chains = Chains(state, x, x.copy(), memory, trace)
        entry(_arrive_all)(chains, self.plan, costs)
        if not is_compiled(self._advance):  # plain Python reads fields as attributes only so
            chains = chains._replace(state=state.view(np.recarray), trace=trace.view(np.recarray))
        return chains, failures

    def _drive(self, chains: Chains) -> dict[int, Exception]:
        y, cursor = np.zeros(self.landscape.size, self.landscape.dtype), np.zeros(1, np.int64)
        advance = functools.partial(
            entry(self._advance), chains, self.landscape.data, self.rule.data, self.plan, y, cursor
        )
        failures: dict[int, Exception] = {}
        budget = 64
        while True:
            started = time.perf_counter()
            try:
                advance(budget, id(time.perf_counter))
            except NumbaError:
                raise
            except Exception as error:
                failures[int(cursor[0])] = error
                cursor += 1
            else:
                speedup = SLICE_SECONDS / max(time.perf_counter() - started, 1e-6)
                budget = max(1, int(budget * min(speedup, 16)))
            if cursor[0] == len(chains.state):
                return failures

    def _finish(self, chains: Chains, outcome: Outcome) -> Outcome:
        state = chains.state
        best_cost, final_cost = state["best_cost"].copy(), state["cost"].copy()
        if self.landscape.recosts:
            fresh = [self._fresh(chains, chains.best, outcome, -1 - i) for i in range(self.landscape.recosts)]
            best_cost, outcome.columns["best_cost_se"] = mean_and_error(np.stack(fresh, axis=1))
        elif self.landscape.move.delta:
            best_cost, final_cost = (self._fresh(chains, x, outcome, 0) for x in (chains.best, chains.x))
            # A running sum may have missed the target by its rounding errors.
            missed = (best_cost <= self.plan.target) & (state["target_at"] == NEVER)
            state["target_at"][missed] = state["best_at"][missed]
        outcome.columns |= {
            "best_cost": best_cost,
            "final_cost": final_cost,
            "best_solution": chains.best,
            "evaluations": state["step"],
            "accepted": state["accepted"],
            "best_at": state["best_at"],
            "target_at": np.ma.masked_equal(state["target_at"], NEVER),
            "elapsed": state["elapsed"],
        }
        if self.plan.stride != NEVER:
            outcome.columns["trace_points"] = trace_points(chains.trace, state["traced"])
        return outcome

    def _fresh(self, chains: Chains, solutions: Array, outcome: Outcome, draw: int) -> Array:
        """The solutions' costs, for the runs that have not failed."""
        costs = np.full(len(solutions), math.nan)
        alive = np.delete(np.arange(len(solutions)), list(outcome.failures))
        noise = draws(chains.state["noise"][alive].T, draw)
        costs[alive], failures = self.landscape.evaluate(solutions[alive], noise)
        outcome.failures |= {int(alive[place]): error for place, error in failures.items()}
        return costs


@fuse
def _arrive_all(chains: Chains, plan: Plan, costs: Array) -> None:
    for i in range(len(costs)):
        arrive(chains.state[i], plan, costs[i], 0)
        pause(chains, i, plan)


def mean_and_error(samples: Array) -> tuple[Array, Array]:
    """Each row's mean and its standard error."""
    with np.errstate(invalid="ignore"):
        error = samples.std(axis=1, ddof=1) / math.sqrt(samples.shape[1])
    return samples.mean(axis=1), np.ma.masked_invalid(error)


def trace_points(trace: Array, counts: Array) -> tuple[Array, dict[str, Array]]:
    """A column of lists of records: the lists' lengths, and each field's values end to end."""
    written = np.arange(trace.shape[1]) < counts[:, None]
    steps, accepted = (np.diff(trace[name], axis=1, prepend=0)[written] for name in ("step", "accepted"))
    return counts, {
        "evaluations": trace["step"][written],
        "best_cost": trace["best_cost"][written],
        "current_cost": trace["cost"][written],
        "acceptance_rate": np.ma.masked_where(steps == 0, accepted / np.maximum(steps, 1)),
    }
