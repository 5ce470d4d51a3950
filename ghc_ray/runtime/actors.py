"""The driver's side of the population actors: a bounded number of them, and their checkpoints."""

from collections import deque
from dataclasses import dataclass
from typing import Any

from ghc_ray.runtime.population_actor import PopulationActor
from ghc_ray.runtime.task import Batch, Done, WorkerCrashed, failure
from ghc_ray.runtime.worker import Parcel
from ghc_ray.search.keeping import Checkpoint

MAX_ACTORS = 16
DEATHS_TO_FAIL = 4  # with no checkpoint between them


@dataclass
class _Run:
    batch: Batch
    parcel: Parcel
    deaths: int = 0


class Actors:
    def __init__(self, ray: Any, workers: int) -> None:
        self._ray, self.workers = ray, workers
        # An actor that held a core while it waits on tasks would deadlock a full cluster.
        self._class = ray.remote(num_cpus=0)(PopulationActor)
        self._idle: list[Any] = []
        self._waiting: deque[_Run] = deque()
        self.calls: dict[Any, tuple[Any, _Run]] = {}

    def __len__(self) -> int:
        return len(self.calls) + len(self._waiting)

    def submit(self, batch: Batch, parcel: Parcel) -> None:
        self._waiting.append(_Run(batch, parcel))
        self._assign()

    def collect(self, call: Any) -> list[tuple[Batch, Done | Checkpoint]]:
        actor, run = self.calls.pop(call)
        result: Checkpoint | Done | None = None
        try:
            result = self._ray.get(call)
        except self._ray.exceptions.RayTaskError as error:
            result = failure(1, error.cause)
        except self._ray.exceptions.RayError:
            self._ray.kill(actor)
            run.deaths += 1
            if run.deaths == DEATHS_TO_FAIL:
                self._assign()
                return [(run.batch, failure(1, WorkerCrashed("the population's actor died, repeatedly")))]
            self._waiting.appendleft(run)
        if isinstance(result, Checkpoint):
            run.batch, run.deaths = run.batch._replace(checkpoint=result), 0
            self.calls[actor.go_on.remote(self.workers)] = actor, run
        elif result is not None:
            self._idle.append(actor)
        self._assign()
        return [(run.batch, result)] if result is not None else []

    def close(self) -> None:
        for actor in [*self._idle, *(actor for actor, _ in self.calls.values())]:
            self._ray.kill(actor)

    def _assign(self) -> None:
        while self._waiting and len(self.calls) < min(self.workers, MAX_ACTORS):
            run, actor = self._waiting.popleft(), self._idle.pop() if self._idle else self._class.remote()
            self.calls[actor.begin.remote(run.parcel, run.batch, self.workers)] = actor, run
