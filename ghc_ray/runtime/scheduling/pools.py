"""A pool has a study's tasks performed. It goes on with those that pause, and singles out a run that crashes."""

from collections.abc import Callable, Iterator
from typing import Protocol

from ghc_ray.errors import cause
from ghc_ray.executors.executor import Crashed, Executor, Finished, Job
from ghc_ray.results.storage.encoding import Encoder, encode_here
from ghc_ray.runtime.scheduling import task as tasks
from ghc_ray.runtime.scheduling.task import CRASHES_TO_FAIL, Batch, Done, Task, WorkerCrashed, failure, perform
from ghc_ray.search.checkpoint import Checkpoint

Results = list[tuple[Batch, Done | Checkpoint]]  # a pool goes on with a batch that gave a checkpoint
Submit = Callable[[Task, int], None]  # a task, and the crashes that it has met

PAUSING_WORKERS = 50  # with more, batches pause less often, to spare the driver


class Pool(Protocol):
    """A pool takes a study's tasks, has them performed somewhere, and gives back their results."""

    @property
    def workers(self) -> int:
        """The number of tasks that can run at once, by which tasks are sized."""

    @property
    def has_room(self) -> bool:
        """Whether it would take another task now."""

    @property
    def busy(self) -> bool:
        """Whether any task has yet to end."""

    @property
    def encode(self) -> Encoder:
        """What turns rows into Parquet, for the writer's thread."""

    def submit(self, task: Task) -> None:
        """Take a task."""

    def wait(self, seconds: float) -> Results:
        """Wait up to this long, and return the batches that have ended or paused."""


class TaskPool:
    """This pool makes each task a job of an executor."""

    def __init__(self, executor: Executor, pause: float | None = None, first_pause: float | None = None) -> None:
        """Make a pool whose batches come back with a checkpoint after `pause` seconds; see `perform`."""
        self.executor, self._pause, self._first_pause = executor, pause or tasks.PAUSE_SECONDS, first_pause
        self.encode: Encoder = encode_here
        self.crashes = 0
        self.given_up: set[tuple[str, int]] = set()  # the keys of batches that are not to go on

    @property
    def workers(self) -> int:
        return self.executor.workers

    @property
    def in_flight(self) -> int:
        """How many tasks have been submitted and have not come back."""
        return self.executor.load

    @property
    def has_room(self) -> bool:
        return self.in_flight < self.executor.capacity

    @property
    def busy(self) -> bool:
        return self.in_flight > 0

    def submit(self, task: Task, crashes: int = 0) -> None:
        if task[0].key in self.given_up:
            return
        pause = self._pause * min(10, max(1, self.workers / PAUSING_WORKERS))
        arguments, places = (task, pause, self._first_pause), [batch.model for batch in task]
        self.executor.submit(Job(perform, arguments, places, (task, crashes), task[0].key, errors_in=_errors_in))
        self.executor.begin_queued()

    def wait(self, seconds: float) -> Results:
        results = self.collect(seconds, self.submit)
        go_on(results, self.submit)
        return results

    def collect(self, seconds: float, submit: Submit) -> Results:
        """Return the results that are ready. A task whose process has crashed goes to `submit`."""
        return [pair for each in self.executor.wait(seconds) for pair in self._results_of(each, submit)]

    def _results_of(self, finished: Finished, submit: Submit) -> Results:
        (task, crashes), error = finished.job.tag, finished.error
        if isinstance(error, Crashed):
            self.crashes += 1
            return _after_crash(submit, task, crashes + 1, error)
        if isinstance(error, Exception):
            return [(batch, failure(len(batch.replications), error)) for batch in task]
        if error:
            raise error from None
        return list(zip(task, finished.result, strict=True))


def go_on(results: Results, submit: Submit) -> None:
    """Submit again each batch that has paused."""
    for batch, result in results:
        if isinstance(result, Checkpoint):
            submit([batch._replace(checkpoint=result)], 0)


def _after_crash(submit: Submit, task: Task, crashes: int, crash: Crashed) -> Results:
    """Try again, in halves if it happens twice, until one run is left to blame."""
    (batch, *others), middle = task, len(task[0].replications) // 2
    if crashes > 1 and others:
        submit(task[: len(task) // 2], 1)
        submit(task[len(task) // 2 :], 1)
    elif crashes > 1 and middle:
        for half in (batch.replications[:middle], batch.replications[middle:]):
            submit([batch._replace(replications=half, checkpoint=None)], 1)
    elif crashes < CRASHES_TO_FAIL:
        submit(task, crashes)
    else:
        return [(batch, failure(1, WorkerCrashed.after(crash)))]
    return []


def _errors_in(results: list[Done | Checkpoint]) -> Iterator[str]:
    for result in results:
        if isinstance(result, Checkpoint):
            yield from map(cause, result.failures.values())
        elif result.failed:
            yield from result.rows.open()["error"].drop_null().to_pylist()
