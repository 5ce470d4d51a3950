"""A tour's instance from whatever holds it: a TSPLIB file, a table, or data from Python."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ghc_ray.built_in.base import EXACT_LIMIT
from ghc_ray.built_in.tsp import distances
from ghc_ray.built_in.tsp.distances import Distances, Metric, Points
from ghc_ray.built_in.tsp.files import doubts, pairs, spreadsheet, tables, tsplib
from ghc_ray.common.arrays import Array
from ghc_ray.common.plain_text import counted
from ghc_ray.errors import InputError, shown, warn
from ghc_ray.readers import matrices, text
from ghc_ray.readers.cells import TOTAL
from ghc_ray.readers.glance import Evidence, Glance, open_file
from ghc_ray.readers.held import aligned, as_floats

_METRICS = {
    Metric.EUCLIDEAN: "straight-line distances, not rounded",
    Metric.GREAT_CIRCLE: "great-circle kilometres, not rounded",
    Metric.EUC: "straight-line distances, rounded to whole numbers",
    Metric.CEIL: "straight-line distances, rounded up",
    Metric.ATT: "ATT distances, rounded up",
    Metric.MAN: "Manhattan distances, rounded to whole numbers",
    Metric.MAX: "maximum distances, rounded to whole numbers",
    Metric.GEO: "GEO distances from degrees and minutes, in whole kilometres",
}


class Instance(NamedTuple):
    """An Instance holds a tour's distances as they were read, with what is known of its places."""

    cities: Distances  # a matrix has inf where there is no road
    form: str  # in words
    places: Array | None = None  # for drawing
    names: list[Any] | None = None
    is_tsplib: bool = False

    @property
    def account(self) -> str:
        """A few words that tell the user how the file was understood."""
        cities, size = self.cities, counted(distances.count(self.cities), "place")
        if isinstance(cities, Points):
            return f"{self.form} with {size}; {_METRICS[Metric(cities.metric)]}"
        missing = int(np.isinf(cities).sum()) // (1 + np.array_equal(cities, cities.T))
        return f"{self.form}, with {size}" + f" and {counted(missing, 'missing road')}" * bool(missing)


def evidence(file: Glance) -> Evidence:
    """Return how strongly the file looks like a tour's instance."""
    if _is_tsplib(file):
        return Evidence.DECLARED
    by_suffix = Evidence.RESEMBLES if {".csv", ".tsv", ".xlsx"} & file.suffixes else Evidence.NONE
    if file.has_only_numbers and not _may_be_a_table(file):
        return by_suffix
    try:
        table = tables.table_in(file.content)
    except InputError:
        return Evidence.RESEMBLES
    if isinstance(table, pairs.Pairs) and not table.has_distances:
        return Evidence.RESEMBLES
    if isinstance(table, pairs.Pairs) and by_suffix:  # its rows alone may fit a QUBO too
        return Evidence.DECLARED
    return Evidence.FITS if table else by_suffix


def read(path: Path) -> Instance:
    """Read a TSPLIB file, or a table of points, distances or roads."""
    file = open_file(path)
    if _is_tsplib(file):
        file.check_cells()
        cities, places, names = tsplib.read_instance(path)
        kind = (
            ""
            if isinstance(cities, Points)
            else " of " + ("a " if np.array_equal(cities, cities.T) else "an a") + "symmetric matrix"
        )
        instance = Instance(cities, f"a TSPLIB file{kind}", places, names, is_tsplib=True)
    else:
        table = None
        try:
            table = tables.table_in(file.content)
        finally:  # a formula without a value may be why no table is found
            file.check_cells(table.area if table else None)
        instance = _of_text(file.content)
    file.check_names(instance.names or ())
    return _checked(instance, path.name)


def from_python(data: Any) -> Instance:
    """Read data from Python. A square table is a matrix, unless it has up to three rows and an uneven diagonal."""
    if hasattr(data, "tocoo"):
        return _checked(_of_matrix(_with_gaps(data.tocoo()), None), "instance")
    if (content := tables.as_csv(data)) is not None:
        return _checked(_of_text(content), "instance")
    names = None
    if hasattr(data, "columns"):
        data, names = aligned(data) if len(set(data.shape)) == 1 else (data, None)
    table = as_floats(data)
    if (
        table.ndim == 2
        and len(table) > 3 == table.shape[1]
        and table[0, 0] in (0, 1)
        and (np.diff(table[:, 0]) == 1).all()
    ):
        table = table[:, 1:]  # that column numbers them
    is_square = table.ndim == 2 and len(table) == table.shape[1]
    if table.ndim == 2 and table.shape[1] in (2, 3) and not (is_square and (names or _has_even_diagonal(table))):
        if not len(table) or not np.isfinite(table).all():
            raise InputError("each point needs all its coordinates")
        return _checked(Instance(distances.points(table, Metric.EUCLIDEAN), "points", table[:, :2]), "instance")
    return _checked(_of_matrix(table, names), "instance")


def _may_be_a_table(file: Glance) -> bool:
    """Tell quickly whether the file may be a table, so that a long list of edges is not taken apart as text."""
    widths, values = file.numbers.widths, file.numbers.values
    if file.is_a_list_of_edges:
        return False
    is_small_qap = len(widths) == 5 and (widths == 2).all() and values[0] == 2
    has_header = not all(map(text.is_number, file.head[0]))
    return has_header or not is_small_qap


def _of_text(content: str) -> Instance:
    table = tables.table_in(content)
    tables.table_in.cache_clear()
    if table is None:
        raise InputError(
            "found neither points, a matrix nor roads; a table of points needs a header with columns x and y, "
            "or lat and lon, a list of roads one with from, to and distance, and a matrix a row for each of its "
            "columns, with any names the same for both"
        )
    if isinstance(table, matrices.Layout):
        return _of_matrix(matrices.matrix_of(table), table.names)
    if isinstance(table, pairs.Pairs):
        matrix, names, form = pairs.matrix_of(table)
        np.fill_diagonal(matrix, 0)
        return Instance(matrix, form, None, names)
    cities, places, names = spreadsheet.points_of(table)
    return Instance(cities, "a table of " + " and ".join(table.axes), places, names)


def _of_matrix(matrix: Array, names: list[Any] | None) -> Instance:
    """Make an instance of a matrix, in which NaN is an empty cell.

    If one triangle is empty or all 0, the other stands for both.
    """
    if matrix.ndim != 2 or not 0 < len(matrix) == matrix.shape[1]:
        raise InputError(f"expected a square matrix, or points in 2 or 3 columns, and not the shape {matrix.shape}")
    if (matrix == -math.inf).any():
        raise InputError("a distance is minus infinity")
    if names and len(names) > 2 and (TOTAL.fullmatch(str(names[-1])) or names[-1] == "All"):
        raise InputError(f"{shown(names[-1])} is a total and no place; remove its row and its column")
    is_below, form = np.tri(len(matrix), k=-1, dtype=bool), None
    for is_other, name in ((is_below, "upper"), (is_below.T, "lower")) if len(matrix) > 2 else ():
        other = matrix[is_other]
        if not form and (np.isnan(other).all() or not other.any()) and matrix.T[is_other].any():
            matrix, form = np.where(is_other, matrix.T, matrix), f"the {name} triangle of a symmetric matrix"
    matrix = np.where(np.isnan(matrix), math.inf, matrix)
    np.fill_diagonal(matrix, 0)
    full = "a symmetric matrix" if np.array_equal(matrix, matrix.T) else "an asymmetric matrix, from row to column"
    return Instance(matrix, form or full, None, names)


def _with_gaps(sparse: Any) -> Array:
    """Return a sparse matrix as a full one, in which a missing entry means that there is no road."""
    if sparse.ndim != 2 or max(sparse.shape) > matrices.MAX_PLACES:
        raise InputError(
            f"a matrix may have up to {matrices.MAX_PLACES:,} places, and this has the shape {sparse.shape}"
        )
    matrix, sparse = np.full(sparse.shape, math.nan), sparse.tocsr().tocoo()
    matrix[sparse.row, sparse.col] = as_floats(sparse.data)
    return matrix


def _has_even_diagonal(table: Array) -> bool:
    return len(set(np.nan_to_num(table.diagonal(), posinf=0).tolist())) == 1


def _checked(instance: Instance, name: str) -> Instance:
    cities, n = instance.cities, distances.count(instance.cities)
    with np.errstate(over="ignore", invalid="ignore"):
        roads = cities.coordinates if isinstance(cities, Points) else cities[np.isfinite(cities)]
        longest = float(np.ptp(roads, axis=0).sum() if isinstance(cities, Points) else np.abs(roads).max())
    if not longest * n <= EXACT_LIMIT:
        raise InputError(
            f"with distances up to {longest:.3g}, a tour could exceed 2**53 and its length would not be "
            "exact; use a larger unit"
        )
    if doubt := _doubt(instance):
        warn(f"{name}: {doubt}")
    return instance


def _doubt(instance: Instance) -> str | None:
    cities = instance.cities
    if instance.is_tsplib:  # many published instances begin at 0, 0
        return doubts.of_rounding(cities) if isinstance(cities, Points) else None
    if isinstance(cities, Points) and instance.places is not None:
        return doubts.of_zeros(instance.places, instance.names, cities.metric == Metric.GREAT_CIRCLE)
    return doubts.of_matrix(np.asarray(cities), bool(instance.names))


def _is_tsplib(file: Glance) -> bool:
    return bool({".tsp", ".atsp"} & file.suffixes or tsplib.is_tsplib(file))
