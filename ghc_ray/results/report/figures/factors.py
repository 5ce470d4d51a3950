"""Figures of the mean cost over the values of the factors."""

import itertools
import math
from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, PowerNorm

from ghc_ray.common.plain_text import printable, shortened
from ghc_ray.results.report.conclusion import basis_of_effects, measure_name
from ghc_ray.results.report.figures.drawing import (
    BLUE,
    CURVES,
    GREY,
    TICKS,
    gap_scale,
    log_scale,
    new_axes,
    panels,
    short_label,
    with_legend,
)
from ghc_ray.results.statistics.effects import Effect
from ghc_ray.results.statistics.findings import Findings
from ghc_ray.results.statistics.scores import GAP

PANELS, LEVELS = 6, 14
Values = dict[int, float]  # of one factor, by combination, best first


def effects(findings: Findings) -> Axes | None:
    """Draw the mean cost at each value of each factor, if there are several factors."""
    shown = findings.effects[:PANELS]
    if len(shown) < 2:
        return None
    measure = "score, with a penalty for infeasible runs" if findings.scores.has_stand_ins else measure_name(findings)
    title = f"Each factor, averaged over the others: mean {measure}, with 95% intervals"
    every = panels(f"{title}\n{basis_of_effects(findings)}".strip(), len(shown))
    means = np.concatenate(
        [effect.means + side * np.nan_to_num(effect.margins) for effect in shown for side in (-1, 1)]
    )
    room = 0.06 * np.ptp(means) or 1  # one scale for all, so that a small effect looks small
    limits = means.min() - room, means.max() + room
    for axes, effect in zip(every, shown, strict=True):
        verdict = f"explains {effect.explained:.0%}" + ", but may be chance" * (not effect.is_shown)
        axes.set_title(f"{shortened(effect.name)}\n{verdict}", loc="left", fontsize=9)
        _draw_levels(axes, effect, BLUE if effect.is_shown else GREY, limits)
    return every[0]


def _draw_levels(axes: Axes, effect: Effect, colour: str, limits: tuple[float, float]) -> None:
    numbers = [level[effect.names[0]] for level in effect.levels]
    if len(effect.names) == 1 and len(numbers) > 3 and all(type(each) in (int, float) for each in numbers):
        order = np.argsort(numbers)
        style = "o-" if len(order) < 30 else "-"
        axes.errorbar(
            np.array(numbers)[order], effect.means[order], effect.margins[order], fmt=style, color=colour, ms=4
        )
        axes.set(ylim=limits, xlabel=shortened(effect.name), ylabel="mean")
        axes.locator_params(axis="x", nbins=5)
        if min(numbers) > 0 and np.median(numbers) < max(numbers) / 3:
            log_scale(axes, "x")
        return
    shown = np.sort(np.argsort(effect.means, kind="stable")[:LEVELS])
    axes.errorbar(effect.means[shown], range(len(shown)), xerr=effect.margins[shown], fmt="o", color=colour, ms=4)
    axes.set_yticks(range(len(shown)), [shortened(effect.level(place))[:28] for place in shown])
    axes.set(xlabel="mean", xlim=limits, ylim=(len(shown) - 0.5, -0.5))
    axes.locator_params(axis="x", nbins=4)


def sweep(findings: Findings) -> Axes | None:
    """Draw a heat map over two crossed numeric factors, K and N first, or else lines over the one with most values."""
    stated, ranking = [findings.design.combinations[each] for each in findings.scores.combinations], findings.ranking
    finite = [place for place in ranking.order.tolist() if math.isfinite(ranking.means[place])]
    values = {
        name: {place: number for place in finite if (number := _number(stated[place][name])) is not None}
        for name in findings.design.factors
    }
    counts = {name: len(set(each.values())) for name, each in values.items()}
    numeric = sorted((name for name in values if counts[name] > 1), key=lambda name: -counts[name])

    def are_crossed(x: str, y: str) -> bool:
        cells = {(values[x][place], value) for place, value in values[y].items() if place in values[x]}
        return len(cells) >= 0.8 * counts[x] * counts[y]

    pairs = [("K", "N")] * ({"K", "N"} <= set(numeric))
    pairs += [pair for pair in itertools.combinations(numeric, 2) if counts[pair[1]] > 3]
    for x, y in (pair for pair in pairs if are_crossed(*pair)):
        return _heat_map(findings, x, y, values[x], values[y])
    if not numeric:
        return None
    x = numeric[0]
    is_vector = any(isinstance(each[x], list) for each in stated)
    tied = [name for name in numeric[1:] if not are_crossed(x, name)]
    xlabel = printable(x) + " probability" * is_vector + f" (with {', '.join(tied)} following)" * bool(tied)
    rest = [name for name in findings.design.factors if name != x and name not in tied]
    return _lines(findings, x, xlabel, values[x], rest)


def _lines(findings: Findings, x: str, xlabel: str, values: Values, rest: list[str]) -> Axes:
    lines: dict[str, dict[float, list[float]]] = defaultdict(lambda: defaultdict(list))
    for place, value in values.items():
        lines[findings.label(place, rest)][value].append(findings.ranking.means[place])
    note = f"; the best {CURVES} of {len(lines):,} lines" * (len(lines) > CURVES)
    title = f"Mean {findings.scores.measure} over {printable(x)}{note}{_unequal_runs(findings)}"
    axes = new_axes(title, xlabel=xlabel, ylabel=f"mean {measure_name(findings)}")
    for name, points in list(lines.items())[:CURVES]:
        axes.plot(sorted(points), [np.mean(points[v]) for v in sorted(points)], "o-", ms=3, label=short_label(name))
    if 0 < 20 * min(values.values()) < max(values.values()):
        log_scale(axes, "x")
    if findings.scores.measure == GAP:
        gap_scale(axes, "y", np.concatenate([line.get_ydata() for line in axes.get_lines()]))
    return with_legend(axes) if rest else axes


def _heat_map(findings: Findings, x: str, y: str, along_x: Values, along_y: Values) -> Axes:
    xs, ys = ({value: i for i, value in enumerate(sorted(set(each.values())))} for each in (along_x, along_y))
    grid = np.full((len(ys), len(xs)), math.nan)
    for place in reversed([place for place in along_x if place in along_y]):
        grid[ys[along_y[place]], xs[along_x[place]]] = findings.ranking.means[place]
    note = ", at the best of the other settings" * (len(findings.design.factors) > 2)
    title = f"Mean {findings.scores.measure} over {printable(x)} and {printable(y)}{note}{_unequal_runs(findings)}"
    axes = new_axes(title, 4.4, xlabel=printable(x), ylabel=printable(y))
    is_wide = 0 < 20 * np.nanmin(grid) < np.nanmax(grid)
    image = axes.imshow(
        grid, norm=LogNorm() if is_wide else PowerNorm(0.5), origin="lower", aspect="auto", cmap="viridis_r"
    )
    bar = axes.figure.colorbar(image, label=f"mean {measure_name(findings)}")
    if is_wide:
        log_scale(bar.ax, "y")
    for axis, ticks in ((axes.xaxis, list(xs)), (axes.yaxis, list(ys))):
        step = math.ceil(len(ticks) / TICKS)
        axis.set_ticks(range(0, len(ticks), step), [f"{tick:,.10g}" for tick in ticks[::step]])
    shades = np.asarray(image.norm(grid.ravel())).reshape(grid.shape)
    for row, column in np.argwhere(np.isfinite(grid)) if max(grid.shape) <= TICKS else ():
        value = grid[row, column]
        text = (
            f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.{3 if findings.scores.measure == GAP else 4}g}"
        )
        colour, weight = (
            "white" if shades[row, column] > 0.45 else "black",
            "bold" if value == np.nanmin(grid) else "normal",
        )
        axes.text(column, row, text, ha="center", va="center", color=colour, fontweight=weight)
    return axes


def _unequal_runs(findings: Findings) -> str:
    """Return a second line for a title, where a race has left some means with few runs."""
    made = findings.scores.whole.sum(axis=1)
    is_unequal = findings.scores.race and np.ptp(made)
    return f"\nAfter the race, a mean rests on {made.min():,} to {made.max():,} replications." if is_unequal else ""


def _number(value: object) -> float | None:
    """Return the number at which a value stands on an axis, or None.

    A vector of probabilities counts as its largest.
    """
    if isinstance(value, list) and value and all(isinstance(p, float) and p <= 1 for p in value):
        return max(value)
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else None
