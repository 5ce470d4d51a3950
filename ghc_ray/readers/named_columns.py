"""A table whose columns are known by name beforehand, from a CSV file or a workbook."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path

from ghc_ray.errors import InputError, shown
from ghc_ray.readers import text
from ghc_ray.readers.cells import cell_at
from ghc_ray.readers.glance import checked_file
from ghc_ray.readers.headed_table import headed_table

_WORDS = {"inf": math.inf, "infinity": math.inf, "true": True, "false": False}
_EMPTY = ("", "nan", "na", "n/a", "#n/a", "null", "-")


def read_columns(
    path: Path, name_of: Callable[[str], str | None], labels: Mapping[str, Mapping[str, object]]
) -> list[dict[str, object]]:
    """Return a dict for each row, by heading, with only the columns whose headings `name_of` knows.

    `labels` has, by a column's name, the values that cells in lower case stand for.
    """
    file = checked_file(path)
    if (found := headed_table(file.content, name_of)) is None:
        raise InputError("found no header with the names of the parameters and 'cost'")
    delimiter, line, header, rows = found
    columns = {place: name for place, heading in enumerate(header) if (name := name_of(heading))}
    for heading in (header[place] for place in columns if header.count(header[place]) > 1):
        raise InputError(f"line {line}: more than one column is called {shown(heading)}; keep one")

    def as_a_word(name: str, cell: str) -> object:
        own = labels.get(name, {})
        return own.get(cell, own.get(cell.lower(), None if cell.lower() in _EMPTY else _WORDS.get(cell.lower(), cell)))

    table = [{header[p]: as_a_word(name, cell_at(cells, p)) for p, name in columns.items()} for _, cells in rows]
    # A file has one decimal mark, so all of its numbers are read together.
    numeric = [
        (row, header[p], (number, cell))
        for row, (number, cells) in zip(table, rows, strict=True)
        for p, name in columns.items()
        if text.is_number(cell := cell_at(cells, p)) and cell not in labels.get(name, {})
    ]
    cells = [cell for _, _, cell in numeric]
    numbers = text.numbers(cells, prefer=text.likely_mark(delimiter, cells))
    for (row, heading, _), number in zip(numeric, numbers, strict=True):
        row[heading] = number
    file.check_names(cell for row in table for cell in row.values() if isinstance(cell, str))
    return table
