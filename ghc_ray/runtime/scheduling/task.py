"""The unit of work: batches of replications, the same in this process and on a worker."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ghc_ray.common.arrays import Array
from ghc_ray.errors import users_traceback
from ghc_ray.executors.executor import Crashed
from ghc_ray.jit import interpreting
from ghc_ray.results.storage.packed import PackedTable
from ghc_ray.results.storage.schema import measured
from ghc_ray.search.checkpoint import Checkpoint, Paused, Pauser
from ghc_ray.search.outcome import Outcome
from ghc_ray.settings.setting import Settings
from ghc_ray.study.model import Model

PAUSE_SECONDS = 2.0  # a batch that takes longer comes back with a checkpoint, if that is cheap
BATCH_BYTES = 256 * 2**20
CRASHES_TO_FAIL = 3


class WorkerCrashed(RuntimeError):
    """A run took its process down with it, every time that it was tried."""

    @classmethod
    def after(cls, crash: Crashed) -> "WorkerCrashed":
        """Make the error that describes this last crash."""
        reason = "ran out of memory" if crash.is_out_of_memory else "died"
        return cls(f"the worker process {reason} in this run, repeatedly")


class Batch(NamedTuple):
    """A batch is some replications of one configuration, which are run together."""

    config: str
    model: int  # its place among the study's
    settings: Settings
    replications: Array
    evaluation_seconds: float | None = None  # given for one run whose evaluations are spread over workers
    checkpoint: Checkpoint | None = None  # to go on from

    @property
    def key(self) -> tuple[str, int]:
        """A key that tells it from the study's other batches."""
        return self.config, int(self.replications[0])


class Done(NamedTuple):
    """This is the result of a batch that has ended: its rows, and what the progress and the warnings need."""

    rows: PackedTable
    failed: int
    seconds: float  # of search, without compilation
    traceback: str  # of the first failure
    infeasible: int = 0  # runs that found no solution of finite cost
    warning: str = ""
    best: float = math.inf


Task = Sequence[Batch]


def perform(
    models: Mapping[int, Model], task: Task, pause: float, first_pause: float | None = None
) -> list[Done | Checkpoint]:
    """Run each batch of a task. One that takes longer than `pause` seconds gives a checkpoint.

    Only a pause can show how long a model's first run will take, or chains in lockstep, which end together. So those
    pause after `first_pause`, if that is given.
    """
    begun = [models[batch.model] for batch in task if not batch.checkpoint]
    if first_pause and any(model.in_lockstep or not model.used for model in begun):
        pause = min(pause, first_pause)
    return [_perform(batch, models[batch.model], pause) for batch in task]


def failure(count: int, error: Exception) -> Done:
    """Return the result of a batch whose runs all failed with this error."""
    rows = measured(Outcome({}, dict.fromkeys(range(count), error)), count)
    return Done(PackedTable(rows), count, 0.0, users_traceback(error))


def report(outcomes: list[Outcome], seconds: float, cost_mode: str) -> Done:
    """Turn a batch's outcomes into its result."""
    rows = pa.concat_tables(measured(outcome, len(outcome.columns["elapsed"]), cost_mode) for outcome in outcomes)
    errors = [error for outcome in outcomes for error in outcome.failures.values()]
    costs = rows["best_cost"].to_numpy()
    infeasible, best = int(np.isinf(costs).sum()), float(np.fmin.reduce(costs, initial=math.inf))
    warning = max(outcome.warning for outcome in outcomes)
    traceback = users_traceback(errors[0]) if errors else ""
    return Done(PackedTable(rows), len(errors), seconds, traceback, infeasible, warning, best)


def _perform(batch: Batch, model: Model, pause: float) -> Done | Checkpoint:
    started = time.perf_counter()
    try:
        search = model.search(batch.settings)
        at_once = max(1, BATCH_BYTES // search.bytes_per_run)
        pieces = np.split(batch.replications, range(at_once, len(batch.replications), at_once))
        checkpointer = Pauser(batch.checkpoint, pause, model.is_dear) if len(pieces) == 1 else None
        with interpreting.allowed(model.is_brief):
            outcomes = [search.run(piece, checkpointer) for piece in pieces]
    except Paused as paused:
        return paused.checkpoint
    except Exception as error:  # in code that all of the batch's runs share
        return failure(len(batch.replications), error)
    # The first batch of a model takes seconds to compile, which says nothing about the next.
    searching = sum(float(outcome.columns["elapsed"].sum()) for outcome in outcomes)
    seconds, model.used = time.perf_counter() - started if model.used and not batch.checkpoint else searching, True
    if forgiven := model.forgiven.take_warning():
        outcomes[0].warning = outcomes[0].warning or f"in some of the runs, {forgiven}"
    return report(outcomes, seconds, model.cost_mode)
