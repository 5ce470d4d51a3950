"""Figures that set combinations against each other."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ghc_ray.common.plain_text import counted, shortened
from ghc_ray.results.report.conclusion import measure_name
from ghc_ray.results.report.figures.drawing import (
    BLUE,
    GREY,
    gap_scale,
    new_axes,
    of_the_best,
    panels,
    short_label,
)
from ghc_ray.results.statistics.findings import Findings
from ghc_ray.results.statistics.pooling import LEVEL, ignoring_gaps, ranked, rounded
from ghc_ray.results.statistics.scores import COST, GAP

ROWS, BOXES, INSTANCES, DOTS, RIVALS = 15, 10, 30, 100, 10


def ranking(findings: Findings) -> Axes | None:
    """Draw the means of the best combinations, with their intervals."""
    found = findings.ranking
    shown = [place for place in found.order[:ROWS].tolist() if math.isfinite(found.means[place])]
    if len(shown) < 2 or not (np.ptp(found.means[shown]) or np.nan_to_num(found.margins[shown]).any()):
        return None
    title = of_the_best("Ranking, with 95% intervals", len(shown), len(found.order))
    axes = new_axes(title, 1.4 + 0.23 * len(shown), xlabel=f"mean {measure_name(findings)}")
    for is_tied, colour, meaning in (
        (True, BLUE, "the best, or cannot be told from it"),
        (False, GREY, "stopped, or clearly worse" if findings.scores.race else "clearly worse"),
    ):
        if rows := [row for row, place in enumerate(shown) if found.tied[place] == is_tied]:
            places = np.array(shown)[rows]
            axes.errorbar(found.means[places], rows, xerr=found.margins[places], fmt="o", color=colour, label=meaning)
    axes.set_yticks(range(len(shown)), [short_label(findings.label(place)) for place in shown])
    axes.set_ylim(len(shown) - 0.4, -0.6)
    axes.figure.legend(loc="outside lower right", ncols=2, frameon=False)
    if findings.scores.measure == GAP:
        gap_scale(axes, "x", np.append(found.means[shown], (found.means + np.nan_to_num(found.margins))[shown]))
    return axes


def costs(findings: Findings) -> Axes:
    """Draw a box plot of the single runs of the best combinations."""
    shown, values = findings.ranking.order[:BOXES].tolist(), findings.scores.values
    title = of_the_best("Single runs; a diamond marks the mean", len(shown), len(values))
    axes = new_axes(title, 1.1 + 0.24 * len(shown), xlabel=measure_name(findings))
    lost = [int(np.isinf(values[place]).sum()) for place in shown]
    axes.boxplot(
        [values[place][np.isfinite(values[place])] for place in shown],
        orientation="horizontal",
        whis=(0, 100),
        tick_labels=[
            short_label(findings.label(place)) + f" ({count:,} infeasible left out)" * bool(count)
            for place, count in zip(shown, lost, strict=True)
        ],
        boxprops={"facecolor": "#d6e4f0"},
        medianprops={"color": BLUE},
        meanprops={"marker": "D", "markersize": 4, "markerfacecolor": "black", "markeredgecolor": "black"},
        showmeans=True,
        patch_artist=True,
    )
    axes.invert_yaxis()
    return axes


def instances(findings: Findings) -> Axes | None:
    """Draw each combination's mean on each instance, if there are several."""
    scores, order = findings.scores, findings.ranking.order
    if scores.measure == COST or (scores.measure != GAP and len(order) == 1):
        return None
    means = findings.ranking.by_instance(scores.values)
    shown = np.sort(np.argsort(-means[order[0]], kind="stable")[:INSTANCES])
    title = "By instance" + f" (the {len(shown)} hardest for the best)" * (len(shown) < means.shape[1])
    axes = new_axes(title, 1.5 + 0.3 * len(shown), xlabel=f"mean {measure_name(findings)}")
    others = order[1 :: math.ceil(len(order) / DOTS)]
    if len(others):
        rows = np.arange(len(shown)) + np.linspace(-0.25, 0.25, len(others) + 2)[1:-1, None]
        axes.plot(means[others][:, shown].ravel(), rows.ravel(), ".", color=GREY, ms=4, label="other combinations")
    best = short_label(findings.label(order[0]))
    axes.plot(means[order[0], shown], range(len(shown)), "D", color=BLUE, label=f"best: {best}")
    axes.set_yticks(range(len(shown)), [shortened(findings.instance_names[place]) for place in shown])
    axes.set_ylim(len(shown) - 0.5, -0.5)
    axes.figure.legend(loc="outside lower right", ncols=2, frameon=False)
    if scores.measure == GAP:
        gap_scale(axes, "x", means[:, shown])
    return axes


def critical_difference(findings: Findings) -> Axes | None:
    """Draw Demsar's diagram with Nemenyi's test, which asks if the order would hold on other instances."""
    scores = findings.scores
    if scores.measure == COST or len(scores.combinations) < 2:
        return None
    values = scores.complete(scores.finite).mean(axis=2)
    names, what = [short_label(findings.label(place)) for place in range(min(RIVALS + 1, len(values)))], ""
    if len(values) > RIVALS:
        if (effect := next((each for each in findings.effects if len(each.levels) <= RIVALS), None)) is None:
            return None
        values, names, what = (
            effect.by_instance,
            list(map(effect.level, range(len(effect.levels)))),
            f" of {effect.name}",
        )
    from scipy.stats import studentized_range

    means, (count, blocks) = ranked(rounded(values)).mean(axis=1), values.shape
    critical = studentized_range.ppf(1 - LEVEL, count, math.inf) * math.sqrt(count * (count + 1) / (12 * blocks))
    order = np.argsort(means, kind="stable")
    reach = np.searchsorted(means[order], means[order] + critical) - 1
    bars = [(i, last) for i, last in enumerate(reach) if last > i and (i == 0 or last > reach[i - 1])]
    half, top = math.ceil(count / 2), 0.6 + 0.45 * len(bars)
    title = shortened(f"Mean ranks{what} over {blocks} instances")
    if scores.stopped.any():
        title += f"\nFrom the {counted(scores.shared.sum(), 'replication')} that all combinations made"
    note = f"A bar joins those that other instances might reorder (critical difference {critical:.2f})"
    axes = new_axes(title, 1.3 + 0.25 * (half + top), xlabel=note, xlim=(0.8, count + 0.2), ylim=(top + half, 0))
    axes.set(yticks=[], xticks=range(1, count + 1))
    axes.xaxis.tick_top()
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set_visible(True)
    for place, each in enumerate(order):
        is_left = place < half
        edge, depth = (0.8, top + place) if is_left else (count + 0.2, top + count - 1 - place)
        axes.plot([means[each], means[each], edge], [0, depth, depth], color=GREY, linewidth=1)
        text = f" {shortened(names[each])} ({means[each]:.1f}) "
        axes.text(edge, depth, text, ha="right" if is_left else "left", va="center")
    for row, (first, last) in enumerate(bars, 1):
        axes.plot(
            means[order[[first, last]]] + [-0.03, 0.03],
            [0.45 * row] * 2,
            color=BLUE,
            linewidth=3,
            solid_capstyle="round",
        )
    return axes


def race(findings: Findings) -> Axes | None:
    """Draw how many combinations were still running, and their means so far, over the replications."""
    scores, found = findings.scores, findings.ranking
    if scores.race is None:
        return None
    left, right = panels("The race", 2, 3.2)
    made = scores.whole.sum(axis=1)
    ends = np.union1d(0, made)
    left.stairs([(made > end).sum() for end in ends[:-1]], ends, fill=True)
    left.set(xlabel="replications", ylabel="combinations still running")
    shown = np.union1d(found.order[:ROWS], found.order[:: math.ceil(len(found.order) / DOTS)])
    with ignoring_gaps():
        rounds = np.nanmean(scores.values[shown], axis=1)
    means = np.where(np.isnan(rounds), math.nan, np.nancumsum(rounds, axis=1) / (~np.isnan(rounds)).cumsum(axis=1))
    for place, line in sorted(zip(shown, means, strict=True), key=lambda pair: not found.stopped[pair[0]]):
        steps, colour = np.flatnonzero(~np.isnan(line)), GREY if found.stopped[place] else BLUE
        steps = np.append(steps[:: math.ceil(len(steps) / DOTS)], steps[-1])
        right.plot(steps + 1, line[steps], color=colour, linewidth=0.8, marker="o", markevery=[-1], markersize=2.5)
    right.set(xlabel="replications; grey lines were stopped", ylabel=f"mean {measure_name(findings)}")
    if scores.measure == GAP:
        gap_scale(right, "y", means)
    for axis in (left.xaxis, left.yaxis, right.xaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    return left
