"""Starting or joining Ray, as an executor."""

import contextlib
from collections.abc import Iterator
from types import ModuleType

from ghc_ray.common.waiting import waiting
from ghc_ray.jit import cache
from ghc_ray.runtime.ray import joining, private
from ghc_ray.runtime.ray.executor import OnRay
from ghc_ray.runtime.ray.pool import RayPool
from ghc_ray.runtime.ray.worker import Parcel


@contextlib.contextmanager
def connected(workers: int | None, address: str | None) -> Iterator[ModuleType]:
    """Connect to the cluster at this address, to the Ray that runs in this process, or else to a private one."""
    with contextlib.ExitStack() as stack:
        with waiting("joining the cluster" if address else "starting Ray"):
            ray = stack.enter_context(joining.joined(address) if address else private.connected(workers))
        yield ray


@contextlib.contextmanager
def executor_on_ray(
    packed: dict[int, bytes], code: set[str], workers: int | None, address: str | None
) -> Iterator[OnRay]:
    """Yield an executor whose jobs run on Ray.

    `packed` has the models by place, and `code` the keys of the machine code that they use.
    """
    outlives_us = bool(address or private.borrowed())
    with contextlib.ExitStack() as stack:
        ray = stack.enter_context(connected(workers, address))
        blank = Parcel(None, private.users_home(), ray.put(cache.to_hand_over(code)))
        executor = OnRay(ray, packed, blank, None if private.is_running() else workers)
        if outlives_us:  # otherwise Ray ends with all that runs on it
            stack.callback(executor.close)
        stack.callback(executor.nodes.close)
        yield executor


@contextlib.contextmanager
def pool_on_ray(
    packed: dict[int, bytes], code: set[str], workers: int | None, address: str | None, pause: float | None = None
) -> Iterator[RayPool]:
    """Yield a pool whose tasks run on Ray.

    A batch comes back with a checkpoint after `pause` seconds, if that is given.
    """
    outlives_us = bool(address or private.borrowed())
    with executor_on_ray(packed, code, workers, address) as executor:
        pool = RayPool(executor, pause)
        with contextlib.closing(pool) if outlives_us else contextlib.nullcontext():
            yield pool
