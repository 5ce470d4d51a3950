"""Cases from a CSV file: a column for each setting, such as instance and optimum."""

import re
from pathlib import Path

from ghc_ray.errors import InputError, shown, suggestion, warn
from ghc_ray.readers import text
from ghc_ray.readers.cells import cell_at
from ghc_ray.readers.glance import checked_file
from ghc_ray.readers.headed_table import headed_table
from ghc_ray.settings.setting import Settings
from ghc_ray.study.ranking_rows import measures_among
from ghc_ray.study.settings import known

_WORDS = {"true": True, "false": False}
_FILES = ("instance",)
_PLACES = ("start", "end")  # these take a name, such as 007, or else a number
_SIZES = ("n", "k")  # in a table of instances, these are more often sizes than N and K
_PADDED = re.compile(r"0\d+")  # 007
_CODE = re.compile(r"0\d.*|[1-9]\d+[eE]\d+")  # 007 or 12E3, as nobody writes a quantity


def read_cases(path: Path, folder: Path) -> list[Settings]:
    """Read a CSV file as a list of cases.

    An empty cell leaves its setting out. The files that it names lie beside it, in the study's `folder`.
    """
    file = checked_file(path)
    if (found := headed_table(file.content, _setting)) is None:
        firsts = (row[1] for delimiter in text.DELIMITERS for row in text.split_rows(file.content, delimiter)[:1])
        first = max(firsts, key=len, default=[])
        hint = _as_a_parameter(next((cell for cell in first if cell.isidentifier()), "name"))
        raise InputError(f"found no header; it needs the names of settings, such as instance and optimum.{hint}")
    delimiter, line, header, rows = found
    if not rows:
        raise InputError("there are no cases below the header")
    if len(rows) > 1 and re.fullmatch(r"(grand )?totals?:?", rows[-1][1][0], re.IGNORECASE):
        warn(f"{path.name}: line {rows[-1][0]} is taken as a case; remove it if it is a total")
    cases: list[Settings] = [{} for _ in rows]
    measures = measures_among(header)
    for column, heading in ((column, heading) for column, heading in enumerate(header) if heading not in measures):
        cells_of = {i: (n, cells[column]) for i, (n, cells) in enumerate(rows) if cell_at(cells, column)}
        if (name := _setting(heading)) is None:
            if cells_of:
                hint = suggestion(heading, known()) + _as_a_parameter(heading) * heading.isidentifier()
                warn(f"{path.name}: the column {shown(heading)} is no setting, and is ignored.{hint}")
            continue
        if [_setting(each) for each in header].count(name) > 1:
            raise InputError(f"line {line}: more than one column is {name}; keep one")
        for i, value in zip(cells_of, _values(name, list(cells_of.values()), delimiter, folder), strict=True):
            cases[i][name] = value
    file.check_names(cell for _, cells in rows for cell in cells)
    return cases


def _as_a_parameter(heading: str) -> str:
    return f" A parameter of your model is headed {shown(f'params.{heading}')}."


def _setting(heading: str) -> str | None:
    if heading.lower().startswith("params."):
        return f"params.{heading[7:]}"
    if heading in _SIZES:
        return None
    word = heading.lower().replace(" ", "_")
    if word in known()["optimum"].also_called:
        return "optimum"
    return next((name for name in known() if word == name.lower()), None)


def _values(name: str, cells: list[text.Cell], delimiter: str, folder: Path) -> list[object]:
    """Read one column's cells as paths, numbers, truth values or text."""
    if name in _FILES:
        return [cell if cell.startswith("~") else str(folder / cell) for _, cell in cells]
    numeric = [cell for cell in cells if text.is_number(cell[1])]
    spelled = [cell for _, cell in numeric]
    words = [cell for _, cell in cells if not text.is_number(cell) and cell.lower() not in _WORDS]
    if name.startswith("params."):
        if _are_codes(spelled, words):
            return [cell for _, cell in cells]
        _warn_of_codes(name, spelled, words)
    elif name in _PLACES:
        numeric = [cell for cell in numeric if not _PADDED.fullmatch(cell[1])]
    numbers = dict(zip(numeric, _numbers(numeric, delimiter), strict=True))
    return [numbers[cell] if cell in numbers else _WORDS.get(cell[1].lower(), cell[1]) for cell in cells]


def _numbers(cells: list[text.Cell], delimiter: str) -> list[int] | list[float]:
    is_plain = delimiter == "," and not any("," in cell for _, cell in cells)
    numbers = text.numbers(cells, prefer="." if is_plain else None)
    if not all(number.is_integer() for number in numbers):
        return numbers
    # A float would lose the last digits of a long id.
    return [
        int(cell.lstrip("0") or 0) if cell.isdecimal() else int(number)
        for (_, cell), number in zip(cells, numbers, strict=True)
    ]


def _are_codes(numbers: list[str], words: list[str]) -> bool:
    """Tell whether a column with words is all text. Plain numbers beside a word, as in 5, 10 and auto, stay numbers."""
    if not words:
        return False
    has_codes = any(re.fullmatch(r"(?=.*\d)\w[\w./-]*", word) for word in words)  # such as A12
    would_lose_zeros = any(re.fullmatch(r"\d+\.\d*0", number) for number in numbers)  # such as 1.10
    return any(map(_CODE.fullmatch, numbers)) or (has_codes and would_lose_zeros)


def _warn_of_codes(name: str, numbers: list[str], words: list[str]) -> None:
    advice = "if they are codes, give them as text in [[cases]] or in a DataFrame"
    if numbers and words:
        warn(
            f"{name} has text, such as {shown(words[0])}, but cells such as {numbers[0]} are read as numbers; {advice}"
        )
    elif code := next(filter(_CODE.fullmatch, numbers), None):
        warn(f"{name} has cells such as {code}, which are read as numbers; {advice}")
