"""Figures of the logged calls on a study's first instance."""

import math
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ghc_ray.common.arrays import Array
from ghc_ray.common.plain_text import shortened
from ghc_ray.results.report.describing import best_runs
from ghc_ray.results.report.figures.drawing import (
    BLUE,
    CURVES,
    GREY,
    TICKS,
    log_scale,
    new_axes,
    panels,
    short_label,
    side_by_side,
)
from ghc_ray.results.statistics.findings import Findings
from ghc_ray.results.storage.call_log import designs
from ghc_ray.spaces.legend import as_key

PARAMETERS, DOTS, RUNS = 30, 1500, 30
RED, ORANGE = "#c0392b", "#e69f00"


class _Shown(NamedTuple):
    """The calls on one instance. If no design is feasible, their violation stands in for their cost."""

    table: pa.Table
    measure: str
    best: int | None  # the row of the design that is reported
    where: str  # for a title


def calls(findings: Findings) -> Axes | None:
    """Draw each call's cost over its number, with the best so far."""
    if (shown := _first_instance(findings)) is None:
        return None
    axes = new_axes(f"Progress over the calls{shown.where}", 3.8, xlabel="call", ylabel=shown.measure)
    numbers, costs = shown.table["call"].to_numpy(), _costs(shown.table)
    _scatter(axes, numbers, shown)
    combinations = findings.design.combination_of[findings.store.places(shown.table)]
    runs = np.split(np.arange(len(numbers)), np.flatnonzero(np.diff(numbers) <= 0) + 1)
    is_noisy = any("reevaluations" in entry.settings for entry in findings.store.manifest.configurations)
    lowest = "luckiest draw so far" if is_noisy else "lowest so far"
    drawn = np.unique(combinations)[:CURVES].tolist()
    for place, combination in enumerate(drawn):
        own = [run for run in runs if combinations[run[0]] == combination][: RUNS // len(drawn)]
        label = short_label(findings.design.label(combination)) if len(drawn) > 1 else lowest
        colour, width = f"C{place}" if len(drawn) > 1 else "black", 1.5 / len(own) ** 0.3
        for run in own:
            axes.step(numbers[run], np.fmin.accumulate(costs[run]), where="post", color=colour, lw=width, label=label)
    axes.set_xlim(0, numbers.max() * 1.02 + 1)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _legend(axes, [axes])
    return axes


def parameters(findings: Findings) -> Axes | None:
    """Draw the calls' costs over each parameter."""
    if (shown := _first_instance(findings)) is None:
        return None
    every = designs(shown.table, findings.store.manifest.legends_by_config(), ())
    varied = {
        name: values
        for name, values in every.items()
        if len(set(map(as_key, values))) > 1 and not any(isinstance(value, list) for value in values)
    }
    if not varied:
        return None
    drawn = list(varied.items())[:PARAMETERS]
    cut = f" (the first {PARAMETERS} of {len(varied):,})" * (len(varied) > PARAMETERS)
    grid = panels(f"Each parameter against the {shown.measure}{shown.where}{cut}", len(drawn), 2.3, sharey=True)
    for axes, (name, values) in zip(grid, drawn, strict=True):
        if all(type(value) in (int, float) for value in values if value is not None):
            places = np.array([math.nan if value is None else value for value in values], float)
            if np.nanmin(places) > 0 and np.nanmax(places) > 200 * np.nanmin(places):
                log_scale(axes, "x")
            elif not np.nansum(places % 1):
                axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
            name += f" (none in {values.count(None):,} calls)" * (None in values)
        else:
            labels, places = np.unique(
                [as_key(v) or '""' if v is not None else "None" for v in values], return_inverse=True
            )
            places = places + (side_by_side(len(places)) - 0.5) / 3
            step, texts = math.ceil(len(labels) / TICKS), [shortened(label)[:16] for label in labels]
            slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if sum(map(len, texts)) > 26 else {}
            axes.set_xticks(range(0, len(labels), step), texts[::step], **slant)
        axes.set(xlabel=shortened(name), ylabel=shown.measure * axes.get_subplotspec().is_first_col())  # type: ignore[union-attr]
        _scatter(axes, places, shown)
    _legend(grid[0], grid)
    return grid[0]


def _first_instance(findings: Findings) -> _Shown | None:
    store, design = findings.store, findings.design
    if not len(table := store.calls):
        return None
    instances = design.instance_of[store.places(table)]
    table, measure = table.filter(instances == (first := int(instances.min()))), "cost"
    if np.isnan(_costs(table)).all() and pc.max(table["violation"]).as_py():
        renamed = table.drop_columns("cost").rename_columns({"violation": "cost"})
        table, measure = renamed.append_column("violation", pa.array(np.zeros(len(table)))), "violation"
    solution = best_runs(store, design.instance_of).get(first, {}).get("best_solution")
    rows = [i for i, each in enumerate(table["solution"].to_pylist()) if each == solution]
    where = f", on {shortened(design.instance_names[first])}" * (len(design.instances) > 1)
    return _Shown(table, measure, rows[0] if rows else None, where)


def _costs(table: pa.Table) -> Array:
    """Return each call's cost, or NaN where its design is not feasible."""
    costs = table["cost"].to_numpy()
    return np.where((table["violation"].to_numpy() == 0) & (costs < math.inf), costs, math.nan)


def _scatter(axes: Axes, places: Array, shown: _Shown) -> None:
    """Draw a dot for each call. A call that has no cost, or one far above the others, stands at the upper edge."""
    table, best = shown.table, shown.best
    costs, given = _costs(table), table["cost"].to_numpy()
    is_shown = np.arange(len(table)) % math.ceil(len(table) / DOTS) == 0
    top = _scale(axes, costs[~np.isnan(costs)])
    axes.plot(places[is_shown & (costs <= top)], costs[is_shown & (costs <= top)], ".", color=BLUE, alpha=0.5, ms=5)
    for flags, height, marker, colour, label in (
        (costs > top, 0.9, "^", GREY, "off the scale"),
        (np.isnan(costs) & ~np.isnan(given), 0.94, "|", ORANGE, "infeasible"),
        (np.isnan(given), 0.98, "x", RED, "failed"),
    ):
        if len(at := places[is_shown & flags]):
            edge = axes.get_xaxis_transform()
            axes.plot(at, [height] * len(at), marker, color=colour, ms=4, transform=edge, label=label)
    if best is not None and top > -math.inf:
        axes.plot(places[best], min(top, given[best]), "*", color="gold", mec="black", ms=12, label="best", zorder=5)


def _scale(axes: Axes, costs: Array) -> float:
    """Returns the highest cost that is drawn. Above it there is room for the marks."""
    if not len(costs):
        axes.set_yticks([])
        return -math.inf
    low, usual = costs.min(), np.quantile(costs, 0.9)
    if low > 0 and usual > 5 * low:
        top = min(costs.max(), usual * (usual / low) ** 0.5)
        log_scale(axes, "y")
        axes.set_ylim(low / (top / low) ** 0.06, top * (top / low) ** 0.17)
    else:
        top = min(costs.max(), usual + (usual - low) / 2) if usual > low else costs.max()
        span = (top - low) or abs(low) or 1
        axes.set_ylim(low - 0.06 * span, top + 0.17 * span)
    return float(top)


def _legend(first: Axes, every: list[Axes]) -> None:
    lines = {str(line.get_label()): line for axes in every for line in axes.get_lines()}
    lines = {label: line for label, line in lines.items() if label and not label.startswith("_")}
    first.figure.legend(
        lines.values(),
        lines,
        loc="outside lower right",
        ncols=min(5 if max(map(len, lines), default=0) < 20 else 2, max(1, len(lines))),
        frameon=False,
    )
