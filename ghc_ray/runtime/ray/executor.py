"""The executors whose jobs are Ray's tasks."""

import time
from collections.abc import Callable, Iterable
from types import ModuleType
from typing import TYPE_CHECKING, Any

from ghc_ray.executors.executor import Crashed, Executor, Finished, Job
from ghc_ray.runtime.ray.nodes import Nodes
from ghc_ray.runtime.ray.worker import NodeFault, Parcel, Placement, Unfit, carry_out, order

if TYPE_CHECKING:
    from ray import ObjectRef

GATHER_SECONDS = 0.05


class RayTasks(Executor):
    """This executor runs jobs as Ray's tasks on behalf of an actor.

    It is told where tasks may run, and leaves a faulty node to the driver.

    A job that is lost with its node is done again, and that does not count as a crash.
    """

    capacity = 2**62  # Ray queues them
    workers, placement = 1, Placement()

    def __init__(self, ray: ModuleType, parcels: dict[int, Parcel]) -> None:
        super().__init__()
        # Ray would retry a task that is killed for its memory for ever, and cannot single out the run that crashes.
        self.ray, self._remote, self._parcels = ray, ray.remote(max_retries=0)(carry_out), parcels
        self._running: dict[ObjectRef, Job] = {}

    def parcel(self, place: int) -> Parcel:
        """Return what a worker needs to load the model at this place."""
        return self._parcels[place]

    def _begin(self, job: Job) -> None:
        self._send(job, self.placement, job.errors_in)

    def _send(self, job: Job, options: Placement, errors_in: object) -> None:
        remote = self._remote.options(**options) if options else self._remote
        parcels = {place: self.parcel(place) for place in job.places}
        self._running[remote.remote(order(_on_worker, job.function, job.arguments, errors_in), parcels)] = job

    def _collect(self, seconds: float) -> list[Finished]:
        return self._results_of(self._ready(list(self._running), seconds))

    def _ready(self, calls: list["ObjectRef"], seconds: float) -> list["ObjectRef"]:
        """Waiting takes time in proportion to the calls in flight, so where they are many, results gather first."""
        enough = 1 + len(calls) // 32
        seconds = min(seconds, GATHER_SECONDS) if enough > 1 else seconds
        ready = self.ray.wait(calls, num_returns=enough, timeout=seconds)[0] if calls else []
        return self.ray.wait(calls, num_returns=len(calls), timeout=0)[0] if len(ready) == enough else ready

    def _results_of(self, calls: list["ObjectRef"]) -> list[Finished]:
        return [each for call in calls if call in self._running and (each := self._result_of(call))]

    def _result_of(self, call: "ObjectRef") -> Finished | None:
        job = self._running.pop(call)
        try:
            result = self.ray.get(call)
        except self.ray.exceptions.RayTaskError as error:
            return Finished(job, None, error.cause)
        except self.ray.exceptions.RayError as error:
            self._after_loss()
            if not any(word in type(error).__name__ for word in ("Node", "Raylet")):
                return Finished(job, None, Crashed("OutOfMemory" in type(error).__name__))
        else:
            if not isinstance(result, NodeFault):
                return Finished(job, result)
            self._after_fault(result, job)
        self._begin(job)
        return None

    def _after_loss(self) -> None:
        pass

    def _after_fault(self, fault: NodeFault, job: Job) -> None:
        raise Unfit(fault)


class OnRay(RayTasks):
    """This executor runs jobs as Ray's tasks on behalf of the driver.

    It follows the nodes, and keeps work off those that cannot do it.
    """

    def __init__(self, ray: ModuleType, packed: dict[int, bytes], blank: Parcel, limit: int | None) -> None:
        """`blank` is a parcel without its model. `limit` is the most cores to use."""
        super().__init__(ray, {})
        self._packed, self._blank, self.limit, self.nodes = packed, blank, limit, Nodes(ray)
        self.also_awaited: Iterable[ObjectRef] = ()  # calls of others, whose end cuts a wait short

    @property
    def workers(self) -> int:  # type: ignore[override]
        return max(1, min(self.nodes.cores, self.limit or self.nodes.cores))

    @property
    def capacity(self) -> int:  # type: ignore[override]
        """The most jobs in flight. Tasks beyond the cores hide the round trip, and make an autoscaler add nodes."""
        return self.limit or 2 * self.workers

    def parcel(self, place: int) -> Parcel:
        if place not in self._parcels:
            self._parcels[place] = self._blank._replace(reference=self.ray.put(self._packed[place]))
        return self._parcels[place]._replace(cleared=self.nodes.cleared)

    def close(self) -> None:
        for call in self._running:
            self.ray.cancel(call, force=True)

    def _begin(self, job: Job) -> None:
        cores = {"num_cpus": min(job.cores, self.nodes.largest or job.cores)} if job.cores > 1 else {}
        # Without another node to try, a failure is the job's own, and a call is not paid for twice.
        self._send(job, self.nodes.placement | cores, job.errors_in if self.nodes.count > 1 else None)

    def _collect(self, seconds: float) -> list[Finished]:
        if not (calls := [*self._running, *self.also_awaited]):
            return []
        started = time.monotonic()
        ready = self._ready(calls, seconds)
        self.nodes.check(0 if ready else min(seconds, time.monotonic() - started))
        finished = self._results_of(ready)
        for each in (each for each in finished if not each.error):
            self.nodes.confirm(each.job.key)
        return finished

    def _after_loss(self) -> None:
        self.nodes.check_ray()

    def _after_fault(self, fault: NodeFault, job: Job) -> None:
        self.nodes.blame(fault, job.key)


def _on_worker(
    parcels: dict[int, Parcel],
    function: Callable[..., object],
    arguments: tuple[object, ...],
    errors_in: Callable[[Any], Iterable[str]] | None,
) -> object:
    result = function({place: parcel.open() for place, parcel in parcels.items()}, *arguments)
    if errors_in:
        next(iter(parcels.values())).check(errors_in(result))
    return result
