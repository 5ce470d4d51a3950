"""The rows that `known` gives, from a table, a file or a results folder, under the problem's own names."""

import os
from collections.abc import Iterator
from typing import Any

from ghc_ray.errors import InputError, either, shown, suggestion
from ghc_ray.problems.problem import Problem
from ghc_ray.readers.named_columns import read_columns
from ghc_ray.results.statistics import calls
from ghc_ray.results.storage.call_log import designs
from ghc_ray.results.storage.store import Store
from ghc_ray.results.tables import Row
from ghc_ray.search.metering.call import COST
from ghc_ray.spaces.legend import Legend, as_key
from ghc_ray.study.catalog import Catalog

MOST_ROWS = 100_000
ENTRIES = "constraint_values"  # a folder's rows have those of all constraints under this name
BOOKKEEPING = ("config", "replication", "call", "seconds", "error", "violation", ENTRIES)  # of `calls()`


def rows_of(known: Any, problem: Problem, catalog: Catalog) -> list[Row]:
    """Read the value of `known` as rows whose keys are the problem's own names for its parameters and outputs."""
    headings, legend = _Headings(problem), problem.legend
    if not isinstance(known, str):
        rows = known
    elif "://" in known or os.path.isdir(path := catalog.locate("known", known)):
        rows = _of_a_folder(Store.open(known if "://" in known else path), legend)
    elif os.path.isfile(path):
        rows = read_columns(path, headings.name_of, dict(_labels(legend)))
    else:
        raise InputError("there is no such file or results folder")
    if len(rows) > MOST_ROWS:
        raise InputError(f"it has {len(rows):,} rows; the limit is {MOST_ROWS:,}")
    names = headings.of(list(dict.fromkeys(heading for row in rows for heading in row))) if rows else {}
    return [{names[heading]: None if cell != cell else cell for heading, cell in row.items()} for row in rows]


class _Headings:
    """This matches a table's headings to a problem's names.

    A column may be headed in any letter case, as `calls()` or `designs()` heads it, or as Optuna does.
    """

    def __init__(self, problem: Problem) -> None:
        self._design = dict(_design_columns(problem.legend))
        self._outputs = [COST, *problem.goals, *problem.legend.get("constraints", {})]
        self._needed = [f"design.{name}" for name, is_needed in self._design.items() if is_needed]
        self._needed += [*(problem.goals or [COST]), *problem.reported_constraints]
        # Each heading with the name that it stands for, the likeliest first.
        self._meanings = [(f"design.{name}",) * 2 for name in self._design]
        self._meanings += [(f"output.{name}", name) for name in self._outputs]
        self._meanings += [(name, f"design.{name}") for name in self._design]
        self._meanings += [(name, name) for name in (*self._outputs, "error")]
        self._meanings += [(f"params_{name}", f"design.{name}") for name in self._design]
        self._meanings += [("best_cost", COST), ("value", COST)]

    def name_of(self, heading: str) -> str | None:
        """Return the name that a column's heading stands for, or None."""
        return next((name for each, name in self._meanings if _plain(each) == _plain(heading)), None)

    def of(self, headings: list[str]) -> dict[str, str]:
        """Map each heading to the name that it stands for. The names of the design's columns begin with "design."."""
        names: dict[str, str] = {}
        for form in (str, _plain):
            for meant, name in self._meanings:
                fitting = (each for each in headings if each not in names and form(str(each)) == form(meant))
                if name not in names.values() and (heading := next(fitting, None)) is not None:
                    names[heading] = name
        others = [str(each) for each in headings if each not in names]
        for name in (name.removeprefix("design.") for name in self._needed if name not in names.values()):
            hint = suggestion(name, others) or f" It needs {either([n.removeprefix('design.') for n in self._needed])}."
            raise InputError(f"it has no column {shown(name)}.{hint.replace(' or ', ' and ')}")
        return {each: str(each) if str(each) not in names.values() else f"output.{each}" for each in headings} | names


def _plain(heading: str) -> str:
    return heading.strip().lower().replace(" ", "_")


def _design_columns(legend: Legend, prefix: str = "") -> Iterator[tuple[str, bool]]:
    """Yield the name of each column of a design, and whether a table must have it."""
    if "parts" in legend:
        for name, (_, part) in legend["parts"].items():
            yield from _design_columns(part, f"{prefix}{name}.")
    elif "processes" in legend:
        yield from ((prefix + name, False) for name in ("sequence", *legend["parameters"]))
    elif "parameters" in legend:
        yield from ((prefix + name, len(values) > 1) for name, values in legend["parameters"].items())
    elif "rows" in legend and "columns" in legend:
        yield from ((f"{prefix}{as_key(r)}.{as_key(c)}", True) for r in legend["rows"] for c in legend["columns"])
    elif names := legend.get("rows") or legend.get("entries"):
        yield from ((prefix + as_key(name), True) for name in names)
    else:
        yield prefix[:-1] or "design", True


def _labels(legend: Legend, prefix: str = "design.") -> Iterator[tuple[str, dict[str, object]]]:
    """Yield each parameter's values that are no numbers, keyed by how a file would spell them."""
    for name, (_, part) in legend.get("parts", {}).items():
        yield from _labels(part, f"{prefix}{name}.")
    for name, values in legend.get("parameters", {}).items():
        words = [value for value in values if isinstance(value, str | None)] if isinstance(values, list) else []
        yield prefix + name, {str(word).lower(): word for word in words} | {str(word): word for word in words}


def _of_a_folder(store: Store, legend: Legend) -> list[Row]:
    table, legends = store.calls_and_known, store.manifest.legends
    if not len(table):
        raise InputError("the folder has no calls; only runs with `budget` or `log` store them")
    if len(legends) > 1:
        raise InputError(f"the folder has {len(legends)} problems; give the rows of its `calls()` that you mean")
    columns: dict[str, list[Any]] = calls.by_name(store, table)
    for name, values in designs(table, store.manifest.legends_by_config(), ()).items():
        if name not in dict(_design_columns(legend)) and len(set(map(repr, values))) > 1:
            raise InputError(
                f"the folder's calls differ in {name!r}, which this space lacks; give the rows of its `calls()` "
                f"that have the value which {name!r} now has"
            )
    if list(next(iter(legends.values())).get("constraints", ())) == list(legend.get("constraints", ())):
        columns[ENTRIES] = table[ENTRIES].to_pylist()
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
