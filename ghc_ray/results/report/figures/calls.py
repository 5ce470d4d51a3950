"""Figures of the logged calls on a study's first instance."""

import math
from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ghc_ray.arrays import Array
from ghc_ray.plain_text import shortened
from ghc_ray.results.report.figures.drawing import BLUE, GREY, TICKS, log_scale, new_axes, panels
from ghc_ray.results.statistics.findings import Findings
from ghc_ray.results.storage.call_log import designs
from ghc_ray.spaces.legend import as_key

PARAMETERS, DOTS, RUNS = 30, 1500, 30
RED, ORANGE = "#c0392b", "#e69f00"


def calls(findings: Findings) -> Axes | None:
    if not len(table := _first_instance(findings)):
        return None
    axes = new_axes(_title("Progress over the calls", findings), 3.8, xlabel="call", ylabel="cost")
    numbers, costs = table["call"].to_numpy(), _costs(table)
    _scatter(axes, numbers, table)
    runs = np.split(np.arange(len(table)), np.flatnonzero(np.diff(numbers) <= 0) + 1)[:RUNS]
    for i, run in enumerate(runs):
        best = np.fmin.accumulate(costs[run])
        axes.step(
            numbers[run], best, where="post", color="black", lw=1.5 / len(runs) ** 0.3, label="best so far" * (not i)
        )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _legend(axes, [axes])
    return axes


def parameters(findings: Findings) -> Axes | None:
    table = _first_instance(findings)
    every = designs(table, findings.store.manifest.legends_by_config(), ())
    varied = {
        name: values
        for name, values in every.items()
        if len(set(map(as_key, values))) > 1 and not any(isinstance(value, list) for value in values)
    }
    if not varied:
        return None
    shown = list(varied.items())[:PARAMETERS]
    cut = f" (the first {PARAMETERS} of {len(varied):,})" * (len(varied) > PARAMETERS)
    grid = panels(_title(f"Each parameter against the cost{cut}", findings), len(shown), 2.3, sharey=True)
    for axes, (name, values) in zip(grid, shown, strict=True):
        if all(type(value) in (int, float) for value in values if value is not None):
            places = np.array([math.nan if value is None else value for value in values], float)
            if np.nanmin(places) > 0 and np.nanmax(places) > 200 * np.nanmin(places):
                log_scale(axes, "x")
        else:
            labels, places = np.unique(list(map(as_key, values)), return_inverse=True)
            places = places + (np.arange(len(places)) * 0.618 % 1 - 0.5) / 3  # side by side, so that dots show
            step, texts = math.ceil(len(labels) / TICKS), [shortened(label)[:16] for label in labels]
            slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if sum(map(len, texts)) > 26 else {}
            axes.set_xticks(range(0, len(labels), step), texts[::step], **slant)
        axes.set(xlabel=shortened(name), ylabel="cost" * axes.get_subplotspec().is_first_col())  # type: ignore[union-attr]
        _scatter(axes, places, table)
    _legend(grid[0], grid)
    return grid[0]


def _first_instance(findings: Findings) -> pa.Table:
    table = findings.store.calls
    instances = findings.design.instance_of[findings.store.places(table)]
    return table.filter(instances == instances.min()) if len(table) else table


def _title(text: str, findings: Findings) -> str:
    design, store = findings.design, findings.store
    name = design.instance_names[design.instance_of[store.places(store.calls)].min()]
    return text + f", on {shortened(name)}" * (len(design.instances) > 1)


def _costs(table: pa.Table) -> Array:
    """NaN unless the design is feasible."""
    costs = table["cost"].to_numpy()
    return np.where((table["violation"].to_numpy() == 0) & (costs < math.inf), costs, math.nan)


def _scatter(axes: Axes, places: Array, table: pa.Table) -> None:
    """What has no cost, or one far above the others, stands at the upper edge."""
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
    if top > -math.inf:
        best = np.nanargmin(costs)
        axes.plot(places[best], costs[best], "*", color="gold", mec="black", ms=12, label="best", zorder=5)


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
    first.figure.legend(lines.values(), lines, loc="outside lower right", ncols=max(1, len(lines)), frameon=False)
