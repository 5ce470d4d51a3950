"""The files of quadratic models and graphs."""

import math
import re

import numpy as np

from ghc_ray.built_in.qubo.entries import Coefficients, of_matrix, warn_of_gaps
from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, shown
from ghc_ray.readers import matrices, text
from ghc_ray.readers.glance import Glance
from ghc_ray.readers.numeric import Numbers
from ghc_ray.settings.setting import MAX_SIZE

_GAP = r"(?:[^\S\n]|[,;])+"
_QBSOLV = re.compile(rf"(?im)^[^\S\n]*p{_GAP}qubo\b(.*)")
_MARKET = re.compile(r"(?im)^[^\S\n]*%+ ?MatrixMarket\b(.*)")
_VARTYPE = re.compile(r"(?im)^[^\S\n]*#.*?\bvartype[^\S\n]*[:=][^\S\n]*([\w.]*)")
_OFFSET = re.compile(r"(?im)^[^\S\n]*[#%c][^\S\n]*offset[^\S\n]*[:=][^\S\n]*([^\s;]+)")
_TRIPLE = "'i j weight'"


def is_declared(file: Glance) -> bool:
    """Return whether the file's keywords or suffix say that it holds a quadratic model."""
    has_keywords = _QBSOLV.search(file.top) or _VARTYPE.search(file.top)
    return bool(has_keywords or {".qubo", ".coo", ".sparse"} & file.suffixes or is_matrix_market(file))


def is_matrix_market(file: Glance) -> bool:
    """Return whether the file has Matrix Market's banner."""
    return bool(_MARKET.search(file.top))


def counted_matrix(file: Glance) -> Array | None:
    """Return the matrix of a file in Biq Mac's dense form: a line with n, and then n rows of n numbers."""
    widths, values = file.numbers.widths, file.numbers.values
    n = math.isqrt(len(values) - 1)
    if widths[0] != 1 or not 0 < n == values[0] or len(values) != 1 + n * n:
        return None
    has_whole_rows = n > 2 and (widths[1:] == n).all()  # two rows of two may be OR-Library's sizes
    return values[1:].reshape(n, n) if has_whole_rows or ".mat" in file.suffixes else None


def read(file: Glance, number: int | None) -> Coefficients:
    """Read a quadratic model in any known format. `number` picks an instance of an OR-Library file, from 1."""
    entries = _by_format(file, number)
    file.check_names(entries.labels or ())
    if stated := _OFFSET.search(file.top):
        line = file.top.count("\n", 0, stated.start()) + 1
        entries = entries._replace(offset=text.numbers([(line, stated[1].rstrip(","))], prefer=".")[0])
    return entries


def _by_format(file: Glance, number: int | None) -> Coefficients:
    if found := _QBSOLV.search(file.content[:1_000_000]):
        return _qbsolv(file, text.words(found[1]))
    if found := _MARKET.search(file.top):
        return _matrix_market(file.numbers, [word.lower() for word in text.words(found[1])])
    if found := _VARTYPE.search(file.top):
        if (convention := {"binary": "qubo", "spin": "ising"}.get(found[1].lower().rpartition(".")[2])) is None:
            raise InputError(f"vartype {shown(found[1])} is neither BINARY nor SPIN")
        return _coo(file.numbers, convention)
    if _may_have_names_or_gaps(file) and (layout := matrices.layout_among(text.splits(file.content))):
        matrix = matrices.matrix_of(layout, with_diagonal=True)
        labels = None if layout.names == list(map(str, range(len(matrix)))) else layout.names
        return of_matrix(np.where(np.isnan(matrix), 0, matrix), "a matrix", labels)
    numbers, widths = file.numbers, file.numbers.widths
    if (widths == len(widths)).all() and ".coo" not in file.suffixes:
        return of_matrix(numbers.values.reshape(len(widths), -1), "a matrix")
    if (dense := counted_matrix(file)) is not None:
        return of_matrix(dense, "Biq Mac's matrix")
    if widths[0] == 1 and len(widths) > 1 and widths[1] > 2:
        raise InputError(
            f"line {numbers.row(0)[0]} announces a matrix of size {numbers.values[0]:g}, "
            f"but {len(numbers.values) - 1:,} numbers follow in {len(widths) - 1:,} rows"
        )
    if widths[0] == 1 and len(widths) > 1 and widths[1] == 2:
        return _or_library(numbers, number)
    if widths[0] == 3 and (widths == 3).mean() > 0.5:
        return _coo(numbers, None)
    entries = _listed(numbers, 0, len(numbers), "a list")
    return entries._replace(source="Biq Mac's list", convention="symmetric") if ".sparse" in file.suffixes else entries


def _may_have_names_or_gaps(file: Glance) -> bool:
    if not file.has_only_numbers:
        return True
    widths = file.numbers.widths
    return bool(widths[0] > 2 and widths.max() + 1 >= len(widths) and np.ptp(widths))


def _listed(numbers: Numbers, first: int, end: int, source: str) -> Coefficients:
    """Read a line `n m`, and then m lines `i j w` that count from 1."""
    n, m = _sizes(numbers, first, 2, "the numbers of nodes and of entries")
    table = numbers.table(first + 1, end, 3, _TRIPLE)
    if len(table) != m:
        raise InputError(f"line {numbers.row(first)[0]} announces {m:,} entries, but {len(table):,} are listed")
    return _entries(source, numbers, first + 1, table, n, 1)


def _or_library(numbers: Numbers, number: int | None) -> Coefficients:
    (count,), starts = numbers.head(0), np.flatnonzero(numbers.widths == 2).tolist()
    if count != len(starts):
        raise InputError(
            f"line {numbers.row(0)[0]} announces {count:g} instances, but {len(starts):,} lines have their sizes"
        )
    if not 1 <= (number := number or int(count == 1)) <= count:
        raise InputError(f"it holds {count:g} instances; choose one with the setting instance_number, from 1")
    entries = _listed(numbers, starts[number - 1], [*starts, len(numbers)][number], "OR-Library's list")
    return entries._replace(convention="or-library")


def _qbsolv(file: Glance, header: list[str]) -> Coefficients:
    if len(header) != 4 or not all(re.fullmatch(r"[0-9]{1,9}", word) for word in header[1:]):
        raise InputError("its line 'p qubo' needs a topology, and the numbers of variables, nodes and couplers")
    n, nodes, couplers = map(int, header[1:])
    if not 1 <= n <= MAX_SIZE:
        raise InputError(f"it has {n:,} variables, and may have 1 to {MAX_SIZE:,}")
    numbers = Numbers(file.content, "#%cC")
    table = numbers.table(0, len(numbers), 3, _TRIPLE)
    if len(table) != nodes + couplers:
        raise InputError(f"its line 'p qubo' announces {nodes + couplers:,} entries, but {len(table):,} are listed")
    return _entries("qbsolv's list", numbers, 0, table, n, 0)


def _coo(numbers: Numbers, convention: str | None) -> Coefficients:
    table = numbers.table(0, len(numbers), 3, _TRIPLE)
    n = int(np.clip(table[:, :2].max() + 1, 1, MAX_SIZE))
    entries = _entries("a COO list", numbers, 0, table, n, 0)._replace(convention=convention)
    warn_of_gaps(entries, "number the variables from 0 without gaps")
    return entries


def _matrix_market(numbers: Numbers, banner: list[str]) -> Coefficients:
    fields = ["real", "double", "integer", "unsigned-integer", "pattern"]
    allowed = ["matrix"], ["coordinate", "array"], fields, ["general", "symmetric"]
    if len(banner) != 4 or any(word not in known for word, known in zip(banner, allowed, strict=True)):
        raise InputError(
            f"a Matrix Market file must be real or integer, and general or symmetric, not {shown(' '.join(banner))}"
        )
    _, layout, field, symmetry = banner
    n, columns, *count = _sizes(numbers, 0, 3 if layout == "coordinate" else 2, "the matrix's size")
    if n != columns:
        raise InputError(f"the matrix has {n:,} rows and {columns:,} columns, and must be square")
    expected = count[0] if count else n * n if symmetry == "general" else n * (n + 1) // 2
    width = 1 if not count else 2 if field == "pattern" else 3
    table = numbers.table(1, len(numbers), width, ("one number", "'i j'", _TRIPLE)[width - 1])
    if len(table) != expected:
        raise InputError(f"line {numbers.row(0)[0]} announces {expected:,} entries, but {len(table):,} are listed")
    if count:
        table = np.column_stack([table, np.ones(len(table))])
    else:  # by columns
        j, i = np.triu_indices(n) if symmetry == "symmetric" else np.divmod(np.arange(n * n), n)
        table = np.column_stack([i + 1, j + 1, table])
    entries = _entries("a Matrix Market file", numbers, 1, table, n, 1)._replace(is_matrix=True)
    if symmetry == "general":
        return entries
    i, j, w, is_pair = entries.i, entries.j, entries.w, entries.i != entries.j
    return entries._replace(i=np.append(i, j[is_pair]), j=np.append(j, i[is_pair]), w=np.append(w, w[is_pair]))


def _sizes(numbers: Numbers, row: int, count: int, what: str) -> list[int]:
    sizes = numbers.head(row)
    if len(sizes) != count or (sizes % 1).any() or not 1 <= sizes[0] <= MAX_SIZE:
        line, content = numbers.row(row)
        raise InputError(f"line {line}: expected {what}, the first from 1 to {MAX_SIZE:,}, not {shown(content)}")
    return list(map(int, sizes))


def _entries(source: str, numbers: Numbers, first: int, table: Array, n: int, base: int) -> Coefficients:
    ends = table[:, :2] - base
    for place in np.flatnonzero(((ends < 0) | (ends >= n) | (ends != np.floor(ends))).any(axis=1))[:1]:
        line, content = numbers.row(first + place)
        raise InputError(f"line {line}: {shown(content)}: nodes count from {base} to {n - 1 + base}")
    i, j = ends.astype(np.int64).T
    return Coefficients(source, n, i, j, table[:, 2])
