"""One run inside its actor, which sends the run's evaluations to the workers."""

from collections.abc import Callable
from typing import TypeVar

from ghc_ray.errors import Reported, cause
from ghc_ray.executors.executor import Crashed, Job, Models
from ghc_ray.runtime.ray.executor import RayTasks
from ghc_ray.runtime.ray.worker import Parcel, Placement
from ghc_ray.runtime.scheduling.task import CRASHES_TO_FAIL, Batch, Done, WorkerCrashed, report
from ghc_ray.search.checkpoint import Checkpoint, Failures
from ghc_ray.settings.setting import Settings

CHECKPOINT_SECONDS = 2.0
T = TypeVar("T")
Work = Callable[..., tuple[T, Failures]]


class SpreadRun:
    """This holds one run inside its actor, and is the `Farm` to which that run hands its evaluations."""

    def __init__(self, parcel: Parcel, batch: Batch) -> None:
        import ray

        self._executor, self._settings, model = RayTasks(ray, {0: parcel}), batch.settings, parcel.open()
        self._cost_mode = model.cost_mode
        self._run = model.algorithms[batch.settings["algorithm"]].spread(
            model, batch.settings, batch.replications, batch.checkpoint, batch.evaluation_seconds or 0.0
        )

    def go_on(self, workers: int, placement: Placement) -> Checkpoint | Done:
        """Run for about CHECKPOINT_SECONDS with this many workers, and return a checkpoint or the result."""
        self.workers, self._executor.placement = workers, placement
        result = self._run.go_on(self, CHECKPOINT_SECONDS)
        return result if isinstance(result, Checkpoint) else report([result], 0.0, self._cost_mode)

    def results(self, function: Work[T], calls: list[tuple[object, ...]]) -> list[tuple[T | None, Failures]]:
        """Make each call as a task, and return the results in order, with any failures."""
        for number, arguments in enumerate(calls):
            call = self._settings, function, *arguments
            self._executor.submit(Job(_evaluate, call, [0], number, retries=CRASHES_TO_FAIL - 1, errors_in=_errors_in))
        results: dict[int, tuple[T | None, Failures]] = {}
        while len(results) < len(calls):
            for job, result, error in self._executor.wait(1.0):
                if isinstance(error, Crashed):
                    result = None, {0: WorkerCrashed.after(error)}
                elif error:
                    raise error
                results[job.tag] = result
        return [results[number] for number in range(len(calls))]


def _evaluate(models: Models, settings: Settings, function: Work[T], *arguments: object) -> tuple[T, Failures]:
    result, failures = function(models[0].search(settings), *arguments)
    return result, {place: Reported.of(error) for place, error in failures.items()}


def _errors_in(answer: tuple[object, Failures]) -> list[str]:
    return list(map(cause, answer[1].values()))
