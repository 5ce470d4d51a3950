"""Runs with a budget of seconds: each outer loop lasts until its share of the time is up.

The lengths that the loops turn out to have are recorded. With them as N, the run repeats exactly.
"""

import time
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import entry, fuse
from ghc_ray.search.chains import NEVER, Chains, Plan, pause, spacing, trace_point
from ghc_ray.search.checkpoint import Checkpointer, Failures
from ghc_ray.search.slices import SLICE_SECONDS, next_stride


class Driver(NamedTuple):
    """A Driver lets a clock advance runs, whether they are on one problem or on a set."""

    advance: Callable[[Plan, Array, int], Failures]  # (plan, runs, stop) takes these runs to the step `stop`
    row: Callable[[int], int] = lambda run: run  # of the chain that a run is in at present
    is_idle: Callable[[int], bool] = lambda run: False  # that chain has nothing to choose


class Clock(NamedTuple):
    """A Clock holds the time that each run of a batch has spent, and the lengths that its loops have had."""

    seconds: float  # for each run
    spent: Array  # by run
    lengths: Array  # by run and outer loop

    @property
    def share(self) -> float:
        """Return the share of their time that the runs have spent."""
        return float(self.spent.mean() / self.seconds)

    @property
    def loop_lengths(self) -> Array:
        """Return the proposals that each run made in each outer loop."""
        return self.lengths

    def run_all(
        self, chains: Chains, plan: Plan, driver: Driver, among: Array, failures: Failures, keeper: Checkpointer
    ) -> None:
        """Run these one after another, from where they are, and add to `failures`."""
        compile_for(chains, plan, driver)
        for run in among.tolist():
            failures |= self.run(chains, plan, driver, run, keeper)

    def run(self, chains: Chains, plan: Plan, driver: Driver, run: int, keeper: Checkpointer) -> Failures:
        """Take one run through its outer loops by the clock, and return its failure if it has one."""
        return _run(chains, plan, _open_ended(plan), self, driver, run, keeper)


def new_clock(seconds: float | None, runs: int, plan: Plan) -> Clock | None:
    """Allocate the Clock of so many runs, or return None if they are not timed."""
    return None if seconds is None else Clock(seconds, np.zeros(runs), np.zeros((runs, len(plan.ends)), np.int64))


def compile_for(chains: Chains, plan: Plan, driver: Driver) -> None:
    """Compile the loops of timed runs before any of their clocks starts."""
    nobody = np.zeros(0, np.int64)
    entry(_pause_all)(chains, nobody, _open_ended(plan))
    driver.advance(_open_ended(plan), nobody, 0)


def _open_ended(plan: Plan) -> Plan:
    return plan._replace(ends=np.full(len(plan.ends), NEVER), stride=NEVER)


@fuse
def _pause_all(chains: Chains, rows: Array, plan: Plan) -> None:
    for i in rows:
        pause(chains, i, plan)


def _run(
    chains: Chains, plan: Plan, own: Plan, clock: Clock, driver: Driver, run: int, keeper: Checkpointer
) -> Failures:
    K, among, lengths = len(plan.ends), np.array([run]), clock.lengths[run]
    started, strides = time.perf_counter() - clock.spent[run], defaultdict[int, int](lambda: 1)
    while True:
        # With no proposals to make, a run on a set still draws its member.
        if failures := driver.advance(own, among, chains.state[driver.row(run)]["step"]):
            return failures
        chain = chains.state[i := driver.row(run)]
        if chain["done"]:
            return {}
        k, begin = int(chain["k"]), int(chain["step"] - lengths[chain["k"]])
        deadline = started + clock.seconds * (k + 1) / K
        while not (chain["done"] or driver.is_idle(run)) and (left := deadline - (before := time.perf_counter())) > 0:
            if failures := driver.advance(own, among, chain["step"] + strides[i]):
                return failures
            now = time.perf_counter()
            lengths[k], clock.spent[run] = chain["step"] - begin, now - started
            span = min(max(left / 2, 2e-4), 2 * SLICE_SECONDS, clock.seconds / K)
            strides[i] = next_stride(strides[i], now - before, span)
            if not chain["done"]:
                keeper.tick({})
        if not chain["done"]:
            own.ends[k] = chain["step"]
            entry(_pause_all)(chains, np.array([i]), own)
        if plan.stride != NEVER and (chain["done"] or (k + 1) % spacing(K) == 0):
            trace_point(chains, i)
