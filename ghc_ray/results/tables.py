"""Rows as a table, JSON, CSV, Markdown or LaTeX. In each, users' text stays text."""

import csv
import enum
import io
import json
import math
import re
from collections.abc import Sequence
from typing import Any

from rich.cells import cell_len

from ghc_ray.plain_text import no_formula, printable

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
}


class Format(enum.StrEnum):
    table = "table"
    json = "json"
    csv = "csv"
    markdown = "markdown"
    latex = "latex"


def render(rows: Sequence[Row], form: Format) -> str:
    if form == Format.json:
        return as_json(rows)
    names = list(dict.fromkeys(name for row in rows for name in row))
    columns = [[row.get(name) for row in rows] for name in names]
    if form == Format.csv:
        return _csv(names, columns)
    right = [all(value is None or _is_number(value) for value in column) for column in columns]
    texts = [[printable(name), *readable(column)] for name, column in zip(names, columns, strict=True)]
    if form == Format.latex:
        head, *body = (
            " & ".join(row) + r" \\"
            for row in _aligned(
                [["".join(_LATEX.get(letter, letter) for letter in t) for t in c] for c in texts], right
            )
        )
        layout = "".join("r" if flag else "l" for flag in right)
        return "\n".join(
            [
                rf"\begin{{tabular}}{{{layout}}}",
                r"\hline",
                head,
                r"\hline",
                *body,
                r"\hline",
                r"\end{tabular}",
            ]
        )
    if form == Format.markdown:
        escaped = [
            [re.sub(r"[\\`*\[\]<>|&~$]|(?<!\w)_|_(?!\w)|__", _backslashed, t) for t in column] for column in texts
        ]
        head, *body = ("| " + " | ".join(row) + " |" for row in _aligned(escaped, right))
        return "\n".join([head, "|" + "|".join("--:" if flag else "---" for flag in right) + "|", *body])
    return "\n".join("  ".join(row).rstrip() for row in _aligned(texts, right))


def as_json(value: object) -> str:
    """Strict JSON, which has no infinity: that is written as text."""

    def strict(item: object) -> object:
        if isinstance(item, dict):
            return {key: strict(part) for key, part in item.items()}
        if isinstance(item, list | tuple):
            return [strict(part) for part in item]
        if isinstance(item, float) and not math.isfinite(item):
            return None if math.isnan(item) else json.dumps(item)
        return item

    return json.dumps(strict(value), indent=1)


def label(settings: Row, names: Sequence[str]) -> str:
    """These settings of a configuration, in words."""
    values = {name: settings[name] for name in names if settings.get(name) is not None}
    texts = (v if isinstance(v, str) else re.sub(r"\.0\b", "", json.dumps(v)) for v in values.values())
    return ", ".join(f"{name} = {text}" for name, text in zip(values, texts, strict=True))


def _backslashed(match: re.Match[str]) -> str:
    return "".join("\\" + c for c in match[0])


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def readable(column: Sequence[object]) -> list[str]:
    """Numbers share their decimals: enough for six digits of the largest, and two of any other."""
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
        if isinstance(value, list | dict | bool):
            return json.dumps(value, ensure_ascii=False)
        return value if value == value else None

    output = io.StringIO()
    rows = [names, *zip(*columns, strict=True)]
    csv.writer(output, lineterminator="\n").writerows([cell(value) for value in row] for row in rows)
    return output.getvalue().rstrip("\n")
