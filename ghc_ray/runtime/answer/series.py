"""A series is the runs that one worker makes towards an answer, one after another."""

import time
from collections.abc import Generator

from ghc_ray.runtime.answer.solved import Run
from ghc_ray.search.algorithm import Attempt
from ghc_ray.settings.setting import Settings
from ghc_ray.study.configuration import Configuration

Order = tuple[int, Settings]  # a run's replication and its settings
Series = Generator[Order, Run, None]  # it is sent each finished run


def one_run(configuration: Configuration, worker: int) -> Series:
    """Yield a single run: the replication that has the worker's number."""
    yield worker, configuration.settings


def restarts(configuration: Configuration, worker: int, seconds: float | None = None) -> Series:
    """Yield the runs into which the algorithm divides these seconds, or else the configuration's.

    There is always one.
    """
    model, settings, earlier = configuration.model, configuration.settings, list[Attempt]()
    deadline = time.monotonic() + (seconds or settings["seconds"])
    while (left := deadline - (started := time.monotonic())) > 0 or not earlier:
        if (changes := configuration.algorithm.next_run(model.problem, settings, earlier, max(left, 1e-7))) is None:
            return
        run = yield (worker << 32) + len(earlier), settings | changes
        if run.failure or model.landscapes[0].settled:
            return
        earlier.append(Attempt(settings | changes, run.value("evaluations"), time.monotonic() - started))


def next_order(series: Series, finished: Run | None = None) -> Order | None:
    """Hand a series its finished run, and return its next order, or None at its end."""
    try:
        return series.send(finished) if finished else next(series)
    except StopIteration:
        return None
