"""A paper's table of one setting by another, with intervals and with what cannot be told from the best."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ghc_ray.errors import InputError
from ghc_ray.results.experiment.design import is_of_the_problem
from ghc_ray.results.statistics.findings import Findings
from ghc_ray.results.statistics.ranking import Ranking
from ghc_ray.results.tables import value_text


class Cell(NamedTuple):
    """A Cell stands for the best of the combinations that have these two values."""

    values: dict[str, object]  # of the two settings; None where one does not apply
    place: int  # among the scores' combinations
    mean: float
    margin: float  # half of its 95% interval
    is_best: bool
    is_tied: bool  # it cannot be told from the best


def is_two_way(findings: Findings, names: list[str]) -> bool:
    """Return whether these are two settings that do not merely change together, as K and N often do."""
    if len(set(names)) != 2 or len(names) != 2 or all(map(is_of_the_problem, names)):
        return False
    if any(map(is_of_the_problem, names)):
        return True
    return len(findings.best_by_level(names)) > min(len(findings.best_by_level([name])) for name in names)


def cells_of(findings: Findings, names: list[str]) -> list[Cell]:
    """Return the table's cells. If one setting describes the instance, each of its values has a best of its own."""
    factors, cells = [name for name in names if not is_of_the_problem(name)], []
    places, stated = findings.best_by_level(factors).values(), findings.design.combinations
    for described, ranking in _rankings(findings, next(filter(is_of_the_problem, names), None)):
        best = min(places, key=ranking.order.tolist().index)
        tied = ranking.tied_among(np.array(list(places)), best) if described else ranking.tied[list(places)]
        for place, is_tied in zip(places, tied.tolist(), strict=True):
            own = stated[findings.scores.combinations[place]] | described
            mean, margin = float(ranking.means[place]), float(ranking.margins[place])
            cells.append(Cell({name: own[name] for name in names}, place, mean, margin, place == best, is_tied))
    return cells


def _rankings(findings: Findings, name: str | None) -> Iterator[tuple[dict[str, object], Ranking]]:
    """Yield the ranking on the instances of each value of this setting, or else on all."""
    if name is None:
        yield {}, findings.ranking
        return
    stated = [findings.design.instances[each].settings.get(name) for each in findings.scores.instances]
    if len(set(map(value_text, stated))) < 2 and name != "instance":
        raise InputError(f"{name} is the same for all instances of this study")
    values = findings.instance_names if name == "instance" else stated
    for value in {value_text(each): each for each in values}.values():
        yield {name: value}, Ranking(findings.scores.on(np.flatnonzero([each == value for each in values])))
