"""Choosing where a study's work is done, from `workers` and `address`."""

import contextlib
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from ghc_ray.common.cores import usable_cores
from ghc_ray.errors import InputError, RayNotStarted, shown
from ghc_ray.executors.child import HAS_CHILDREN
from ghc_ray.executors.executor import Executor, InThisProcess
from ghc_ray.executors.in_children import InChildren
from ghc_ray.runtime.ray.connecting import executor_on_ray, pool_on_ray
from ghc_ray.runtime.ray.private import borrowed
from ghc_ray.runtime.scheduling.backlog import Backlog
from ghc_ray.runtime.scheduling.gradual import Gradual, repays
from ghc_ray.runtime.scheduling.pools import Pool, TaskPool
from ghc_ray.spaces.names import is_integer
from ghc_ray.study.model import Model

T = TypeVar("T")
MAX_WORKERS_PER_CORE = 8


def check_workers(workers: int | None, address: str | None = None) -> None:
    """Refuse a number of workers that is out of range, or that does not go with the address."""
    if address and workers == 0:
        raise InputError("workers = 0 runs without Ray, so it cannot go with an address")
    most = sys.maxsize if address or borrowed() else max(64, MAX_WORKERS_PER_CORE * (os.cpu_count() or 1))
    if workers is not None and not (is_integer(workers) and 0 <= workers <= most):
        raise InputError(f"workers = {shown(workers)}: expected a whole number from 0 (no Ray) to {most}")


@dataclass
class Resources:
    """This makes the pools and executors that `workers` and `address` ask for. All that it starts ends with `stack`."""

    stack: contextlib.ExitStack
    models: list[Model]
    pack: Callable[[], dict[int, bytes]]  # gives the models by place, for Ray's workers
    workers: int | None
    address: str | None = None
    code: set[str] = field(default_factory=set)  # the keys of the machine code that the models use

    def pool_for_study(self, backlog: Backlog) -> Pool:
        """Return the pool for a study.

        By default it begins in one child process, and starts Ray once that will repay.
        """
        if self.workers == 0:
            return TaskPool(InThisProcess(self.models))
        cores = usable_cores()
        if self._is_ray_asked_for or repays(backlog.seconds_spread(), cores):
            return self._pool_on_ray() or TaskPool(self._without_ray(1))
        return self.stack.enter_context(contextlib.closing(Gradual(self.models, backlog, cores, self._pool_on_ray)))

    def pool_for_round(self, backlog: Backlog) -> Pool:
        """Return the pool for a round of a tuning.

        That is often over before Ray would have started, so by default child processes fill the cores.
        """
        if self.workers is None and not self._is_ray_asked_for:
            return TaskPool(self._without_ray(min(usable_cores(), backlog.runs)))
        return self.pool_for_study(backlog)

    def pool_for_one_answer(self, pause: float, needs_actors: bool) -> TaskPool | None:
        """Return the pool for `solve`, or None if the work needs Ray and Ray does not start."""
        if needs_actors or self.address or borrowed() or not HAS_CHILDREN:
            return self._pool_on_ray(pause)
        return TaskPool(self._without_ray(self.workers or usable_cores()), pause)

    def executor_for_calls(self) -> Executor:
        """Return the executor for single calls.

        Child processes fill the cores with those as well as Ray does, and start sooner.
        """
        if self.workers == 0:
            return InThisProcess(self.models)
        executor = self._started(executor_on_ray) if self._is_ray_asked_for else None
        return executor or self._without_ray(self.workers or usable_cores())

    @property
    def _is_ray_asked_for(self) -> bool:
        return bool(self.workers or self.address or borrowed() or not HAS_CHILDREN)

    def _pool_on_ray(self, pause: float | None = None) -> TaskPool | None:
        return self._started(pool_on_ray, pause)

    def _started(self, on_ray: Callable[..., contextlib.AbstractContextManager[T]], *more: object) -> T | None:
        try:
            started = self.stack.enter_context(on_ray(self.pack(), self.code, self.workers, self.address, *more))
        except RayNotStarted as error:
            error.warn()
            return None
        self.address = None  # any cluster has now been joined, and whatever starts next borrows it
        return started

    def _without_ray(self, workers: int) -> Executor:
        if not HAS_CHILDREN:
            return InThisProcess(self.models)
        return self.stack.enter_context(contextlib.closing(InChildren(self.models, workers)))
