"""Finding the rows of a `Table` in a sheet, which pandas gives as one dict for each row."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from ghc_ray.common.plain_text import note
from ghc_ray.errors import InputError, within
from ghc_ray.spaces.legend import ROW_LABEL
from ghc_ray.spaces.names import Names

INDEXES = (ROW_LABEL, "Unnamed: 0")  # the headings of a DataFrame's index, and of one that was saved as a column
SheetRow = Mapping[object, object]


def rows_of(sheet: list[SheetRow], rows: Names, columns: Names) -> dict[object, SheetRow] | Sequence[SheetRow]:
    """Return the sheet's rows by name, or in their order if the sheet or the table has no names for them."""
    heading = _heading_of_names(sheet, rows, columns)
    if heading is None:
        if rows.names and len(sheet) == rows.count and _has_any(columns, sheet[0]):  # else an error follows
            note(f"the rows have no names, so they are taken in this order: {rows!r}")
        return sheet
    cells = [{column: value for column, value in row.items() if column not in (heading, *INDEXES)} for row in sheet]
    if not rows.names:
        return cells
    labels = [row[heading] for row in sheet]
    refuse_transposed(labels, rows, columns)
    with within("the column of the rows' names"):
        ((number, count),) = Counter(map(rows.number, labels)).most_common(1)
    if count > 1:
        raise InputError(f"the row {rows.name(number)} comes twice")
    return dict(zip(labels, cells, strict=True))


def refuse_transposed(labels: Collection[object], rows: Names, columns: Names) -> None:
    """Raise an error if these labels of rows are those of the table's columns."""
    if columns.names and not _has_any(rows, labels) and _has_any(columns, labels):
        raise InputError(f"rows and columns are swapped, since the rows must be {rows!r}; `.T` turns a DataFrame round")


def _heading_of_names(sheet: list[SheetRow], rows: Names, columns: Names) -> object | None:
    """Return the heading of the column that names the rows, or else that of the index, if there is either."""
    spare = [key for key in sheet[0] if columns.find(key) is None and all(key in row for row in sheet)]
    naming = [key for key in spare if rows.names and _has_any(rows, [row[key] for row in sheet])]
    return next(iter(naming or [key for key in spare if key in INDEXES]), None)


def _has_any(names: Names, labels: Collection[object]) -> bool:
    return any(names.find(label) is not None for label in labels)
