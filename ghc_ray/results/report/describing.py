"""One solution, as text for a person."""

import itertools
import json
import math
import numbers
from collections import defaultdict
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ghc_ray.built_in.kinds import KINDS
from ghc_ray.built_in.tsp.legs import leg_lines
from ghc_ray.common.arrays import Array
from ghc_ray.common.plain_text import printable
from ghc_ray.errors import InputError, warn
from ghc_ray.problems.constraints import entries
from ghc_ray.results.experiment.design import Design
from ghc_ray.results.report.changes import change_lines
from ghc_ray.results.report.designs import design_lines, named_lines
from ghc_ray.results.statistics import calls
from ghc_ray.results.storage.store import Store
from ghc_ray.results.tables import Row, set_apart
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces.legend import Legend, by_parameter, decode, of_member

_ORDER = ("doubt", "best_cost", "violation", "config", "replication")
_DESCRIBED = ["best_solution", "best_member", "best_cost_se", "leg_lengths", "outputs"]
_DESCRIBED += ["constraint_values", "constraint_se", "feasible_chance", "confirmed"]


def describe(legend: Legend, row: Row) -> str:
    """Describe a run's best solution, and how it stands with any constraints."""
    solution, cost, member = row["best_solution"], row["best_cost"], row["best_member"]
    for text in filter(None, (kind.describe(legend, solution) for kind in KINDS.values())):
        return text
    legend = of_member(legend, member)
    error = row.get("best_cost_se") if row.get("feasible_chance") is not None else None
    head = f"Cost {cost:.6g} ± {error:.2g}" if error and error > 1e-12 * abs(cost) else f"Cost {cost:.12g}"
    head += "" if member is None else f", in member {member}"
    if cost == math.inf:
        head += ": no feasible solution was found" + "; this one comes closest" * bool(row["violation"])
    if legs := row.get("leg_lengths"):
        return "\n".join([head, *leg_lines(decode(legend, solution), legs)])
    lines = [head, *design_lines(legend, solution)]
    if constraints := _constraints_of(legend, row):
        slacks = entries.slacks(constraints, row["constraint_values"], row.get("constraint_se"))
        lines += ["Constraints", *named_lines(dict(slacks), "  "), *_verdict(row)]
    if outputs := {name: value for name, value in outputs_in(row).items() if name not in constraints}:
        rounded = json.loads(json.dumps(outputs), parse_float=lambda text: float(f"{float(text):.6g}"))
        lines += ["Outputs", *named_lines(rounded, "  ")]
    if "initial" in legend:
        lines += change_lines(legend, legend["initial"], solution)
    return "\n".join(lines)


def _constraints_of(legend: Legend, row: Row) -> dict[str, entries.Entries]:
    values = row["constraint_values"]
    return {} if values is None else entries.as_reported(legend, values, outputs_in(row))


def _verdict(row: Row) -> list[str]:
    if (chance := row.get("feasible_chance")) is None:
        return []
    sure = f"{math.floor(min(chance, 0.999) * 1000) / 10:g}%"
    if row["confirmed"]:
        return [f"  Confirmed: they hold on average, with a chance of {sure}. ± is one standard error."]
    return [f"  Not confirmed: no design was safe enough. The chance that they hold on average for this one is {sure}."]


def warn_infeasible(runs: str, legend: Legend, settings: Settings, row: Row) -> None:
    """Say that these runs found nothing feasible, given the one of them that came closest."""
    if row["violation"]:
        broken = entries.breaches(_constraints_of(of_member(legend, row["best_member"]), row), row["constraint_values"])
        advice = f"The least violating solution breaks {printable(broken)}."
        if "fixed" in settings:
            advice += " If what is `fixed` breaks that already, correct that part, free it, or exempt it from the rule."
    elif row.get("leg_lengths"):
        advice = "Every route that was found needs a missing road."
    else:
        advice = (
            "Start from a feasible solution with `initial`, or state what must hold as `constraints` "
            "in place of a cost of inf."
        )
    warn(f"no feasible solution was found in {runs}: best_cost is infinite. {advice}")


def best_run(
    store: Store, config: str | None = None, replication: int | None = None, *, infeasible: bool = False
) -> Row:
    """Return the row of the best successful run, among those of this configuration and replication if given."""
    if not isinstance(config, str | None) or not isinstance(replication, numbers.Integral | None):
        raise InputError("describe takes a configuration's id as text, and a replication's number")
    wanted = pc.field("best_cost") == math.inf if infeasible else pc.field("best_cost").is_valid()
    for name, value in (("config", config), ("replication", replication)):
        wanted &= pc.scalar(True) if value is None else pc.field(name) == value
    for best in best_runs(store, np.zeros(len(store.manifest.configurations), np.int64), wanted).values():
        return best
    raise InputError(f"{store.folder} holds no such successful run")


def best_runs(store: Store, groups: Array, wanted: pc.Expression | None = None) -> dict[int, Row]:
    """Return the best successful run of each group. `groups` has a group's number for each configuration.

    A logged run that is unfinished, or has failed, stands with its best call. That row has the key `call`.
    """
    found: dict[int, list[Row]] = defaultdict(list)
    ended = store.tables([*_ORDER[1:], *_DESCRIBED])
    is_judged = np.array(["confidence" in entry.settings for entry in store.manifest.configurations])
    for table in itertools.chain(ended, calls.as_runs(store)):
        table = table.filter(pc.field("best_cost").is_valid() if wanted is None else wanted)
        table = table.append_column("doubt", pa.array(_doubts(table) * is_judged[store.places(table)]))
        order = pc.sort_indices(table, [(name, "ascending") for name in _ORDER]).to_numpy()
        present, firsts = np.unique(groups[store.places(table)][order], return_index=True)
        bests = calls.with_logged_outputs(store, table.take(order[firsts]))
        for group, row in zip(present.tolist(), bests.to_pylist(), strict=True):
            found[group].append(row)
    return {group: min(found[group], key=lambda row: [row[name] for name in _ORDER]) for group in sorted(found)}


def _doubts(rows: pa.Table) -> Array:
    """Return a key to sort rows by.

    Under noisy constraints, confirmed runs come first, then the others by their chance, and single calls last.
    """
    if "confirmed" not in rows.column_names:
        return np.full(len(rows), 2.0)
    return np.asarray(pc.if_else(rows["confirmed"], 0.0, pc.subtract(1.0, rows["feasible_chance"])).fill_null(1.0))


def describe_best(store: Store, config: str | None = None, replication: int | None = None) -> str:
    """Describe the best solution. Each instance has its own, since their costs cannot be compared."""
    if config is None and replication is None and len((design := Design(store.manifest)).instances) > 1:
        each = best_runs(store, design.instance_of).items()
        if texts := [f"{design.instance_names[instance]}: {describe_run(store, best)}" for instance, best in each]:
            return "\n\n".join(texts)
    return describe_run(store, best_run(store, config, replication))


def best_as_rows(store: Store) -> list[Row]:
    """Return each instance's best solution, with a column for each parameter."""
    design, legends = Design(store.manifest), store.manifest.legends_by_config()
    if not (best := best_runs(store, design.instance_of)):
        raise InputError(f"{store.folder} holds no successful run")
    runs = list(best.values())
    columns: Row = {"instance": [design.instance_names[instance] for instance in best]}
    columns |= {name: [run[name] for run in runs] for name in ("config", "replication", "best_cost")}
    for name in ("violation", "best_member", "call"):
        columns |= {name: cells} if any(cells := [run.get(name) for run in runs]) else {}
    designs = [by_parameter(of_member(legends[r["config"]], r["best_member"]), r["best_solution"]) for r in runs]
    names = dict.fromkeys(name for each in designs for name in each)
    columns |= set_apart({name: [each.get(name) for each in designs] for name in names}, columns, "design.")
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]


def describe_run(store: Store, row: Row) -> str:
    """Describe a run's best solution, under a line that names the run."""
    text = describe(store.manifest.legend_of(store.entry(row["config"])), row)
    so_far = f": the best so far, from call {row['call']:,}" if "call" in row else ""
    return f"Configuration {row['config']}, replication {row['replication']}{so_far}\n{text}"


def outputs_in(row: Row) -> dict[str, Any]:
    """Return a run's outputs as a dict. A stored row holds them as JSON."""
    return dict(json.loads(cell) if isinstance(cell := row.get("outputs"), str) else cell or {})
