"""The default pool: runs begin at once in one child process, and Ray takes over if that will repay its start."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

import pyarrow as pa

from ghc_ray.forking import Child, Crashed
from ghc_ray.results.storage.encoding import Draft, Encoded, encode_here
from ghc_ray.runtime.scheduling import task as tasks
from ghc_ray.runtime.scheduling.backlog import TASK_SECONDS, Backlog
from ghc_ray.runtime.scheduling.pools import Pool, Results, after_crash, unfinished
from ghc_ray.runtime.scheduling.task import Task, perform
from ghc_ray.search.checkpoint import Checkpoint
from ghc_ray.study.model import Model

START_SECONDS = 4.0  # until Ray's workers search
STOP_SECONDS = 2.0  # that stopping it takes, with what its start takes from the child
TRIAL_SECONDS = 1.0  # of running, which show the pace


class Larger(Pool, Protocol):
    @property
    def in_flight(self) -> int: ...

    def submit(self, task: Task, crashes: int = 0) -> None: ...


def repays(seconds: float, cores: int) -> bool:
    """Whether work that takes one core this long would end sooner with Ray."""
    return (seconds - START_SECONDS) * (1 - 1 / cores) > STOP_SECONDS


class Gradual:
    def __init__(self, models: Sequence[Model], backlog: Backlog, cores: int, start: Callable[[], Larger]) -> None:
        self._models, self._backlog, self._cores, self._start = dict(enumerate(models)), backlog, cores, start
        self._child: Child | None = None
        self._queue: deque[tuple[Task, int]] = deque()  # with their crashes; the child has the first
        self._ray: Larger | None = None
        pa.array([0])  # Arrow imports pandas on first use, and that should not happen in both processes
        self._began = self._sent = time.monotonic()

    @property
    def workers(self) -> int:
        return self._ray.workers if self._ray else 1

    @property
    def has_room(self) -> bool:
        if self._ray is None:
            return not self._queue
        return self._ray.has_room and (not self._queue or self._ray.in_flight < self._ray.workers - 1)

    @property
    def busy(self) -> bool:
        return bool(self._queue or (self._ray and self._ray.busy))

    def submit(self, task: Task, crashes: int = 0) -> None:
        if self._ray:
            self._ray.submit(task, crashes)
            return
        self._queue.append((task, crashes))
        if len(self._queue) == 1:
            self._send_next()

    def wait(self, seconds: float) -> Results:
        if self._ray is None:
            return self._alone(seconds)
        results = self._collect(0 if self._ray.busy else seconds) if self._queue else []
        self._go_on(results)
        return results + (self._ray.wait(0 if results else seconds) if self._ray.busy else [])

    def encode(self, drafts: Sequence[Draft], hurry: threading.Event) -> Iterator[Encoded]:
        return (self._ray.encode if self._ray else encode_here)(drafts, hurry)

    def close(self) -> None:
        if self._child:
            self._child.close()
        self._child = None

    def _alone(self, seconds: float) -> Results:
        results, spent = self._collect(seconds), time.monotonic() - self._began
        shareable = [
            (batch, done) for batch, done in results if len(batch.replications) > 1 and isinstance(done, Checkpoint)
        ]
        left = self._backlog.seconds_left(spent, [(batch, _share(done)) for batch, done in shareable])
        # A short task should end first, so that the child can get a longer one for the time of Ray's start.
        is_ending = len(self._queue) > 1 or (self._queue and time.monotonic() < self._sent + 1.5 * TASK_SECONDS)
        if spent < TRIAL_SECONDS or is_ending or not repays(left, self._cores):
            self._go_on(results)
            return results
        # A batch that has hardly begun is better begun again, on all cores.
        for batch, _ in (early := [pair for pair in shareable if _share(pair[1]) < 0.2]):
            self._backlog.put_back(batch)
        self._go_on(results := [pair for pair in results if not any(pair[0] is batch for batch, _ in early)])
        if not self._queue and not early and (task := self._backlog.take(1, START_SECONDS)):
            self.submit(task)
        self._ray = self._start()
        return results

    def _collect(self, seconds: float) -> Results:
        assert self._child
        if not self._child.has_answered(seconds):
            return []
        task, crashes = self._queue.popleft()
        try:
            results: Results = list(zip(task, self._child.receive(), strict=True))
        except Crashed as error:
            self.close()
            self._send_next()
            return after_crash(self.submit, task, crashes + 1, error)
        self._send_next()
        return results

    def _go_on(self, results: Results) -> None:
        if paused := unfinished(results):
            self.submit(paused)

    def _send_next(self) -> None:
        if self._queue:
            self._child = self._child or Child(self._perform)
            self._child.send(self._queue[0][0])
            self._sent = time.monotonic()
        elif self._ray:
            self.close()

    def _perform(self, task: Task) -> object:
        """Chains in lockstep all end together, so only a pause can show how long they will take."""
        is_first_look = any(self._models[batch.model].in_lockstep and not batch.checkpoint for batch in task)
        return perform(
            task, self._models, min(tasks.PAUSE_SECONDS, TRIAL_SECONDS) if is_first_look else tasks.PAUSE_SECONDS
        )


def _share(checkpoint: Checkpoint) -> float:
    return checkpoint.progress.share if checkpoint.progress else 1.0
