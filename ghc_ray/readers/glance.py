"""A look at a file, for recognising its kind of problem and for reading it."""

import contextlib
import enum
import functools
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path

from ghc_ray.errors import InputError, shown, warn
from ghc_ray.readers import text
from ghc_ray.readers.numeric import Numbers
from ghc_ray.readers.sheet_marks import Area


class Evidence(enum.IntEnum):
    """This says how strongly a file looks like an instance of one kind of problem."""

    NONE = 0
    RESEMBLES = 1  # so the kind's reader can best say what is wrong with it
    FITS = 2
    DECLARED = 3  # by its keywords, or by a suffix that only this kind has


class Glance:
    """A Glance offers several views of one file's content. Each is worked out once, when it is first needed."""

    def __init__(self, path: Path) -> None:
        self.path, self.suffixes = path, {suffix.lower() for suffix in path.suffixes}
        self.content, self._is_guessed, self._marks = text.read(path)

    def check_cells(self, area: Area | None = None) -> None:
        """Check a workbook for hidden cells and uncalculated formulas. A reader calls this before it trusts a value."""
        self._marks.check(self.path.name, area or Area())

    def check_names(self, names: Iterable[str]) -> None:
        """Warn if the file's encoding was guessed, and that matters to any of these names."""
        if self._is_guessed and (doubtful := next((name for name in names if not name.isascii()), None)):
            warn(f"{self.path.name} is not UTF-8, so names were read as Windows-1252: check {shown(doubtful)}")

    @functools.cached_property
    def top(self) -> str:
        """The first lines of the file."""
        return self.content[:20_000]

    @functools.cached_property
    def head(self) -> list[list[str]]:
        """The words of its first lines."""
        return [text.words(line) for line in self.top.split("\n") if line.strip()][:20]

    @functools.cached_property
    def numbers(self) -> Numbers:
        """The file as lines of numbers."""
        return Numbers(self.content)

    @functools.cached_property
    def has_only_numbers(self) -> bool:
        """Whether the file holds numbers and nothing else."""
        try:
            return len(self.numbers.values) > 0
        except InputError:
            return False

    @property
    def is_a_list_of_edges(self) -> bool:
        """A line `n m`, and then m lines of three numbers."""
        if not self.has_only_numbers or (widths := self.numbers.widths)[0] != 2:
            return False
        return bool((widths[1:] == 3).all() and self.numbers.values[1] == len(widths) - 1)


_opened: ContextVar[dict[Path, Glance] | None] = ContextVar("opened", default=None)


@contextlib.contextmanager
def reading_each_once() -> Iterator[None]:
    """Remember the files that are read within the block, so that one that was just recognised is not read again."""
    token = _opened.set({})
    try:
        yield
    finally:
        _opened.reset(token)


def open_file(path: Path) -> Glance:
    """Read a file, unless `reading_each_once` still holds it."""
    if (opened := _opened.get()) is None:
        return Glance(path)
    if path not in opened:
        opened[path] = Glance(path)
    return opened[path]


def checked_file(path: Path) -> Glance:
    """Open a file for a reader that uses all of its cells."""
    file = open_file(path)
    file.check_cells()
    return file
