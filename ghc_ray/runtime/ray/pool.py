"""Performing tasks on Ray's workers, and trying again when one dies."""

from types import ModuleType
from typing import TYPE_CHECKING

from ghc_ray.errors import cause
from ghc_ray.runtime.ray.actors import Actors
from ghc_ray.runtime.ray.encoder import RayEncoder
from ghc_ray.runtime.ray.nodes import Nodes
from ghc_ray.runtime.ray.worker import NodeFault, Parcel, carry_out, order
from ghc_ray.runtime.scheduling import task as tasks
from ghc_ray.runtime.scheduling.pools import Results, after_crash, unfinished
from ghc_ray.runtime.scheduling.task import Done, Task, WorkerCrashed, failure, perform
from ghc_ray.search.checkpoint import Checkpoint

if TYPE_CHECKING:
    from ray import ObjectRef

GATHER_SECONDS = 0.05
PAUSING_WORKERS = 50  # with more, batches pause less often, to spare the driver


class OnRay:
    def __init__(
        self, ray: ModuleType, packed: dict[int, bytes], blank: Parcel, limit: int | None, pause: float | None = None
    ) -> None:
        self._pause = pause or tasks.PAUSE_SECONDS
        self._ray, self._packed, self._blank, self._limit = ray, packed, blank, limit
        # Crashes are retried here, where the run that causes them can be singled out.
        self._remote = ray.remote(max_retries=0)(carry_out)
        self._parcels: dict[int, Parcel] = {}
        self._running: dict[ObjectRef, tuple[Task, int]] = {}
        self._nodes = Nodes(ray)
        self._actors = Actors(ray, self._nodes, limit)
        self.encode = RayEncoder(ray, self._nodes)

    @property
    def workers(self) -> int:
        return max(1, min(self._nodes.cores, self._limit or self._nodes.cores))

    @property
    def in_flight(self) -> int:
        return len(self._running) + len(self._actors)

    @property
    def has_room(self) -> bool:
        # Tasks beyond the cores hide the round trip, and make an autoscaler add nodes.
        return self.in_flight < (self._limit or 2 * self.workers)

    @property
    def busy(self) -> bool:
        return bool(self._running or self._actors)

    def submit(self, task: Task, crashes: int = 0) -> None:
        for batch in task:
            if batch.model not in self._parcels:
                self._parcels[batch.model] = self._blank._replace(
                    reference=self._ray.put(self._packed.pop(batch.model))
                )
        parcels = {b.model: self._parcels[b.model]._replace(cleared=self._nodes.cleared) for b in task}
        if task[0].evaluation_seconds:
            self._actors.submit(task[0], parcels[task[0].model])
        else:
            pause = self._pause * min(10, max(1, self.workers / PAUSING_WORKERS))
            remote = self._remote.options(**placement) if (placement := self._nodes.placement) else self._remote
            self._running[remote.remote(order(_on_worker, task, pause), parcels)] = task, crashes

    def wait(self, seconds: float) -> Results:
        calls = [*self._running, *self._actors.calls]
        # Waiting takes time in proportion to the calls in flight, so where they are many, results gather first.
        enough = 1 + len(calls) // 32
        seconds = min(seconds, GATHER_SECONDS) if enough > 1 else seconds
        if len(ready := self._ray.wait(calls, num_returns=enough, timeout=seconds)[0]) == enough:
            ready = self._ray.wait(calls, num_returns=len(calls), timeout=0)[0]
        self._nodes.check(0 if ready else seconds)
        results = [
            pair for call in ready for pair in (self._collect if call in self._running else self._actors.collect)(call)
        ]
        for batch, _ in results:
            self._nodes.confirm(batch.key)
        return results

    def close(self) -> None:
        self._nodes.close()

    def cancel(self) -> None:
        self._actors.close()
        self.encode.close()
        for reference in self._running:
            self._ray.cancel(reference, force=True)

    def _collect(self, call: "ObjectRef") -> Results:
        task, crashes = self._running.pop(call)
        try:
            answer = self._ray.get(call)
        except self._ray.exceptions.RayTaskError as error:
            if isinstance(error.cause, KeyboardInterrupt):
                raise KeyboardInterrupt from None
            return [(batch, failure(len(batch.replications), error.cause)) for batch in task]
        except self._ray.exceptions.RayError as error:
            self._nodes.check_ray()
            return after_crash(self.submit, task, crashes + WorkerCrashed.counts(error), error)
        if isinstance(answer, NodeFault):
            self._nodes.blame(answer, task[0].key)
            self.submit(task, crashes)
            return []
        results = list(zip(task, answer, strict=True))
        for batch in unfinished(results):
            self.submit([batch])
        return results


def _on_worker(parcels: dict[int, Parcel], task: Task, pause: float) -> list[Done | Checkpoint]:
    results = perform(task, {place: parcel.open() for place, parcel in parcels.items()}, pause)
    for batch, result in zip(task, results, strict=True):
        if isinstance(result, Checkpoint):
            parcels[batch.model].check(map(cause, result.failures.values()))
        elif result.failed:
            parcels[batch.model].check(result.rows.open()["error"].drop_null().to_pylist())
    return results
