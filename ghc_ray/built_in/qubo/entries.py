"""The terms of a quadratic model as they were given, before a convention says what they mean."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, shown, warn
from ghc_ray.readers.held import aligned, as_floats
from ghc_ray.settings.setting import MAX_SIZE

CONVENTIONS = {
    "qubo": "the cost is the sum of w * x[i] * x[j] over bits",
    "symmetric": "they are half of a symmetric Q, so pairs count twice in the cost x'Qx",
    "or-library": "they are half of a symmetric Q, and x'Qx is maximised, so the cost is its negative",
    "ising": "the cost is the sum of h * s[i] and J * s[i] * s[j] over spins",
}
_FEW_GAPS = 10  # so many variables without a term hardly slow a search


class Coefficients(NamedTuple):
    """This lists the terms w * x[i] * x[j] of a quadratic model, as its source gave them."""

    source: str  # its format, in words
    n: int
    i: Array  # from 0
    j: Array
    w: Array
    convention: str | None = "qubo"  # None if the source leaves it open
    offset: float = 0.0
    labels: list[Any] | None = None
    is_matrix: bool = False  # then a graph has each edge twice


def of_matrix(matrix: Array, source: str, labels: list[Any] | None = None) -> Coefficients:
    """Return the entries of a square matrix that are not 0."""
    if matrix.ndim != 2 or not 0 < len(matrix) == matrix.shape[1]:
        raise InputError(f"expected a square matrix, not one of the shape {matrix.shape}")
    i, j = np.nonzero(matrix)
    return _finite(Coefficients(source, len(matrix), i, j, matrix[i, j], labels=labels, is_matrix=True))


def from_python(data: Any) -> Coefficients:
    """Read a matrix or a dict of terms; or as dimod gives them, (Q, offset), (h, J) or (h, J, offset)."""
    if (
        isinstance(data, tuple | list)
        and len(data) < 4
        and any(isinstance(p, Mapping) or np.ndim(p) == 2 for p in data)
    ):
        *parts, offset = data if isinstance(data[-1], int | float | np.number) else (*data, 0.0)
        if len(parts) > 2:
            raise InputError("expected (Q, offset), (h, J) or (h, J, offset)")
        return (_ising(*parts) if len(parts) == 2 else from_python(parts[0]))._replace(offset=float(offset))
    if isinstance(data, Mapping):
        return _of_dict(data)
    if hasattr(data, "tocoo"):
        if not 0 < data.shape[0] == data.shape[-1] <= MAX_SIZE or data.ndim != 2:
            raise InputError(f"expected a square matrix of up to {MAX_SIZE:,} rows, not one of the shape {data.shape}")
        sparse = data.tocoo()
        i, j = sparse.row.astype(np.int64), sparse.col.astype(np.int64)
        return _finite(Coefficients("a sparse matrix", data.shape[0], i, j, as_floats(sparse.data), is_matrix=True))
    frame, labels = aligned(data) if hasattr(data, "columns") and len(set(data.shape)) == 1 else (data, None)
    return of_matrix(as_floats(frame), "a matrix", labels)


def is_mirrored(entries: Coefficients) -> bool:
    """Return whether the model has pairs, and lists each of them the same in both orders."""
    i, j, w = entries.i, entries.j, entries.w
    if not 0 < (i < j).sum() == (i > j).sum():
        return False
    upper, lower = (np.stack([a[a < b], b[a < b], w[a < b]]) for a, b in ((i, j), (j, i)))
    return np.array_equal(upper[:, np.lexsort(upper)], lower[:, np.lexsort(lower)])


def warn_of_gaps(entries: Coefficients, advice: str) -> None:
    """Warn if the largest number, which gives the size, leaves most variables without a term."""
    used = int(np.count_nonzero(np.bincount(np.append(entries.i, entries.j))))
    if entries.n - used > max(used, _FEW_GAPS):
        warn(
            f"whole numbers are positions from 0, so there are {entries.n:,} variables, and only {used:,} have terms; "
            f"the search wastes its time on the others. If the numbers are labels, {advice}"
        )


def as_graph(entries: Coefficients) -> Coefficients:
    """Return the entries as a graph's edges. A symmetric matrix names each edge twice, so half is dropped."""
    if not is_mirrored(entries):
        return entries
    if not entries.is_matrix:
        warn("every edge is listed in both directions, and so counts twice")
        return entries
    once = entries.i <= entries.j
    return entries._replace(i=entries.i[once], j=entries.j[once], w=entries.w[once])


def _ising(fields: Any, couplings: Any) -> Coefficients:
    fields = fields if hasattr(fields, "items") else dict(enumerate(as_floats(fields).ravel().tolist()))
    if not isinstance(couplings, Mapping):
        pairs = from_python(couplings)
        ends = (np.array(pairs.labels or range(pairs.n), object)[each].tolist() for each in (pairs.i, pairs.j))
        couplings = dict(zip(zip(*ends, strict=True), pairs.w.tolist(), strict=True))
    for key in (key for key in couplings if isinstance(key, tuple) and len(key) == 2 and key[0] == key[1]):
        raise InputError(f"J couples {shown(key[0])} with itself; its field belongs in h")
    entries = _of_dict({(name, name): value for name, value in fields.items()} | dict(couplings))
    return entries._replace(source="fields and couplings", convention="ising")


def _of_dict(terms: Mapping[Any, Any]) -> Coefficients:
    for key in (key for key in terms if not isinstance(key, tuple) or len(key) != 2):
        raise InputError(f"the key {shown(key)} must be a pair of variables; (a, a) is a linear term")
    if not (names := list(dict.fromkeys(name for key in terms for name in key))):
        raise InputError("there are no terms")
    are_numbers = all(isinstance(name, int | np.integer) and 0 <= name < MAX_SIZE for name in names)
    places = {name: int(name) if are_numbers else place for place, name in enumerate(names)}
    i, j = np.array([(places[a], places[b]) for a, b in terms], np.int64).T
    weights, labels = as_floats(list(terms.values())), None if are_numbers else names
    if weights.ndim != 1:
        raise InputError("each term needs one number")
    entries = _finite(Coefficients("a dict", max(places.values()) + 1, i, j, weights, labels=labels))
    warn_of_gaps(entries, "give them as text, as in (str(a), str(b))")
    return entries


def _finite(entries: Coefficients) -> Coefficients:
    for place in np.flatnonzero(~np.isfinite(entries.w))[:1]:
        raise InputError(
            f"the entry ({entries.i[place]}, {entries.j[place]}) is {entries.w[place]}; write 0 for no term"
        )
    return entries
