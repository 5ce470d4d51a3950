"""A design as lines of text: lists as routes, a table as a grid, and anything else by name."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ghc_ray.common.plain_text import counted, printable
from ghc_ray.spaces.legend import Legend, as_key, decode, parts_of, without_midnight

WIDTH = 110  # characters in a line of a grid, which fit the report's page; further columns follow below


def design_lines(legend: Legend, solution: Sequence[int], indent: str = "  ") -> Iterator[str]:
    """Yield the lines that show a solution in the form that suits its space."""
    design = decode(legend, solution)
    if "lists" in legend:
        yield from _routes(labelled(design), indent)
    elif "table" in legend:
        yield from _grid({name: labelled(row) for name, row in labelled(design).items()}, indent)
    elif plans_in(legend, solution):
        for name, part, own in parts_of(legend, solution):
            if plans_in(part, own):
                yield from [indent + printable(name), *design_lines(part, own, indent + "  ")]
            else:
                yield from named_lines({name: design[name]}, indent)
    else:
        yield from named_lines(design, indent) if isinstance(design, dict) else [as_key(design)]


def plans_in(legend: Legend, solution: Sequence[int], name: str = "") -> list[tuple[str, Legend, Sequence[int]]]:
    """Return the lists and the tables of a solution, each with its name as a part, its legend and its integers."""
    if "lists" in legend or "table" in legend:
        return [(name, legend, solution)]
    return [plan for name, part, own in parts_of(legend, solution) for plan in plans_in(part, own, name)]


def labelled(values: Mapping[Any, Any] | Sequence[Any]) -> dict[str, Any]:
    """Return the values by their names as text. Those of a list go by their numbers."""
    return {word(name): value for name, value in (values.items() if isinstance(values, Mapping) else enumerate(values))}


def named_lines(design: Mapping[Any, object], indent: str) -> Iterator[str]:
    """Yield a line for each name and its value, with nested dicts indented."""
    width = max((len(as_key(name)) for name in design), default=0)
    for name, value in design.items():
        if isinstance(value, dict):
            yield f"{indent}{as_key(name)}"
            yield from named_lines(value, indent + "  ")
        else:
            yield f"{indent}{as_key(name):<{width}}  {_text(value)}"


def _text(value: object) -> str:
    return str(value) if value is None or isinstance(value, bool | tuple) else as_key(value) or '""'


def word(value: object) -> str:
    """Return a name or a value as short, printable text."""
    return printable(without_midnight(_text(value)))


def _routes(lists: dict[str, list[object]], indent: str) -> Iterator[str]:
    yield from named_lines({name: " > ".join(map(word, own)) for name, own in lists.items() if own}, indent)
    if empty := [name for name, own in lists.items() if not own]:
        yield f"{indent}Empty: {', '.join(empty) if len(empty) <= 12 else counted(len(empty), 'list')}"


def _grid(rows: dict[str, dict[str, object]], indent: str) -> Iterator[str]:
    columns = [[name, *(word(row[name]) for row in rows.values())] for name in next(iter(rows.values()))]
    margin, blocks, used = max(map(len, rows)), list[list[list[str]]](), WIDTH
    for cells in columns:
        width = max(map(len, cells)) + 1
        if used + width > WIDTH:
            blocks, used = [*blocks, []], len(indent) + margin + 2
        blocks[-1].append([cell.ljust(width) for cell in cells])
        used += width
    for block in blocks:
        for name, *cells in zip(["", *rows], *block, strict=True):
            yield f"{indent}{name:<{margin}}  {''.join(cells)}".rstrip()
