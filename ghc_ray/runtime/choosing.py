"""Choosing what performs a study's tasks, from `workers` and `address`."""

import contextlib
from collections.abc import Iterator

from ghc_ray.compiled import cache
from ghc_ray.forking import can_fork
from ghc_ray.runtime.ray import joining, private
from ghc_ray.runtime.ray.pool import OnRay
from ghc_ray.runtime.ray.worker import Parcel
from ghc_ray.runtime.scheduling.backlog import Backlog
from ghc_ray.runtime.scheduling.gradual import Gradual, repays
from ghc_ray.runtime.scheduling.pools import InProcess, Pool
from ghc_ray.study.study import Study
from ghc_ray.waiting import waiting


@contextlib.contextmanager
def pool_for(
    study: Study, backlog: Backlog, parcels: dict[int, bytes], code: set[str], workers: int | None, address: str | None
) -> Iterator[Pool]:
    """`code` has the keys of the machine code that the study uses."""
    cores = private.usable_cores()
    with contextlib.ExitStack() as stack:

        def start() -> OnRay:
            return stack.enter_context(on_ray(parcels, code, workers, address))

        if workers == 0:
            yield InProcess(study.models)
        elif workers or address or private.borrowed() or not can_fork() or repays(backlog.seconds_spread(), cores):
            yield start()
        else:
            yield stack.enter_context(contextlib.closing(Gradual(study.models, backlog, cores, start)))


@contextlib.contextmanager
def on_ray(
    parcels: dict[int, bytes], code: set[str], workers: int | None, address: str | None, pause: float | None = None
) -> Iterator[OnRay]:
    """A batch comes back with a checkpoint after `pause` seconds, if that is given."""
    is_private = not address and private.borrowed() is None
    environment = private.users_home() if is_private else {}
    with contextlib.ExitStack() as stack:
        with waiting("joining the cluster" if address else "starting Ray"):
            ray = stack.enter_context(joining.joined(address) if address else private.connected(workers))
        blank = Parcel(None, environment, ray.put(cache.to_hand_over(code)))
        pool = OnRay(ray, parcels, blank, None if is_private else workers, pause)
        try:
            yield pool
        finally:
            pool.close()
            if not is_private:
                pool.cancel()
