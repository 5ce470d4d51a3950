"""A results folder, as Python users see it."""

import functools
import json
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ghc_ray.common import fork_safety
from ghc_ray.errors import InputError
from ghc_ray.results.experiment.experiment import Experiment
from ghc_ray.results.report.conclusion import with_cautions
from ghc_ray.results.report.describing import describe_best
from ghc_ray.results.statistics import calls, targets
from ghc_ray.results.statistics.front import fronts
from ghc_ray.results.statistics.movement import movement
from ghc_ray.results.statistics.summary import STATISTICS, summarise
from ghc_ray.results.storage.output import Output
from ghc_ray.results.storage.setting_columns import as_text
from ghc_ray.results.storage.store import Store
from ghc_ray.results.tables import Row, set_apart
from ghc_ray.results.tuning.findings import TunedFindings, findings_of
from ghc_ray.spaces.legend import decode

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ghc_ray.runtime.answer.solved import Solved


class Results:
    """These are the results that a folder holds. Opening them runs no code from the study."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self._store = Store.open(location)
        self._functions: dict[str, object] = {}  # of a tuning that was given them, by their stored names

    def __repr__(self) -> str:
        study = self._store.manifest
        size = f"{len(study.configurations):,} configurations x {study.replications:,} replications"
        size = f"a tuning of {study.tuning['runs']:,} runs" if study.tuning else size
        return f"<Results in {self._store.folder}: {size}>"

    def __str__(self) -> str:
        """Return the conclusion."""
        return "\n".join(with_cautions(findings_of(self._store)))

    @functools.cached_property
    @fork_safety.ours()  # Arrow may start threads
    def runs(self) -> pd.DataFrame:
        """One row per configuration and replication, in the study's order. Each named output is a column."""
        rows = calls.with_logged_outputs(self._store, self._ordered())
        runs = pa.concat_tables(self._store.settings.added_to(rows)).to_pandas()
        for name, cells in self._store.settings.mixed():
            runs[name] = pd.Series([cells.get(config) for config in runs["config"]], dtype=object)
        if runs["outputs"].isna().all():
            return runs
        outputs = pd.DataFrame([json.loads(cell) if isinstance(cell, str) else {} for cell in runs["outputs"]])
        return runs.assign(**set_apart(dict(outputs.items()), runs.columns, "output."))

    @functools.cached_property
    def best(self) -> "Solved":
        """The best run, as `solve` returns it."""
        from ghc_ray.runtime.answer.solved import best_stored

        return best_stored(self._store)

    @property
    def tuned(self) -> dict[str, Any]:
        """The winning settings of a tuning, as `solve` and `run` take them."""
        if not isinstance(findings := findings_of(self._store), TunedFindings):
            raise InputError(f"{self._store.folder} holds no tuning; the first row of ranking() has its best settings")
        if not findings.confirmed:
            raise InputError(f"the tuning in {self._store.folder} is unfinished; the same call goes on with it")
        settings = findings.record.candidates[findings.confirmed.finalists[0]].settings
        return {name: self._functions.get(v, v) if isinstance(v, str) else v for name, v in settings.items()}

    def summary(self) -> pd.DataFrame:
        """Return one row per configuration."""
        return _frame(summarise(self._store)).astype(dict.fromkeys(STATISTICS, float))

    def ranking(self) -> pd.DataFrame:
        """Return one row per combination of the swept settings, over all instances; best first."""
        table = _frame(findings_of(self._store).ranking_rows())
        return table.astype({name: float for name in ("mean", "mean_gap", "behind", "gain") if name in table})

    def effects(self) -> pd.DataFrame:
        """Return one row per swept setting: its best and worst values, and how much of the variation it explains."""
        return _frame(findings_of(self._store).effect_rows())

    def compare(self, by: str | Sequence[str]) -> pd.DataFrame:
        """Return a row for each pair of the setting's values, within each combination of the other settings."""
        from ghc_ray.results.statistics.comparison import compare

        return _frame(compare(Experiment(self._store), by))

    def ranks(self, by: str | Sequence[str]) -> pd.DataFrame:
        """Return the values' mean ranks across instances, with Friedman's test."""
        from ghc_ray.results.statistics.comparison import ranks

        return _frame(ranks(Experiment(self._store), by))

    def run_lengths(self) -> pd.DataFrame:
        """Return the share of each configuration's runs that have reached the target, after each success."""
        rows = [
            (config, int(evaluations), count / (len(reached) + len(missed)))
            for config, (reached, missed) in targets.run_lengths(self._store).items()
            for count, evaluations in enumerate(reached, 1)
        ]
        return pd.DataFrame(rows, columns=["config", "evaluations", "share"])

    def figures(self) -> "dict[str, Figure]":
        """Return the report's figures by name, as Matplotlib figures."""
        from ghc_ray.results.report.figures.gallery import gallery

        return gallery(findings_of(self._store))

    def report(self, output: str | os.PathLike[str]) -> None:
        """Write one HTML page that works offline, to a file or an s3:// address."""
        from ghc_ray.results.report.page import page

        file = Output(output)
        if file.suffix not in (".html", ".htm"):
            raise InputError(f"{output}: expected a file that ends in .html")
        file.write(page(findings_of(self._store)).encode())

    def replay(self, config: str, replication: int = 0, **objects: object) -> "Solved":
        """Run one replication again, with a trace. `.differences` is empty if it matches.

        A problem, rule or other function that was a Python object must be given again, by its setting's name.
        """
        from ghc_ray.runtime.replay import replay

        return replay(self._store, config, replication, objects)

    def _repr_html_(self) -> str:
        from ghc_ray.results.report.page import fragment

        return fragment(findings_of(self._store))

    def traces(self) -> pd.DataFrame:
        """Return one row per trace point of the runs with `trace`."""
        table = self._ordered(["config", "replication", "trace_points"])
        points = table["trace_points"].combine_chunks()
        runs = table.drop_columns("trace_points").take(pc.list_parent_indices(points))
        return runs.to_pandas().join(pa.Table.from_struct_array(points.flatten()).to_pandas())

    def designs(self) -> pd.DataFrame:
        """Return each successful run's best solution: a column per parameter, or the one column `design`."""
        legends = self._store.manifest.legends_by_config()
        table = self._ordered(["config", "replication", "best_cost", "best_solution", "best_member"])
        table = table.filter(pc.is_valid(table["best_cost"]))
        rows = table.select(["config", "best_solution", "best_member"]).to_pylist()
        decoded = (decode(legends[row["config"]], row["best_solution"], row["best_member"]) for row in rows)
        designs = pd.DataFrame([design if isinstance(design, dict) else {"design": design} for design in decoded])
        runs = table.drop_columns(["best_solution", "best_member"]).to_pandas()
        names = set_apart({name: name for name in designs.columns if isinstance(name, str)}, runs.columns, "design.")
        return runs.join(designs.rename(columns={old: new for new, old in names.items()}))

    def calls(self) -> pd.DataFrame:
        """Return one row per call of the runs with `log`, finished or not, with its design by parameter."""
        return self._by_name(self._store.calls)

    def front(self) -> pd.DataFrame:
        """Return the feasible designs that no other beats on all `goals`, with the columns of `calls()`."""
        if not (found := fronts(self._store)):
            raise InputError('front() is for a problem with goals, as in Problem(..., goals=["cost", "wait"])')
        if not len(self._store.calls_and_known):
            raise InputError("front() is made from the calls, and none is stored; leave `log` at true")
        return self._by_name(pa.concat_tables(each.calls for each in found))

    def members(self) -> pd.DataFrame:
        """Return a row for each member of each run on a set, with its visits and any best cost and solution."""
        legends = self._store.manifest.legends_by_config()
        table = self._ordered(["config", "replication", "visits", "member_costs", "member_solutions"]).drop_null()
        rows = [
            (config, replication, *each[:3], each[3] or None)
            for config, replication, *lists in zip(*table.to_pydict().values(), strict=True)
            for each in zip(legends[config]["members"], *lists, strict=True)
        ]
        return pd.DataFrame(rows, columns=["config", "replication", "member", "visits", "best_cost", "best_solution"])

    def movement(self) -> pd.DataFrame:
        """Return the rates from G into L and back in each outer loop, with 95% intervals.

        It needs N = "macro" and a target.
        """
        return pd.DataFrame(movement(self._store))

    def describe(self, config: str | None = None, replication: int | None = None) -> str:
        """Return the best solution as a person reads it: of each instance, a configuration, or one run."""
        return describe_best(self._store, config, replication)

    def _by_name(self, table: pa.Table) -> pd.DataFrame:
        return pd.DataFrame(calls.by_name(self._store, table)).astype(dict.fromkeys(("cost", "violation"), float))

    def _ordered(self, columns: list[str] | None = None) -> pa.Table:
        empty = self._store.schema.empty_table().select(columns or self._store.schema.names)
        table = pa.concat_tables([empty, *self._store.tables(columns)])
        order = pa.array([entry.config for entry in self._store.manifest.configurations])
        keys = pa.table({"config": pc.index_in(table["config"], order), "replication": table["replication"]})
        return table.take(pc.sort_indices(keys, [("config", "ascending"), ("replication", "ascending")]))


class ScratchResults(Results):
    """These are the results of a study without `out`. Their temporary folder is deleted when they are."""

    def __init__(self, run_in: Callable[[str], None]) -> None:
        folder = tempfile.mkdtemp(prefix="ghc-results-")
        weakref.finalize(self, _remove, folder, os.getpid())
        run_in(folder)
        super().__init__(folder)

    @functools.cached_property
    def runs(self) -> pd.DataFrame:
        """One row per configuration and replication, without the columns that are empty."""
        return super().runs.dropna(axis="columns", how="all")


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # a forked worker has a copy of the results, which may end sooner
        shutil.rmtree(folder, ignore_errors=True)


def _frame(rows: list[Row]) -> pd.DataFrame:
    """Make a DataFrame of rows. Lists become text, as in the rows, since pandas cannot group by a list."""
    return pd.DataFrame(
        [{name: as_text(v) if isinstance(v, list | dict) else v for name, v in row.items()} for row in rows]
    )
