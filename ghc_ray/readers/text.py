"""Reading text and numbers from users' files, in varied encodings and with varied separators and decimal marks."""

import codecs
import csv
import gzip
import io
import math
import os
import re
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ghc_ray.errors import InputError, shown
from ghc_ray.readers import workbook
from ghc_ray.readers.sheet_marks import Marks

MAX_BYTES = 2**30
DELIMITERS = ("\t", ";", ",", "|")

Cell = tuple[int, str]  # a line number, and some text from that line
Row = tuple[int, list[str]]  # a line number, and the cells of that line

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


def read(path: Path) -> tuple[str, bool, Marks]:
    """Return a file's text with plain line ends, whether its encoding had to be guessed, and a workbook's marks."""
    content = _content(path)
    content, marks = workbook.as_csv(content, MAX_BYTES) if content.startswith(b"PK\x03\x04") else (content, Marks())
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    head = content[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text, guessed = content.decode(encoding or "utf-8"), False
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"this is not valid {encoding} text") from None
        text, guessed = content.decode("cp1252", errors="replace"), True
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError("this is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff"), guessed, marks


def lines(path: Path) -> list[Cell]:
    """Return the lines that are not blank, trimmed, with their numbers."""
    trimmed = (line.strip() for line in read(path)[0].split("\n"))
    return [(number, line) for number, line in enumerate(trimmed, 1) if line]


def splits(content: str) -> dict[str, list[Row]]:
    """Return a table's rows by each delimiter that it might have."""
    found = {each: split_rows(content, each) for each in (*DELIMITERS, " ") if each in content}
    if " " in found:  # runs of spaces line columns up, and leave no cell empty
        found[" "] = [(line, list(filter(None, cells))) for line, cells in found[" "]]
    return found


def split_rows(content: str, delimiter: str) -> list[Row]:
    """Return the cells of the lines that are not blank, trimmed, with the lines' numbers."""
    reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, list(map(str.strip, cells))) for cells in reader]
    except csv.Error:
        return []
    return [(line, cells) for line, cells in rows if any(cells)]


def _content(path: Path) -> bytes:
    too_large = InputError(f"the file is larger than the limit of {MAX_BYTES >> 30} GiB")
    try:
        with path.open("rb") as file:
            if os.fstat(file.fileno()).st_size > MAX_BYTES:
                raise too_large
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            pieces = list(iter(lambda: stream.read(2**24) if stream.tell() <= MAX_BYTES else b"", b""))
    except FileNotFoundError:
        is_escaped = not str(path).isprintable()
        hint = ". In a study file, write a path with backslashes between 'single quotes'" * is_escaped
        raise InputError(f"there is no such file{hint}") from None
    except InputError:
        raise
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if sum(map(len, pieces)) > MAX_BYTES:
        raise too_large
    content = b"".join(pieces)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or a locked workbook; save it as CSV or .xlsx")
    return content


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d+)"  # noqa: RUF001
    return re.compile(rf"[+-]?(?:{whole}(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_NOTATIONS = {".": _pattern(r"\.", ","), ",": _pattern(",", ".")}
_SPELLINGS = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " "})


def is_number(text: str) -> bool:
    """Return whether the text is a number with either decimal mark, and perhaps with grouped thousands."""
    return any(pattern.fullmatch(text.translate(_SPELLINGS)) for pattern in _NOTATIONS.values())


def numbers(cells: Sequence[Cell], *, prefer: str | None = None) -> list[float]:
    """Parse numbers that all use the same decimal mark, a point or a comma.

    If either mark would fit them all (1,234), `prefer` settles it; without it that is an error.
    """
    if (values := _plain_numbers([text for _, text in cells], prefer == ".")) is not None:
        return values
    texts = [text.translate(_SPELLINGS) for _, text in cells]
    marks = list(_NOTATIONS)
    for (line, cell), text in zip(cells, texts, strict=True):
        marks = [mark for mark in marks if _NOTATIONS[mark].fullmatch(text)]
        if not marks:
            fault = "has another decimal mark than the numbers above" if is_number(text) else "is not a number"
            raise InputError(f"line {line}: {shown(cell)} {fault}")
    if len(marks) > 1 and not prefer:
        for line, cell in cells:
            if "," in cell or "." in cell:
                raise InputError(
                    f"line {line}: {shown(cell)} may hold a decimal mark or a thousands separator; "
                    "save the numbers without separators, or with two or four decimals"
                )
    mark = marks[0] if len(marks) == 1 else prefer or "."
    values = [float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", ".")) for text in texts]
    for (line, cell), value in zip(cells, values, strict=True):
        if math.isinf(value):
            raise InputError(f"line {line}: {shown(cell)} is too large")
    return values


def likely_mark(delimiter: str, cells: Sequence[Cell]) -> str | None:
    """Return the decimal mark to prefer for a table's numbers, if any."""
    # With tabs, 1.000 beside 750 may well be a thousand; but beside 0.750 or 750.000 it is not.
    is_mixed = delimiter == "\t" and not all("." in cell for _, cell in cells)
    return None if is_mixed or delimiter == ";" or any("," in cell for _, cell in cells) else "."


def is_comment(cells: list[str]) -> bool:
    """Return whether a row is a comment, which begins with "#" and holds no more than one number."""
    # Not every "#": a spreadsheet's errors and some names start with one.
    return cells[0].partition(" ")[0] == "#" and sum(map(is_number, cells)) < 2


def _plain_numbers(texts: list[str], may_have_points: bool) -> list[float] | None:
    """Read numbers quickly if they can be read in one way only, and else return None."""
    joined = "\n".join(texts)
    if re.search(r"[^0-9eE+\-.\n]", joined) or (not may_have_points and re.search(r"\.\d{3}(\D|$)", joined)):
        return None
    try:
        values = list(map(float, texts))
    except ValueError:
        return None
    return values if all(map(math.isfinite, values)) else None


def run_of_numbers(rows: Sequence[Cell]) -> np.ndarray[tuple[int], np.dtype[np.float64]]:
    """Parse all the numbers on these lines. Spaces and semicolons separate them, as do commas outside a number."""
    try:
        values = np.array(" ".join(text for _, text in rows).split(), np.float64)
        if np.isfinite(values).all():
            return values
    except ValueError:
        pass
    cells = [(line, word) for line, text in rows for word in words(text)]
    pointed = any("." in word for _, word in cells)
    return np.array(numbers(cells, prefer="." if pointed else None), np.float64)


def words(line: str) -> list[str]:
    """Split a line into fields. A comma between digits separates fields only if nothing else does."""
    fields = [field.strip(',"') for field in re.split(r"[\s;]+", line)]
    fields = [field for field in fields if field]
    return [field.strip('"') for field in fields[0].split(",") if field] if len(fields) == 1 else fields
