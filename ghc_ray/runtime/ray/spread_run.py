"""The actor that owns a population: it ranks, keeps and breeds, and the workers do the costing."""

import math
import time
from typing import Any

import numpy as np

from ghc_ray.arrays import Array
from ghc_ray.errors import Reported, cause
from ghc_ray.runtime.ray.worker import NodeFault, Parcel, Unfit, carry_out, order
from ghc_ray.runtime.scheduling.task import CRASHES_TO_FAIL, Batch, Done, WorkerCrashed, report
from ghc_ray.search.checkpoint import Checkpoint, Checkpointer, Failures
from ghc_ray.search.ohc.algorithm import SPREAD_SECONDS
from ghc_ray.search.ohc.batch import Ohc
from ghc_ray.search.ohc.population import Populations
from ghc_ray.settings.setting import Settings

CHECKPOINT_SECONDS = 2.0


class SpreadRun:
    """One run, inside its actor."""

    def __init__(self, parcel: Parcel, batch: Batch) -> None:
        import ray

        # Ray would retry a task that is killed for its memory for ever, so `_results` counts the tries.
        self._ray, self._task = ray, ray.remote(max_retries=0)(carry_out)
        search = parcel.open().search(batch.settings)
        assert isinstance(search, Ohc)
        self._parcel, self._batch, self._search = parcel, batch, search
        self._seconds = batch.evaluation_seconds or 0.0
        self._populations, self._failures = search.begin(batch.replications), Failures()
        self._keeper = Checkpointer(batch.checkpoint)
        self._keeper.hold(self._populations, self._failures)
        self._populations.state["done"][list(self._failures)] = True

    def go_on(self, workers: int, placement: dict[str, Any]) -> Checkpoint | Done:
        search, populations, started = self._search, self._populations, time.perf_counter()
        self._workers, self._placement, state = workers, placement, populations.state
        elapsed = state["elapsed"].sum()
        while not state["done"].all() and time.perf_counter() - started < CHECKPOINT_SECONDS:
            meeting = search.next_meeting(populations)
            if self._islands_are_tasks():
                self._advance_islands(meeting)
            else:
                generation = int(state["k"][~state["done"]].min())
                self._failures |= search.advance(populations, generation + 1, self._evaluate)
            if (state["done"] | (state["k"] == meeting)).all():
                search.meet(populations)
        if not state["done"].all():
            state["elapsed"] = (elapsed + time.perf_counter() - started) / len(state)
            return self._keeper.checkpoint({})
        outcome = search.finish(populations, self._failures, self._evaluate)
        outcome.columns["elapsed"][:] = elapsed + time.perf_counter() - started
        return report([outcome], 0.0)

    def _islands_are_tasks(self) -> bool:
        """Unless they are too few to fill the cluster, while their generations are slow enough to."""
        islands, slow = self._search.plan.islands, self._seconds * self._search.M >= SPREAD_SECONDS
        return islands > 1 and (islands >= self._workers or not slow)

    def _advance_islands(self, stop: int) -> None:
        islands = [self._populations.of(slice(i, i + 1)) for i in range(len(self._populations.state))]
        results = self._results([order(_advance_island, self._batch.settings, island, stop) for island in islands])
        for i, (island, (advanced, failures)) in enumerate(zip(islands, results, strict=True)):
            for part, new in zip(island, advanced or island, strict=True):
                part[:] = new
            if failures:
                self._failures[i], island.state["done"] = failures[0], True

    def _evaluate(self, rows: Array, noise: Array) -> tuple[Array, Failures]:
        if not len(rows):
            return np.zeros(0), {}
        # One task for each worker; or more, of a second each, since slow simulations differ in length.
        count = min(len(rows), max(self._workers, int(len(rows) * self._seconds)))
        shares = np.array_split(np.arange(len(rows)), count)
        results = self._results([order(_evaluate, rows[share], noise[share]) for share in shares])
        costs, failures = np.zeros(len(rows)), Failures()
        for share, (values, errors) in zip(shares, results, strict=True):
            costs[share] = math.nan if values is None else values
            failures |= {int(share[place]): error for place, error in errors.items()}
        return costs, failures

    def _results(self, orders: list[bytes]) -> list[tuple[Any, Failures]]:
        """Each order's result and failures. The result is None if its worker keeps dying."""
        task, crashes = self._task.options(**self._placement), [0] * len(orders)
        running = {task.remote(each, self._parcel): i for i, each in enumerate(orders)}
        results: dict[int, Any] = {}
        while running:
            i = running.pop(call := self._ray.wait(list(running))[0][0])
            try:
                results[i] = self._ray.get(call)
            except self._ray.exceptions.RayTaskError:
                raise
            except self._ray.exceptions.RayError as error:
                crashes[i] += WorkerCrashed.counts(error)
                if crashes[i] < CRASHES_TO_FAIL:
                    running[task.remote(orders[i], self._parcel)] = i
                else:
                    results[i] = None, {0: WorkerCrashed.after(error)}
            if isinstance(results.get(i), NodeFault):
                raise Unfit(results[i])
        return [results[i] for i in range(len(orders))]


def _evaluate(parcel: Parcel, rows: Array, noise: Array) -> tuple[Array, Failures]:
    costs, failures = parcel.open().landscapes[0].evaluate(rows, noise)
    return costs, _portable(failures, parcel)


def _advance_island(parcel: Parcel, settings: Settings, island: Populations, stop: int) -> tuple[Populations, Failures]:
    search = parcel.open().search(settings)
    assert isinstance(search, Ohc)
    return island, _portable(search.advance(island, stop), parcel)


def _portable(failures: Failures, parcel: Parcel) -> Failures:
    parcel.check(map(cause, failures.values()))
    return {place: Reported.of(error) for place, error in failures.items()}
