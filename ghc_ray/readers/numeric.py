"""A file that holds only numbers, below any title and between any comments. Plain ones are read without a loop."""

import contextlib
import functools
import re
import warnings

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, shown
from ghc_ray.readers import text

_PLAIN = b"0123456789eE+-. \t\n"
_FIRST_LINES = re.compile(r".*\n")


class Numbers:
    """This holds a file's numbers. Its rows are the lines that are neither blank nor comments."""

    def __init__(self, content: str, comments: str = "#%") -> None:
        self._content, start = content + "\n", None
        for line in _FIRST_LINES.finditer(self._content):
            if (words := text.words(line[0])) and all(map(text.is_number, words)):
                start = line.start()
                break
        if start is None:
            raise InputError("the file has no line of numbers")
        self._skipped, body = content.count("\n", 0, start), self._content[start:]
        if any(mark in body for mark in comments):
            body = re.sub(rf"(?m)^[^\S\n]*[{comments}].*", "", body)
        self._body = body[: -len(last)] if (last := body[len(body.rstrip()) - 3 :]).upper().startswith("EOF") else body
        self._plain = self._as_plain()
        every = _widths(self._plain) if self._plain else np.array([len(text.words(line)) for line in self._lines])
        self._places = np.flatnonzero(every)
        self.widths: Array = every[self._places]

    def __len__(self) -> int:
        return len(self.widths)

    @functools.cached_property
    def values(self) -> Array:
        """The file's numbers, in the order of reading."""
        with contextlib.suppress(ValueError, DeprecationWarning), warnings.catch_warnings(action="error"):
            values = np.fromstring(self._plain, sep=" ")
            if len(values) == self.widths.sum() and np.isfinite(values).all():
                return values
        return text.run_of_numbers([self.row(row) for row in range(len(self))])

    def row(self, row: int | np.intp) -> text.Cell:
        """Return a row's line number in the file, and its text."""
        place = int(self._places[row])
        return self._skipped + place + 1, self._lines[place].strip()

    def head(self, row: int) -> Array:
        """Return the numbers of one of the first rows, without reading all."""
        place = int(self._places[row])
        return text.run_of_numbers([(self._skipped + place + 1, self._body.split("\n", place + 1)[place])])

    def table(self, first: int, end: int, width: int, expected: str) -> Array:
        """These rows, which must all be this wide."""
        for row in first + np.flatnonzero(self.widths[first:end] != width)[:1]:
            line, content = self.row(row)
            raise InputError(f"line {line}: expected {expected}, not {shown(content)}")
        start = int(self.widths[:first].sum())
        return self.values[start : start + (min(end, len(self)) - first) * width].reshape(-1, width)

    @functools.cached_property
    def _lines(self) -> list[str]:
        return self._body.split("\n")

    def _as_plain(self) -> bytes:
        """Return the text with spaces between the numbers, or nothing if it needs a closer look."""
        content = self._body.encode(errors="replace")
        others = set(content.translate(None, _PLAIN))
        if others == set(b",") and b" " not in content.replace(b", ", b"") and b"\t" not in content:
            return content.replace(b",", b" ")
        return b"" if others else content


def _widths(plain: bytes) -> Array:
    """Count the numbers on each line."""
    letters = np.frombuffer(b" " + plain + b"\n", np.uint8)
    is_gap = letters <= ord(" ")
    starts = np.flatnonzero(is_gap[:-1] & ~is_gap[1:])
    return np.diff(np.searchsorted(starts, np.flatnonzero(letters == ord("\n"))), prepend=0)
