"""Columns that stand beside a matrix's numbers: its names, wherever they are, and remarks."""

from ghc_ray.readers import text
from ghc_ray.readers.cells import REMARKS, TOTAL, cell_at, has_words
from ghc_ray.readers.text import Row


def by_header(rows: list[Row]) -> list[Row] | None:
    """Return the matrix alone, with its names first, if the header and one column hold the same names."""
    (line, header), *body = rows
    headings, columns = [cell.casefold() for cell in header], _columns(body)
    for place, column in enumerate(columns):
        names = {cell.casefold() for cell in column}
        if "" in names or len(names) < len(body) or not names <= set(headings) - {cell_at(headings, place)}:
            continue
        kept = [i for i, heading in enumerate(headings) if heading in names]
        others = set(range(max(len(header), len(columns)))) - {place, *kept}
        # Any other column may be a place whose row is missing.
        if all(_is_aside(cell_at(header, i), columns[i] if i < len(columns) else []) for i in others):
            return [(line, [cell_at(header, i) for i in (place, *kept)]), *_only([place, *kept], body)]
    return None


def by_content(rows: list[Row], has_header: bool) -> list[Row] | None:
    """Return the rows without their columns of words, except that one which names the rows comes first."""
    header, body = (rows[0][1], rows[1:]) if has_header else ([], rows)
    columns = _columns(body)
    aside = [i for i, column in enumerate(columns) if _is_text(column)]
    if not aside:
        return None
    names = [i for i in aside if not has_header and len(set(columns[i]) - {""}) == len(body)]
    kept = [i for i in range(len(columns)) if i not in aside]
    return _only(names[:1] + kept, rows) if not header or all(cell_at(header, i) for i in kept) else None


def _columns(rows: list[Row]) -> list[list[str]]:
    return [[cell_at(cells, i) for _, cells in rows] for i in range(max(len(cells) for _, cells in rows))]


def _only(columns: list[int], rows: list[Row]) -> list[Row]:
    return [(line, [cells[i] for i in columns if i < len(cells)] or [""]) for line, cells in rows]


def _is_aside(heading: str, column: list[str]) -> bool:
    is_blank = not heading and not any(column)
    return is_blank or bool(REMARKS.match(heading) or TOTAL.fullmatch(heading)) or _is_text(column)


def _is_text(column: list[str]) -> bool:
    """Tell whether words are at least half of what a column holds. One word among distances is a slip."""
    return has_words(column) and 2 * sum(map(text.is_number, column)) <= sum(map(bool, column))
