"""TSPLIB files: TSP and ATSP instances, and tours."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ghc_ray.built_in.tsp.distances import Distances, Metric, points
from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, either, shown, warn
from ghc_ray.readers import text
from ghc_ray.readers.glance import Glance
from ghc_ray.settings.setting import MAX_SIZE

_METRICS = {
    "EUC_2D": (Metric.EUC, 2),
    "EUC_3D": (Metric.EUC, 3),
    "CEIL_2D": (Metric.CEIL, 2),
    "MAN_2D": (Metric.MAN, 2),
    "MAN_3D": (Metric.MAN, 3),
    "MAX_2D": (Metric.MAX, 2),
    "MAX_3D": (Metric.MAX, 3),
    "ATT": (Metric.ATT, 2),
    "GEO": (Metric.GEO, 2),
}
# Which triangle a format lists row by row, and whether with the diagonal. In a symmetric matrix, one
# triangle by columns is the other by rows.
_TRIANGLES = {
    "UPPER_ROW": (np.triu_indices, 1),
    "LOWER_COL": (np.triu_indices, 1),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
    "LOWER_DIAG_COL": (np.triu_indices, 0),
    "LOWER_ROW": (np.tril_indices, -1),
    "UPPER_COL": (np.tril_indices, -1),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
    "UPPER_DIAG_COL": (np.tril_indices, 0),
}
_HEADERS = ("TYPE", "DIMENSION", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT")
_KEYWORD = re.compile(r"([A-Za-z_]+)\s*([:=]?)\s*(.*)")


@dataclass
class _TsplibFile:
    headers: dict[str, text.Cell] = field(default_factory=dict)
    sections: dict[str, list[text.Cell]] = field(default_factory=dict)

    def choice(self, name: str, allowed: list[str], default: str | None = None) -> str:
        """Return the value of a header line, which must be one of those allowed."""
        if name not in self.headers:
            if default is None:
                raise InputError(f"there is no {name} line; expected {either(allowed)}")
            return default
        line, value = self.headers[name]
        if value not in allowed:
            raise InputError(f"line {line}: {name} {shown(value)} is not supported; expected {either(allowed)}")
        return value

    def section(self, name: str) -> list[text.Cell]:
        if not self.sections.get(name):
            raise InputError(f"there is no {name}, or it is empty")
        return self.sections[name]

    def dimension(self) -> int | None:
        if "DIMENSION" not in self.headers:
            return None
        line, value = self.headers["DIMENSION"]
        if not re.fullmatch(r"\d{1,18}", value, re.ASCII) or not 1 <= int(value) <= MAX_SIZE:
            raise InputError(f"line {line}: DIMENSION {shown(value)} must be a whole number from 1 to {MAX_SIZE:,}")
        return int(value)


def is_tsplib(file: Glance) -> bool:
    """Return whether the file has one of TSPLIB's keywords."""
    keywords = r"^[^\S\n]*(NODE_COORD_SECTION|EDGE_WEIGHT_(SECTION|TYPE)|DIMENSION[^\S\n]*:)"
    return bool(re.search(keywords, file.content[:1_000_000], re.IGNORECASE | re.MULTILINE))


def read_instance(path: Path) -> tuple[Distances, Array | None, list[str] | None]:
    """Read an instance's distances, and coordinates for drawing and names if the file has them."""
    file = _parse(path)
    file.choice("TYPE", ["TSP", "ATSP"], default="TSP")
    for name in file.sections.keys() - {"NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "DISPLAY_DATA_SECTION"}:
        raise InputError(f"{name} is not supported, and ignoring it would change the problem")
    implied = "EXPLICIT" if "EDGE_WEIGHT_SECTION" in file.sections else None
    kind = file.choice("EDGE_WEIGHT_TYPE", [*_METRICS, "EXPLICIT"], default=implied)
    if kind == "EXPLICIT":
        matrix = _matrix(file)
        return matrix, _display(file, len(matrix)), None
    if implied:
        raise InputError(f"an EDGE_WEIGHT_SECTION needs EDGE_WEIGHT_TYPE EXPLICIT, not {kind}")
    metric, axes = _METRICS[kind]
    coordinates, names = _coordinates(file.section("NODE_COORD_SECTION"), axes, file.dimension())
    if metric == Metric.GEO:
        if (np.abs(coordinates).max(axis=0) > (90, 360)).any():
            warn(f"{path.name}: GEO needs latitudes and longitudes, and these are none; for a plane, write EUC_2D")
        degrees = np.trunc(coordinates)
        radians = 3.141592 * (degrees + 5 * (coordinates - degrees) / 3) / 180
        return points(radians, metric), coordinates[:, ::-1], names
    return points(coordinates, metric), coordinates[:, :2], names


def read_tour(path: Path) -> list[int]:
    """Return the first tour in a file, counting from 0."""
    file = _parse(path)
    listed = text.run_of_numbers(file.section("TOUR_SECTION")).tolist()
    tour = listed[: listed.index(-1)] if -1 in listed else listed
    n = file.dimension() or len(tour)
    if len(tour) != n or sorted(tour) != list(range(1, n + 1)):
        raise InputError(f"the TOUR_SECTION must list each city from 1 to {n} once")
    return [int(city) - 1 for city in tour]


def _parse(path: Path) -> _TsplibFile:
    file = _TsplibFile()
    section: list[text.Cell] | None = None
    for line, content in text.lines(path):
        keyword = _KEYWORD.fullmatch(content)
        name, colon, rest = (keyword[1].upper(), keyword[2], keyword[3]) if keyword else ("", "", "")
        if name == "EOF":
            break
        if name.endswith("_SECTION"):
            if name in file.sections:
                raise InputError(f"line {line}: a second {name}")
            section = file.sections[name] = [(line, rest)] if rest else []
        elif name in _HEADERS:
            value = rest.split()[0].strip("\"';,").upper() if rest else ""
            if file.headers.setdefault(name, (line, value))[1] != value:
                raise InputError(f"line {line}: a second {name}, which differs from the first")
        elif section is not None and not colon and not content.startswith("#"):
            section.append((line, content))
    return file


def _coordinates(rows: list[text.Cell], axes: int, n: int | None) -> tuple[Array, list[str] | None]:
    """Words after the coordinates are a name."""
    numeric, names = [], []
    for line, content in rows:
        words = text.words(content)
        if len(words) <= axes or (len(words) > axes + 1 and text.is_number(words[axes + 1])):
            raise InputError(f"line {line}: expected a city's number and {axes} coordinates, not {shown(content)}")
        numeric.append((line, " ".join(words[: axes + 1])))
        names.append(" ".join(words[axes + 1 :]))
    table = text.run_of_numbers(numeric).reshape(-1, axes + 1)
    if n is not None and len(table) != n:
        raise InputError(f"DIMENSION is {n}, but {len(table)} cities are listed")
    first = 0 if table[:, 0].min() == 0 else 1
    unseen = set(range(first, first + len(table)))
    for (line, _), city in zip(rows, table[:, 0].tolist(), strict=True):
        if city not in unseen:
            raise InputError(f"line {line}: city {city:g}: each number from 1 to {len(table)} must appear once")
        unseen.remove(city)
    order = np.argsort(table[:, 0]).tolist()
    return table[order, 1:], [names[i] or str(city) for city, i in enumerate(order, first)] if any(names) else None


def _matrix(file: _TsplibFile) -> Array:
    n = file.dimension()
    if n is None:
        raise InputError("there is no DIMENSION line")
    form = file.choice("EDGE_WEIGHT_FORMAT", ["FULL_MATRIX", *_TRIANGLES])
    weights = text.run_of_numbers(file.section("EDGE_WEIGHT_SECTION") if n > 1 else [])
    expected = n * n if form == "FULL_MATRIX" else n * (n - 1) // 2 + n * (_TRIANGLES[form][1] == 0)
    if n == 1:
        return np.zeros((1, 1))
    if len(weights) != expected:
        raise InputError(f"a {form} of DIMENSION {n} has {expected:,} numbers, but {len(weights):,} are listed")
    if form == "FULL_MATRIX":
        matrix = weights.reshape(n, n)
    else:
        triangle, offset = _TRIANGLES[form]
        rows, columns = triangle(n, offset)
        matrix = np.zeros((n, n))
        matrix[rows, columns] = matrix[columns, rows] = weights
    np.fill_diagonal(matrix, 0)
    return matrix


def _display(file: _TsplibFile, n: int) -> Array | None:
    try:
        return _coordinates(file.sections.get("DISPLAY_DATA_SECTION") or file.section("NODE_COORD_SECTION"), 2, n)[0]
    except InputError:  # they are for drawing only
        return None
