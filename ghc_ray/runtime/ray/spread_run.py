"""One run inside its actor, which sends the run's evaluations to the workers."""

from collections.abc import Callable
from typing import Any, TypeVar

from ghc_ray.errors import Reported, cause
from ghc_ray.runtime.ray.worker import NodeFault, Parcel, Placement, Unfit, carry_out, order
from ghc_ray.runtime.scheduling.task import CRASHES_TO_FAIL, Batch, Done, WorkerCrashed, report
from ghc_ray.search.checkpoint import Checkpoint, Failures
from ghc_ray.settings.setting import Settings

CHECKPOINT_SECONDS = 2.0
T = TypeVar("T")
Work = Callable[..., tuple[T, Failures]]


class SpreadRun:
    """It is the `Farm` of the algorithm's run."""

    def __init__(self, parcel: Parcel, batch: Batch) -> None:
        import ray

        # Ray would retry a task that is killed for its memory for ever, so `results` counts the tries.
        self._ray, self._task = ray, ray.remote(max_retries=0)(carry_out)
        self._parcel, self._settings, model = parcel, batch.settings, parcel.open()
        self._cost_mode = model.cost_mode
        self._run = model.algorithms[batch.settings["algorithm"]].spread(
            model, batch.settings, batch.replications, batch.checkpoint, batch.evaluation_seconds or 0.0
        )

    def go_on(self, workers: int, placement: Placement) -> Checkpoint | Done:
        self.workers, self._placement = workers, placement
        result = self._run.go_on(self, CHECKPOINT_SECONDS)
        return result if isinstance(result, Checkpoint) else report([result], 0.0, self._cost_mode)

    def results(self, function: Work[T], calls: list[tuple[object, ...]]) -> list[tuple[T | None, Failures]]:
        orders = [order(_on_worker, self._settings, function, *arguments) for arguments in calls]
        task, crashes = self._task.options(**self._placement), [0] * len(orders)
        running = {task.remote(each, self._parcel): i for i, each in enumerate(orders)}
        results: dict[int, Any] = {}
        while running:
            i = running.pop(call := self._ray.wait(list(running))[0][0])
            try:
                results[i] = self._ray.get(call)
            except self._ray.exceptions.RayTaskError:
                raise
            except self._ray.exceptions.RayError as error:
                crashes[i] += WorkerCrashed.counts(error)
                if crashes[i] < CRASHES_TO_FAIL:
                    running[task.remote(orders[i], self._parcel)] = i
                else:
                    results[i] = None, {0: WorkerCrashed.after(error)}
            if isinstance(results.get(i), NodeFault):
                raise Unfit(results[i])
        return [results[i] for i in range(len(orders))]


def _on_worker(parcel: Parcel, settings: Settings, function: Work[T], *arguments: object) -> tuple[T, Failures]:
    result, failures = function(parcel.open().search(settings), *arguments)
    parcel.check(map(cause, failures.values()))
    return result, {place: Reported.of(error) for place, error in failures.items()}
