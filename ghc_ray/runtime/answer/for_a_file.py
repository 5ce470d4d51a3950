"""`ghc-ray solve`: the best solution for an instance's file that a budget of seconds allows."""

import functools
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ghc_ray.built_in import kinds
from ghc_ray.built_in.kind import FromFile
from ghc_ray.common.waiting import waiting
from ghc_ray.errors import InputError, either, suggestion
from ghc_ray.jit import cache
from ghc_ray.problems.problem import Problem
from ghc_ray.readers.glance import reading_each_once
from ghc_ray.results.tables import label
from ghc_ray.runtime.answer.searching import Searcher, Where
from ghc_ray.runtime.answer.series import restarts
from ghc_ray.runtime.answer.solving import ready
from ghc_ray.runtime.progress import showing_best
from ghc_ray.search.checkpoint import Progress
from ghc_ray.settings.setting import Settings
from ghc_ray.study.configuration import Configuration
from ghc_ray.study.reading import read

REHEARSED = 3000  # entries of a solution; a larger one takes too long to build

Show = Callable[[Progress], None]


class Found(NamedTuple):
    """This is the best solution of all runs, with the evaluations that they made together."""

    cost: float
    solution: list[int]
    evaluations: int
    interrupted: bool
    warning: str = ""


class Solution(NamedTuple):
    """This is the best solution, with the text of its file and a listing for a person."""

    text: str  # of its file
    found: Found
    listing: str  # for a person


def best_within(
    path: Path,
    seconds: float,
    seed: int,
    workers: int | None,
    settings: Settings | None = None,
    tell: Callable[[str], None] = lambda _: None,
    address: str | None = None,
) -> Solution:
    """Search an instance's file for this many seconds, and return the best solution.

    `settings` may name the problem, which is otherwise recognised. `tell` is given a line on the input and one on the
    method.
    """
    with reading_each_once():
        name, kind = _kind_for(path, settings := settings or {})
        given = {**kind.for_solving, **settings, "problem": name, "instance": path, "seconds": seconds, "seed": seed}
        study = read(None, given)
    (configuration,) = study.configurations
    problem = configuration.model.problem
    assert isinstance(problem, Problem)
    tell(f"read {problem.account}")
    tell(f"searching with {label(configuration.settings, ['algorithm', 'fill', 'accept'])}")
    with showing_best(None) as show, cache.noting() as code, ready(study, workers):
        found = _search(configuration, seconds, Where(workers, address, code), show)
    return Solution(
        kind.solution_text(problem, path, found.solution, found.cost), found, kind.listing(problem, found.solution)
    )


def _kind_for(path: Path, settings: Settings) -> tuple[str, FromFile]:
    """Return the kind of problem that is named or recognised, and refuse settings that are not its own."""
    with waiting("reading the file"):
        name = settings.get("problem") or kinds.kind_of(path)
        if not isinstance(kind := kinds.KINDS.get(name), FromFile):
            readers = [name for name, kind in kinds.KINDS.items() if isinstance(kind, FromFile)]
            raise InputError(f"--problem {name}: expected {either(readers)}.{suggestion(name, readers)}")
    for setting in settings.keys() - {"problem", *kind.settings}:
        if setting in kinds.settings():
            raise InputError(f"{setting} does not apply to {name!r}")
        raise InputError(f"solve picks the search itself, and takes no {setting}; for that, run a study")
    return name, kind


def _search(configuration: Configuration, seconds: float, where: Where, show: Show) -> Found:
    if configuration.model.problem.size <= REHEARSED:  # what only a real run compiles must not use up the budget
        with waiting("compiling the search"):
            if Searcher(configuration).search(functools.partial(restarts, seconds=1e-4), Where(0)).interrupted:
                raise KeyboardInterrupt
    found = Searcher(configuration, _over_all_runs(show, seconds)).search(restarts, where.with_all_cores(seconds))
    assert found.best
    if found.best.failure:  # one worker's failure costs only its own runs
        raise found.best.failure
    cost, solution = map(found.best.value, ("best_cost", "best_solution"))
    return Found(cost, solution, found.evaluations, found.interrupted, found.best.warning)


def _over_all_runs(show: Show, seconds: float) -> Show:
    """Show the progress of the whole search, which may start afresh several times. Each run knows only its own."""
    started, best = time.monotonic(), math.inf

    def show_all(progress: Progress) -> None:
        nonlocal best
        best = min(best, progress.best)
        show(Progress((time.monotonic() - started) / seconds, best))

    return show_all
