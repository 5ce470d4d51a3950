"""OHC with a budget of seconds. With the generations that it made as K, a run repeats exactly."""

import time
from typing import Protocol

from ghc_ray.search.chains import TRACE_POINTS
from ghc_ray.search.checkpoint import Checkpointer, Failures
from ghc_ray.search.ohc.population import PopulationPlan, Populations
from ghc_ray.search.ohc.reproduction import Reproduction
from ghc_ray.search.slices import SLICE_SECONDS, next_stride


class Generations(Protocol):
    """The steps of a run, as `Ohc` has them."""

    plan: PopulationPlan
    reproduction: Reproduction
    seconds: float | None

    def compile(self, populations: Populations) -> None:
        """Compile all loops beforehand, so that no clock runs meanwhile."""

    def next_meeting(self, populations: Populations) -> int:
        """Return the generation before which islands next migrate, or the end."""

    def meet(self, populations: Populations) -> None:
        """Let designs migrate between the islands of each run."""


def run_all(
    search: Generations, populations: Populations, seconds: float, failures: Failures, checkpointer: Checkpointer
) -> None:
    """Run one replication after another, from where each is, and add to `failures`."""
    search.compile(populations)
    span = min(SLICE_SECONDS, seconds / TRACE_POINTS)
    generation = populations.cost.shape[1] * search.plan.islands * search.plan.work
    for first in range(0, len(populations.state), search.plan.islands):
        islands, stride = populations.of(slice(first, first + search.plan.islands)), 1
        state = islands.state
        started = time.perf_counter() - state["elapsed"].sum()
        while not state["done"].all():
            before, costed, meeting = time.perf_counter(), int(state["step"].max()), search.next_meeting(islands)
            stop = min(meeting, int(state["k"][~state["done"]].min()) + stride)
            failures |= {first + i: error for i, error in search.reproduction.advance(islands, stop).items()}
            now = time.perf_counter()
            if full := (state["step"].max() - costed) / generation:  # generations differ in how much they cost
                stride = next_stride(stride, (now - before) * stride / full, span)
            after_stretch(search, islands, meeting, now - started)
            checkpointer.tick({})


def after_stretch(search: Generations, islands: Populations, meeting: int, spent: float) -> None:
    """End, migrate and trace a run as is due, once its islands have reached a generation after `spent` seconds."""
    state, seconds = islands.state, search.seconds
    state["elapsed"] = spent / len(state)
    if seconds and spent >= seconds and state["k"].max() > 0:
        state["done"] = True
    elif (state["done"] | (state["k"] == meeting)).all():
        search.meet(islands)
    traced = int(state["traced"][0])
    is_due = seconds and 0 < traced < min(1, spent / seconds) * TRACE_POINTS
    if is_due and state["k"].min() > 0 and not state["done"].any():
        islands.trace[:, traced + 1] = islands.trace[:, traced]
        state["traced"] += 1
