"""What a sheet's values do not show: rows and columns that are hidden, and formulas that were never calculated."""

import io
import re
from collections.abc import Container
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree import ElementTree

from ghc_ray.common.plain_text import counted
from ghc_ray.errors import InputError, warn

_WORTH_A_LOOK = re.compile(rb"""[<:]f[\s>/]|\shidden=["'][1t]|\s(?:ht|width)=["']0["']""")
_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'][1t]|calcOnSave=["'][0f]""")
_ADVICE = "open the workbook in a spreadsheet, recalculate it and save it"


class Area(NamedTuple):
    """An Area is the part of a table that a reader uses. None stands for all of its lines or columns."""

    lines: Container[int] | None = None
    columns: Container[int] | None = None


@dataclass
class Marks:
    """Marks are a sheet's hidden and uncalculated cells. Rows count from 1, and columns from 0."""

    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: list[int] = field(default_factory=list)
    uncalculated: list[tuple[int, int]] = field(default_factory=list)  # the row and the column of each formula
    doubtful: list[tuple[int, int]] = field(default_factory=list)  # a 0 that may be a result or a placeholder
    lines: dict[int, int] = field(default_factory=dict)  # for each row that holds anything, its line as CSV

    def check(self, name: str, area: Area) -> None:
        """Refuse a formula without a value in the area, and warn of whatever is hidden there."""
        rows = {row for row, line in self.lines.items() if area.lines is None or line in area.lines}

        def is_used(column: int) -> bool:
            return area.columns is None or column in area.columns

        def first_of(cells: list[tuple[int, int]]) -> str | None:
            return next((f"{_letters(column)}{row}" for row, column in cells if row in rows and is_used(column)), None)

        if cell := first_of(self.uncalculated):
            raise InputError(f"the formula in {cell} has no value yet; {_ADVICE}")
        if cell := first_of(self.doubtful):
            warn(f"{name}: the formula in {cell} was read as 0, but may never have been calculated; {_ADVICE}")
        for noun, hidden in (
            ("row", [str(row) for row in self.hidden_rows if row in rows]),
            ("column", [_letters(column) for column in self.hidden_columns if is_used(column)]),
        ):
            if hidden:
                listed = ", ".join(hidden[:5]) + ", ..." * (len(hidden) > 5)
                warn(
                    f"{name}: {counted(len(hidden), f'hidden {noun}')} ({listed}) will be used like the others; "
                    "to leave out what is hidden or filtered, copy the visible cells to a new workbook"
                )


def may_hold_placeholders(workbook_xml: bytes) -> bool:
    """Return whether a workbook was saved without calculating it. Libraries then store 0 as each formula's result."""
    return bool(_NOT_CALCULATED.search(workbook_xml))


def marks_of(sheet_xml: bytes, has_placeholders: bool) -> Marks:
    """Find a sheet's marks. Their `lines` are left for the caller to fill in."""
    from openpyxl.utils import coordinate_to_tuple

    marks, row, has_results = Marks(), 0, False
    hidden, filled, zeros = set[int](), set[int](), list[tuple[int, int]]()
    for _, element in ElementTree.iterparse(io.BytesIO(sheet_xml)) if _WORTH_A_LOOK.search(sheet_xml) else ():
        tag = element.tag.rpartition("}")[2]
        if tag == "col" and _is_hidden(element, "width"):
            hidden.update(range(int(element.attrib["min"]) - 1, min(int(element.attrib["max"]), 2**14)))
        if tag != "row":
            continue
        row, column = int(float(element.get("r", row + 1))), -1
        marks.hidden_rows += [row] * _is_hidden(element, "ht")
        for cell in element:
            column = coordinate_to_tuple(cell.attrib["r"])[1] - 1 if "r" in cell.attrib else column + 1
            parts = {part.tag.rpartition("}")[2]: part.text for part in cell}
            filled.update([column] if parts else ())
            if "f" not in parts:
                continue
            if not parts.get("v") and cell.get("t") not in ("str", "inlineStr"):  # a text may well be empty
                marks.uncalculated.append((row, column))
            elif parts.get("v") == "0" and has_placeholders:
                zeros.append((row, column))
            else:
                has_results = True
        element.clear()
    (marks.doubtful if has_results else marks.uncalculated).extend(zeros)
    marks.hidden_columns = sorted(hidden & filled)
    return marks


def _is_hidden(element: ElementTree.Element, size: str) -> bool:
    return element.get("hidden") in ("1", "true") or element.get(size) == "0"


def _letters(column: int) -> str:
    from openpyxl.utils import get_column_letter

    return get_column_letter(column + 1)
