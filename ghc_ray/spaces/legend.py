"""Turning a solution's integers into names. Each space says how in its legend, which is stored with the results.

A legend is plain data, so reading results runs no space's code. It may have:

names       what each number is called
entries     what each place is called; the design is then a dict
unordered   the order of the entries means nothing
lists       how many lists the numbers link the items into, as lists/links.py describes; `entries` then names the lists
table       how many rows and columns the places form; `rows` and `columns` are what those are called
parameters  by name, each place's list of values, or the arguments of its Range
processes   which of the parameters say whether a process is on, with the `joint` between their names
parts       by name, the size and the legend of each stretch of the solution
goals       the outputs that the problem minimises together
initial     the solution that a run started from, as far as the user gave it; this is stored by configuration
"""

import itertools
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from ghc_ray.spaces.ranges import from_stored

Legend = dict[str, Any]
Draft = list[int | None]  # a solution's integers as far as a user gave them
ROW_LABEL = "(row)"  # the key under which a DataFrame's row holds its label, once it is a dict


def decode(legend: Legend, solution: Iterable[int], member: str | None = None) -> Any:
    """Return the design that a solution stands for. Without any names, that is the list of its integers."""
    x = [int(value) for value in solution]
    legend = of_member(legend, member)
    if "parts" in legend:
        return {name: decode(part, own) for name, part, own in parts_of(legend, x)}
    if "parameters" in legend:
        pairs = zip(legend["parameters"].items(), x, strict=True)
        design = {name: restored(from_stored(values)[i]) for (name, values), i in pairs}
        return _in_use(design, legend) if "processes" in legend else design
    if "lists" in legend:
        return _named(legend.get("entries"), [_by_name(legend, own) for own in unlinked(x, legend["lists"])])
    values = _by_name(legend, sorted(x) if legend.get("unordered") else x)
    if "table" in legend:
        width = legend["table"][1]
        rows = [_named(legend.get("columns"), values[start : start + width]) for start in range(0, len(x), width)]
        return _named(legend.get("rows"), rows)
    return _named(legend.get("entries"), values)


def parts_of(legend: Legend, solution: Sequence[int]) -> Iterator[tuple[str, Legend, Sequence[int]]]:
    """Yield the name, the legend and the integers of each part of a Product, and nothing for another space."""
    for name, (size, part) in legend.get("parts", {}).items():
        yield name, part, solution[:size]
        solution = solution[size:]


def unlinked(x: Sequence[Any], k: int) -> list[list[int]]:
    """Return the k lists that a solution of `Lists` holds. A ring that never returns to its anchor is cut short."""
    nodes, lists = len(x) // 3, []
    for node in range(nodes - k, nodes):
        own: list[int] = []
        while (node := x[nodes + node]) < nodes - k and len(own) < nodes:
            own.append(node)
        lists.append(own)
    return lists


def linked(lists: list[list[int]], n: int | None = None) -> list[Any]:
    """Return the solution that holds these lists.

    If they have fewer than n items, the numbers of the others are None.
    """
    n = n or sum(map(len, lists))
    homes, afters, befores = (list[int | None]([None] * (n + len(lists))) for _ in range(3))
    for home, own in enumerate(lists):
        for first, second in itertools.pairwise([n + home, *own, n + home]):
            homes[first], afters[first], befores[second] = home, second, first
    return homes + afters + befores


def _by_name(legend: Legend, numbers: list[int]) -> list[Any]:
    return [restored(legend["names"][i]) for i in numbers] if "names" in legend else numbers


def _named(names: list[Any] | None, values: list[Any]) -> Any:
    return values if names is None else dict(zip(map(restored, names), values, strict=True))


def by_parameter(legend: Legend, solution: Iterable[int]) -> dict[str, Any]:
    """Return the design as one flat table, with names such as "hull.width". One without names is called "design"."""
    return dict(_flattened(design) if isinstance(design := decode(legend, solution), dict) else [("design", design)])


def from_row(legend: Legend, row: Mapping[str, Any], prefix: str = "") -> object:
    """Return the design in a row of `calls()` or `designs()`.

    Other columns are passed over, and an empty cell is None.
    """
    row = dict(_flattened(row)) if not prefix else row

    def cells(names: Iterable[object]) -> dict[str, object]:
        keys = {
            name: next((k for k in (f"design.{prefix}{name}", prefix + name) if k in row), "")
            for name in map(as_key, names)
        }
        return {name: None if row[key] != row[key] else row[key] for name, key in keys.items() if key}

    if "parts" in legend:
        return {name: from_row(part, row, f"{prefix}{name}.") for name, (_, part) in legend["parts"].items()}
    if "processes" in legend:
        found = cells(["sequence", *legend["parameters"]])
        return {name: v for name, v in found.items() if v is not None or None in legend["parameters"].get(name, ())}
    if "rows" in legend and "columns" in legend:
        columns = {"entries": legend["columns"]}
        return {name: from_row(columns, row, f"{prefix}{name}.") for name in map(as_key, legend["rows"])}
    if "rows" in legend:
        return cells(legend["rows"])
    if "parameters" in legend or "entries" in legend:
        return cells(legend.get("parameters") or legend["entries"])
    whole = prefix[:-1] or "design"
    return row.get(f"design.{whole}", row.get(whole, row))


def in_a_line(legend: Legend, solution: Iterable[int]) -> str:
    """Return the design as one line of text, for a message."""
    text = ", ".join(f"{name} = {as_key(value)}" for name, value in by_parameter(legend, solution).items())
    return text if len(text) <= 600 else f"{text[:600]} ..."


def _flattened(design: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in design.items():
        name = prefix + as_key(key)
        yield from _flattened(value, f"{name}.") if isinstance(value, dict) else [(name, value)]


def with_initial(legend: Legend, given: Sequence[int | None]) -> Legend:
    """Return the legend with the solution that a run started from, if the user gave one."""
    return legend | {"initial": given} if given else legend


def of_member(legend: Legend, member: str | None) -> Legend:
    """Return the legend of one member of a set, or the common one if the member has none of its own."""
    return legend.get("legends", {}).get(member, legend)


def storable(value: object) -> Any:
    """Return the value as JSON can hold it: tuples become lists, and objects such as dates become text."""
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, list | tuple):
        return [storable(item) for item in value]
    if isinstance(value, Mapping):
        return {as_key(key): storable(item) for key, item in value.items()}
    if isinstance(value, set):
        return sorted(map(storable, value), key=as_key)
    if isinstance(value, frozenset):  # its own text has another order in every process
        return "{" + ", ".join(sorted(map(as_key, value))) + "}"
    return getattr(value, "__name__", None) or re.sub(r" at 0x[0-9a-f]+", "", str(value))


def as_key(name: object) -> str:
    """Return a name as text, as the key of a table in JSON or TOML must be."""
    return stored if isinstance(stored := storable(name), str) else json.dumps(stored, ensure_ascii=False)


def without_midnight(name: str) -> str:
    """Return a day as people write it, where pandas has added the time."""
    return re.sub(r"^(\d{4}-\d\d-\d\d) 00:00:00$", r"\1", name)


def restored(name: object) -> object:
    """Undo what `storable` did to a name. No name is a list, so a list was a tuple."""
    return tuple(map(restored, name)) if isinstance(name, list) else name


def _in_use(design: dict[str, object], legend: Legend) -> dict[str, object]:
    on = [process for process in legend["processes"] if design.pop(process)]
    used = {name: value for name, value in design.items() if name.partition(".")[0] in on}
    return {"sequence": legend["joint"].join(on)} | used
