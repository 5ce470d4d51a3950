"""Where tasks are performed: in this process, or on Ray's workers."""

import os
import pickle
import sys
from collections import OrderedDict
from collections.abc import Sequence
from typing import Any, Protocol

from ghc_ray.runtime import private
from ghc_ray.runtime.task import Batch, Done, Task, failure, perform
from ghc_ray.study.model import Model

CRASHES_TO_FAIL = 3
MODELS_KEPT = 32


class WorkerCrashed(RuntimeError):
    """A run that takes its worker down with it, every time."""


class Pool(Protocol):
    @property
    def workers(self) -> int: ...

    @property
    def has_room(self) -> bool: ...

    @property
    def busy(self) -> bool: ...

    def submit(self, task: Task) -> None: ...

    def wait(self, seconds: float) -> list[tuple[Batch, Done]]: ...


class InProcess:
    workers = 1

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

    def wait(self, seconds: float) -> list[tuple[Batch, Done]]:
        task, self._task = self._task, ()
        return list(zip(task, perform(task, self._models), strict=True))


class OnRay:
    def __init__(self, ray: Any, parcels: dict[int, bytes], setting: dict[str, Any], limit: int | None) -> None:
        self._ray, self._parcels, self._setting, self._limit = ray, parcels, setting, limit
        # Crashes are retried here, where the run that causes them can be singled out.
        self._remote = ray.remote(max_retries=0)(_on_worker)
        self._stored: dict[int, Any] = {}
        self._running: dict[Any, tuple[Task, int]] = {}
        self.workers = max(1, min(int(ray.cluster_resources().get("CPU", 1)), limit or sys.maxsize))

    @property
    def has_room(self) -> bool:
        # A second task per worker hides the round trip, unless the limit is all that holds them back.
        return len(self._running) < (self.workers if self._limit else 2 * self.workers)

    @property
    def busy(self) -> bool:
        return bool(self._running)

    def submit(self, task: Task, crashes: int = 0) -> None:
        for batch in task:
            if batch.model not in self._stored:
                self._stored[batch.model] = self._ray.put(self._parcels.pop(batch.model))
        models = {batch.model: self._stored[batch.model] for batch in task}
        self._running[self._remote.remote(task, models, self._setting)] = task, crashes

    def wait(self, seconds: float) -> list[tuple[Batch, Done]]:
        finished: list[tuple[Batch, Done]] = []
        for reference in self._ray.wait(list(self._running), timeout=seconds)[0]:
            task, crashes = self._running.pop(reference)
            try:
                finished += zip(task, self._ray.get(reference), strict=True)
            except self._ray.exceptions.RayTaskError as error:
                if isinstance(error.cause, KeyboardInterrupt):
                    raise KeyboardInterrupt from None
                finished += [(batch, failure(len(batch.replications), error.cause)) for batch in task]
            except self._ray.exceptions.RayError as error:
                finished += self._after_crash(task, crashes + 1, error)
        return finished

    def cancel(self) -> None:
        for reference in self._running:
            self._ray.cancel(reference, force=True)

    def _after_crash(self, task: Task, crashes: int, error: Exception) -> list[tuple[Batch, Done]]:
        """Try again, in halves if it happens twice, until one run is left to blame."""
        (batch, *others), middle = task, len(task[0].replications) // 2
        if crashes > 1 and others:
            self.submit(task[: len(task) // 2], 1)
            self.submit(task[len(task) // 2 :], 1)
        elif crashes > 1 and middle:
            for half in (batch.replications[:middle], batch.replications[middle:]):
                self.submit([batch._replace(replications=half)], 1)
        elif crashes < CRASHES_TO_FAIL:
            self.submit(task, crashes)
        else:
            reason = "ran out of memory" if "OutOfMemory" in type(error).__name__ else "died"
            return [(batch, failure(1, WorkerCrashed(f"the worker process {reason} in this run, repeatedly")))]
        return []


_models: OrderedDict[str, Model] = OrderedDict()  # on a worker, by object reference


def _on_worker(task: Task, references: dict[int, Any], setting: dict[str, Any]) -> list[Done]:
    import ray

    private.assign(setting["environment"])
    sys.path[:0] = [folder for folder in setting["path"] if folder not in sys.path and os.path.isdir(folder)]
    models = {}
    for place, reference in references.items():
        key = reference.hex()
        if key not in _models:
            _models[key] = pickle.loads(ray.get(reference))
        _models.move_to_end(key)
        models[place] = _models[key]
    while len(_models) > MODELS_KEPT:
        _models.popitem(last=False)
    return perform(task, models)
