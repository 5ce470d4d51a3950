"""Running a tuning, round by round, into a folder."""

import contextlib
from dataclasses import replace

from ghc_ray.common import fork_safety
from ghc_ray.errors import RayNotStarted, within
from ghc_ray.results.storage import manifest
from ghc_ray.results.storage.folder import Folder
from ghc_ray.results.storage.inventory import Inventory
from ghc_ray.runtime import resume
from ghc_ray.runtime.choosing import Resources, check_workers
from ghc_ray.runtime.execution import Filler, locked, warn_of_troubles
from ghc_ray.runtime.ray.connecting import connected
from ghc_ray.runtime.status import Observer, Status
from ghc_ray.tuning.tuner import Tuner


def tune(
    tuner: Tuner, folder: Folder, *, workers: int | None, address: str | None, retry_failed: bool, observe: Observer
) -> Status:
    """Make the runs that the folder lacks, and warn of those that failed."""
    check_workers(workers, address)
    with locked(folder), contextlib.ExitStack() as stack:
        _take_up(tuner, folder)
        filler = Filler(
            folder, _workers_of_one_ray(stack, workers, address), None, retry_failed, Resources.pool_for_round
        )
        total = Status(0, 0)

        def with_round(status: Status) -> Status:
            """The rounds to come are taken to have runs of the usual length."""
            to_come, found = 0 if tuner.record.confirmation else tuner.record.runs - planned, total.followed_by(status)
            return replace(
                found, runs=found.runs + to_come, work=found.work + to_come * found.work // max(1, found.runs)
            )

        while True:
            planned = tuner.record.spent()
            store, status = filler.fill(tuner.study(), lambda status: observe(with_round(status)))
            total, filler.retry_failed = total.followed_by(status), False
            with fork_safety.ours():  # Arrow may start threads
                if not tuner.plan_more(store):
                    break
    warn_of_troubles(store, total)
    return total


def _take_up(tuner: Tuner, folder: Folder) -> None:
    """Go on from a tuning that the folder holds.

    Where nothing has succeeded, the tuning starts afresh, so that a broken model can be mended.
    """
    if manifest.NAME in folder.names():
        with fork_safety.ours():
            if Inventory(folder, stored := manifest.load(folder)).has_successes:
                with within(folder):
                    tuner.go_on_from(stored)
                resume.match(tuner.study(), folder)


def _workers_of_one_ray(stack: contextlib.ExitStack, workers: int | None, address: str | None) -> int | None:
    """Start or join Ray once for all rounds, if it is asked for. Returns None if it would not start."""
    if workers or address:
        try:
            with fork_safety.ours():
                stack.enter_context(connected(workers, address))
        except RayNotStarted as error:
            error.warn()
            return None
    return workers
