"""Reading text and numbers from users' files, in varied encodings and with varied separators and decimal marks."""

import codecs
import csv
import functools
import gzip
import io
import itertools
import math
import re
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ghc_ray.errors import InputError, shown

MAX_BYTES = 2**30

Cell = tuple[int, str]  # a line number, and some text from that line

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


def read(path: Path) -> tuple[str, bool]:
    """A file's text with plain line ends, and whether its encoding had to be guessed."""
    content = _content(path)
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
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
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff"), guessed


def lines(path: Path) -> list[Cell]:
    """The lines that are not blank, trimmed, with their numbers."""
    trimmed = (line.strip() for line in read(path)[0].split("\n"))
    return [(number, line) for number, line in enumerate(trimmed, 1) if line]


def split_rows(content: str, delimiter: str) -> list[tuple[int, list[str]]]:
    """The cells of the lines that are not blank, trimmed, with the lines' numbers."""
    reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error:
        return []
    return [(line, cells) for line, cells in rows if any(cells)]


def numeric_lines(path: Path) -> list[Cell]:
    """The lines of a file that holds only numbers, without any title above them and without comments."""
    rows = [(number, line) for number, line in lines(path) if line[0] not in "#%" and words(line)]
    rows = list(itertools.dropwhile(lambda row: not all(map(is_number, words(row[1]))), rows))
    if not rows:
        raise InputError("the file has no line of numbers")
    return rows[:-1] if rows[-1][1].upper() == "EOF" else rows


def _content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            content = b"".join(iter(lambda: stream.read(2**24) if stream.tell() <= MAX_BYTES else b"", b""))
    except FileNotFoundError:
        raise InputError("there is no such file") from None
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_BYTES >> 30} GiB")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("this is a workbook or an archive; save it as CSV or plain text")
    return content


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d+)"  # noqa: RUF001
    return re.compile(rf"[+-]?(?:{whole}(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_NOTATIONS = {".": _pattern(r"\.", ","), ",": _pattern(",", ".")}
_SPELLINGS = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " "})


def is_number(text: str) -> bool:
    return any(pattern.fullmatch(text.translate(_SPELLINGS)) for pattern in _NOTATIONS.values())


def numbers(cells: Sequence[Cell], *, prefer: str | None = None) -> list[float]:
    """Parse numbers that all use the same decimal mark, a point or a comma.

    If either mark would fit them all (1,234), `prefer` settles it; without it that is an error.
    """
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


class Glance:
    """A look at a file, for recognising its kind of problem. Each view is computed once, when first needed."""

    def __init__(self, path: Path) -> None:
        self.path, self.suffixes = path, {suffix.lower() for suffix in path.suffixes}

    @functools.cached_property
    def head(self) -> list[list[str]]:
        """The words of its first lines."""
        return [words(line) for _, line in itertools.islice(lines(self.path), 20)]

    @functools.cached_property
    def numbers(self) -> list[list[str]]:
        """The words of its lines of numbers."""
        return [words(line) for _, line in numeric_lines(self.path)]
