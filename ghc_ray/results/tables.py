"""Rows as a table, JSON, CSV, Markdown or LaTeX. In each, users' text stays text."""

import csv
import enum
import io
import json
import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from rich.cells import cell_len

from ghc_ray.common.plain_text import no_formula, printable

Row = dict[str, Any]

_LONGEST_CELL = 40
_LATEX = {c: "\\" + c for c in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "±": r"$\pm$",
}


class Format(enum.StrEnum):
    """This is a value of `--format`."""

    table = "table"
    json = "json"
    csv = "csv"
    markdown = "markdown"
    latex = "latex"


class Marked(NamedTuple):
    """This is a cell that is a number in words, and may stand out."""

    text: str
    emphasis: int  # 0 for none, 1 for bold, 2 for more than that


def render(rows: Sequence[Row], form: Format) -> str:
    """Return the rows as text in this format."""
    if form == Format.json:
        return as_json(rows)
    names = list(dict.fromkeys(name for row in rows for name in row))
    columns = [[row.get(name) for row in rows] for name in names]
    if form == Format.csv:
        return _csv(names, columns)
    right = [all(v is None or _is_number(v) or isinstance(v, Marked) for v in column) for column in columns]
    escape, emphases = _STYLES[form]

    def cell(value: object, text: str) -> str:
        return emphases[value.emphasis].format(escape(value.text)) if isinstance(value, Marked) else escape(text)

    texts = [[escape(printable(name)), *map(cell, c, readable(c))] for name, c in zip(names, columns, strict=True)]
    if form == Format.latex:
        head, *body = (" & ".join(row) + r" \\" for row in _aligned(texts, right))
        layout = "".join("r" if flag else "l" for flag in right)
        return "\n".join(
            [rf"\begin{{tabular}}{{{layout}}}", r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"]
        )
    if form == Format.markdown:
        head, *body = ("| " + " | ".join(row) + " |" for row in _aligned(texts, right))
        return "\n".join([head, "|" + "|".join("--:" if flag else "---" for flag in right) + "|", *body])
    return "\n".join("  ".join(row).rstrip() for row in _aligned(texts, right))


def _for_latex(text: str) -> str:
    return "".join(_LATEX.get(letter, letter) for letter in text)


def _for_markdown(text: str) -> str:
    return re.sub(r"[\\`*\[\]<>|&~$]|(?<!\w)_|_(?!\w)|__", _backslashed, text)


_STYLES: dict[Format, tuple[Callable[[str], str], tuple[str, ...]]] = {
    Format.table: (str, ("{}", "*{}", "**{}")),
    Format.markdown: (_for_markdown, ("{}", "**{}**", "***{}***")),
    Format.latex: (_for_latex, ("{}", r"\textbf{{{}}}", r"\underline{{\textbf{{{}}}}}")),
}


def with_least_marked(row: Row) -> Row:
    """Return the row with its numbers given the same decimals, and with the least in bold."""
    values = list(row.values())
    numbers, texts = [value for value in values if _is_number(value) and math.isfinite(value)], row_texts(values)
    least = texts[values.index(min(numbers))] if len(numbers) > 1 else None
    cells = (Marked(text, int(text == least)) if _is_number(v) else v for v, text in zip(values, texts, strict=True))
    return dict(zip(row, cells, strict=True))


def row_texts(row: Sequence[object]) -> list[str]:
    """Return a row as text. Its numbers share their decimals: one from 1,000 up, else two, or more if all are small."""
    largest = max((abs(value) for value in row if isinstance(value, float) and math.isfinite(value)), default=0) or 1
    decimals = 1 if largest >= 1000 else max(2, 1 - math.floor(math.log10(largest)))
    return [f"{value:.{decimals}f}" if isinstance(value, float) else readable([value])[0] for value in row]


def as_json(value: object) -> str:
    """Return the value as strict JSON. That has no infinity, which is therefore written as text."""

    def strict(item: object) -> object:
        if isinstance(item, dict):
            return {key: strict(part) for key, part in item.items()}
        if isinstance(item, list | tuple):
            return [strict(part) for part in item]
        if isinstance(item, float) and not math.isfinite(item):
            return None if math.isnan(item) else json.dumps(item)
        return item

    return json.dumps(strict(value), indent=1)


def set_apart(columns: Row, taken: Iterable[str], prefix: str) -> Row:
    """Return these columns, where each name that is taken gets the prefix, as often as it takes to make it unique."""
    used, names = set(taken), {}
    for name in sorted(columns, key=len):
        names[name] = name
        while names[name] in used:
            names[name] = prefix + names[name]
        used.add(names[name])
    return {names[name]: cells for name, cells in columns.items()}


def label(settings: Row, names: Sequence[str]) -> str:
    """Return these settings of a configuration, in words."""
    return ", ".join(f"{name} = {value_text(settings[name])}" for name in names if settings.get(name) is not None)


def value_text(value: object) -> str:
    """Return a setting's value as short text."""
    return value if isinstance(value, str) else "-" if value is None else re.sub(r"\.0\b", "", json.dumps(value))


def _backslashed(match: re.Match[str]) -> str:
    return "".join("\\" + c for c in match[0])


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def readable(column: Sequence[object]) -> list[str]:
    """Return a column as text. Its numbers share their decimals, enough for six digits of the largest."""
    finite = [value for value in column if isinstance(value, float) and math.isfinite(value)]
    largest = max(map(abs, finite), default=0)
    most = max(0, 5 - math.floor(math.log10(largest))) if largest else 0
    decimals = next(d for d in range(most + 1) if d == most or all(round(v, d) == round(v, most) for v in finite))

    def cell(value: object) -> str:
        if value is None or value != value:
            return "-"
        if isinstance(value, float):
            fixed = value == 0 or (decimals <= 9 and abs(value) < 1e16 and abs(value) >= 10.0 ** (1 - most))
            return f"{value:.{min(decimals, 9)}f}" if fixed else f"{value:.3g}"
        if isinstance(value, str):
            return printable(value)
        text = printable(json.dumps(value, ensure_ascii=False))
        return text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - 3] + "..."

    return [cell(value) for value in column]


def _aligned(columns: list[list[str]], right: list[bool]) -> list[tuple[str, ...]]:
    padded = []
    for column, flush_right in zip(columns, right, strict=True):
        width = max(map(cell_len, column))
        gaps = [" " * (width - cell_len(text)) for text in column]
        padded.append([gap + text if flush_right else text + gap for gap, text in zip(gaps, column, strict=True)])
    return list(zip(*padded, strict=True))


def _csv(names: list[str], columns: list[list[object]]) -> str:
    def cell(value: object) -> object:
        if isinstance(value, str):
            return no_formula(printable(value))
        if isinstance(value, list | tuple | dict | bool):
            return json.dumps(value, ensure_ascii=False)
        return value if value == value else None

    output = io.StringIO()
    rows = [names, *zip(*columns, strict=True)]
    csv.writer(output, lineterminator="\n").writerows([cell(value) for value in row] for row in rows)
    return output.getvalue().rstrip("\n")
