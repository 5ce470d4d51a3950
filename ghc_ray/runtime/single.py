"""One run in this process, with nothing stored."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from ghc_ray.errors import InputError, shown, within
from ghc_ray.results.report.describing import describe, warn_infeasible
from ghc_ray.results.storage.schema import measured
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces.legend import Legend, decode
from ghc_ray.study import preflight
from ghc_ray.study.model_files import importing_from
from ghc_ray.study.study import Study


class Solved(SimpleNamespace):
    """A row of results, with its columns as attributes."""

    best_cost: float
    best_solution: list[int]
    design: Any  # the best solution, decoded
    settings: Settings

    _legend: Legend

    def describe(self) -> str:
        """The best solution as a person reads it."""
        return describe(self._legend, vars(self))

    def __repr__(self) -> str:
        return f"Solved(best_cost={self.best_cost!r}, design={shown(self.design)})"


def first_replication(study: Study) -> Solved:
    if len(study.configurations) > 1:
        raise InputError(f"solve takes one configuration, and this study has {len(study.configurations)}; use run")
    solved = one_replication(study, 0)
    if solved._failure:
        raise solved._failure
    if solved.best_cost == math.inf:
        warn_infeasible("this run", solved._legend, vars(solved))
    return solved


def one_replication(study: Study, replication: int) -> Solved:
    (configuration,) = study.configurations
    model = configuration.model
    with importing_from(study.folders), study.unchanged_by_running():
        with within(study.file):
            preflight.check(model, study.seed)
            preflight.calibrate([configuration])
        outcome = model.search(configuration.settings).run(np.array([replication]))
    (row,) = measured(outcome, 1).to_pylist()
    design = row["best_solution"] and decode(model.problem.legend, row["best_solution"], row["best_member"])
    return Solved(
        **row,
        **configuration.settings,
        config=configuration.id,
        _failure=outcome.failures.get(0),
        _legend=model.problem.legend,
        design=design,
        settings=configuration.settings,
    )
