"""Making the runs of one or several series, here or on workers, and keeping the best."""

import contextlib
import math
from collections.abc import Callable, Set
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ghc_ray.common.cores import usable_cores
from ghc_ray.common.fork_safety import can_fork
from ghc_ray.common.plain_text import counted
from ghc_ray.errors import warn
from ghc_ray.problems.usercode.shipping import pack
from ghc_ray.results.storage.schema import measured
from ghc_ray.runtime.answer.series import Order, Series, next_order
from ghc_ray.runtime.answer.solved import Run
from ghc_ray.runtime.calling.callers import Callers
from ghc_ray.runtime.choosing import Resources
from ghc_ray.runtime.scheduling.pools import TaskPool
from ghc_ray.runtime.scheduling.task import Batch, Done, WorkerCrashed
from ghc_ray.search.algorithm import Search
from ghc_ray.search.checkpoint import Checkpoint, Checkpointer, Progress, Watcher
from ghc_ray.study import preflight
from ghc_ray.study.configuration import Configuration
from ghc_ray.study.metered import MeteredSearch

NEWS_SECONDS = 1.0  # between two reports from a worker
# From this budget on, the other cores are worth using: in copies of this process, or else in processes that must start.
FORK_SECONDS, FRESH_SECONDS = 2, 30


class Where(NamedTuple):
    """This says which workers a search may use."""

    workers: int | None = None
    address: str | None = None
    code: Set[str] = frozenset()  # the keys of the machine code to hand them

    def with_all_cores(self, seconds: float | None) -> "Where":
        """Ask for all cores if nothing was said of the workers, and runs of this length repay starting them."""
        is_worth_it = (seconds or 0) >= (FORK_SECONDS if can_fork() else FRESH_SECONDS)
        return self._replace(workers=usable_cores()) if is_worth_it and self[:2] == (None, None) else self


@dataclass
class BestRun:
    """This keeps the best run so far, and counts the evaluations and the losses of all runs."""

    best: Run | None = None
    failure: Exception | None = None  # of the first run that failed, and did not crash
    evaluations: int = 0  # of all runs
    lost: int = 0  # runs that were given up when their worker had gone,
    crashed: int = 0  # and those that took theirs down again and again
    interrupted: bool = False

    def add(self, run: Run) -> None:
        """Count a finished run, and keep it if it is the best."""
        self.best = min(self.best or run, run, key=lambda each: each.rank)
        self.interrupted |= run.interrupted
        if isinstance(run.failure, WorkerCrashed):
            self.crashed += 1
        else:
            self.failure = self.failure or run.failure
        self.evaluations += run.value("evaluations") or 0


class Searcher:
    """A searcher makes the runs behind one answer. Ctrl-C ends its search with the best so far, if there is any."""

    def __init__(self, configuration: Configuration, show: Callable[[Progress], None] = lambda _: None) -> None:
        self._configuration, self._model, self._show = configuration, configuration.model, show
        self._found = BestRun()
        self._paused: dict[int, tuple[Batch, Checkpoint]] = {}  # on workers, by replication

    def search(self, series_of: Callable[[Configuration, int], Series], where: Where) -> BestRun:
        """Make the runs, and return the best.

        If the clock ends the runs, each worker makes a series. Otherwise there is one, which may use them all.
        """
        settings = self._configuration.settings
        has_remote_calls = settings.get("parallel", 1) > 1 or (where.address and "budget" in settings)
        try:
            with contextlib.ExitStack() as stack:
                resources = Resources(stack, [self._model], lambda: {0: pack(self._model)}, *where[:2], set(where.code))
                if has_remote_calls and where.workers != 0:
                    callers = Callers(resources.executor_for_calls(), [self._model])
                    search = MeteredSearch(self._model, settings, self._model.forgiven, callers.ask)
                    self._here(series_of(self._configuration, 0), search)
                elif not self._on_workers(series_of, resources):
                    self._here(series_of(self._configuration, 0))
        except KeyboardInterrupt:
            self._end_best_paused_run()
            if not self._found.best:
                raise
            self._found.interrupted = True
        if (lost := self._found.lost + self._found.crashed) and self._found.best and not self._found.best.failure:
            warn(f"{counted(lost, 'run')} ended early with a lost worker; this is the best of all that was found")
        return self._found

    def _here(self, series: Series, search: Search | None = None) -> None:
        run = None
        while not self._found.interrupted and (order := next_order(series, run)):
            self._found.add(run := run_here(self._configuration, order, Watcher(self._show), search))

    def _on_workers(self, series_of: Callable[[Configuration, int], Series], resources: Resources) -> bool:
        """Make the runs on workers. Return False if more workers could not help, or do not start."""
        configuration, is_remote = self._configuration, bool(resources.address)
        if self._model.landscapes[0].settled or not (is_remote or (resources.workers or 0) > 1):
            return False
        seconds = preflight.time_evaluations([configuration]).get(self._model, 0.0)
        is_spread = configuration.algorithm.is_worth_spreading(self._model, configuration.settings, seconds)
        is_worth_it = is_spread or is_remote or configuration.seconds
        if (pool := resources.pool_for_one_answer(NEWS_SECONDS, is_spread) if is_worth_it else None) is None:
            return False
        pa.array([0])  # Arrow imports pandas on first use, and that should not happen in every child
        pool.executor.start_workers()
        count = pool.workers if configuration.seconds and not is_spread else 1
        self._follow(
            pool, [series_of(configuration, worker) for worker in range(count)], seconds if is_spread else None
        )
        return True

    def _follow(self, pool: TaskPool, every: list[Series], evaluation_seconds: float | None) -> None:
        under_way: dict[int, Series] = {}  # by replication, the longest silent first

        def go_on(series: Series, finished: Run | None = None) -> None:
            if order := next_order(series, finished):
                under_way[order[0]] = series
                pool.submit([Batch(self._configuration.id, 0, order[1], np.array([order[0]]), evaluation_seconds)])

        for series in every:
            go_on(series)
        while under_way:
            for batch, result in pool.wait(0.2):
                if (replication := int(batch.replications[0])) not in under_way:
                    continue
                series = under_way.pop(replication)
                if isinstance(result, Checkpoint):
                    self._paused[replication], under_way[replication] = (batch, result), series
                else:
                    self._found.add(run := _run_of(replication, result))
                    self._paused.pop(replication, None)
                    go_on(series, run)
            # A run that has lost its worker would have to take turns with another, and make both late.
            while under_way and len(every) - self._found.lost > pool.workers:
                pool.given_up.add((self._configuration.id, replication := next(iter(under_way))))
                del under_way[replication]
                self._found.lost += 1
            self._show_all(len(every) - self._found.lost, under_way.keys())
        self._end_best_paused_run()

    def _show_all(self, count: int, under_way: Set[int]) -> None:
        """Show the progress of all `count` series that have a worker. The replications `under_way` have not ended."""
        known = {replication: _progress(checkpoint) for replication, (_, checkpoint) in self._paused.items()}
        share = (count - len(under_way) + sum(known[each].share for each in under_way & known.keys())) / count
        evaluations = self._found.evaluations + sum(each.evaluations for each in known.values())
        ended = [self._as_progress(self._found.best)] if self._found.best else []
        if best := min([*known.values(), *ended], key=lambda each: each.best, default=None):
            self._show(best._replace(share=share, evaluations=evaluations))

    def _as_progress(self, run: Run) -> Progress:
        """Describe a finished run as progress.

        Its solution is left out where the search holds solutions in another form than the results do.
        """
        is_as_searched = run.rank[0] < math.inf and not (self._model.family or self._model.problem.is_stand_in)
        return Progress(1.0, run.rank[0], np.array(run.value("best_solution")) if is_as_searched else None)

    @property
    def _best_cost(self) -> float:
        return self._found.best.rank[0] if self._found.best else math.inf

    def _end_best_paused_run(self) -> None:
        """Take up the best paused run here and end it at once, since a checkpoint is no result yet."""
        for batch, checkpoint in sorted(self._paused.values(), key=lambda each: _progress(each[1]).best)[:1]:
            if _progress(checkpoint).best <= self._best_cost:
                order = int(batch.replications[0]), batch.settings
                with contextlib.suppress(KeyboardInterrupt):  # a population may have no costs yet
                    run = run_here(self._configuration, order, Watcher(_stop, checkpoint))
                    self._found.add(run._replace(interrupted=False))


def run_here(
    configuration: Configuration, order: Order, checkpointer: Checkpointer, search: Search | None = None
) -> Run:
    """Make one run in this process."""
    (replication, settings), model = order, configuration.model
    outcome = (search or model.search(settings)).run(np.array([replication]), checkpointer)
    row = measured(outcome, 1, model.cost_mode)
    return Run(replication, row, outcome.failures.get(0), outcome.warning, checkpointer.was_interrupted)


def _run_of(replication: int, done: Done) -> Run:
    row = done.rows.open()
    kind = WorkerCrashed if str(row["error"][0]).startswith(WorkerCrashed.__name__) else RuntimeError
    return Run(
        replication, row, kind(f"the run failed on a worker:\n{done.traceback}") if done.failed else None, done.warning
    )


def _progress(checkpoint: Checkpoint) -> Progress:
    return checkpoint.progress or Progress(0.0, math.inf)


def _stop(progress: Progress) -> None:
    raise KeyboardInterrupt
