"""The unit of work: batches of replications, the same in this process and on a worker."""

import time
import traceback
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ghc_ray.results.schema import measured
from ghc_ray.search.outcome import Outcome
from ghc_ray.spaces.compiling import Array
from ghc_ray.study.model import Model
from ghc_ray.study.settings import Settings

BATCH_BYTES = 64 * 2**20


class Batch(NamedTuple):
    config: str
    model: int  # its place among the study's
    settings: Settings
    replications: Array


class Done(NamedTuple):
    rows: pa.Table
    failed: int
    seconds: float  # of search, without compilation
    traceback: str  # of the first failure


Task = Sequence[Batch]


def perform(task: Task, models: Mapping[int, Model]) -> list[Done]:
    return [_perform(batch, models[batch.model]) for batch in task]


def failure(count: int, error: Exception) -> Done:
    outcome = Outcome({}, dict.fromkeys(range(count), error))
    return Done(measured(outcome, count), count, 0.0, _users_traceback(error))


def _perform(batch: Batch, model: Model) -> Done:
    started = time.perf_counter()
    try:
        search = model.search(batch.settings)
        at_once = max(1, BATCH_BYTES // search.bytes_per_run)
        pieces = np.split(batch.replications, range(at_once, len(batch.replications), at_once))
        errors: list[Exception] = []
        tables, searching = [], 0.0
        for piece in pieces:
            outcome = search.run(piece)
            tables.append(measured(outcome, len(piece)))
            errors += outcome.failures.values()
            searching += float(outcome.columns["elapsed"].sum())
    except Exception as error:  # in code that all of the batch's runs share
        return failure(len(batch.replications), error)
    # The first batch of a model takes seconds to compile, which says nothing about the next.
    seconds = time.perf_counter() - started if model.used else searching
    model.used = True
    return Done(pa.concat_tables(tables), len(errors), seconds, _users_traceback(errors[0]) if errors else "")


def _users_traceback(error: Exception) -> str:
    report = traceback.TracebackException.from_exception(error)
    package = str(Path(__file__).parent.parent)
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(package)]
    return "".join(report.format()).rstrip()
