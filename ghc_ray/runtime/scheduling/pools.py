"""What performs tasks, and the simplest such pool: this process."""

import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

from ghc_ray.results.storage.encoding import Draft, Encoded, encode_here
from ghc_ray.runtime.scheduling import task as tasks
from ghc_ray.runtime.scheduling.task import CRASHES_TO_FAIL, Batch, Done, Task, WorkerCrashed, failure, perform
from ghc_ray.search.checkpoint import Checkpoint
from ghc_ray.study.model import Model

Results = list[tuple[Batch, Done | Checkpoint]]  # a pool goes on with a batch that gave a checkpoint


class Pool(Protocol):
    @property
    def workers(self) -> int: ...

    @property
    def has_room(self) -> bool: ...

    @property
    def busy(self) -> bool: ...

    def submit(self, task: Task) -> None: ...

    def wait(self, seconds: float) -> Results: ...

    def encode(self, drafts: Sequence[Draft], hurry: threading.Event) -> Iterator[Encoded]:
        """An `Encoder`, for the writer's thread."""


def unfinished(results: Results) -> Task:
    return [batch._replace(checkpoint=result) for batch, result in results if isinstance(result, Checkpoint)]


def after_crash(submit: Callable[[Task, int], None], task: Task, crashes: int, error: Exception) -> Results:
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
        return [(batch, failure(1, WorkerCrashed.after(error)))]
    return []


class InProcess:
    workers = 1
    encode = staticmethod(encode_here)

    def __init__(self, models: Sequence[Model]) -> None:
        self._models = dict(enumerate(models))
        self._task: Task = ()

    @property
    def has_room(self) -> bool:
        return not self._task

    @property
    def busy(self) -> bool:
        return bool(self._task)

    def submit(self, task: Task) -> None:
        self._task = task

    def wait(self, seconds: float) -> Results:
        results = list(zip(self._task, perform(self._task, self._models, tasks.PAUSE_SECONDS), strict=True))
        self._task = unfinished(results)
        return results
