"""What the cells and headings of a table mean, for every reader of tables."""

import re

from ghc_ray.errors import InputError
from ghc_ray.readers import text

INFINITE = {"inf", "+inf", "infinity", "\u221e"}
NO_ROAD = INFINITE | {"", "-", "--", "\u2013", "\u2014", "x", "na", "n/a", "#n/a", "nan", "none", "null"}
TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)
REMARKS = re.compile(r"(remark|note|comment|status|description|bemerkung|kommentar|anmerkung)\w*", re.IGNORECASE)


def cell_at(cells: list[str], column: int) -> str:
    """Return a row's cell, which is empty if the row ends before that column."""
    return cells[column] if column < len(cells) else ""


def check_widths(delimiter: str, header: list[str], rows: list[text.Row]) -> None:
    """Refuse a row that holds more fields than the header."""
    for line, cells in rows:
        if any(cells[len(header) :]):
            raise InputError(
                f"line {line} has {len(cells)} fields, but the header has {len(header)}; "
                f"quote any field that holds {delimiter!r}"
            )


def is_word(cell: str) -> bool:
    """Return whether a cell holds neither a number nor a sign for a missing one."""
    return not text.is_number(cell) and cell.lower() not in NO_ROAD


def has_words(cells: list[str]) -> bool:
    """Return whether any of the cells holds a word."""
    return any(map(is_word, cells))


def counts(cells: list[str]) -> bool:
    """Return whether the cells count up from 0 or from 1."""
    unpadded = [cell.lstrip("0") or cell[:1] for cell in cells]
    return unpadded in ([str(i + base) for i in range(len(cells))] for base in (0, 1))
