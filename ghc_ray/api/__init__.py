"""The functions that users call: run, tune, solve, build, analyze and load."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ghc_ray.errors import InputError, shown, warn

if TYPE_CHECKING:
    from ghc_ray.api.results import Results
    from ghc_ray.problems.base import BaseProblem
    from ghc_ray.runtime.answer.solved import Solved
    from ghc_ray.theory.analysis import Analysis

Location = str | os.PathLike[str]


def run(
    study: "Location | BaseProblem | None" = None,
    *,
    out: Location | None = None,
    workers: int | None = None,
    address: str | None = None,
    retry_failed: bool = False,
    race: bool = False,
    progress: bool | None = None,
    **settings: object,
) -> "Results":
    """Run what is missing from the folder `out`, and return all that it holds.

    study         a TOML file, the name of a shipped workload, or a problem
    out           a folder or an s3:// address; without one, the results last only as long as the returned object
    workers       processes of a private Ray, or 0 for this process alone; by default, every core if that repays
    address       an existing cluster's head, as host:port or "auto"
    retry_failed  run the failed replications again
    race          stop running combinations that are clearly worse
    progress      show it on standard error; by default, if that is a terminal
    settings      as in a study file, with `sweep`, `cases` and `params`; they replace the file's
    """
    from ghc_ray.api.results import ScratchResults
    from ghc_ray.results.storage.location import folder_at
    from ghc_ray.runtime.execution import execute
    from ghc_ray.runtime.progress import showing
    from ghc_ray.study.reading import read

    def run_in(folder: Location) -> None:
        options: dict[str, Any] = {"workers": workers, "address": address, "retry_failed": retry_failed, "race": race}
        with showing(progress) as observe:
            execute(read(*_study_and_settings(study, settings)), folder_at(folder), observe=observe, **options)

    if out is None:
        return ScratchResults(run_in)
    run_in(out)
    return load(out)


def tune(
    study: "Location | BaseProblem | None" = None,
    *,
    runs: int,
    out: Location | None = None,
    workers: int | None = None,
    address: str | None = None,
    retry_failed: bool = False,
    progress: bool | None = None,
    **settings: object,
) -> "Results":
    """Search the sweep for its best settings in at most `runs` runs, and confirm those on runs that it never saw.

    The sweep's values may be ranges. `.tuned` of the result has the winning settings. The arguments are as for `run`,
    with two more settings:

    holdout  the share of the instances, or a list of them, to hold out; by default a third, if there are six
    work     the proposals of every run, so that K and N are compared at equal work
    """
    from ghc_ray.api.results import ScratchResults
    from ghc_ray.results.storage.location import folder_at
    from ghc_ray.runtime import tuning
    from ghc_ray.runtime.progress import showing
    from ghc_ray.tuning.tuner import Tuner

    with showing(progress) as observe:
        tuner = Tuner(*_study_and_settings(study, settings), runs)

        def run_in(folder: Location) -> None:
            options: dict[str, Any] = {"workers": workers, "address": address, "retry_failed": retry_failed}
            tuning.tune(tuner, folder_at(folder), observe=observe, **options)

        if out is not None:
            run_in(out)
        results = ScratchResults(run_in) if out is None else load(out)
    results._functions = tuner.functions()
    return results


def solve(
    study: "Location | BaseProblem | None" = None,
    *,
    workers: int | None = None,
    address: str | None = None,
    progress: "bool | Callable[[Solved], object] | None" = None,
    **settings: object,
) -> "Solved":
    """Search once, as in `solve(problem, seconds=5)`, and store nothing. Ctrl-C returns the best so far.

    study     a problem, or a study with one configuration; this is its replication 0
    workers   with `seconds` or `patience`, that many runs at once, of which the best is returned; by default, this
              process alone, or every core of the cluster
    address   an existing cluster's head, as host:port or "auto"
    progress  show it with the best cost so far; by default, in a terminal or a notebook. A function gets the best
              result so far, a few times a second, and ends the run by returning true.
    settings  as in a study file
    """
    from ghc_ray.runtime.answer import solving
    from ghc_ray.runtime.answer.searching import Where
    from ghc_ray.runtime.progress import showing_best
    from ghc_ray.study.reading import read

    if settings.get("replications") not in (None, 1):
        warn("solve makes one run, so replications is ignored; use run, or give seconds and workers")
    listener, is_shown = (progress, False) if callable(progress) else (None, progress)
    with showing_best(is_shown) as show:
        return solving.solve(read(*_study_and_settings(study, settings)), Where(workers, address), show, listener)


def build(study: "Location | None" = None, **settings: object) -> Any:
    """Return the problem that these settings name, to ask it for its `optima()`, `space` or `detachment`."""
    from ghc_ray.study.reading import problem_of

    return problem_of(*_study_and_settings(study, settings))


def analyze(study: "Location | BaseProblem | None" = None, **settings: object) -> "list[Analysis]":
    """Work out exactly what GHC will do on a small problem, and return one analysis for each configuration."""
    from ghc_ray.study.reading import read
    from ghc_ray.theory.studies import analyses

    return analyses(read(*_study_and_settings(study, settings)))


def load(out: Location) -> "Results":
    """Open a results folder, finished or not."""
    from ghc_ray.api.results import Results

    return Results(out)


def _study_and_settings(study: object, settings: dict[str, object]) -> tuple[Location | None, dict[str, object]]:
    from ghc_ray.study.catalog import names_a_problem

    if study is None or (isinstance(study, str | os.PathLike) and not names_a_problem(study)):
        return study, settings
    if "problem" in settings:
        raise InputError(
            f"the problem is given twice: as {shown(study)}, and as problem = {shown(settings['problem'])}"
        )
    return None, {"problem": study} | settings
