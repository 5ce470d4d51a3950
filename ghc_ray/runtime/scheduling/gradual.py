"""The default pool: runs begin at once in one child process, and Ray takes over if that will repay its start."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence

import pyarrow as pa

from ghc_ray.executors.in_children import InChildren
from ghc_ray.results.storage.encoding import Draft, Encoded
from ghc_ray.runtime.scheduling.backlog import TASK_SECONDS, Backlog
from ghc_ray.runtime.scheduling.pools import Results, TaskPool, go_on
from ghc_ray.runtime.scheduling.task import Batch, Task
from ghc_ray.search.checkpoint import Checkpoint
from ghc_ray.study.model import Model

START_SECONDS = 4.0  # until Ray's workers search
STOP_SECONDS = 2.0  # that stopping it takes, with what its start takes from the child
RESTART_SECONDS = 3.0  # that a crash costs one of Ray's workers, and a child nearly nothing
TRIAL_SECONDS = 1.0  # of running, which show the pace


def repays(seconds: float, cores: int) -> bool:
    """Tell whether work that takes one core this long would end sooner with Ray."""
    return (seconds - START_SECONDS) * (1 - 1 / cores) > STOP_SECONDS


class Gradual:
    """This pool begins in one child process, and starts Ray if the first runs show that this will repay."""

    def __init__(
        self, models: Sequence[Model], backlog: Backlog, cores: int, start_ray: Callable[[], TaskPool | None]
    ) -> None:
        self._backlog, self._cores, self._start_ray = backlog, cores, start_ray
        self._child = TaskPool(InChildren(models, 1), first_pause=TRIAL_SECONDS)
        self._ray: TaskPool | None = None
        self._is_due = self._is_bridged = False  # Ray is to start; the child is to get a task for that time
        pa.array([0])  # Arrow imports pandas on first use, and that should not happen in both processes
        self._began = self._sent = time.monotonic()

    @property
    def workers(self) -> int:
        return (self._ray or self._child).workers

    @property
    def has_room(self) -> bool:
        if self._ray is None:
            return not self.busy
        return self._ray.has_room and (not self._child.busy or self._ray.in_flight < self._ray.workers - 1)

    @property
    def busy(self) -> bool:
        return self._child.busy or self._is_due or bool(self._ray and self._ray.busy)

    def encode(self, drafts: Sequence[Draft], hurry: threading.Event) -> Iterator[Encoded]:
        return (self._ray or self._child).encode(drafts, hurry)

    def submit(self, task: Task, crashes: int = 0) -> None:
        if self._ray is None:  # a fresh process takes seconds to start, which say nothing about the pace of the runs
            asked = time.monotonic()
            self._child.executor.start_workers()
            self._sent = time.monotonic()
            self._began += self._sent - asked
        (self._ray or self._child).submit(task, crashes)

    def wait(self, seconds: float) -> Results:
        if self._ray is None:
            return self._alone(seconds)
        go_on(results := self._child.collect(0 if self._ray.busy else seconds, self.submit), self.submit)
        if not self._child.busy:
            self.close()
        return results + (self._ray.wait(0 if results else seconds) if self._ray.busy else [])

    def close(self) -> None:
        self._child.executor.close()

    def _alone(self, seconds: float) -> Results:
        if self._is_due:  # only now, so that the last results have been stored, and have shown the pace
            if self._is_bridged and not self._child.busy and (task := self._backlog.take(1, START_SECONDS)):
                self.submit(task)
            self._is_due, self._ray = False, self._start_ray()
            self._cores = self._cores if self._ray else 1  # for which Ray never repays
            return []
        results = self._child.collect(seconds, self.submit)
        paused = [(batch, _share(done)) for batch, done in results if isinstance(done, Checkpoint)]
        self._is_due = self._is_ray_worth_it(paused)
        # A batch that has hardly begun is better begun again, on all cores.
        early = [batch for batch, share in paused if self._is_due and len(batch.replications) > 1 and share < 0.2]
        for batch in early:
            self._backlog.put_back(batch)
        self._is_bridged = not early
        go_on(results := [pair for pair in results if not any(pair[0] is batch for batch in early)], self.submit)
        return results

    def _is_ray_worth_it(self, paused: list[tuple[Batch, float]]) -> bool:
        now = time.monotonic()
        spent = now - self._began
        # A short task should end first, so that the child can get a longer one for the time of Ray's start.
        tasks = self._child.in_flight
        if spent < TRIAL_SECONDS or tasks > 1 or (tasks and now < self._sent + 1.5 * TASK_SECONDS):
            return False
        if self._child.crashes * RESTART_SECONDS > spent * (self._cores - 1):
            return False
        left, movable = self._backlog.seconds_left(spent, paused)
        # The first runs may be the slowest, as when a cache fills. So an early forecast must be all the longer.
        trust = min(1.0, spent / START_SECONDS)
        return repays(trust * left, self._cores) and movable > STOP_SECONDS


def _share(checkpoint: Checkpoint) -> float:
    return checkpoint.progress.share if checkpoint.progress else 1.0
