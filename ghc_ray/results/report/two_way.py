"""A table of one setting by another: for reading, or as data."""

import math
import statistics

from ghc_ray.results.statistics.scores import COST, Scores
from ghc_ray.results.statistics.two_way import Cell
from ghc_ray.results.tables import Format, Marked, Row, value_text

_LEGENDS = {
    Format.table: "** marks the best, and * what cannot be told from it",
    Format.markdown: "the best is bold and italic, and what cannot be told from it is bold",
    Format.latex: "the best is bold and underlined, and what cannot be told from it is bold",
}


def as_data(cells: list[Cell], scores: Scores) -> list[Row]:
    """Return a row for each cell, with the columns of the ranking."""
    mean = "mean" if scores.measure == COST else f"mean_{scores.measure}"
    return [
        each.values
        | {mean: each.mean, "ci_low": each.mean - each.margin, "ci_high": each.mean + each.margin}
        | {"best": each.is_best, "tied": each.is_tied}
        for each in cells
    ]


def for_reading(cells: list[Cell]) -> list[Row]:
    """Return a row for each value of the first setting, and a column for each of the second."""
    (down, across), decimals = cells[0].values, _decimals(cells)
    levels, heads = (_in_order(name, [each.values[name] for each in cells]) for name in (down, across))
    rows: dict[str, Row] = {level: {f"{down} by {across}": level} | dict.fromkeys(heads) for level in levels}
    for each in cells:
        text = f"{each.mean:.{decimals}f}" + f" ± {each.margin:.{decimals}f}" * math.isfinite(each.margin)
        level, head = (_label(name, value) for name, value in each.values.items())
        rows[level][head] = Marked(text, 2 if each.is_best else int(each.is_tied))
    return list(rows.values())


def legend(measure: str, form: Format) -> str:
    """Return the note that explains the table's cells and marks in this format."""
    return f"cells are the mean {measure} ± its 95% interval; {_LEGENDS[form]}"


def _decimals(cells: list[Cell]) -> int:
    """Enough for two digits of the usual margin, or else for four of the largest mean."""
    margins = [each.margin for each in cells if 0 < each.margin < math.inf]
    largest = max((abs(each.mean) for each in cells if math.isfinite(each.mean)), default=0) or 1
    return max(0, 1 - math.floor(math.log10(statistics.median(margins) if margins else largest / 100)))


def _in_order(name: str, values: list[object]) -> list[str]:
    """Label a setting's values in the study's order. The case in which it does not apply comes last."""
    return list(dict.fromkeys(_label(name, each) for each in sorted(values, key=lambda value: value is None)))


def _label(name: str, value: object) -> str:
    return f"no {name}" if value is None else value_text(value)
