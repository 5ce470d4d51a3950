"""What the entries of a problem's constraints are called. This is stored in the legend, and needs no Numba."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypedDict

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.common.nested import numbers_in
from ghc_ray.spaces.legend import Legend, as_key, without_midnight

SHOWN = 6  # broken entries of one constraint


class Entries(TypedDict):
    """This describes the form of what one constraint returns."""

    shape: list[int]
    labels: list[list[object]]  # along each axis, if it is a dict, a Series or a DataFrame


def entries_of(value: Any) -> Entries:
    """Return the shape and the labels of what a constraint has returned."""
    if isinstance(value, Mapping):
        return {"shape": list(np.shape(list(value.values()))), "labels": [list(value)]}
    return {"shape": list(np.shape(value)), "labels": [axis.tolist() for axis in getattr(value, "axes", ())]}


def as_reported(legend: Legend, values: Sequence[float], outputs: Mapping[str, Any]) -> dict[str, Entries]:
    """Return the constraints of a run with these entries. If the cost was not probed, its outputs give the shapes."""
    own = legend.get("constraints", {})
    if sum(map(size_of, own.values())) != len(values) and own.keys() <= outputs.keys():
        own = {
            name: entries_of(numbers_in(outputs[name]) if isinstance(outputs[name], dict) else outputs[name])
            for name in own
        }
    return named(legend | {"constraints": own})


def size_of(entries: Entries) -> int:
    """Return how many entries a constraint has."""
    return math.prod(entries["shape"])


def has_constraints(legend: Legend) -> bool:
    """Return whether a problem, or any member of a set, has some."""
    return any("constraints" in each for each in (legend, *legend.get("legends", {}).values()))


def named(legend: Legend) -> dict[str, Entries]:
    """Return the constraints with labels for their entries.

    An axis without labels takes those of the lists, rows or such whose count alone it has.
    """
    axes = list(_axes(legend))

    def labels(count: int) -> list[object]:
        fitting = [names for size, names in axes if size == count]
        return fitting[0] if fitting and fitting[0] and fitting.count(fitting[0]) == len(fitting) else [*range(count)]

    return {
        name: each if each["labels"] or not axes else Entries(shape=each["shape"], labels=[*map(labels, each["shape"])])
        for name, each in legend.get("constraints", {}).items()
    }


def _axes(legend: Legend) -> Iterator[tuple[int, list[object] | None]]:
    """Yield the count and the names of each kind of thing in lists and tables, such as rows."""
    if "lists" in legend:
        yield legend["lists"], legend.get("entries")
    if "table" in legend:
        yield from zip(legend["table"], (legend.get("rows"), legend.get("columns")), strict=True)
    if "names" in legend and legend.keys() & {"lists", "table"}:
        yield len(legend["names"]), legend["names"]
    for _, part in legend.get("parts", {}).values():
        yield from _axes(part)


def label(constraints: Mapping[str, Entries], place: int) -> str:
    """Return the name of an entry, such as capacity[Lyon], by its place among those of all the constraints."""
    return next(_label(name, each, place - start) for name, each, start, end in stretches(constraints) if place < end)


def breaches(constraints: Mapping[str, Entries], values: Sequence[float]) -> str:
    """Describe in words the entries that a solution breaks, and by how much."""
    found = (_broken(name, each, np.array(values[start:end])) for name, each, start, end in stretches(constraints))
    return "; ".join(filter(None, found))


def slacks(
    constraints: Mapping[str, Entries], values: Sequence[float], errors: Sequence[float] | None
) -> Iterator[tuple[str, str]]:
    """Yield each constraint's name, and in words how far it is from being broken, or where it is broken."""
    for name, entries, start, end in stretches(constraints):
        own = np.array(values[start:end])
        error = errors[start + int(own.argmax())] if errors and len(own) else 0
        slack, unsure = f"{0 - own.max(initial=-math.inf):.{3 if error else 6}g}", f" ± {error:.2g}" * bool(error)
        if (own > 0).any():
            yield name, f"broken: {_broken(name, entries, own)}" + f" (standard error {error:.2g})" * bool(error)
        elif len(own) < 2:
            yield name, f"slack {slack}{unsure}" if len(own) else "no entries"
        else:
            ties = int((own == own.max()).sum()) - 1
            where = _label(name, entries, int(own.argmax())) + f" and {ties:,} more" * bool(ties)
            yield name, f"least slack {slack}{unsure}, at {where}; most {0 - own.min():.6g}"


def stretches(constraints: Mapping[str, Entries]) -> Iterator[tuple[str, Entries, int, int]]:
    """Yield each constraint, with where its entries start and end among those of all."""
    end = 0
    for name, entries in constraints.items():
        start, end = end, end + size_of(entries)
        yield name, entries, start, end


def _broken(name: str, entries: Entries, values: Array) -> str:
    worst = [place for place in np.argsort(-values, kind="stable").tolist() if values[place] > 0]
    more = f" and {len(worst) - SHOWN:,} more" * (len(worst) > SHOWN)
    return ", ".join(f"{_label(name, entries, place)} by {values[place]:.6g}" for place in worst[:SHOWN]) + more


def _label(name: str, entries: Entries, place: int) -> str:
    indices, labels = [int(i) for i in np.unravel_index(place, entries["shape"])], entries["labels"]
    words = [_as_text(labels[axis][i]) if axis < len(labels) else str(i) for axis, i in enumerate(indices)]
    return f"{name}[{', '.join(words)}]" if words else name


def _as_text(label: object) -> str:
    """Write a label as people do. A tuple such as (day, shift) reads like two indices."""
    return ", ".join(map(_as_text, label)) if isinstance(label, tuple | list) else without_midnight(as_key(label))
