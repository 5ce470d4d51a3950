"""The executor whose workers are child processes. They start as jobs need them, and are used again."""

import contextlib
import functools
import multiprocessing.connection
from collections.abc import Callable, Sequence

from ghc_ray.executors.child import Child
from ghc_ray.executors.executor import Crashed, Executor, Finished, Job, Models


class InChildren(Executor):
    """This Executor does its jobs in up to `workers` child processes."""

    def __init__(self, models: Sequence[object], workers: int) -> None:
        super().__init__()
        self._work, self._workers = functools.partial(_carry_out, dict(enumerate(models))), workers
        self._idle, self._busy = list[Child](), dict[Child, Job]()

    @property
    def workers(self) -> int:
        return self._workers

    def start_workers(self) -> None:
        new = []
        while len(self._idle) + len(self._busy) < self._workers:
            self._idle.append(child := Child(self._work))
            child.send((len, ()))
            new.append(child)
        for child in new:
            with contextlib.suppress(Crashed):  # its first job will show that
                child.receive()

    def close(self) -> None:
        for child in [*self._idle, *self._busy]:
            child.close()
        self._idle, self._busy = [], {}

    def _begin(self, job: Job) -> None:
        while self._idle and self._idle[-1].has_answered(0):  # it was killed as it waited
            self._idle.pop().close()
        child = self._idle.pop() if self._idle else Child(self._work)
        self._busy[child] = job
        child.send((job.function, job.arguments))

    def _collect(self, seconds: float) -> list[Finished]:
        multiprocessing.connection.wait([child.pipe for child in self._busy], seconds if self._busy else 0)
        return [self._answer_of(child) for child in list(self._busy) if child.has_answered(0)]

    def _answer_of(self, child: Child) -> Finished:
        try:
            finished = Finished(self._busy[child], child.receive())
            self._idle.append(child)
        except Crashed as crash:
            finished = Finished(self._busy[child], None, crash)
            child.close()
        del self._busy[child]
        return finished


def _carry_out(models: Models, call: tuple[Callable[..., object], tuple[object, ...]]) -> object:
    return call[0](models, *call[1])
