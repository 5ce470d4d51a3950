"""The front of a problem with several goals."""

import itertools

import numpy as np
from matplotlib.axes import Axes

from ghc_ray.common.plain_text import counted, shortened
from ghc_ray.results.report.figures.drawing import BLUE, GREY, new_axes, panels
from ghc_ray.results.statistics.findings import Findings
from ghc_ray.results.statistics.front import fronts

DOTS = 1500
MARGIN = 0.3  # of the front's extent, within which the beaten designs are shown


def front(findings: Findings) -> Axes | None:
    """Draw the first problem's front. With three goals, each pair has a panel."""
    if not (every := [each for each in fronts(findings.store) if len(each.values)]):
        return None
    goals, _, values, others = every[0]
    title = f"The front: {counted(len(values), 'design')} that no other beats" + ", on the first instance" * (
        len(every) > 1
    )
    pairs = list(itertools.combinations(range(len(goals)), 2))
    grid = panels(title, len(pairs), 2.8) if len(pairs) > 1 else [new_axes(title, 4.2)]
    extent = np.ptp(values, axis=0)
    is_near = ((others <= values.max(axis=0) + MARGIN * extent) | (extent == 0)).all(axis=1)
    for axes, (across, up) in zip(grid, pairs, strict=True):
        axes.plot(*others[is_near][:DOTS, [across, up]].T, ".", color=GREY, alpha=0.5, ms=5, label="beaten")
        line = "-" if len(pairs) == 1 else ""
        axes.plot(*values[:, [across, up]].T, f"o{line}", color=BLUE, ms=4, lw=1, drawstyle="steps-post", label="front")
        axes.set(xlabel=shortened(goals[across]), ylabel=shortened(goals[up]))
    grid[0].figure.legend(*grid[-1].get_legend_handles_labels(), loc="outside lower right", ncols=3, frameon=False)
    return grid[0]
