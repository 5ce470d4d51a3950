"""Points from a spreadsheet: columns x and y, or lat and lon, and perhaps names."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ghc_ray.built_in.tsp.distances import Distances, Metric, Points, points
from ghc_ray.built_in.tsp.files import headings
from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, shown, warn
from ghc_ray.readers import text
from ghc_ray.readers.cells import REMARKS, TOTAL, cell_at, check_widths, counts
from ghc_ray.readers.sheet_marks import Area
from ghc_ray.readers.text import Row

_CATEGORY = re.compile(r"\b(zone|region|area|type|kind|category|class|group|colou?r|day|priority|country|state)\b")
_AFTERWORD = re.compile(r"no\.?|nr\.?|\(.*\)|\[.*\]", re.IGNORECASE)  # as in CUST NO. or X (km)
_DEGREES = re.compile(r"\b(lat|lon|lng|deg)|°", re.IGNORECASE)
_ANGLE = re.compile(  # 52.52° N, N 52.52, or 52°31'12"N
    r"([NSEW]?)\s*([\d.,]+)\s*[°º]?\s*(?:([\d.,]+)\s*['\u2032\u2019]\s*)?(?:([\d.,]+)\s*(?:[\"\u2033\u201d]|'')\s*)?([NSEW]?)",
    re.IGNORECASE,
)


class CityTable(NamedTuple):
    """This says how the rows of a table form a list of points."""

    delimiter: str
    rows: list[Row]
    axes: dict[str, int]  # column by role
    name: int | None
    has_header: bool = True
    unused_names: str | None = None  # the heading of a column whose words may have been meant as names
    header: Sequence[str] = ()

    @property
    def area(self) -> Area:
        """The lines and columns of the file that hold the cities."""
        columns = [*self.axes.values(), *([] if self.name is None else [self.name])]
        return Area({line for line, _ in self.rows}, columns)


def table_of(splits: dict[str, list[Row]]) -> CityTable | None:
    """Find points under plain headings or none, by any delimiter. Return None if there are none."""
    for rows in splits.values():
        if rows and rows[0][1] in (["", "0", "1"], ["", "0", "1", "2"]):  # as pandas saves an array
            rows[0] = rows[0][0], ["", *"xyz"][: len(rows[0][1])]
    return _headed(splits, headings.plain_columns) or _headless(splits)


def loosely_headed(splits: dict[str, list[Row]]) -> CityTable | None:
    """Find points under headings such as XCOORD. This comes last, since beside x and y those are other columns."""
    return _headed(splits, headings.loose_columns)


def points_of(table: CityTable) -> tuple[Points, Array, list[str] | None]:
    """Return the points with their metric, coordinates for drawing, and names if there are any."""
    if not table.rows:
        raise InputError("there are no points below the header")
    _check_quotes(table)
    coordinates = _coordinates(table)
    names = None if table.name is None else [cell_at(cells, table.name) for _, cells in table.rows]
    _check_last_row(table, coordinates)
    if table.unused_names:
        warn(
            f"the column {shown(table.unused_names)} has many repeats, so it gives no names; if it should, head it name"
        )
    if "lat" not in table.axes:
        if not table.has_header and table.rows[0][1] == ["0", "1"] and coordinates[1:].max(initial=0) > 10:
            warn("the first line was taken as the point (0, 1); if it is a header, write x,y")
        if not table.has_header and _may_be_degrees(coordinates):
            warn("the two columns were taken as x and y in a plane; if they are degrees, add the header lat,lon")
        if table.header and all(_DEGREES.search(cell_at(list(table.header), table.axes[axis])) for axis in "xy"):
            warn("the columns were taken as x and y in a plane; if they are degrees, head them lat and lon")
        return points(coordinates, Metric.EUCLIDEAN), coordinates[:, :2], names
    _warn_of_hemispheres(table)
    for (line, _), (lat, lon) in zip(table.rows, coordinates, strict=True):
        if abs(lat) > 90 or not -180 <= lon <= 360:
            raise InputError(
                f"line {line}: lat {lat:g}, lon {lon:g} is not on the globe; "
                "lat runs from -90 to 90 degrees, and lon from -180 to 360"
            )
    return points(np.radians(coordinates), Metric.GREAT_CIRCLE), coordinates[:, ::-1], names


def columns_of(cities: Distances, places: Array | None) -> dict[str, Array]:
    """Turn points back into spreadsheet columns, by heading."""
    if places is None or not isinstance(cities, Points):
        return {}
    if cities.metric == Metric.GREAT_CIRCLE:
        return {"lat": places[:, 1], "lon": places[:, 0]}
    return {name: axis for name, axis in zip("xyz", cities.coordinates.T, strict=True) if name != "z" or axis.any()}


def _headed(splits: dict[str, list[Row]], roles_in: Callable[[list[str]], headings.Columns]) -> CityTable | None:
    return next(filter(None, (_by_header(*split, roles_in) for split in splits.items())), None)


def _headless(splits: dict[str, list[Row]]) -> CityTable | None:
    tables = list(filter(None, (_by_position(*split) for split in splits.items())))
    # Split at decimal commas, "0,5 1,5" would be two numbers and the name "5 1".
    return next((table for table in tables if table.name is None), tables[0] if tables else None)


def _warn_of_hemispheres(table: CityTable) -> None:
    for role, letters in (("lat", {"N", "S"}), ("lon", {"E", "W"})):
        if {cell_at(cells, table.axes[role] + 1).upper() for _, cells in table.rows} == letters:
            warn(f"the letters in the column after {role} are not read; give south and west a minus sign")


def _check_quotes(table: CityTable) -> None:
    for line, cells in table.rows:
        for cell in cells:
            if any(sum(map(text.is_number, row.split(table.delimiter))) > 1 for row in cell.split("\n")[1:]):
                raise InputError(f"the quote that opens {shown(cell)} is not closed by line {line}")


def _check_last_row(table: CityTable, coordinates: Array) -> None:
    line, cells = table.rows[-1]
    labelled = any(TOTAL.fullmatch(cell) for cell in cells)
    sums = len(coordinates) > 2 and np.allclose(coordinates[:-1].sum(axis=0), coordinates[-1], rtol=1e-4)
    if labelled and len(coordinates) > 1:
        raise InputError(f"line {line}: {shown(table.delimiter.join(cells))} is a total and no point; remove it")
    if sums and len(coordinates) > 5:  # a few points can add up by chance, as a square's corners do
        warn(f"line {line} is the sum of the lines above, and is taken as a point; remove it if it is a total")


def _by_header(delimiter: str, rows: list[Row], roles_in: Callable[[list[str]], headings.Columns]) -> CityTable | None:
    candidates = []
    for place, (line, cells) in enumerate(rows[:100]):
        columns = roles_in(cells)
        pairs = [pair for pair in (("x", "y"), ("lat", "lon")) if all(columns[role] for role in pair)]
        pairs = [(a, b) for a, b in pairs if columns[a] != columns[b]]
        if pairs:
            candidates.append((place, line, cells, columns, pairs))
    if not candidates:
        return None
    # A title may mention x and y too, so the header is the last such line above the numbers.
    start = next((place for place, (_, cells) in enumerate(rows) if sum(map(text.is_number, cells)) > 1), len(rows))
    place, line, header, columns, pairs = [c for c in candidates if c[0] <= max(start, candidates[0][0])][-1]
    body = [(n, cells) for n, cells in rows[place + 1 :] if cells != header and not text.is_comment(cells)]
    if delimiter == " " and body and len(body[0][1]) == 1:
        return None  # a sentence, above a table with another delimiter
    if delimiter == " " and body and len(header) > max(len(cells) for _, cells in body):
        header = header[:1] + [cell for cell in header[1:] if not _AFTERWORD.fullmatch(cell)]
        columns = roles_in(header)
        is_shifted = len(header) > max(len(cells) for _, cells in body) and min(columns[r][0] for r in pairs[0]) > 1
        if is_shifted and roles_in is headings.loose_columns:
            raise InputError(
                f"line {line}: the header has more words than the rows have fields; write each heading without spaces"
            )
    roles = [*pairs[0], "z"] if pairs[0][0] == "x" and columns["z"] else list(pairs[0])
    if len(pairs) > 1 or any(len(columns[role]) > 1 for role in roles):
        raise InputError(f"line {line}: more than one pair of columns could be the coordinates; keep one")
    check_widths(delimiter, header, body)
    axes = {role: columns[role][0] for role in roles}
    if columns["name"]:
        return CityTable(delimiter, body, axes, columns["name"][0], header=header)
    return _with_names(CityTable(delimiter, body, axes, None, header=header), header)


def _with_names(table: CityTable, header: list[str]) -> CityTable:
    """Choose the column of words that names the places, where no heading says which."""
    words = {i: headings.key_word(cell) for i, cell in enumerate(header) if i not in table.axes.values()}
    columns = {
        i: [cell_at(cells, i) for _, cells in table.rows] for i, word in words.items() if not REMARKS.fullmatch(word)
    }
    worded = {i: column for i, column in columns.items() if any(cell and not text.is_number(cell) for cell in column)}
    distinct = [i for i, column in worded.items() if _are_distinct(column)]
    repeating = [i for i, column in worded.items() if _may_be_names(column) and not _CATEGORY.search(words[i])]
    # Names that repeat, as a customer's do for each of its sites, stand before the coordinates or have no heading.
    leading = [i for i in repeating if i < min(table.axes.values()) or not header[i]]
    if distinct or leading:
        return table._replace(name=(distinct or leading)[0])
    return table._replace(unused_names=header[repeating[0]] if repeating else None)


def _by_position(delimiter: str, rows: list[Row]) -> CityTable | None:
    """Read a table that has no header, taking its two columns of numbers as x and y."""
    rows = [(line, cells) for line, cells in rows if not text.is_comment(cells)]
    while rows and sum(map(bool, rows[0][1])) == 1 and not any(map(text.is_number, rows[0][1])):
        rows = rows[1:]  # a title
    if len(rows) > 2 and [cell for cell in rows[0][1] if cell] == [str(len(rows) - 1)]:
        rows = rows[1:]  # their count
    if not rows:
        return None
    first = rows[0][1]
    numeric = [i for i, cell in enumerate(first) if text.is_number(cell) or _compass(cell)]
    worded = [i for i, cell in enumerate(first) if cell and i not in numeric]
    if len(numeric) == 3 and len(rows) > 3 and counts([cell_at(cells, numeric[0]) for _, cells in rows]):
        numeric = numeric[1:]
    if len(numeric) != 2 or len(worded) > 1 or any(any(cells[len(first) :]) for _, cells in rows):
        return None
    letters = "".join(_compass(first[i]) for i in numeric)
    roles = ("lat", "lon") if letters[:1] in ("N", "S") else ("lon", "lat") if letters else ("x", "y")
    axes = dict(sorted(zip(roles, numeric, strict=True)))
    columns = {i: [cell_at(cells, i) for _, cells in rows] for i in worded}
    name = next((i for i, column in columns.items() if _are_distinct(column) or _may_be_names(column)), None)
    return CityTable(delimiter, rows, axes, name, has_header=False)


def _are_distinct(column: list[str]) -> bool:
    return 2 * len(set(column) - {""}) > len(column)


def _may_be_names(column: list[str]) -> bool:
    """Names may repeat, but remarks are mostly empty or all the same."""
    return 2 * sum(map(bool, column)) > len(column) and len(set(column) - {""}) > 1


def _may_be_degrees(coordinates: Array) -> bool:
    is_in_range = 2 < np.abs(coordinates).max() <= 180 and np.abs(coordinates).max(axis=0).min() <= 90
    return bool(is_in_range and (np.round(coordinates, 3) != coordinates).mean() > 0.5)


def _compass(cell: str) -> str:
    """Return the compass letter of an angle, or empty text. A name such as N1 is no angle."""
    found = _ANGLE.fullmatch(cell)
    return (
        (found[1] + found[5]).upper() if found and len(found[1] + found[5]) == 1 and re.search(r"[°º.,]", cell) else ""
    )


def _degrees(line: int, cell: str, role: str) -> str:
    """Return an angle with a compass letter or with minutes, as a plain number."""
    sign, found = "-" * cell.startswith(("-", "\u2212")), _ANGLE.fullmatch(cell.lstrip("+-\u2212"))
    if not found or not (found[1] or found[3] or found[5]):
        return cell
    if (letter := (found[1] + found[5]).upper()) not in ("", *("NS" if role == "lat" else "EW")) or (sign and letter):
        raise InputError(f"line {line}: {shown(cell)} cannot be a {role}; lat has N or S, and lon E or W")
    parts = [(line, (part or "0").replace(",", ".")) for part in found.groups()[1:4]]
    degrees, minutes, seconds = text.numbers(parts, prefer=".")
    return f"{'-' if letter in ('S', 'W') else sign}{degrees + minutes / 60 + seconds / 3600!r}"


def _coordinates(table: CityTable) -> Array:
    cells = []
    for line, row in table.rows:
        for role, column in table.axes.items():
            if not cell_at(row, column):
                raise InputError(f"line {line}: {shown(table.delimiter.join(row))} has no {role}")
            cell = _degrees(line, row[column], role) if "lat" in table.axes else row[column]
            cells.append((line, cell.removesuffix("°").rstrip()))
    if "lat" in table.axes:  # no degrees run to thousands
        return np.array(text.numbers([(line, cell.replace(",", ".")) for line, cell in cells], prefer=".")).reshape(
            -1, 2
        )
    return np.array(text.numbers(cells, prefer=text.likely_mark(table.delimiter, cells))).reshape(-1, len(table.axes))
