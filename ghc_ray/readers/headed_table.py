"""Finding the header of a table whose possible headings are known beforehand, and the rows below it."""

from collections.abc import Callable
from typing import NamedTuple

from ghc_ray.readers import text
from ghc_ray.readers.cells import check_widths

_HEADER_WITHIN = 20  # rows


class HeadedTable(NamedTuple):
    """This is a table's header and its rows, without titles, comments and repeats of the header."""

    delimiter: str
    line: int  # of the header
    header: list[str]
    rows: list[text.Row]


def headed_table(content: str, name_of: Callable[[str], str | None]) -> HeadedTable | None:
    """Take as the header the row in which `name_of` knows the most cells, by any delimiter. None if it knows none."""
    splits = {delimiter: text.split_rows(content, delimiter) for delimiter in text.DELIMITERS}
    headers = [
        (sum(name_of(cell) is not None for cell in cells), -place, len(cells), delimiter)
        for delimiter, rows in splits.items()
        for place, (_, cells) in enumerate(rows[:_HEADER_WITHIN])
    ]
    count, place, _, delimiter = max(headers, default=(0, 0, 0, ""))
    if not count:
        return None
    (line, header), *rows = splits[delimiter][-place:]
    rows = [(number, cells) for number, cells in rows if cells != header and not cells[0].startswith("# ")]
    check_widths(delimiter, header, rows)
    return HeadedTable(delimiter, line, header, rows)
