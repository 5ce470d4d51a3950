"""The figure of how one search went."""

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from matplotlib.figure import Figure

from ghc_ray.results.report.figures.drawing import BLUE, GREY, new_axes, styled

SETTLING = 0.05  # the share of a run whose costs are too high to share a scale with the rest


class Moment(NamedTuple):
    """A Moment is one point in the course of a search."""

    at: float  # seconds or evaluations
    best: float
    current: float = math.nan


def one_solve(moments: Sequence[Moment], unit: str) -> Figure:
    """Draw the best and the current cost over the seconds or the evaluations of one search."""
    at, best, current = np.array(moments, float).T
    with styled():
        axes = new_axes("How the search went", xlabel=unit, ylabel="cost")
        if np.isfinite(current).any():
            axes.plot(
                at,
                current,
                ".-",
                color=GREY,
                linewidth=1,
                markersize=3,
                label="current" + ", where feasible" * bool(np.isinf(current).any()),
            )
        axes.step(at, best, where="post", color=BLUE, label="best so far", marker="o" * (len(at) == 1))
        if len(infeasible := np.flatnonzero(best == math.inf)):
            end = at[min(infeasible[-1] + 1, len(at) - 1)]
            axes.axvspan(0, end, color=GREY, alpha=0.25, linewidth=0, label="nothing feasible yet")
        later = np.concatenate([costs[(at >= SETTLING * at[-1]) & np.isfinite(costs)] for costs in (best, current)])
        if len(later) and (span := np.ptp(later)) > 0:
            axes.set_ylim(later.min() - 0.08 * span, min(axes.get_ylim()[1], later.max() + 0.5 * span))
        axes.legend(frameon=False)
    return cast(Figure, axes.figure)
