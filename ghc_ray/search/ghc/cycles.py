"""Runs that cool several times, each time from their best solution so far. `reheating.py` chooses those cycles.

A cycle that is heated less leaves out the first loops of the schedule. So the lengths of all loops say all that the
clock has decided, and with them as N the run repeats exactly.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array, Struct, record_type
from ghc_ray.search.chains import NEVER, TRACE_POINTS, Chains, Plan, trace_point
from ghc_ray.search.checkpoint import Checkpointer, Failures
from ghc_ray.search.ghc import reheating, timed
from ghc_ray.search.ghc.reheating import Cycle, Outlook
from ghc_ray.search.steering.state import new_steering

MOST_CYCLES, MOST_LOOPS = 250, 100_000  # of one run
COOLED = 0.85  # from this share of the schedule on, a chain's cost counts as the one that its cycle ends at


class Cycling(NamedTuple):
    """This says when a run in cycles ends."""

    seconds: float = math.inf
    patience: float = math.inf
    is_warm: bool = False  # it starts from a given solution, which may deserve less than full heat
    lengths: Array | None = None  # by cycle and loop, if it repeats another run

    def next_cycle(self, outlook: Outlook) -> Cycle:
        if self.patience < math.inf:
            return reheating.with_patience(outlook, self.is_warm)
        return reheating.from_a_warm_start(outlook)

    def most_cycles(self, loops: int) -> int:
        """Return how many cycles of so many loops a run may make."""
        return max(10, min(MOST_CYCLES, MOST_LOOPS // loops) * (self.patience < math.inf))


class _Course(Struct):
    """Where one run stands among its cycles. Times are seconds since it began."""

    begun: int  # cycles
    spent: float
    improved_at: float
    best: float  # at that time
    traced_at: float
    trace_gap: float
    is_over: bool


class CycleClock(NamedTuple):
    """This holds the state of a batch of runs in cycles."""

    cycling: Cycling
    courses: Array  # records of type _Course
    cycles: Array  # by run and cycle: its seconds, its heat, and the cost that it ended at
    lengths: Array  # by run, cycle and outer loop
    spent: Array  # by run: in its present cycle, counted as if that had gone through the whole schedule

    @property
    def share(self) -> float:
        """Return the share of the time that is spent, or of the patience if that is more."""
        spent, waited = self.courses["spent"], self.courses["spent"] - self.courses["improved_at"]
        return float(np.maximum(spent / self.cycling.seconds, waited / self.cycling.patience).mean())

    @property
    def loop_lengths(self) -> tuple[Array, Array]:
        """Return the loops' lengths as a column of lists.

        Each holds two cycles at least, which tells it from that of any other timed run.
        """
        counts = np.maximum(2, self.courses["begun"])
        is_used = np.arange(self.lengths.shape[1]) < counts[:, None]
        return counts * self.lengths.shape[2], self.lengths[is_used].ravel()

    def run_all(
        self, chains: Chains, plan: Plan, driver: timed.Driver, among: Array, failures: Failures, keeper: Checkpointer
    ) -> None:
        """Run these one after another, from where they are, and add to `failures`."""
        timed.compile_for(chains, plan, driver)
        for run in among.tolist():
            own = _CyclingRun(self, chains, plan, driver.advance, run)
            failures |= own.timed(keeper) if self.cycling.lengths is None else own.repeated(self.cycling.lengths)


def new_clock(cycling: Cycling, runs: int, plan: Plan) -> CycleClock:
    """Allocate the CycleClock of so many runs."""
    courses, loops = np.zeros(runs, record_type(_Course)), len(plan.ends)
    courses["best"], courses["trace_gap"], count = math.inf, 1e-4, cycling.most_cycles(loops)
    lengths = np.zeros((runs, count, loops), np.int64)
    return CycleClock(cycling, courses, np.full((runs, count, 3), math.inf), lengths, np.zeros(runs))


@dataclass
class _CyclingRun:
    """One run of a batch, while it is under way."""

    clock: CycleClock
    chains: Chains
    plan: Plan
    advance: Callable[[Plan, Array, int], Failures]
    run: int

    def __post_init__(self) -> None:
        self.chain, self.course = self.chains.state[self.run], self.clock.courses[self.run]
        self._untraced = self.plan._replace(stride=NEVER)
        self._began = time.perf_counter() - self.course["spent"]

    def timed(self, keeper: Checkpointer) -> Failures:
        clock, course = self.clock, self.course
        while not course["is_over"]:
            if (self.chain["done"] or not course["begun"]) and not self._begin_next():
                break
            cycle = course["begun"] - 1
            seconds, heat, _ = clock.cycles[self.run, cycle]
            own = timed.Clock(seconds / heat, clock.spent, clock.lengths[:, cycle])
            if failures := own.run(self.chains, self._untraced, timed.Driver(self._watched), self.run, keeper):
                return failures
        self._end()
        return {}

    def repeated(self, lengths: Array) -> Failures:
        for number, loops in enumerate(lengths):
            if self._has_reached_its_target or not loops.any():
                continue
            self._go_back_to_the_best(int(np.flatnonzero(loops)[0]))
            self.course["begun"], plan = number + 1, self._untraced._replace(ends=self.chain["step"] + loops.cumsum())
            for end in plan.ends[self.chain["k"] :]:
                if failures := self._watched(plan, np.array([self.run]), end):
                    return failures
        self._end()
        return {}

    @property
    def _has_reached_its_target(self) -> bool:
        return self.plan.stop_at_target and bool(self.chain["target_at"] != NEVER)

    def _begin_next(self) -> bool:
        """Begin the next cycle, and tell whether the run has one."""
        clock, course, loops = self.clock, self.course, len(self.plan.ends)
        past, spent = clock.cycles[self.run, : course["begun"]], course["spent"]
        left = clock.cycling.seconds - spent, clock.cycling.patience - (spent - course["improved_at"])
        if self._has_reached_its_target or len(past) == clock.cycles.shape[1] or min(left) <= 0:
            return False
        cycles = [Cycle(*each) for each in past[:, :2].tolist()]
        seconds, heat = clock.cycling.next_cycle(Outlook(cycles, past[:, 2].tolist(), self.chain["best_cost"], *left))
        if seconds <= 0:
            return False
        skipped = min(loops - 1, round((1 - heat) * loops))
        heat = 1 - skipped / loops
        clock.cycles[self.run, course["begun"], :2], clock.spent[self.run] = (seconds, heat), seconds / heat - seconds
        course["begun"] += 1
        self._go_back_to_the_best(skipped)
        return True

    def _go_back_to_the_best(self, loop: int) -> None:
        chains, chain, run = self.chains, self.chain, self.run
        if not chain["at_best"]:
            chains.x[run] = chains.best[run]
        chain["k"], chain["cost"], chain["at_best"] = loop, chain["best_cost"], True
        chain["done"] = chain["prepared"] = chain["weighed"] = False
        chains.memory[run] = math.nan
        if chain["is_steered"]:
            fresh = new_steering(1, chains.steering.moves.shape[1], chains.steering.entries.shape[2])
            for ours, new in zip(chains.steering, fresh, strict=True):
                ours[run] = new[0]

    def _watched(self, plan: Plan, among: Array, stop: int) -> Failures:
        """Advance the chain, and end the run if its patience is used up."""
        chain, course, clock = self.chain, self.course, self.clock
        if chain["is_steered"] and not (controller := self.chains.steering.controllers[self.run])["made"]:
            controller["skipped"] = chain["k"]
        failures = self.advance(plan, among, stop)
        now = course["spent"] = time.perf_counter() - self._began
        if chain["best_cost"] < course["best"]:
            course["best"], course["improved_at"] = chain["best_cost"], now
        if clock.cycling.lengths is None and chain["k"] >= int(COOLED * len(plan.ends)):
            ends = clock.cycles[self.run, :, 2]
            ends[course["begun"] - 1] = min(ends[course["begun"] - 1], chain["cost"])
        if now - course["improved_at"] >= clock.cycling.patience:
            course["is_over"] = chain["done"] = True
        if now >= course["traced_at"] + course["trace_gap"]:
            self._trace()
        return failures

    def _trace(self) -> None:
        """Add a point to the trace. The run's length is not known, so a full trace drops every other point."""
        if self.plan.stride == NEVER:
            return
        points = self.chains.trace[self.run]
        if self.chain["traced"] > TRACE_POINTS:
            kept = points[: self.chain["traced"] : 2].copy()
            points[: len(kept)], self.chain["traced"] = kept, len(kept)
            self.course["trace_gap"] = self.course["spent"] / len(kept)
        trace_point(self.chains, self.run)
        self.course["traced_at"] = self.course["spent"]

    def _end(self) -> None:
        self._trace()
        self._go_back_to_the_best(len(self.plan.ends))  # or `final_cost` would tell whether an empty cycle had begun
        self.course["is_over"] = self.chain["done"] = True
