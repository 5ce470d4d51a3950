"""All of a study's figures, by name."""

from collections.abc import Iterator
from typing import cast

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ghc_ray.results.report.figures import calls, factors, front, progress, ranking, solutions, tuning
from ghc_ray.results.report.figures.drawing import as_svg, styled
from ghc_ray.results.statistics.findings import Findings

# In the report's order. Each gives None where it does not apply.
MAKERS = (
    ranking.ranking,
    factors.effects,
    factors.sweep,
    ranking.instances,
    ranking.critical_difference,
    ranking.race,
    progress.convergence,
    progress.run_lengths,
    ranking.costs,
    solutions.visits,
)


class Gallery(dict[str, Figure]):
    def _repr_html_(self) -> str:
        return "".join(f"<div>{as_svg(figure)}</div>" for figure in self.values())


def gallery(findings: Findings) -> Gallery:
    """Draw all figures that apply to the study."""
    with styled():
        return Gallery((name, cast(Figure, axes.figure)) for name, axes in _drawn(findings) if axes is not None)


def _drawn(findings: Findings) -> Iterator[tuple[str, Axes | None]]:
    is_ranked = not findings.obstacle and findings.ranking.feasible.any()
    makers = (
        tuning.tuning,
        tuning.settings,
        front.front,
        *(MAKERS if is_ranked else ()),
        calls.calls,
        calls.parameters,
    )
    yield from ((make.__name__, make(findings)) for make in makers)
    if not is_ranked and not len(findings.store.calls):
        return
    for number, axes in enumerate(solutions.best_solutions(findings), 1):
        yield "best_solution" + f"_{number}" * (number > 1), axes
