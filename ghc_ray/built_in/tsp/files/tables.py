"""Telling what a table holds: a matrix of distances, points, or a list of roads."""

import csv
import functools
import io
from collections.abc import Iterable
from typing import Any

from ghc_ray.built_in.tsp.files import pairs, spreadsheet
from ghc_ray.errors import InputError
from ghc_ray.readers import matrices, text
from ghc_ray.readers.cells import cell_at, is_word

Splits = dict[str, list[text.Row]]


@functools.lru_cache(1)  # from recognising a file to reading it
def table_in(content: str) -> matrices.Layout | spreadsheet.CityTable | pairs.Pairs | None:
    """Return how the text forms a matrix, points or roads, or None if it forms none of them."""
    splits = text.splits(content)
    layout = matrices.layout_among(splits)
    if layout and layout.names and len(layout.names) > 3 and not layout.is_doubtful:
        return layout
    try:
        table = spreadsheet.table_of(splits)
    except InputError:
        if layout:
            return layout
        raise
    if table and (table.has_header or not layout):
        return table if _has_coordinates(table) else pairs.pairs_of(splits) or table
    if not layout or layout.is_doubtful:
        return _roads_or_points(splits) or layout
    if layout.names or matrices.has_even_diagonal(layout):
        return layout
    # Points or roads may be a square of numbers by chance. Between spaces, their header could be a matrix's title.
    return _roads_or_points({delimiter: rows for delimiter, rows in splits.items() if delimiter != " "}) or layout


def _roads_or_points(splits: Splits) -> spreadsheet.CityTable | pairs.Pairs | None:
    """Roads may come with their ends' coordinates, and points with hours 'from' and 'to'. The first columns decide."""
    try:
        points = spreadsheet.loosely_headed(splits)
    except InputError:
        if roads := pairs.pairs_of(splits):
            return roads
        raise
    if not points or not _has_coordinates(points):
        return pairs.pairs_of(splits) or points
    try:
        roads = pairs.pairs_of(splits)
    except InputError:
        return points
    return roads if roads and roads.has_distances and max(roads.ends) < min(points.axes.values()) else points


def _has_coordinates(table: spreadsheet.CityTable) -> bool:
    """Tell whether digits follow the header. If not, that may be a road between places called X and Y."""
    first = [cell_at(cells, column) for _, cells in table.rows[:1] for column in table.axes.values()]
    return any(map(str.isdigit, "".join(first)))


def as_csv(data: Any) -> str | None:
    """Write data from Python as CSV if it has headings, or names among its cells. It is then read as a file is."""
    if hasattr(data, "columns"):
        if set(map(str, data.index)) == set(map(str, data.columns)):
            return None
        if any(isinstance(name, str) for name in data.columns):
            has_names = data.index.inferred_type != "integer"
            return data.to_csv(index=has_names, index_label="name" if has_names and data.index.nlevels == 1 else None)
        data = data.to_numpy(object).tolist() if data.shape[1] == 3 else None
    elif hasattr(data, "items") and all(isinstance(key, tuple) and len(key) == 2 for key, _ in data.items()):
        return _roads_as_csv((*key, length) for key, length in data.items())
    if not isinstance(data, list | tuple) or not all(isinstance(row, list | tuple) and len(row) == 3 for row in data):
        return None
    # Numbers alone are points, and so may be one name beside two numbers.
    has_names = all(any(isinstance(row[end], str) and is_word(row[end].strip()) for row in data) for end in (0, 1))
    return _roads_as_csv(data) if has_names else None


def _roads_as_csv(roads: Iterable[Iterable[object]]) -> str:
    csv.writer(content := io.StringIO(), lineterminator="\n").writerows([("from", "to", "distance"), *roads])
    return content.getvalue()
