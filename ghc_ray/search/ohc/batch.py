"""Ordinal hill climbing: replications of one configuration, from their start to their result columns."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import entry
from ghc_ray.jit.streams import Stream, draws, keys
from ghc_ray.search.chains import NEVER, POINT, TRACE_POINTS
from ghc_ray.search.checkpoint import Checkpointer, Failures, Progress
from ghc_ray.search.ohc import selection, timed
from ghc_ray.search.ohc.population import ISLAND, Populations, migrate
from ghc_ray.search.ohc.reproduction import Reproduction, Workers
from ghc_ray.search.outcome import Outcome, sequence_names, trace_points
from ghc_ray.search.steering.state import MOVE_RECORD


@dataclass
class Ohc:
    """This is the Search of one OHC configuration."""

    reproduction: Reproduction
    migrate_every: int
    selection: int  # evaluations for picking the best of a noisy run's last population
    seed: int
    seconds: float | None = None  # each run's budget, in place of K

    def __post_init__(self) -> None:
        self.landscape, self.plan, self.M = self.reproduction.landscape, self.reproduction.plan, self.reproduction.M

    @property
    def bytes_per_run(self) -> int:
        return self.plan.islands * (self.M * (32 * self.landscape.size + 16) + POINT.itemsize * TRACE_POINTS)

    def warm(self) -> None:
        self.landscape.compile_cost()
        self.compile(self.begin(np.zeros(0, np.int64)))

    def run(self, replications: Array, checkpointer: Checkpointer | None = None) -> Outcome:
        populations, failures, checkpointer = self.begin(replications), Failures(), checkpointer or Checkpointer()
        checkpointer.hold(populations, failures)
        populations.state["done"][list(failures)] = True
        checkpointer.progress = lambda: self.progress(populations)
        try:
            if self.seconds:
                timed.run_all(self, populations, self.seconds, failures, checkpointer)
            while not populations.state["done"].all():
                failures |= self.reproduction.advance(populations, self.next_meeting(populations), None, checkpointer)
                self.meet(populations)
                checkpointer.tick({})
        except KeyboardInterrupt:
            checkpointer.interrupt()
            self.reproduction.cut_short(populations)
        return self.finish(populations, failures, self.reproduction)

    def progress(self, populations: Populations) -> Progress:
        """Return how far these populations have come, and their best design."""
        state = populations.state
        share = state["elapsed"].sum() / self.seconds if self.seconds else state["k"].max() / max(1, self.plan.K)
        island, best = int(state["best_cost"].argmin()), float(state["best_cost"].min())
        is_known = populations.cost[island, 0] == best < math.inf  # the first design is kept through a generation
        solution = populations.x[island, 0].copy() if is_known else None
        return Progress(max(0.0, float(share)), best, solution, int(state["step"].max()))

    def compile(self, populations: Populations) -> None:
        """Compile all loops beforehand, so that no clock runs meanwhile."""
        nobody = populations.of(slice(0))
        self.meet(nobody)
        self.reproduction.compile(nobody)

    def begin(self, replications: Array) -> Populations:
        """Return the populations of these replications, before their first generation."""
        landscape, plan, M = self.landscape, self.plan, self.M
        count = len(replications) * plan.islands
        state = np.zeros(count, ISLAND)
        for stream in (Stream.NEIGHBOURS, Stream.ACCEPTANCE, Stream.NOISE):
            state[stream.name.lower()] = np.repeat(keys(self.seed, replications, stream), plan.islands, axis=0)
        state["island"], state["k"] = np.arange(count) % plan.islands, -1
        state["best_cost"], state["target_at"] = math.inf, NEVER
        words = draws(keys(self.seed, replications, Stream.INITIAL).T[:, :, None], np.arange(plan.islands * M))
        x = self.reproduction.first_designs(words)
        leaders = np.zeros((count, 0 if plan.stall == NEVER else plan.top, landscape.size), x.dtype)
        trace = np.zeros((count, 0 if plan.stride == NEVER else TRACE_POINTS + 2), POINT)
        x, cost, born = x.reshape(count, M, landscape.size), np.full((count, M), math.inf), np.zeros((count, M), int)
        moves = np.zeros((count, landscape.steered_moves), MOVE_RECORD)
        return Populations(
            state, x, cost, born, leaders, trace, moves, np.zeros((count, M * bool(landscape.steered_moves), 2), int)
        )

    def next_meeting(self, populations: Populations) -> int:
        """Return the generation before which islands next migrate, or the end."""
        k = max(0, int(populations.state["k"][~populations.state["done"]].min()))
        return (
            self.plan.K
            if self.plan.islands == 1
            else min(self.plan.K, (k // self.migrate_every + 1) * self.migrate_every)
        )

    def meet(self, populations: Populations) -> None:
        """Let designs migrate between the islands of each run."""
        if self.plan.islands > 1:
            entry(migrate)(populations, self.plan, self.reproduction.scratch)

    def finish(self, populations: Populations, failures: Failures, workers: Workers) -> Outcome:
        """Turn the final populations into the runs' results."""
        # A run fails for the earliest failure among its islands.
        latest_first = sorted(failures, key=lambda i: (populations.state["k"][i], i), reverse=True)
        failures = {i // self.plan.islands: failures[i] for i in latest_first}
        count, size = len(populations.state) // self.plan.islands, self.landscape.size
        state, runs = populations.state.reshape(count, self.plan.islands), np.arange(count)
        cost, born = (part.reshape(count, -1) for part in (populations.cost, populations.born))
        order = np.lexsort((born, cost), axis=1)
        x, cost, born = (part[runs[:, None], order] for part in (populations.x.reshape(count, -1, size), cost, born))
        # Each island counts as if all kept its pace, which is so unless they mate.
        evaluations = state["step"].sum(axis=1) // self.plan.islands
        born, target_at = np.minimum(born, evaluations[:, None]), state["target_at"].min(axis=1)
        target_at = np.ma.masked_where(target_at == NEVER, np.minimum(target_at, evaluations))
        outcome = Outcome({"best_cost": cost[:, 0].copy(), "evaluations": evaluations}, failures)
        if self.landscape.written and not self.plan.noisy:
            fresh = outcome.fresh_costs(self.landscape, x[:, 0], state["noise"][:, 0], 0, runs)
            outcome.compare(self.landscape, cost[:, 0], fresh)
            cost[:, 0] = outcome.columns["best_cost"] = fresh
        winner = self._select(x, state["noise"][:, 0], outcome, workers) if self.plan.noisy else 0
        outcome.columns |= sequence_names(self.landscape, x[runs, winner]) | {
            "initial_cost": state["initial_cost"][:, 0],
            "final_cost": cost[:, 0],
            "best_solution": x[runs, winner],
            "best_at": born[runs, winner],
            "target_at": target_at,
            "accepted": state["accepted"].sum(axis=1),
            "elapsed": state["elapsed"].sum(axis=1),
            "population": x,
            "population_costs": cost,
        }
        outcome.columns |= {"loop_lengths": state["k"][:, :1]} if self.seconds else {}
        if self.plan.stride != NEVER:
            islands = populations.trace.reshape(*state.shape, -1)
            trace = islands[:, 0].copy()
            trace["step"] = islands["step"].sum(axis=1) // self.plan.islands
            trace["accepted"] = islands["accepted"].sum(axis=1)
            trace["best_cost"], trace["cost"] = islands["best_cost"].min(axis=1), islands["cost"].min(axis=1)
            counts = state["traced"][:, 0] + (state["k"][:, 0] % self.plan.stride > 0)
            outcome.columns["trace_points"] = trace_points(trace, counts)
        outcome.assess(self.landscape, x[runs, winner], state["noise"][:, 0], runs)
        outcome.reveal([self.landscape])
        return outcome

    def _select(self, x: Array, noise: Array, outcome: Outcome, workers: Workers) -> Array:
        """Pick each run's best design by further samples, and value it on yet other ones."""
        winner, errors = np.zeros(len(x), np.int64), np.full(len(x), math.nan)
        columns = outcome.columns

        def sample(r: int, distinct: Array, designs: Array) -> Array:
            places = distinct[designs]
            index = ~(columns["evaluations"][r] + np.arange(len(places)))
            costs, failures = workers.evaluate(x[r, places], draws(noise[r], index))
            columns["evaluations"][r] += len(places)
            if failures:
                raise failures[min(failures)]
            return costs

        for r in np.setdiff1d(np.arange(len(x)), list(outcome.failures)).tolist():
            distinct = np.sort(np.unique(x[r], axis=0, return_index=True)[1])
            try:
                choice = selection.select(functools.partial(sample, r, distinct), len(distinct), self.selection)
                winner[r] = distinct[choice]
                costs = sample(r, distinct, np.full(self.landscape.recosts, choice))
            except Exception as error:
                outcome.failures[r] = error
                continue
            with np.errstate(invalid="ignore"):
                columns["best_cost"][r], errors[r] = costs.mean(), costs.std(ddof=1) / math.sqrt(len(costs))
        columns["best_cost_se"] = np.ma.masked_invalid(errors)
        return winner
