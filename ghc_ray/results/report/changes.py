"""What a solution has changed from the one that its run started with."""

from collections.abc import Iterator, Sequence
from typing import Any

from ghc_ray.results.report.designs import labelled, named_lines, word
from ghc_ray.spaces.legend import Draft, Legend, decode, parts_of, unlinked

SHOWN = 20  # changes
Change = tuple[list[str], str]  # the names that lead to a thing, and what became of it


def change_lines(legend: Legend, given: Draft, solution: Sequence[int]) -> list[str]:
    """List what the solution has changed from the start `given`. What the user left out of that counts as new."""
    changes = list(_changes(legend, given, solution))
    if not changes:
        return ["Nothing changed from initial"]
    lines = named_lines({", ".join(names): text for names, text in changes[:SHOWN]}, "  ")
    more = [f"  and {len(changes) - SHOWN:,} more"] * (len(changes) > SHOWN)
    return [f"Changes from initial: {len(changes):,}", *lines, *more]


def _changes(legend: Legend, given: Sequence[Any], solution: Sequence[int]) -> Iterator[Change]:
    if "parts" in legend:
        for (name, part, old), (_, _, new) in zip(parts_of(legend, given), parts_of(legend, solution), strict=True):
            yield from (([name, *names], text) for names, text in _changes(part, old, new))
    elif "lists" in legend:
        yield from _of_lists(legend, given, solution)
    elif legend.get("unordered"):
        for items, text in ((set(given) - {None, *solution}, "dropped"), (set(solution) - set(given), "added")):
            yield from (([_name(legend, "names", item)], text) for item in sorted(items))
    else:
        yield from _of_values(legend, given, solution)


def _of_lists(legend: Legend, given: Sequence[Any], solution: Sequence[int]) -> Iterator[Change]:
    k = legend["lists"]
    for item in (item for item in range(len(solution) // 3 - k) if given[item] != solution[item]):
        old = "new" if given[item] is None else _name(legend, "entries", given[item], "list ")
        yield [_name(legend, "names", item, "item ")], f"{old} -> {_name(legend, 'entries', solution[item], 'list ')}"
    for home, (old_list, new_list) in enumerate(zip(unlinked(given, k), unlinked(solution, k), strict=True)):
        staying = set(old_list) & set(new_list)
        if list(filter(staying.__contains__, old_list)) != list(filter(staying.__contains__, new_list)):
            yield [_name(legend, "entries", home, "list ")], "in another order"


def _name(legend: Legend, key: str, number: int, kind: str = "") -> str:
    return word(legend[key][number]) if key in legend else f"{kind}{number}"


def _of_values(legend: Legend, given: Sequence[Any], solution: Sequence[int]) -> Iterator[Change]:
    """Yield the values that have changed.

    A process that is off has no parameters, so only what both designs have is compared. What is new comes last.
    """
    before = [new if old is None else old for old, new in zip(given, solution, strict=True)]
    old, new = (dict(_leaves(decode(legend, x))) for x in (before, solution))
    for names in (names for names in new if old.get(names, new[names]) != new[names]):
        yield list(names), f"{word(old[names])} -> {word(new[names])}"
    places = [(name,) for name in legend["parameters"]] if "parameters" in legend else new
    for names in (names for names, value in zip(places, given, strict=True) if value is None and names in new):
        yield list(names), f"new -> {word(new[names])}"


def _leaves(design: Any, names: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], object]]:
    if isinstance(design, dict | list):
        for name, part in labelled(design).items():
            yield from _leaves(part, (*names, name))
    else:
        yield names, design
