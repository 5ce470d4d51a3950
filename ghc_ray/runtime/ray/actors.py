"""Managing the Ray actors that run OHC populations: limiting their number, and resuming from their checkpoints."""

from collections import deque
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ghc_ray.runtime.ray.executor import OnRay
from ghc_ray.runtime.ray.spread_run import SpreadRun
from ghc_ray.runtime.ray.worker import NodeFault, PopulationActor, order
from ghc_ray.runtime.scheduling.pools import Results
from ghc_ray.runtime.scheduling.task import Batch, Done, WorkerCrashed, failure
from ghc_ray.search.checkpoint import Checkpoint

if TYPE_CHECKING:
    from ray import ObjectRef
    from ray.actor import ActorHandle

MAX_ACTORS = 16
DEATHS_TO_FAIL = 4  # with no checkpoint between them


@dataclass
class _Population:
    batch: Batch
    deaths: int = 0


class Actors:
    """This gives each population that spreads its work an actor, and resumes from a checkpoint if that dies."""

    def __init__(self, executor: OnRay) -> None:
        self._executor, self._ray, self._nodes = executor, executor.ray, executor.nodes
        # An actor that held a core while it waits on tasks would deadlock a full cluster.
        self._class = self._ray.remote(num_cpus=0)(PopulationActor)
        self._idle: list[ActorHandle] = []
        self._waiting: deque[_Population] = deque()
        self.calls: dict[ObjectRef, tuple[ActorHandle, _Population]] = {}

    def __len__(self) -> int:
        return len(self.calls) + len(self._waiting)

    def submit(self, batch: Batch) -> None:
        """Queue one run, which starts as soon as an actor is free."""
        self._waiting.append(_Population(batch))
        self._assign()

    def collect(self) -> Results:
        """Return the results that are ready now."""
        ready = self._ray.wait(list(self.calls), num_returns=len(self.calls), timeout=0)[0] if self.calls else []
        results = [pair for call in ready for pair in self._result_of(call)]
        for batch, _ in results:
            self._nodes.confirm(batch.key)
        return results

    def _result_of(self, call: "ObjectRef") -> Results:
        actor, run = self.calls.pop(call)
        result: Checkpoint | Done | NodeFault | None = None
        try:
            result = self._ray.get(call)
        except self._ray.exceptions.RayTaskError as error:
            result = failure(1, error.cause)
        except self._ray.exceptions.RayError:
            self._nodes.check_ray()
            run.deaths += 1
        if isinstance(result, Checkpoint):
            run.batch, run.deaths = run.batch._replace(checkpoint=result), 0
            self.calls[actor.go_on.remote(self._tasks, self._nodes.placement)] = actor, run
        elif isinstance(result, Done):
            self._idle.append(actor)
        else:
            self._ray.kill(actor)
            if result:
                self._nodes.blame(result, run.batch.key)
            if run.deaths < DEATHS_TO_FAIL:
                self._waiting.appendleft(run)
            else:
                result = failure(1, WorkerCrashed("the population's actor died, repeatedly"))
        self._assign()
        return [(run.batch, result)] if isinstance(result, Checkpoint | Done) else []

    def close(self) -> None:
        """End all actors."""
        for actor in [*self._idle, *(actor for actor, _ in self.calls.values())]:
            self._ray.kill(actor)

    @property
    def _tasks(self) -> int:
        """How many tasks a generation is split into. More tasks than cores makes an autoscaler add nodes."""
        return self._executor.limit or max(1, self._nodes.cores)

    def _assign(self) -> None:
        while self._waiting and len(self.calls) < min(self._tasks, max(1, self._nodes.cores), MAX_ACTORS):
            run, placement = self._waiting.popleft(), self._nodes.placement
            actor = self._idle.pop() if self._idle else self._class.options(**placement).remote()
            parcel = self._executor.parcel(run.batch.model)
            self.calls[actor.begin.remote(order(SpreadRun, run.batch), parcel, self._tasks, placement)] = actor, run
