"""Tables for a person: only as many columns as fit, and a word on those that need one."""

import json
import math
import statistics
from collections.abc import Sequence
from typing import Any

from rich.cells import cell_len

from ghc_ray.errors import InputError, either, suggestion
from ghc_ray.results.tables import Row, readable, value_text

PAGE_WIDTH = 110  # in letters, for Markdown, LaTeX and HTML
SHORT_ID, SHORT_TEXT = 8, 24

# The first to go come first.
_SPARE = (
    ("extra_calls", "setup_calls"),
    ("max",),
    ("behind_low", "behind_high"),
    ("success_low", "success_high"),
    ("std",),
    ("mean_rank",),
    ("median",),
    ("evaluations",),
    ("optimum",),
    ("hits",),
    ("min",),
    ("optimal",),
    ("kappa",),
    ("ci_low", "ci_high"),
    ("feasible_mean",),
    ("behind",),
    ("ert",),
)
_MEANINGS = {
    "ci_low": "ci_low, ci_high: 95% interval",
    "feasible": "feasible: share of runs with a feasible solution",
    "feasible_mean": "feasible_mean: their mean cost",
    "hits": "hits: runs that reached the target, or else the study's best cost",
    "success": "success: share of runs that reached the target",
    "ert": "ert: evaluations spent for each success",
    "gamma": "gamma: runs whose best lies in the optimal member or sequence",
    "kappa": "kappa: switches of member or sequence in a run",
    "optimal": "optimal: runs that found the optimum",
    "gap": "gap: mean excess over it in %",
    "mean_gap": "mean_gap: excess in % over the optimum, or else the best cost found",
    "extra_calls": "extra_calls: of the cost in each run, beyond its evaluations",
    "setup_calls": "setup_calls: once for all runs, to calibrate and check",
    "behind": "behind: distance to the best",
    "tied": "tied: cannot be told from the best by its mean or its ranks",
    "stopped": "stopped: by the race, as unlikely to beat the best, and so not tested for a tie",
    "runs": "runs: of the search, behind the mean; the order also weighs those of similar settings",
    "gain": "gain: over the defaults in the confirmation alone, with its 95% interval",
    "shown": "shown: the effect is more than chance",
    "effect": "effect: worst value's mean less the best's",
    "explained": "explained: share of the variation between combinations",
    "p_holm": "p_holm: below 0.05, the effect is more than chance",
}
_ESTIMATES = (
    "mean_gap",
    "gap",
    "mean_rank",
    "effect",
    "explained",
    "kappa",
    *(name + end for name in ("behind", "gain") for end in ("", "_low", "_high")),
)
_USUAL = {"failed": 0, "feasible": 1}


def chosen(rows: list[Row], columns: str) -> list[Row]:
    """Return the rows with only the columns that `--columns` names, or with all for "all"."""
    if columns == "all" or not rows:
        return rows
    names = [name.strip() for name in columns.split(",")]
    for name in (name for name in names if name not in rows[0]):
        raise InputError(f"--columns: there is no {name!r}; choose from {either(rows[0])}.{suggestion(name, rows[0])}")
    return [{name: row[name] for name in names} for row in rows]


def in_full(rows: list[Row]) -> list[Row]:
    """Return the rows with lists and dicts as text, since those would be cut short and might then look alike."""
    return [
        {
            name: json.dumps(v, ensure_ascii=False) if isinstance(v, list | tuple | dict) else v
            for name, v in row.items()
        }
        for row in rows
    ]


def fitted(rows: list[Row], width: int, spare: Sequence[str] = ()) -> list[Row]:
    """Drop the columns that say nothing, and then `spare` and other minor ones, until the table fits the width."""
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    if "stopped" in columns:  # those were not tested
        columns["tied"] = [None if row["stopped"] else row["tied"] for row in rows]
    columns = {
        name: cells
        for name, cells in columns.items()
        if any(c == c and c not in (None, _USUAL.get(name)) for c in cells)
    }
    columns = {name: [value_text(c) if isinstance(c, list) else c for c in cells] for name, cells in columns.items()}
    columns |= _rounded(columns)
    widths = {name: 2 + max(map(cell_len, [name, *readable(cells)])) for name, cells in columns.items()}

    kept = set(columns)

    def room() -> int:
        return width + 2 - sum(widths[name] for name in kept)

    if room() < 0 and "config" in columns:  # `replay` takes the beginning of an id
        columns["config"], widths["config"] = [each and each[:SHORT_ID] for each in columns["config"]], SHORT_ID + 2
    constant = [name for name in ("replications", "evaluations") if len(set(columns.get(name, ()))) == 1]
    for name in [*spare, *constant]:
        kept -= {name} if room() < 0 else set()
    groups = [group for names in _SPARE if (group := kept.intersection(names))]
    kept = kept.difference(*groups)
    for name in sorted(kept, key=lambda name: (-widths[name], name)):
        if room() < 0 and widths[name] > SHORT_TEXT + 2:
            columns[name], widths[name] = list(map(_short, readable(columns[name]))), SHORT_TEXT + 2
    for group in reversed(groups):
        kept |= group if sum(widths[name] for name in group) <= room() else set()
    return [{name: cells[row] for name, cells in columns.items() if name in kept} for row in range(len(rows))]


def _rounded(columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Estimates get three digits at their median, where costs keep six."""
    estimates = [*_ESTIMATES, "feasible", *(("ci_low", "ci_high") if "mean" not in columns else ())]
    found = {"p_holm": [p and float(f"{p:.2g}") for p in columns["p_holm"]]} if "p_holm" in columns else {}
    for name in (name for name in estimates if name in columns):
        sizes = [abs(cell) for cell in columns[name] if cell and math.isfinite(cell)]
        decimals = max(0, 2 - math.floor(math.log10(statistics.median(sizes or [1]))))
        found[name] = [cell and round(cell, decimals) for cell in columns[name]]
    return found


def legend(rows: list[Row]) -> str:
    """Return the meanings of those of the table's columns that need one."""
    return "; ".join(_MEANINGS[name] for name in rows[0] if name in _MEANINGS)


def _short(text: str) -> str:
    return text if len(text) <= SHORT_TEXT else f"{text[:7]}…{text[8 - SHORT_TEXT :]}"
