"""An executor calls functions on a study's models: in this process, in its children, or on Ray's workers.

Batches of runs, single calls of a cost and the evaluations of a population are all such jobs.
"""

import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

Models = Mapping[int, Any]  # by their places among the study's


class Crashed(Exception):
    """A process ended without an answer."""

    def __init__(self, is_out_of_memory: bool = False) -> None:
        self.is_out_of_memory = is_out_of_memory


@dataclass(eq=False)
class Job:
    """A Job is the call `function(models, *arguments)`. Another process must be able to import the function."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    places: Sequence[int]  # of the models that it needs
    tag: Any = None  # for whoever submits it
    key: Hashable = None  # the same whenever the same work is done
    cores: int = 1
    retries: int = 0  # that are left, should its process crash
    errors_in: Callable[[Any], Iterable[str]] | None = None  # finds the failures in its result, to judge a node by
    began: float = 0.0


class Finished(NamedTuple):
    """This is a job that has ended, with its result or its error."""

    job: Job
    result: Any
    error: BaseException | None = None  # what the function raised, or `Crashed`


class Executor(ABC):
    """An Executor runs jobs in order, as cores come free. One that wants more cores than there are runs alone."""

    def __init__(self) -> None:
        self._queue, self._used = deque[Job](), 0

    @property
    @abstractmethod
    def workers(self) -> int:
        """How many jobs can run at once."""

    @property
    def capacity(self) -> int:
        """The cores that jobs under way may ask for together."""
        return self.workers

    @property
    def load(self) -> int:
        """The cores that the jobs under way and in the queue ask for."""
        return self._used + sum(job.cores for job in self._queue)

    @property
    def has_room(self) -> bool:
        """Whether a further job should be submitted now."""
        return self.load < self.capacity

    def submit(self, job: Job) -> None:
        """Queue a job. It begins no sooner than the next `wait`, so the caller can first store earlier results."""
        self._queue.append(job)

    def begin_queued(self) -> None:
        """Begin the queued jobs in their order, as far as there are free cores."""
        while self._queue and (not self._used or self._used + self._queue[0].cores <= self.capacity):
            job = self._queue.popleft()
            self._used, job.began = self._used + job.cores, time.monotonic()
            self._begin(job)

    def wait(self, seconds: float) -> list[Finished]:
        """Return the jobs that have ended, as soon as there are any, or after about this long."""
        self.begin_queued()
        return self.collect(seconds)

    def collect(self, seconds: float) -> list[Finished]:
        """Do as `wait` does, but begin no further job."""
        finished = []
        for each in self._collect(seconds):
            self._used -= each.job.cores
            if isinstance(each.error, Crashed) and each.job.retries:
                each.job.retries -= 1
                self._queue.appendleft(each.job)
            else:
                finished.append(each)
        return finished

    def start_workers(self) -> None:  # noqa: B027
        """Have the workers ready, so that their start does not count as a job's time."""

    def close(self) -> None:  # noqa: B027
        """End the jobs under way."""

    @abstractmethod
    def _begin(self, job: Job) -> None: ...

    @abstractmethod
    def _collect(self, seconds: float) -> list[Finished]: ...


class InThisProcess(Executor):
    """This Executor does each job while the caller waits, however long that takes. Exceptions reach the caller."""

    workers = 1

    def __init__(self, models: Sequence[object]) -> None:
        super().__init__()
        self._models, self._begun = dict(enumerate(models)), list[Job]()

    def _begin(self, job: Job) -> None:
        self._begun.append(job)

    def _collect(self, seconds: float) -> list[Finished]:
        jobs, self._begun = self._begun, []
        return [Finished(job, job.function(self._models, *job.arguments)) for job in jobs]
