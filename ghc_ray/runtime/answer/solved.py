"""One finished run: as the search leaves it, and as the user gets it."""

import math
from collections.abc import Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ghc_ray.errors import InputError, shown
from ghc_ray.results.experiment.design import Design
from ghc_ray.results.report.describing import best_run, describe, outputs_in
from ghc_ray.results.storage.schema import measured
from ghc_ray.results.storage.store import Store
from ghc_ray.results.tables import Row
from ghc_ray.search.checkpoint import Progress
from ghc_ray.search.merit import INFEASIBLE, violation_of
from ghc_ray.search.outcome import Outcome, sequence_names
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces.legend import Legend, decode, with_initial
from ghc_ray.study.configuration import Configuration
from ghc_ray.study.settings import known

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Run(NamedTuple):
    """This is one finished run, as a row of Arrow with any failure or warning."""

    replication: int
    row: pa.Table  # of its measured columns
    failure: Exception | None
    warning: str
    interrupted: bool = False

    def value(self, column: str) -> Any:
        """Return the value in one of its columns."""
        return self.row[column][0].as_py()

    @property
    def rank(self) -> tuple[float, float, int]:
        """A key by which the better run sorts first."""
        if self.failure:
            return math.inf, math.inf, self.replication
        return self.value("best_cost"), self.value("violation"), self.replication


class Solved(SimpleNamespace):
    """This is the result of one run: a row of results, with its columns as attributes."""

    best_cost: float
    best_solution: list[int]
    design: Any  # the best solution, decoded
    outputs: dict[str, Any]  # what the cost gave for it beside the cost
    settings: Settings
    interrupted: bool  # by Ctrl-C, so it is the best so far

    _legend: Legend
    _history: Sequence[tuple[float, float]] = ()  # seconds and the best cost, as `solve` saw them go by

    def describe(self) -> str:
        """Return the best solution as text for a person to read."""
        return describe(self._legend, vars(self))

    def plot(self) -> "Figure":
        """Draw the best cost over time, as a Matplotlib figure.

        With `trace`, the figure has the current cost too, and goes by evaluations.
        """
        from ghc_ray.results.report.figures.one_solve import Moment, one_solve

        if points := self.trace_points:
            moments = [Moment(each["evaluations"], each["best_cost"], each["current_cost"]) for each in points]
            return one_solve(moments, "evaluations")
        if not self._history:
            raise InputError(
                "a stored run can be plotted only if it had trace = true; or plot what `results.replay` returns"
            )
        return one_solve([Moment(*each) for each in self._history], "seconds")

    def __repr__(self) -> str:
        return f"Solved(best_cost={self.best_cost!r}, design={shown(self.design)})"


def solved(configuration: Configuration, run: Run) -> Solved:
    """Turn a run that has just ended into the result that the user gets."""
    row = {"config": configuration.id, "replication": run.replication} | run.row.to_pylist()[0]
    legend = with_initial(configuration.model.problem.legend, configuration.initial)
    return of_a_row(row, configuration.settings, legend, run.interrupted)


def best_stored(store: Store) -> Solved:
    """Return a folder's best run, or the best logged call of a run that has not ended."""
    if (count := len(Design(store.manifest).instances)) > 1:
        raise InputError(
            f"the study has {count} instances, whose costs cannot be compared; describe() shows the best of each"
        )
    row = best_run(store)
    wanted = (pc.field("config") == row["config"]) & (pc.field("replication") == row["replication"])
    for table in () if "call" in row else store.tables():
        row = next(iter(table.filter(wanted).to_pylist()), {}) | row
    del row["doubt"]
    entry, blank = store.entry(row["config"]), dict.fromkeys(store.schema.names)
    return of_a_row(blank | row, entry.settings, store.manifest.legend_of(entry), interrupted="call" in row)


def of_a_row(row: Row, settings: Settings, legend: Legend, interrupted: bool = False) -> Solved:
    """Turn a row into a result, with its design decoded and its settings as attributes."""
    return Solved(
        **dict.fromkeys(name for name, setting in known().items() if setting.column)
        | settings
        | row
        | {"outputs": outputs_in(row)},
        design=row["best_solution"] and decode(legend, row["best_solution"], row["best_member"]),
        settings=settings,
        interrupted=interrupted,
        _legend=legend,
    )


def so_far(configuration: Configuration, progress: Progress, elapsed: float) -> Solved | None:
    """Return what is known of the best solution while the search goes on, without calling the cost."""
    if progress.solution is None:
        return None
    landscape, family = configuration.model.landscapes[progress.member], configuration.model.family
    solutions, is_feasible = progress.solution[None, : landscape.size], progress.best < INFEASIBLE
    columns: dict[str, Any] = sequence_names(landscape, solutions) | (
        {"best_member": [family.names[progress.member]]} if family else {}
    )
    columns |= {"best_cost": np.array([progress.best]), "best_solution": solutions, "elapsed": [elapsed]}
    columns["evaluations"] = [progress.evaluations]
    if landscape.constraints and not is_feasible:
        columns["violation"] = [float(f"{violation_of(progress.best):.6g}")]
    (outcome := Outcome(columns)).reveal([landscape])
    return solved(configuration, Run(0, measured(outcome, 1, configuration.model.cost_mode), None, ""))
