"""`ghc.solve` and the replay of a run: preparing one configuration, and handing over what was found."""

import contextlib
import math
from collections.abc import Callable, Iterator

from ghc_ray.common.waiting import waiting
from ghc_ray.errors import InputError, Reported, warn, within
from ghc_ray.jit import cache
from ghc_ray.results.report.describing import warn_infeasible
from ghc_ray.runtime.answer.searching import Searcher, Where, run_here
from ghc_ray.runtime.answer.series import one_run
from ghc_ray.runtime.answer.solved import Solved, solved
from ghc_ray.runtime.answer.watching import Listener, Watch
from ghc_ray.runtime.choosing import check_workers
from ghc_ray.search.checkpoint import Checkpointer, Progress
from ghc_ray.study import compiling, preflight
from ghc_ray.study.configuration import Configuration
from ghc_ray.study.first_answer import compiled_meanwhile, interpreted_if_brief, warm
from ghc_ray.study.model_files import importing_from
from ghc_ray.study.study import Study


def solve(study: Study, where: Where, show: Callable[[Progress], None], listener: Listener | None = None) -> Solved:
    """Make the study's first run, and return its result.

    If the clock ends its runs, each worker makes one, and the best is returned.
    """
    if len(study.configurations) > 1:
        raise InputError(f"solve takes one configuration, and this study has {len(study.configurations)}; use run")
    if study.models[0].problem.goals:
        warn("solve returns only the design of the lowest cost; for all the goals, use run(...).front()")
    check_workers(where.workers, where.address)
    with cache.noting() as code, ready(study, where.workers) as configuration:
        watch = Watch(configuration, show, listener)
        found = Searcher(configuration, watch).search(one_run, where._replace(code=code))
    assert found.best
    if found.best.warning:
        warn(found.best.warning)
    if isinstance(found.failure, Reported):
        raise RuntimeError(found.failure.args[1]) from None
    if failure := found.failure or found.best.failure:
        raise failure
    answer = solved(configuration, found.best._replace(interrupted=found.interrupted and not watch.was_told_to_end))
    answer._history = watch.history(answer.best_cost)
    if forgiven := configuration.model.forgiven.take_warning():
        warn(forgiven)
    if answer.interrupted:
        warn("interrupted; this is the best so far")
    if answer.best_cost == math.inf:
        warn_infeasible("this run", configuration.model.problem.legend, configuration.settings, vars(answer))
    return answer


def one_replication(study: Study, replication: int) -> Solved:
    """Make this replication of the study's only configuration, in this process."""
    with ready(study) as configuration:
        run = run_here(configuration, (replication, configuration.settings), Checkpointer())
    if run.warning:
        warn(run.warning)
    return solved(configuration, run)


@contextlib.contextmanager
def ready(study: Study, workers: int | None = None) -> Iterator[Configuration]:
    """Yield the study's only configuration, checked, calibrated and compiled."""
    (configuration,) = study.configurations
    runs = {configuration.id: 1}
    with importing_from(study.folders), study.unchanged_by_running(), interpreted_if_brief([configuration], runs):
        with compiled_meanwhile(configuration, workers):
            with within(study.file):
                with waiting("checking and compiling the problem"):
                    preflight.check([configuration.model], study.seed)
                    compiling.prepare([configuration], runs)
                preflight.calibrate([configuration])
            warm([configuration], workers)
        yield configuration
