"""A list of roads, with a row for each: where it begins, where it ends, and its length."""

import math
import re
import statistics
import unicodedata
from collections import Counter
from typing import NamedTuple

import numpy as np

from ghc_ray.built_in.tsp.files import headings
from ghc_ray.common.arrays import Array
from ghc_ray.common.plain_text import counted
from ghc_ray.errors import InputError, either, shown, suggestion, warn
from ghc_ray.readers import text
from ghc_ray.readers.cells import NO_ROAD, TOTAL, cell_at, check_widths, counts, is_word
from ghc_ray.readers.matrices import check_places
from ghc_ray.readers.sheet_marks import Area
from ghc_ray.readers.text import Row

_TITLES = 20  # lines, among which the list must begin
_SAMPLE = 200  # rows that show what a column holds
_WHOLE = re.compile(r"(\d+)\.0+")  # an id that has been through a column of floats

Road = tuple[int, int]


class Pairs(NamedTuple):
    """This says how the rows of a table form a list of roads."""

    delimiter: str
    rows: list[Row]
    ends: tuple[int, int]  # the columns for from and to
    length: int  # the column of distances
    header: list[str]  # its cells are empty if the list has none

    @property
    def heading(self) -> str:
        return self.header[self.length]

    @property
    def area(self) -> Area:
        """The lines and columns of the file that hold the roads."""
        return Area({line for line, _ in self.rows}, [*self.ends, self.length])

    @property
    def has_distances(self) -> bool:
        """Whether its heading speaks of distances or times. Mere weights may be those of a graph or a QUBO."""
        return any(headings.length_columns([self.heading])[:2])


def pairs_of(splits: dict[str, list[Row]]) -> Pairs | None:
    """Find a list of roads by any delimiter: by its headings, or else by two columns that name the same places."""
    tables = {delimiter: [row for row in rows if not text.is_comment(row[1])] for delimiter, rows in splits.items()}
    found = (find(*table) for find in (_by_header, _by_content) for table in tables.items())
    return next(filter(None, found), None)


def matrix_of(pairs: Pairs) -> tuple[Array, list[str] | None, str]:
    """Return the distances with inf for no road, the places' names, and in words how the list was read."""
    check_widths(pairs.delimiter, pairs.header, pairs.rows)
    _check_units(pairs)
    names, roads = _places(pairs)
    check_places(len(names))
    _warn_of_a_slip(names, roads)
    given: dict[Road, tuple[int, float]] = {}
    for (line, _), (a, b), length in zip(pairs.rows, roads, _lengths(pairs), strict=True):
        if a != b and (first := given.setdefault((a, b), (line, length)))[1] != length:
            raise InputError(
                f"line {line}: the road from {shown(names[a])} to {shown(names[b])} is {length:.12g} here, "
                f"and {first[1]:.12g} on line {first[0]}; keep one"
            )
    matrix = np.full((len(names), len(names)), math.inf)
    is_directed = _is_directed(given, names)
    for (a, b), (_, length) in given.items():
        matrix[a, b] = length
        if not is_directed and (b, a) not in given:
            matrix[b, a] = length
    by = f" by {shown(pairs.heading)}" * bool(pairs.heading)
    form = f"a list of roads{by}, each {'in its own direction' if is_directed else 'for both directions'}"
    return matrix, None if names[0] == "0" and counts(names) else names, form


def _check_units(pairs: Pairs) -> None:
    for column in (i for i, cell in enumerate(pairs.header) if re.search(r"\b(units?|uom|einheit)\b", cell.lower())):
        units = {cell_at(cells, column).casefold().rstrip("s.") for _, cells in pairs.rows} - {""}
        if len(units) > 1 and column == pairs.length + 1:
            raise InputError(f"the roads are given in {either(sorted(units))}; convert them all to one unit")


def _warn_of_a_slip(names: list[str], roads: list[Road]) -> None:
    """Warn of a place that has one road where the others have many, since its name may be misspelt."""
    uses = Counter(place for road in roads for place in road)
    lonely = [names[place] for place, count in uses.items() if count == 1]
    if lonely and statistics.median(uses.values()) > 2:
        hint = suggestion(lonely[0], (names[place] for place, count in uses.items() if count > 1))
        warn(f"{shown(lonely[0])} is named only once in the list of roads, and may be misspelt.{hint}")


def _is_directed(given: dict[Road, tuple[int, float]], names: list[str]) -> bool:
    """Tell whether the roads are one-way.

    A list that gives most of its pairs in both directions would also give the way back of the others.
    """
    single = [(a, b) for a, b in given if (b, a) not in given]
    is_directed = len(given) - len(single) > 2 * len(single)
    if single and (is_directed or any(given[a, b][1] != given[b, a][1] for a, b in given if (b, a) in given)):
        a, b = single[0]
        meaning, cure = ("one way only", "its length") if is_directed else ("the same both ways", "an empty distance")
        warn(
            f"no way back is listed for {counted(len(single), 'road')}, such as {shown(names[a])} to "
            f"{shown(names[b])} on line {given[a, b][0]}. Each was taken as {meaning}; "
            f"if that is wrong, list the way back with {cure}"
        )
    return is_directed


def _by_header(delimiter: str, rows: list[Row]) -> Pairs | None:
    headers = [
        (place, ends) for place, (_, cells) in enumerate(rows[:_TITLES]) if (ends := headings.end_columns(cells))
    ]
    # A title may say "from" and "to" as well, so the header is the last such line that holds no number.
    for place, ends in reversed(headers):
        if not _has_numbers(rows[place][1]) and not _is_like_a_road(rows, place, ends):
            return _below(delimiter, rows[place], ends, rows[place + 1 :])
    return None


def _is_like_a_road(rows: list[Row], place: int, ends: tuple[int, int]) -> bool:
    """Tell whether a line only names places such as 'Start' and 'End', which other rows name too."""
    roads = (cells for _, cells in rows[:_SAMPLE] if _has_numbers(cells))
    return any(rows[place][1][ends[0]] == cell_at(cells, end) for cells in roads for end in ends)


def _by_content(delimiter: str, rows: list[Row]) -> Pairs | None:
    start = next((place for place, (_, cells) in enumerate(rows[:_TITLES]) if _has_two_names(cells)), None)
    if start is None:
        return None
    a, b = (i for i, cell in enumerate(rows[start][1]) if is_word(cell))
    ends = [(cell_at(cells, a).casefold(), cell_at(cells, b).casefold()) for _, cells in rows]
    sources, targets = (set(column) - {""} for column in zip(*ends[start:], strict=True))
    if not sources & targets or all(source == target for source, target in ends[start:]):
        return None
    # The first roads may lack a distance or have a remark. A header names no place, and holds no number.
    while (
        start
        and all(ends[start - 1])
        and (set(ends[start - 1]) & (sources | targets) or _has_numbers(rows[start - 1][1]))
    ):
        start -= 1
    blank = rows[start][0], [""] * max(len(cells) for _, cells in rows[start : start + _SAMPLE])
    head = rows[start - 1] if start and all(ends[start - 1]) else blank
    return _below(delimiter, head, (a, b), rows[start:], is_sure=False)


def _has_two_names(cells: list[str]) -> bool:
    return sum(map(is_word, cells)) == 2 and _has_numbers(cells)


def _has_numbers(cells: list[str]) -> bool:
    return any(map(text.is_number, cells))


def _below(delimiter: str, head: Row, ends: tuple[int, int], rows: list[Row], is_sure: bool = True) -> Pairs | None:
    """Choose the column of distances. Unless the ends are sure, a choice between several means it is no such list."""
    line, header = head
    rows = [row for row in rows if row[1] != header]
    while rows and sum(map(bool, rows[-1][1])) == 1:  # such as a source below the table
        rows.pop()
    if not rows or (delimiter == " " and len(header) != len(rows[0][1])):
        return None  # a sentence is no header
    others = [i for i in range(len(header)) if i not in ends]
    numeric = [i for i in others if any(text.is_number(cell_at(cells, i)) for _, cells in rows[:_SAMPLE])]
    with_digits = [i for i in others if any(re.search(r"\d", cell_at(cells, i)) for _, cells in rows[:_SAMPLE])]
    headed = ([i for i in columns if i in with_digits] for columns in headings.length_columns(header))
    unheaded = [i for i in numeric if not any(header) or not _numbers_the_rows(header[i], i, rows)]
    lengths = next(filter(None, headed), unheaded)
    if not lengths or (len(lengths) > 1 and not is_sure):
        return None
    if len(lengths) > 1:
        raise InputError(f"line {line}: the distances could be {either(header[i] for i in lengths)}; keep one")
    return Pairs(delimiter, rows, ends, lengths[0], header)


def _numbers_the_rows(heading: str, column: int, rows: list[Row]) -> bool:
    is_an_id = re.search(r"\b(id|no|nr|index)\b", headings.key_word(heading))
    return bool(is_an_id) or (not heading and counts([cell_at(cells, column) for _, cells in rows]))


def _places(pairs: Pairs) -> tuple[list[str], list[Road]]:
    """Return the places' names, and each row's two ends as their numbers. Whole numbers are put in order."""
    ends = []
    for line, cells in pairs.rows:
        a, b = (
            found[1] if (found := _WHOLE.fullmatch(cell)) else cell for cell in (cell_at(cells, i) for i in pairs.ends)
        )
        if TOTAL.fullmatch(a) or TOTAL.fullmatch(b):
            raise InputError(f"line {line}: {shown(pairs.delimiter.join(cells))} is a total and no road; remove it")
        if not a or not b:
            raise InputError(f"line {line}: {shown(pairs.delimiter.join(cells))} must name both ends of its road")
        ends.append((a, b))
    # A road from "a" to "A" shows that letter case tells places apart.
    has_case = any(a != b and a.casefold() == b.casefold() for a, b in ends)

    def key(name: str) -> str:
        return unicodedata.normalize("NFKC", name if has_case else name.casefold())

    spellings: dict[str, str] = {}
    for name in (name for pair in ends for name in pair):
        spellings.setdefault(key(name), name)
    names = list(spellings.values())
    if all(name.isdecimal() for name in names):
        names.sort(key=lambda name: (len(name), name))
    places = {key(name): place for place, name in enumerate(names)}
    return names, [(places[key(a)], places[key(b)]) for a, b in ends]


def _lengths(pairs: Pairs) -> list[float]:
    """Return each row's distance, with inf where it says that there is no road."""
    cells = [(line, cell_at(row, pairs.length)) for line, row in pairs.rows]
    given = [cell for cell in cells if cell[1].lower() not in NO_ROAD]
    values = dict(zip(given, text.numbers(given, prefer=text.likely_mark(pairs.delimiter, given)), strict=True))
    return [values.get(cell, math.inf) for cell in cells]
