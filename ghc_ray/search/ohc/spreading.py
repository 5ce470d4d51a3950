"""One OHC run on several workers: it ranks, keeps and breeds here, and they do the costing."""

import math
import time
from collections.abc import Callable

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.search.algorithm import Farm
from ghc_ray.search.checkpoint import Checkpoint, Checkpointer, Failures
from ghc_ray.search.landscape import Landscape
from ghc_ray.search.ohc import timed
from ghc_ray.search.ohc.batch import Ohc
from ghc_ray.search.ohc.population import Populations
from ghc_ray.search.outcome import Outcome

SPREAD_SECONDS = 0.03  # of work between two rounds of messages, below which they would dominate

Work = Callable[[Ohc, Array, Array], tuple[Array, Failures]]


def design_seconds(landscape: Landscape, work: int, evaluation_seconds: float) -> float:
    """Estimate how long a new design takes. A delta is taken to read one entry, where an evaluation reads all."""
    is_by_deltas = landscape.move.delta or landscape.data.is_followed
    return evaluation_seconds * (1 + (work - 1) / (landscape.size if is_by_deltas else 1))


class SpreadOhc:
    """This is one OHC run that shares its evaluations, short runs or islands among a Farm's workers."""

    def __init__(self, search: Ohc, replications: Array, resumed: Checkpoint | None, evaluation_seconds: float) -> None:
        self._search, self._seconds = search, evaluation_seconds
        self._design_seconds = design_seconds(search.landscape, search.plan.work, evaluation_seconds)
        self._populations, self._failures = search.begin(replications), Failures()
        self._checkpointer = Checkpointer(resumed)
        self._checkpointer.progress = lambda: search.progress(self._populations)
        self._checkpointer.hold(self._populations, self._failures)
        self._populations.state["done"][list(self._failures)] = True

    def go_on(self, farm: Farm, seconds: float) -> Checkpoint | Outcome:
        search, populations, started = self._search, self._populations, time.perf_counter()
        self._farm, state = farm, populations.state
        elapsed = state["elapsed"].sum()
        while not state["done"].all() and time.perf_counter() - started < seconds:
            meeting = search.next_meeting(populations)
            if self._islands_are_tasks():
                self._advance_islands(meeting)
            else:
                generation = int(state["k"][~state["done"]].min())
                self._failures |= search.reproduction.advance(populations, generation + 1, self)
            timed.after_stretch(search, populations, meeting, elapsed + time.perf_counter() - started)
        if not state["done"].all():
            return self._checkpointer.checkpoint({})
        outcome = search.finish(populations, self._failures, self)
        outcome.columns["elapsed"][:] = elapsed + time.perf_counter() - started
        return outcome

    def _islands_are_tasks(self) -> bool:
        """Tell whether each island is a task.

        It is, unless islands are too few to fill the cluster and their generations are slow enough to.
        """
        islands, slow = self._search.plan.islands, self._design_seconds * self._search.M >= SPREAD_SECONDS
        return islands > 1 and (islands >= self._farm.workers or not (slow and self._search.reproduction.uses_workers))

    def _advance_islands(self, stop: int) -> None:
        islands = [self._populations.of(slice(i, i + 1)) for i in range(len(self._populations.state))]
        results = self._farm.results(_advance_island, [(island, stop) for island in islands])
        for i, (island, (advanced, failures)) in enumerate(zip(islands, results, strict=True)):
            for part, new in zip(island, advanced or island, strict=True):
                part[:] = new
            if failures:
                self._failures[i], island.state["done"] = failures[0], True

    def evaluate(self, rows: Array, words: Array) -> tuple[Array, Failures]:
        return self._shared_out(_evaluate, rows, words, np.full(len(rows), math.nan), self._seconds)

    def improve(self, rows: Array, words: Array) -> tuple[Array, Failures]:
        return self._shared_out(_improve, rows, words, rows.copy(), self._design_seconds)

    def _shared_out(
        self, work: Work, rows: Array, words: Array, results: Array, seconds: float
    ) -> tuple[Array, Failures]:
        """Fill `results`, but for the rows of a task whose worker keeps dying. Each row takes about these seconds."""
        # One task for each worker; or more, of a second each, since slow simulations differ in length.
        count, failures = min(len(rows), max(self._farm.workers, int(len(rows) * seconds))), Failures()
        shares = np.array_split(np.arange(len(rows)), count) if count else []
        answers = self._farm.results(work, [(rows[share], words[share]) for share in shares])
        for share, (values, errors) in zip(shares, answers, strict=True):
            if values is not None:
                results[share] = values
            failures |= {int(share[place]): error for place, error in errors.items()}
        return results, failures


def _evaluate(search: Ohc, rows: Array, words: Array) -> tuple[Array, Failures]:
    return search.reproduction.evaluate(rows, words)


def _improve(search: Ohc, rows: Array, words: Array) -> tuple[Array, Failures]:
    return search.reproduction.improve(rows, words)


def _advance_island(search: Ohc, island: Populations, stop: int) -> tuple[Populations, Failures]:
    return island, search.reproduction.advance(island, stop)
