"""Printing conclusions and tables so that they fit the terminal."""

import shutil
import textwrap
from collections.abc import Iterable, Sequence

from ghc_ray.cli import console
from ghc_ray.results.report import fitting
from ghc_ray.results.tables import Format, Row, render


def width() -> int:
    """Return the number of characters that fit in a line of the terminal."""
    return max(40, shutil.get_terminal_size((100, 24)).columns)


def print_lines(lines: Iterable[str]) -> None:
    """Print sentences wrapped to the terminal. A block of several lines stands apart, as it is."""
    for line in lines:
        wrapped = textwrap.fill(line, width(), subsequent_indent="  ", break_on_hyphens=False)
        print(f"\n{line}" if "\n" in line else wrapped, flush=True)


def print_table(
    rows: list[Row], form: Format, columns: str | None, spare: Sequence[str] = (), most: int | None = None
) -> None:
    """Print rows in a format. CSV and JSON keep every row and column.

    In the other formats, `spare` are the first columns to go if the table is too wide, and `most` limits a terminal's
    rows.
    """
    is_data, shown = form in (Format.csv, Format.json), rows[:most] if form == Format.table else rows
    if columns:
        with console.reporting():
            shown = fitting.chosen(shown if is_data else fitting.in_full(shown), columns)
    elif rows and not is_data:
        shown = fitting.fitted(shown, width() if form == Format.table else fitting.PAGE_WIDTH, spare)
    print(render(shown, form), flush=True)
    if rows and form == Format.table and (columns != "all" or len(rows) > len(shown)):
        more = f"{len(rows) - len(shown):,} more rows; " * (len(rows) > len(shown))
        is_cut = more or (not columns and len(shown[0]) < len(rows[0]))
        words = [fitting.legend(shown), f"{more}--format csv has everything" * bool(is_cut)]
        print_lines([f"({text})"] if (text := "; ".join(filter(None, words))) else [])
