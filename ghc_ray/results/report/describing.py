"""One solution, as text for a person."""

import math
import numbers
from collections.abc import Iterator

import pyarrow.compute as pc

from ghc_ray.errors import InputError, warn
from ghc_ray.plain_text import printable
from ghc_ray.problems.constraints import entries
from ghc_ray.problems.kinds import KINDS
from ghc_ray.results.storage.store import Store
from ghc_ray.results.tables import Row
from ghc_ray.spaces.legend import Legend, as_key, decode, of_member


def describe(legend: Legend, row: Row) -> str:
    """A run's best solution, and how it stands with any constraints."""
    solution, cost, member = row["best_solution"], row["best_cost"], row["best_member"]
    for text in filter(None, (kind.describe(legend, solution) for kind in KINDS.values())):
        return text
    design = decode(legend, solution, member)
    head = f"Cost {cost:.12g}" + ("" if member is None else f", in member {member}")
    if cost == math.inf:
        head += ": no feasible solution was found" + "; this one comes closest" * bool(row["violation"])
    lines = [head, *(_lines(design, "  ") if isinstance(design, dict) else [as_key(design)])]
    if constraints := of_member(legend, member).get("constraints"):
        lines += ["Constraints", *_lines(dict(entries.slacks(constraints, row["constraint_values"])), "  ")]
    return "\n".join(lines)


def warn_infeasible(runs: str, legend: Legend, row: Row) -> None:
    """Say that these runs found nothing feasible, given the one of them that came closest."""
    if row["violation"]:
        broken = entries.breaches(of_member(legend, row["best_member"])["constraints"], row["constraint_values"])
        advice = f"The least violating solution breaks {printable(broken)}."
    else:
        advice = (
            "Start from a feasible solution with `initial`, or state what must hold as `constraints` "
            "in place of a cost of inf."
        )
    warn(f"no feasible solution was found in {runs}: best_cost is infinite. {advice}")


def _lines(design: dict[object, object], indent: str) -> Iterator[str]:
    width = max(len(as_key(name)) for name in design)
    for name, value in design.items():
        if isinstance(value, dict):
            yield f"{indent}{as_key(name)}"
            yield from _lines(value, indent + "  ")
        else:
            text = str(value) if value is None or isinstance(value, bool | tuple) else as_key(value)
            yield f"{indent}{as_key(name):<{width}}  {text}"


def best_run(
    store: Store, config: str | None = None, replication: int | None = None, *, infeasible: bool = False
) -> Row:
    if not isinstance(config, str | None) or not isinstance(replication, numbers.Integral | None):
        raise InputError("describe takes a configuration's id as text, and a replication's number")
    wanted = pc.field("best_cost") == math.inf if infeasible else pc.field("best_cost").is_valid()
    for name, value in (("config", config), ("replication", replication)):
        wanted &= pc.scalar(True) if value is None else pc.field(name) == value
    order = ["best_cost", "violation", "config", "replication"]
    tables = (
        table.filter(wanted) for table in store.tables([*order, "best_solution", "best_member", "constraint_values"])
    )
    rows = [row for table in tables for row in table.sort_by([(name, "ascending") for name in order])[:1].to_pylist()]
    if not rows:
        raise InputError(f"{store.folder} holds no such successful run")
    return min(rows, key=lambda row: [row[name] for name in order])


def describe_best(store: Store, config: str | None = None, replication: int | None = None) -> str:
    best = best_run(store, config, replication)
    legend = store.manifest.legends_by_config()[best["config"]]
    text = describe(legend, best)
    return f"Configuration {best['config']}, replication {best['replication']}\n{text}"
