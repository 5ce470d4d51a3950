"""Figures of a tuning: how it went, and each setting against the cost."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ghc_ray.common.arrays import Array
from ghc_ray.common.plain_text import shortened
from ghc_ray.results.report.figures.drawing import BLUE, GREY, log_scale, new_axes, panels, side_by_side
from ghc_ray.results.statistics.findings import Findings
from ghc_ray.results.tables import value_text
from ghc_ray.results.tuning.coordinates import columns_of
from ghc_ray.results.tuning.findings import TunedFindings

PANELS = 18
MEASURES = {"cost": "mean cost", "gap": "mean gap (%)", "excess": "mean excess"}


def tuning(findings: Findings) -> Axes | None:
    """Draw each candidate at the round that first tried it, and the favourite after each round."""
    if not isinstance(findings, TunedFindings) or not findings.rounds:
        return None
    standings, rounds = findings.response.standings, findings.rounds
    axes = new_axes("Progress of the tuning", 3.8, xlabel="runs of the search", ylabel=MEASURES[standings.measure])
    spent = np.array(list(map(sum, rounds)))
    born = np.searchsorted(list(map(len, rounds)), standings.candidates, side="right")
    starts = np.append(0, spent)[born]
    _scatter(axes, starts + (spent[born] - starts) * (0.1 + 0.8 * side_by_side(len(born))), findings)
    favourites = [findings.response_after(blocks).best_first()[0] for blocks in rounds]
    axes.plot(spent, standings.means[favourites], "o-", color="black", ms=3, lw=1, label="the favourite after a round")
    axes.set_xlim(0, 1.02 * spent[-1])
    _legend(axes)
    return axes


def settings(findings: Findings) -> Axes | None:
    """Draw the candidates' means over each setting."""
    if not isinstance(findings, TunedFindings) or not findings.rounds:
        return None
    standings, record = findings.response.standings, findings.record
    rows = [columns_of(record.candidates[each].drawn) for each in standings.candidates]
    if not (names := list(dict.fromkeys(findings.response.coordinates.columns))[:PANELS]):
        return None
    grid = panels("Each setting against the cost", len(names), 2.5, sharey=True)
    for axes, name in zip(grid, names, strict=True):
        values = [row.get(name) for row in rows]
        if any(isinstance(value, str) for value in values):
            labels, places = np.unique(list(map(value_text, values)), return_inverse=True)
            texts = [shortened(label)[:20] for label in labels]
            slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if sum(map(len, texts)) > 30 else {}
            axes.set_xticks(range(len(labels)), texts, **slant)
            _scatter(axes, places + (side_by_side(len(places)) - 0.5) / 2, findings)
        else:
            _scatter(axes, np.array(values, float), findings)
            if name in record.logarithmic:
                log_scale(axes, "x")
        is_first = axes.get_subplotspec().is_first_col()  # type: ignore[union-attr]
        axes.set(xlabel=shortened(name), ylabel=MEASURES[standings.measure] * is_first)
    _legend(grid[0])
    return grid[0]


def _scatter(axes: Axes, places: Array, findings: TunedFindings) -> None:
    """Draw a dot for each candidate.

    The worst candidates, and any that were ever infeasible, stand at the upper edge.
    """
    standings = findings.response.standings
    means, is_good = standings.means, standings.feasible == 1
    usual = means[is_good] if is_good.sum() > 1 else means
    top = (
        min(usual.max(), usual.min() + 4 * (np.median(usual) - usual.min()))
        if np.median(usual) > usual.min()
        else usual.max()
    )
    span, is_shown = (top - means.min()) or abs(top) or 1, means <= top
    sizes = 8 + 130 * standings.counts / standings.counts.max() * bool(np.ptp(standings.counts))
    label = "a combination; larger with more runs"
    axes.scatter(places[is_shown], means[is_shown], sizes[is_shown], BLUE, alpha=0.4, linewidths=0, label=label)
    if not is_shown.all():
        heights = np.full((~is_shown).sum(), top + 0.08 * span)
        axes.plot(places[~is_shown], heights, "^", color=GREY, ms=4, label="off the scale")
    best = standings.candidates.tolist().index(findings.order[0])
    if not math.isnan(places[best]):
        axes.plot(places[best], means[best], "*", color="gold", mec="black", ms=12, label="best", zorder=5)
    axes.set_ylim(means.min() - 0.06 * span, top + 0.12 * span)


def _legend(axes: Axes) -> None:
    axes.figure.legend(*axes.get_legend_handles_labels(), loc="outside lower right", ncols=4, frameon=False)
