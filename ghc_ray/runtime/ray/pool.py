"""The pool on Ray. Beside tasks it has actors: for populations that spread their work, and for encoding files."""

from ghc_ray.runtime.ray.actors import Actors
from ghc_ray.runtime.ray.encoder import RayEncoder
from ghc_ray.runtime.ray.executor import OnRay
from ghc_ray.runtime.scheduling.pools import Results, TaskPool
from ghc_ray.runtime.scheduling.task import Task


class RayPool(TaskPool):
    """This pool sends tasks to Ray's workers, and each run that spreads its evaluations to an actor."""

    def __init__(self, executor: OnRay, pause: float | None = None) -> None:
        super().__init__(executor, pause)
        self._actors, self._encoder = Actors(executor), RayEncoder(executor.ray, executor.nodes)
        executor.also_awaited, self.encode = self._actors.calls, self._encoder

    @property
    def in_flight(self) -> int:
        return super().in_flight + len(self._actors)

    def submit(self, task: Task, crashes: int = 0) -> None:
        if task[0].evaluation_seconds:
            self._actors.submit(task[0])
        else:
            super().submit(task, crashes)

    def wait(self, seconds: float) -> Results:
        return super().wait(seconds) + self._actors.collect()

    def close(self) -> None:
        """End the actors that this pool has started."""
        self._actors.close()
        self._encoder.close()
