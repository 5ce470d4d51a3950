"""The actor that owns a population: it ranks, keeps and breeds, and the workers do the costing."""

import math
import time
from typing import Any

import numpy as np

from ghc_ray.errors import Reported
from ghc_ray.runtime.task import Batch, Done, WorkerCrashed, report
from ghc_ray.runtime.worker import Parcel
from ghc_ray.search.keeping import Checkpoint, Failures, Keeper
from ghc_ray.search.ohc import Ohc
from ghc_ray.search.population import Populations
from ghc_ray.spaces.compiling import Array
from ghc_ray.study.settings import Settings

CHECKPOINT_SECONDS = 2.0
SPREAD_SECONDS = 0.03  # of work between two rounds of messages, below which they would dominate


def is_worth_spreading(settings: Settings, seconds: float) -> bool:
    """Whether a run whose evaluations take this long should have an actor, and not be one task."""
    return seconds * settings["M"] * settings.get("migrate_every", 1) >= SPREAD_SECONDS


class PopulationActor:
    """Serves one run after another. The driver keeps its checkpoints, since a restarted actor remembers nothing."""

    def __init__(self) -> None:
        import ray

        self._ray = ray
        self._evaluate_task, self._island_task = ray.remote(_evaluate), ray.remote(_advance_island)

    def begin(self, parcel: Parcel, batch: Batch, workers: int) -> Checkpoint | Done:
        search = parcel.open().search(batch.settings)
        assert isinstance(search, Ohc)
        self._parcel, self._batch, self._search = parcel, batch, search
        self._populations, self._failures = search.begin(batch.replications), Failures()
        self._keeper = Keeper(batch.checkpoint)
        self._keeper.hold(self._populations, self._failures)
        self._populations.state["done"][list(self._failures)] = True
        return self.go_on(workers)

    def go_on(self, workers: int) -> Checkpoint | Done:
        search, populations, started = self._search, self._populations, time.perf_counter()
        self._workers, state = workers, populations.state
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
        islands, slow = self._search.course.islands, self._batch.evaluation_seconds * self._search.M >= SPREAD_SECONDS
        return islands > 1 and (islands >= self._workers or not slow)

    def _advance_islands(self, stop: int) -> None:
        islands = [self._populations.of(slice(i, i + 1)) for i in range(len(self._populations.state))]
        tasks = [self._island_task.remote(self._parcel, self._batch.settings, island, stop) for island in islands]
        for i, (island, task) in enumerate(zip(islands, tasks, strict=True)):
            advanced, failures = self._result(task, island)
            for part, new in zip(island, advanced, strict=True):
                part[:] = new
            if failures:
                self._failures[i], island.state["done"] = failures[0], True

    def _evaluate(self, rows: Array, noise: Array) -> tuple[Array, Failures]:
        if not len(rows):
            return np.zeros(0), {}
        # One task for each worker; or more, of a second each, since slow simulations differ in length.
        count = min(len(rows), max(self._workers, int(len(rows) * self._batch.evaluation_seconds)))
        shares = np.array_split(np.arange(len(rows)), count)
        tasks = [self._evaluate_task.remote(self._parcel, rows[share], noise[share]) for share in shares]
        costs, failures = np.zeros(len(rows)), Failures()
        for share, task in zip(shares, tasks, strict=True):
            costs[share], errors = self._result(task, math.nan)
            failures |= {int(share[place]): error for place, error in errors.items()}
        return costs, failures

    def _result(self, task: Any, otherwise: Any) -> tuple[Any, Failures]:
        try:
            return self._ray.get(task)
        except self._ray.exceptions.WorkerCrashedError:  # after Ray's own retries
            return otherwise, {0: WorkerCrashed("the worker process died in this run, repeatedly")}


def _evaluate(parcel: Parcel, rows: Array, noise: Array) -> tuple[Array, Failures]:
    costs, failures = parcel.open().landscapes[0].evaluate(rows.copy(), noise.copy())
    return costs, _portable(failures)


def _advance_island(parcel: Parcel, settings: Settings, island: Populations, stop: int) -> tuple[Populations, Failures]:
    search, island = parcel.open().search(settings), _writable(island)
    assert isinstance(search, Ohc)
    return island, _portable(search.advance(island, stop))


def _writable(populations: Populations) -> Populations:
    return Populations(*(part.copy() for part in populations))


def _portable(failures: Failures) -> Failures:
    return {place: Reported.of(error) for place, error in failures.items()}
