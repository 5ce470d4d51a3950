"""Running what a folder lacks of a study."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from ghc_ray.common import fork_safety
from ghc_ray.common.arrays import Flags
from ghc_ray.common.waiting import waiting
from ghc_ray.errors import warn, within
from ghc_ray.executors.child import HAS_CHILDREN
from ghc_ray.jit import cache
from ghc_ray.problems.usercode.shipping import pack
from ghc_ray.results.report.describing import best_run, warn_infeasible
from ghc_ray.results.storage import call_log
from ghc_ray.results.storage.call_log import CallLog
from ghc_ray.results.storage.checkpoints import Checkpoints
from ghc_ray.results.storage.encoding import Rows
from ghc_ray.results.storage.folder import Folder
from ghc_ray.results.storage.inventory import Inventory
from ghc_ray.results.storage.manifest import Manifest
from ghc_ray.results.storage.store import Store
from ghc_ray.results.storage.upkeep import Upkeep
from ghc_ray.results.storage.writer import Writer
from ghc_ray.runtime import resume
from ghc_ray.runtime.calling.callers import Callers
from ghc_ray.runtime.calling.conductor import Conductor
from ghc_ray.runtime.calling.tally import Tally
from ghc_ray.runtime.choosing import Resources, check_workers
from ghc_ray.runtime.scheduling.backlog import Backlog
from ghc_ray.runtime.scheduling.pauses import Pauses
from ghc_ray.runtime.scheduling.pools import Pool
from ghc_ray.runtime.scheduling.rounds import AllAtOnce, Racing, Rounds, check_race
from ghc_ray.runtime.status import Observer, Status
from ghc_ray.search.checkpoint import Checkpoint
from ghc_ray.study import compiling, preflight
from ghc_ray.study.first_answer import compiled_meanwhile, interpreted_if_brief, warm
from ghc_ray.study.model_files import importing_from
from ghc_ray.study.study import Study

TASKS_AT_ONCE = 64  # handed out between two looks at the results, which show how large the next may be
SAVE_SECONDS = 10  # at least, between two checkpoints of one batch on storage


def execute(
    study: Study,
    folder: Folder,
    *,
    workers: int | None,
    retry_failed: bool,
    address: str | None = None,
    race: bool = False,
    observe: Observer = lambda _: None,
) -> Status:
    """Make the runs that the folder lacks, and warn of those that failed."""
    check_workers(workers, address)
    with locked(folder):
        store, status = Filler(folder, workers, address, retry_failed).fill(study, observe, race)
    warn_of_troubles(store, status)
    return status


@contextlib.contextmanager
def locked(folder: Folder) -> Iterator[None]:
    """Hold the folder's lock, so that no other command writes to it."""
    with contextlib.ExitStack() as held:
        with fork_safety.ours(), waiting("reading the folder"):
            held.enter_context(folder.locked())
        yield


@dataclass
class Filler:
    """A filler runs studies into a folder that this process has locked. Each study may be the one before it, grown."""

    folder: Folder
    workers: int | None
    address: str | None
    retry_failed: bool
    pool_for: Callable[[Resources, Backlog], Pool] = Resources.pool_for_study
    _temperatures: preflight.Temperatures = field(default_factory=dict)

    def fill(self, study: Study, observe: Observer, race: bool = False) -> tuple[Store, Status]:
        """Make the runs of this study that the folder lacks, and return the store with the final status."""
        folder, workers = self.folder, self.workers
        is_guarded = workers != 0 and HAS_CHILDREN
        with (
            importing_from(study.folders),
            contextlib.ExitStack() as held,
            study.unchanged_by_running(),
            cache.noting() as code,
        ):
            with fork_safety.ours(), waiting("reading the folder"):
                store, found = resume.match(study, folder, may_write=True)
            if race:
                check_race(store.manifest)
            store.manifest.raced = race
            backlog = Backlog(study, stored := found.stored(failed_too=not self.retry_failed))
            due = [each for each in study.configurations if backlog.missing[each.id]]
            held.enter_context(interpreted_if_brief(due, backlog.missing))
            until_warm = held.enter_context(contextlib.ExitStack())
            if due:
                until_warm.enter_context(compiled_meanwhile(due[0], workers))
            parcels = _checked_and_packed(study, backlog, workers, is_guarded)
            preflight.calibrate(study.configurations, is_guarded, self._temperatures)
            if workers != 0:  # from here on, the cost is called elsewhere
                held.enter_context(fork_safety.ours())
            checkpoints = Checkpoints(folder, study.stamp)
            backlog.resume(checkpoints.load())
            files = self._tidied(store, found)
            rounds = Racing(store, backlog) if race else AllAtOnce()
            status = Status(backlog.runs, backlog.work, has_one_problem=len({m.digest for m in study.models}) == 1)
            status.is_noisy = any(model.problem.noisy for model in backlog.models)
            if backlog.runs:
                if found.has_successes:
                    backlog.trust()
                with until_warm:
                    warm(due, workers)
                if workers != 0:
                    backlog.evaluation_seconds = preflight.time_evaluations(due, is_guarded)
                with contextlib.ExitStack() as stack:
                    resources = Resources(stack, study.models, lambda: parcels, workers, self.address, code)
                    pool = self._pool(resources, study, store, backlog, stored, status)
                    with Writer(files, checkpoints, pool.encode) as writer:
                        _work_through(backlog, rounds, pool, writer, status, observe)
            status.is_abandoned = backlog.abandoned
            checkpoints.clear()
            _record_optima(study, store)
        return store, status

    def _tidied(self, store: Store, found: Inventory) -> Upkeep:
        """Store the manifest, and mend the folder's files."""
        files = Upkeep(store)
        if not found.has_successes:  # before the manifest changes, since they may be another study's
            files.clear(found)
            call_log.clear(self.folder)
        with waiting("storing the configurations"):
            store.manifest.save(self.folder)
        with waiting("tidying the folder"):
            files.mend(found, drop_failed=self.retry_failed)
        return files

    def _pool(
        self,
        resources: Resources,
        study: Study,
        store: Store,
        backlog: Backlog,
        stored: dict[str, Flags],
        status: Status,
    ) -> Pool:
        ordinary = functools.partial(self.pool_for, resources, backlog)
        if not (conducted := [c for c in study.configurations if backlog.missing[c.id] and c.is_conducted]):
            return ordinary()
        log, status.tally = CallLog(self.folder, store.manifest), Tally(0)
        status.tally.planned = sum(c.calls * backlog.missing[c.id] for c in conducted)
        callers = Callers(resources.executor_for_calls(), study.models)
        conductor = Conductor(study, callers, log, log.unfinished(stored), status.tally, ordinary)
        return resources.stack.enter_context(contextlib.closing(conductor))


def warn_of_troubles(store: Store, status: Status) -> None:
    """Warn of runs or calls that failed, and of runs that found nothing feasible."""
    if status.failed:
        stopped = ", so the study stopped early" if status.is_abandoned else ""
        warn(f"{status.failed:,} of {status.runs_done:,} runs failed{stopped}. The first:\n{status.traceback}")
    elif status.tally and status.tally.failed:
        warn(f"{status.tally.failed:,} of {status.tally.made:,} calls failed. The first: {status.tally.first_error}")
    if status.warning:
        warn(status.warning)
    if status.infeasible:
        closest = best_run(store, infeasible=True)
        entry, runs = store.entry(closest["config"]), f"{status.infeasible:,} of {status.runs_done:,} runs"
        warn_infeasible(runs, store.manifest.legends[entry.problem], entry.settings, closest)


def rehearse(
    study: Study, folder: Folder | None, *, workers: int | None, retry_failed: bool
) -> tuple[Manifest, dict[str, int]]:
    """Make every check of `execute`, and write nothing. Returns the runs that each configuration lacks."""
    check_workers(workers)
    with importing_from(study.folders):
        if folder is None:
            manifest, stored = resume.describe(study), {}
        else:
            store, found = resume.match(study, folder)
            manifest, stored = store.manifest, found.stored(failed_too=not retry_failed)
        backlog = Backlog(study, stored)
        _checked_and_packed(study, backlog, workers, is_guarded=False)
        # Any other cost may be a simulator that takes hours to calibrate.
        preflight.calibrate(c for c in study.configurations if c.model.problem.is_quick)
    return manifest, backlog.missing


def _checked_and_packed(study: Study, backlog: Backlog, workers: int | None, is_guarded: bool) -> dict[int, bytes]:
    """Do all that may refuse the study. Returns the models, packed for the workers."""
    needed, models = set(backlog.models), study.models
    with within(study.file), waiting("checking and compiling the problem"):
        parcels = {place: pack(model) for place, model in enumerate(models) if model in needed and workers != 0}
        preflight.check(backlog.models, study.seed, is_guarded)
        compiling.prepare(study.configurations, backlog.missing)
    return {place: pack(models[place]) if models[place].forms else each for place, each in parcels.items()}


def _record_optima(study: Study, store: Store) -> None:
    """Store the problems' exact optima.

    This comes after the runs, so that exact solvers do not hold up the first results.
    """
    optima = store.manifest.optima
    lacking = {m.digest: m.problem for m in study.models if m.digest not in optima and m.problem.has_cheap_optima}
    try:
        for digest, problem in lacking.items():
            with waiting("finding the exact optima"):
                optima[digest] = {name: optimum.cost for name, optimum in problem.optima().items()}
    finally:
        if lacking:
            store.manifest.save(store.folder)


def _work_through(
    backlog: Backlog, rounds: Rounds, pool: Pool, writer: Writer, status: Status, observe: Observer
) -> None:
    with contextlib.closing(Pauses(writer, SAVE_SECONDS)) as pauses:
        while True:
            status.runs, status.work = backlog.runs, backlog.work
            observe(status)
            room = TASKS_AT_ONCE
            while room and pool.has_room and (task := backlog.take(pool.workers)):
                pool.submit(task)
                room -= 1
            if not pool.busy:
                if rounds.open_next() or status.runs != backlog.runs:
                    continue
                return
            for batch, done in pool.wait(0.2 if room else 0):
                status.paused_work += backlog.work_of(batch) * pauses.note(batch, done)
                if isinstance(done, Checkpoint):
                    status.best = min(status.best, done.progress.best if done.progress else math.inf)
                    continue
                writer.add(Rows(batch.config, batch.replications, done.rows))
                backlog.report(batch, done)
                rounds.note(batch, done)
                status.add(done, len(batch.replications), backlog.work_of(batch))
            writer.check()
