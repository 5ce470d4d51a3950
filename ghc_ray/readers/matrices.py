"""A square table of numbers as people keep it: with or without names, full or one triangle, and with gaps."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, shown
from ghc_ray.readers import side_columns, text
from ghc_ray.readers.cells import INFINITE, NO_ROAD, counts, has_words
from ghc_ray.readers.sheet_marks import Area
from ghc_ray.readers.text import Row

MAX_PLACES = 20_000


class Layout(NamedTuple):
    """A Layout says how the rows of a table form a matrix."""

    delimiter: str
    rows: list[Row]  # without their names
    names: list[str] | None
    columns: list[int] | None = None  # the place of each, if the header has them in another order
    triangle: str | None = None  # "lower" or "upper", if the rows' lengths show one
    has_diagonal: bool = True
    is_doubtful: bool = False  # columns of words were set aside to find it, and no header bears that out

    @property
    def area(self) -> Area:
        """The lines of the file that hold the matrix."""
        return Area({line for line, _ in self.rows})


def layout_among(splits: dict[str, list[Row]]) -> Layout | None:
    """Return the Layout that the rows have under any delimiter, or None if they are no matrix."""
    return next(filter(None, (_layout_of(*split) for split in splits.items())), None)


def _layout_of(delimiter: str, rows: list[Row]) -> Layout | None:
    if len(rows) > 100 + 2 * max((len(cells) for _, cells in rows), default=0):
        return None
    rows = [(line, cells) for line, cells in rows if not text.is_comment(cells)]
    known = {cell for _, cells in rows[:10] for cell in cells[1:]}
    while rows and _is_a_remark(rows[-1][1], known):
        rows.pop()
    filled = [cells for _, cells in rows if sum(map(bool, cells)) > 1]
    margin = min((next(i for i, cell in enumerate(cells) if cell) for cells in filled), default=0)
    if margin and (has_words(filled[-1]) or filled[-1][margin]):  # else its empty cells are a triangle's
        rows = [(line, cells[margin:]) for line, cells in rows if any(cells[margin:])]
    starts = list(_below_titles(rows))
    try:
        found = next(
            filter(None, (_with_names(delimiter, each) or _without_names(delimiter, each) for each in starts)), None
        )
    except InputError:
        if found := _named_among_others(delimiter, starts):
            return found
        raise
    return found or _named_among_others(delimiter, starts) or _unnamed_among_others(delimiter, starts)


def _below_titles(rows: list[Row]) -> Iterator[list[Row]]:
    """Yield the rows from each line where the matrix may begin. Titles or a count may stand above it."""
    for skipped in range(min(len(rows), 10)):
        yield rows[skipped:]
        cells = _trimmed(rows[skipped][1])
        if sum(map(text.is_number, cells)) > 1 and not has_words(cells):
            return


def _named_among_others(delimiter: str, starts: list[list[Row]]) -> Layout | None:
    """Find a matrix with names on both sides that has remarks beside it, or its names in a later column."""
    alone = next(filter(None, (side_columns.by_header(rows) for rows in starts if len(rows) > 3)), None)
    return _with_names(delimiter, alone) if alone else None


def _unnamed_among_others(delimiter: str, starts: list[list[Row]]) -> Layout | None:
    """Find such a matrix where only its rows or only its columns have names, or neither."""
    for rows in (rows for rows in starts if len(rows) > 2):
        has_header = not any(map(text.is_number, rows[0][1]))
        found = _without_names(delimiter, alone) if (alone := side_columns.by_content(rows, has_header)) else None
        # Other tables have words beside a square of numbers too, but no triangle and no diagonal of zeros.
        if found and (found.triangle or _diagonal(found.rows) == {""}):
            return found._replace(is_doubtful=True)
        if sum(map(text.is_number, rows[0][1])) > 1:
            break
    return None


def has_even_diagonal(layout: Layout) -> bool:
    """Return whether a matrix is a triangle, or has one value all along its diagonal, as distances do."""
    return bool(layout.triangle) or len(_diagonal(layout.rows)) == 1


def check_places(n: int) -> None:
    """Refuse a matrix of more than MAX_PLACES places."""
    if n > MAX_PLACES:
        raise InputError(f"a matrix may have up to {MAX_PLACES:,} places, and this has {n:,}")


def matrix_of(layout: Layout, *, with_diagonal: bool = False) -> Array:
    """Read the matrix, with NaN where a cell holds no number, and infinity where it says so."""
    n = len(layout.names) if layout.names else len(layout.rows) + (not layout.has_diagonal)
    check_places(n)
    matrix, is_given, cells = np.full((n, n), math.nan), np.zeros((n, n), bool), list[text.Cell]()
    for i, (line, row) in enumerate(layout.rows):
        i += layout.triangle == "lower" and n - len(layout.rows)
        row = _trimmed(row)
        first = n - len(row) if layout.triangle == "upper" else 0
        own = -1 if with_diagonal else layout.columns.index(i) if layout.columns else i
        matrix[i, [j for j, cell in enumerate(row, first) if cell.lower() in INFINITE]] = math.inf
        given = [j for j, cell in enumerate(row, first) if j != own and cell.lower() not in NO_ROAD]
        is_given[i, given] = True
        cells += [(line, row[j - first]) for j in given]
    matrix[is_given] = text.numbers(cells, prefer=text.likely_mark(layout.delimiter, cells))
    return matrix if layout.columns is None else matrix[:, np.argsort(layout.columns)]


def _with_names(delimiter: str, rows: list[Row]) -> Layout | None:
    """Find a matrix that has a header, and rows that begin with the same names."""
    (line, header), *body = rows
    header, names = _trimmed(header), [cells[0] for _, cells in body]
    numbers = [(number, cells[1:]) for number, cells in body]
    if found := _as_r_prints_a_triangle(delimiter, (line, header), names, numbers):
        return found
    if all(re.fullmatch(r"[VX]\d+", name) for name in header[1:]) and all(map(str.isdigit, names)):
        header = [name.lstrip("VX") for name in header]  # R puts a letter before the numbers of columns
    if not _heads_the_rows(header, body):
        _refuse_a_near_miss(line, header, names)
        return None
    if (columns := _columns_of(line, header[-len(names) :], names)) is None:
        return None
    if columns == sorted(columns) and (found := _shaped(delimiter, numbers, names)):
        return found
    for number, cells in (row for row in numbers if not len(_trimmed(row[1])) <= len(names) <= len(row[1])):
        if not has_words(names):
            return None
        count = len(_trimmed(cells))
        raise InputError(f"line {number} has {count} distances, but the header names {len(names)} places")
    return Layout(delimiter, numbers, names, columns)


def _as_r_prints_a_triangle(delimiter: str, head: Row, names: list[str], numbers: list[Row]) -> Layout | None:
    """R leaves the first place out of the rows, and the last one out of the header."""
    line, headings = head[0], list(filter(None, head[1]))
    if len(names) > 2 and headings[1:] == names[:-1] and has_words(names):
        return _shaped(delimiter, [(line, []), *numbers], [headings[0], *names])
    return None


def _heads_the_rows(header: list[str], body: list[Row]) -> bool:
    """Return whether the header, after any corner cell, holds just the names that the rows begin with."""
    if len(body) < 2 or len(header) - len(body) not in (0, 1):
        return False
    is_alike = {name.casefold() for name in header[-len(body) :]} == {cells[0].casefold() for _, cells in body}
    return is_alike and not (len(header) > len(body) and _is_bare(header, body[0][1]))


def _columns_of(line: int, headings: list[str], names: list[str]) -> list[int] | None:
    """Return the row that each column belongs to, or None if the names are numbers that repeat, and so no names."""
    places = {name.casefold(): i for i, name in enumerate(names)}
    if len(places) < len(names) and not has_words(names):
        return None
    if list(map(str.casefold, headings)) == list(map(str.casefold, names)):
        return list(range(len(names)))
    if len(places) < len(names):
        twice = next(name for i, name in enumerate(names) if places[name.casefold()] != i)
        raise InputError(f"line {line}: the matrix has the name {shown(twice)} twice")
    return [places[name.casefold()] for name in headings]


def _is_bare(header: list[str], below: list[str]) -> bool:
    """Tell whether the first row holds distances and not names.

    A symmetric matrix without names also has its first row in its first column. Its corner is on the diagonal.
    """
    if not all(map(_is_distance, header)):
        return False
    return text.is_number(header[0]) or (header[0] == [*below, ""][1] and not counts(header[1:]))


def _is_a_remark(cells: list[str], names: set[str]) -> bool:
    """Such as a source below the table."""
    filled = list(filter(None, cells))
    return len(filled) == 1 and has_words(filled) and filled[0] not in names


def _refuse_a_near_miss(line: int, header: list[str], names: list[str]) -> None:
    """Refuse what is nearly a matrix with names, lest columns called X and Y be taken for coordinates."""
    ours, theirs = ({name.casefold() for name in each if not _is_distance(name)} for each in (header[1:], names))
    if len(ours & theirs) > max(2, len(theirs) / 2):
        odd = sorted(ours ^ theirs) or ["a name"]
        raise InputError(f"line {line}: {shown(odd[0])} heads a row or a column of this matrix, but not both")


def _without_names(delimiter: str, rows: list[Row]) -> Layout | None:
    """Find a matrix that has names in the header alone, in the first column alone, or none."""
    header = _trimmed(rows[0][1])
    if len(rows) > 3 and len(header) == len(rows) - 1 and {name.lower() for name in header} != set("xyz"):
        is_numbered = counts(header)
        if (is_numbered or not any(map(_is_distance, header))) and (
            found := _shaped(delimiter, rows[1:], header, False)
        ):
            return found._replace(names=None) if is_numbered and found.has_diagonal else found
    names = [cells[0] for _, cells in rows]
    if len(rows) > 3 and counts(names) and {len(_trimmed(cells)) for _, cells in rows} == {len(rows) + 1}:
        found = _shaped(delimiter, [(line, cells[1:]) for line, cells in rows], names, is_sure=False)
        return found and found._replace(names=None)
    if len(rows) > 2 and not any(map(_is_distance, names)):
        return _shaped(delimiter, [(line, cells[1:]) for line, cells in rows], names, is_sure=False)
    return _shaped(delimiter, rows, None, is_sure=False) if len(rows) > 2 else None


def _shaped(delimiter: str, rows: list[Row], names: list[str] | None, is_sure: bool = True) -> Layout | None:
    """Return the layout of these rows as a matrix, or None.

    Unless it is sure to be a matrix, a full one that might be points must be the same all along its diagonal.
    """
    count, trimmed = len(rows), [_trimmed(cells) for _, cells in rows]
    if max(map(len, trimmed)) > count + (not names) or (not is_sure and has_words(trimmed[0]) + has_words(trimmed[-1])):
        return None
    lengths = [len(cells) for cells in trimmed]
    spans = [len(cells) - next((i for i, cell in enumerate(cells) if cell), 0) for cells in trimmed]
    for triangle, sizes, edge in (("lower", lengths, -1), ("upper", spans[::-1], 0)):
        if sizes == list(range(1, count + 1)) or (names and sizes == list(range(count))):
            edges = (next(filter(None, cells[:: edge or 1]), "") for cells in trimmed)
            has_diagonal = sizes[0] == 1 if names else all(map(_is_nothing, edges))
            return Layout(delimiter, rows, names, None, triangle, has_diagonal)
    if max(lengths) > count or any(len(cells) < count for _, cells in rows):
        return None
    return Layout(delimiter, rows, names) if is_sure or len(_diagonal(rows)) == 1 or (count > 3 and not names) else None


def _diagonal(rows: list[Row]) -> set[str]:
    """Return the cells on the diagonal, with "" for a zero or a gap."""
    return {"" if _is_nothing(cells[i]) else cells[i] for i, (_, cells) in enumerate(rows)}


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: next((i + 1 for i in reversed(range(len(cells))) if cells[i]), 0)]


def _is_distance(cell: str) -> bool:
    return text.is_number(cell) or (cell.lower() in NO_ROAD and cell.lower() != "x")


def _is_nothing(cell: str) -> bool:
    return cell.lower() in NO_ROAD or not cell.strip("0.,")
