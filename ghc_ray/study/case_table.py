"""Cases from a CSV file: a column for each setting, such as instance and optimum."""

import csv
import io
from pathlib import Path

from ghc_ray.errors import InputError, either, shown
from ghc_ray.problems import text
from ghc_ray.settings.setting import Settings
from ghc_ray.study.settings import known

_DELIMITERS = ("\t", ";", ",", "|")
_WORDS = {"true": True, "false": False}
_FILES = ("instance",)


def read_cases(path: Path, folder: Path) -> list[Settings]:
    """An empty cell leaves its setting out. The files that it names lie beside it, in the study's `folder`."""
    content = text.read(path)[0]
    splits = {delimiter: _rows(content, delimiter) for delimiter in _DELIMITERS}
    headers = [
        (sum(map(bool, map(_setting, cells))), -place, delimiter)
        for delimiter, rows in splits.items()
        for place, (_, cells) in enumerate(rows[:20])
    ]
    count, place, delimiter = max(headers, default=(0, 0, ""))
    if not count:
        raise InputError("found no header; it needs the names of settings, such as instance and optimum")
    (line, header), *rows = splits[delimiter][-place:]
    rows = [(number, cells) for number, cells in rows if cells != header and not cells[0].startswith("# ")]
    if not rows:
        raise InputError("there are no cases below the header")
    for number, cells in (row for row in rows if any(row[1][len(header) :])):
        raise InputError(f"line {number} has {len(cells)} fields, but the header has {len(header)}")
    cases: list[Settings] = [{} for _ in rows]
    for column, heading in enumerate(header):
        cells_of = {i: (n, cells[column]) for i, (n, cells) in enumerate(rows) if any(cells[column : column + 1])}
        if (name := _setting(heading)) is None and (cells_of or heading):
            raise InputError(
                f"line {line}: the column {shown(heading)} is no setting; remove it, or name it one of "
                f"{either([*known(), 'params.NAME'])}"
            )
        if name and [_setting(each) for each in header].count(name) > 1:
            raise InputError(f"line {line}: more than one column is {name}; keep one")
        for i, value in zip(cells_of, _values(name, list(cells_of.values()), delimiter, folder), strict=True):
            cases[i][name or ""] = value
    return cases


def _rows(content: str, delimiter: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error:
        return []
    return [(line, cells) for line, cells in rows if any(cells)]


def _setting(heading: str) -> str | None:
    if heading.lower().startswith("params."):
        return f"params.{heading[7:]}"
    word = heading.lower().replace(" ", "_")
    return next((name for name, each in known().items() if word in (name.lower(), *each.also_called)), None)


def _values(name: str | None, cells: list[text.Cell], delimiter: str, folder: Path) -> list[object]:
    if name in _FILES:
        return [cell if cell.startswith("~") else str(folder / cell) for _, cell in cells]
    numeric = [cell for cell in cells if text.is_number(cell[1])]
    is_plain = delimiter == "," and not any("," in cell for _, cell in numeric)
    numbers = dict(zip(numeric, text.numbers(numeric, prefer="." if is_plain else None), strict=True))
    are_whole = all(number.is_integer() for number in numbers.values())
    return [
        _WORDS.get(cell[1].lower(), cell[1]) if cell not in numbers else (int if are_whole else float)(numbers[cell])
        for cell in cells
    ]
