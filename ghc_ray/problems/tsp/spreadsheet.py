"""Points from a spreadsheet: columns x and y, or lat and lon, and perhaps names."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ghc_ray.arrays import Array
from ghc_ray.errors import InputError, shown, warn
from ghc_ray.problems import text
from ghc_ray.problems.tsp.distances import Metric, Points, points

Row = tuple[int, list[str]]

_ROLES = {
    "x": ("x", "easting"),
    "y": ("y", "northing"),
    "z": ("z",),
    "lat": ("lat", "latitude"),
    "lon": ("lon", "long", "lng", "longitude"),
    "name": ("name", "city", "label", "place", "location", "site", "stop", "id"),  # the most telling first
}
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)
_DELIMITERS = ("\t", ";", ",", "|", " ")


class Table(NamedTuple):
    delimiter: str
    rows: list[Row]
    axes: dict[str, int]  # column by role
    name: int | None


def read_points(path: Path) -> tuple[Points, Array, list[str] | None]:
    """Read a spreadsheet into points with their metric, coordinates for drawing, and names if there are any."""
    content, guessed = text.read(path)
    splits = {delimiter: text.split_rows(content, delimiter) for delimiter in _DELIMITERS}
    table = next(filter(None, (_by_header(*split) for split in splits.items())), None) or _headless(splits)
    if table is None:
        raise InputError("found no points; the file needs a header with columns x and y, or lat and lon")
    if not table.rows:
        raise InputError("there are no points below the header")
    _check_quotes(table)
    coordinates = _coordinates(table)
    names = None if table.name is None else [_cell(cells, table.name) for _, cells in table.rows]
    _check_last_row(table, coordinates)
    if guessed and (doubtful := [name for name in names or () if not name.isascii()]):
        warn(f"{path.name} is not UTF-8, so names were read as Windows-1252: check {shown(doubtful[0])}")
    if "lat" not in table.axes:
        return points(coordinates, Metric.EUCLIDEAN), coordinates[:, :2], names
    for (line, _), (lat, lon) in zip(table.rows, coordinates, strict=True):
        if abs(lat) > 90 or not -180 <= lon <= 360:
            raise InputError(
                f"line {line}: lat {lat:g}, lon {lon:g} is not on the globe; "
                "lat runs from -90 to 90 degrees, and lon from -180 to 360"
            )
    return points(np.radians(coordinates), Metric.GREAT_CIRCLE), coordinates[:, ::-1], names


def columns_of(cities: Points, places: Array) -> dict[str, Array]:
    """Turn points back into spreadsheet columns, by heading."""
    if cities.metric == Metric.GREAT_CIRCLE:
        return {"lat": places[:, 1], "lon": places[:, 0]}
    return {name: axis for name, axis in zip("xyz", cities.coordinates.T, strict=True) if name != "z" or axis.any()}


def _headless(splits: dict[str, list[Row]]) -> Table | None:
    tables = list(filter(None, (_by_position(*split) for split in splits.items())))
    # Split at decimal commas, "0,5 1,5" would be two numbers and the name "5 1".
    return next((table for table in tables if table.name is None), tables[0] if tables else None)


def _check_quotes(table: Table) -> None:
    for line, cells in table.rows:
        for cell in cells:
            if any(sum(map(text.is_number, row.split(table.delimiter))) > 1 for row in cell.split("\n")[1:]):
                raise InputError(f"the quote that opens {shown(cell)} is not closed by line {line}")


def _check_last_row(table: Table, coordinates: Array) -> None:
    line, cells = table.rows[-1]
    labelled = any(_TOTAL.fullmatch(cell) for cell in cells)
    sums = len(coordinates) > 2 and np.allclose(coordinates[:-1].sum(axis=0), coordinates[-1], rtol=1e-4)
    if labelled and len(coordinates) > 1:
        raise InputError(f"line {line}: {shown(table.delimiter.join(cells))} is a total and no point; remove it")
    if sums and len(coordinates) > 5:  # a few points can add up by chance, as a square's corners do
        warn(f"line {line} is the sum of the lines above, and is taken as a point; remove it if it is a total")


def _word(heading: str) -> str:
    """Reduce a heading to its key word: 'X (km)', 'x_coord' and 'Pos. X' all give x."""
    words = re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", heading.lower()))
    filler = ("coord", "coordinate", "pos", "position", "deg", "degrees", "m", "km", "mm")
    return " ".join(word for word in words if word not in filler)


def _by_header(delimiter: str, rows: list[Row]) -> Table | None:
    candidates = []
    for place, (line, cells) in enumerate(rows[:100]):
        words = [_word(cell) for cell in cells]
        columns = {
            role: [i for word in known for i, w in enumerate(words) if w == word] for role, known in _ROLES.items()
        }
        pairs = [pair for pair in (("x", "y"), ("lat", "lon")) if all(columns[role] for role in pair)]
        if pairs:
            candidates.append((place, line, cells, columns, pairs))
    if not candidates:
        return None
    # A title may mention x and y too, so the header is the last such line above the numbers.
    start = next((place for place, (_, cells) in enumerate(rows) if sum(map(text.is_number, cells)) > 1), len(rows))
    place, line, header, columns, pairs = [c for c in candidates if c[0] <= max(start, candidates[0][0])][-1]
    roles = [*pairs[0], "z"] if pairs[0][0] == "x" and columns["z"] else list(pairs[0])
    if len(pairs) > 1 or any(len(columns[role]) > 1 for role in roles):
        raise InputError(f"line {line}: more than one pair of columns could be the coordinates; keep one")
    body = [(n, cells) for n, cells in rows[place + 1 :] if cells != header and not _is_comment(cells)]
    if delimiter == " " and body and len(body[0][1]) == 1:
        return None  # a sentence, above a table with another delimiter
    for n, cells in body:
        if any(cells[len(header) :]):
            raise InputError(
                f"line {n} has {len(cells)} fields, but the header has {len(header)}; "
                f"quote any field that holds {delimiter!r}"
            )
    axes = {role: columns[role][0] for role in roles}
    others = [i for i in range(len(header)) if i not in axes.values()]
    worded = [i for i in others if any(_cell(cells, i) and not text.is_number(cells[i]) for _, cells in body)]
    return Table(delimiter, body, axes, next(iter(columns["name"] + worded), None))


def _by_position(delimiter: str, rows: list[Row]) -> Table | None:
    """Read a table that has no header, taking its two columns of numbers as x and y."""
    rows = [(line, cells) for line, cells in rows if not _is_comment(cells)]
    while rows and sum(map(bool, rows[0][1])) == 1 and not any(map(text.is_number, rows[0][1])):
        rows = rows[1:]  # a title
    if not rows:
        return None
    first = rows[0][1]
    numeric = [i for i, cell in enumerate(first) if text.is_number(cell)]
    worded = [i for i, cell in enumerate(first) if cell and i not in numeric]
    if len(numeric) != 2 or len(worded) > 1 or any(any(cells[len(first) :]) for _, cells in rows):
        return None
    return Table(delimiter, rows, {"x": numeric[0], "y": numeric[1]}, next(iter(worded), None))


def _is_comment(cells: list[str]) -> bool:
    # Not every "#": a spreadsheet's errors and some names start with one.
    return cells[0].partition(" ")[0] == "#" and sum(map(text.is_number, cells)) < 2


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _coordinates(table: Table) -> Array:
    cells = []
    for line, row in table.rows:
        for role, column in table.axes.items():
            if not _cell(row, column):
                raise InputError(f"line {line}: {shown(table.delimiter.join(row))} has no {role}")
            cells.append((line, row[column].removesuffix("°")))
    commas = any("," in cell for _, cell in cells)
    # With tabs, 1.000 beside 750 may well be a thousand; but beside 0.750 or 750.000 it is not.
    mixed = table.delimiter == "\t" and not all("." in cell for _, cell in cells)
    prefer = None if commas or mixed or table.delimiter == ";" else "."
    if "lat" in table.axes:  # no degrees run to thousands
        prefer = "," if commas else "."
    return np.array(text.numbers(cells, prefer=prefer)).reshape(-1, len(table.axes))
