"""What each factor does, with the evidence of all instances and all values of the other factors pooled."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.results.experiment.budgets import TOLERANCE, budget_settings
from ghc_ray.results.experiment.contexts import contexts
from ghc_ray.results.experiment.design import ABSENT, numbered
from ghc_ray.results.statistics.pooling import LEVEL, holm, p_unequal, p_worse, pooled
from ghc_ray.results.statistics.scores import Scores
from ghc_ray.results.tables import Row, value_text

Cells = tuple[Array, Array]  # for each cell, its combination and its context


@dataclass
class Effect:
    """An Effect holds what one factor does to the cost, and how sure that is."""

    names: list[str]  # several if they only change together
    is_at_equal_work: bool  # it never changes alone, so K and N were left to differ
    levels: list[Row]
    by_instance: Array  # the levels' means, with the other factors averaged out
    margins: Array  # half of the 95% interval of each level's distance from the levels' average
    effect: float  # the worst level's mean less the best's; NaN if some run is infeasible
    margin: float
    explained: float  # its share of the variation between combinations
    p_value: float

    @property
    def means(self) -> Array:
        """The mean score of each level, over the instances."""
        return self.by_instance.mean(axis=1)

    @property
    def name(self) -> str:
        """The factor's name, as the conclusion shows it."""
        return ", ".join(self.names) + " (at equal work)" * self.is_at_equal_work

    @property
    def is_shown(self) -> bool:
        """Whether the levels differ significantly."""
        return self.p_value < LEVEL

    def level(self, place: int | np.intp) -> str:
        """Return the level at this place as text."""
        text = ", ".join(value_text(self.levels[place][name]) for name in self.names)
        return f"({text})" if len(self.names) > 1 else text

    def row(self) -> Row:
        """Return the factor's row in the table of effects."""
        return {
            "factor": self.name,
            "values": len(self.levels),
            "best": self.level(self.means.argmin()),
            "worst": self.level(self.means.argmax()),
            "effect": self.effect,
            "ci_low": self.effect - self.margin,
            "ci_high": self.effect + self.margin,
            "explained": self.explained,
            "p_holm": self.p_value,
        }


def effects_of(scores: Scores) -> list[Effect]:
    """Return each factor's Effect, the strongest first. One that cannot be set apart from the others is left out."""
    design = scores.experiment.design
    codes = dict(zip(design.factors, design.codes[scores.combinations].T, strict=True))
    together: dict[bytes, list[str]] = defaultdict(list)
    for name, column in codes.items():
        together[numbered(column.tolist())[0].tobytes()].append(name)
    values, ranks, found = scores.complete(scores.finite), scores.complete(scores.ranks), []
    for names in together.values():
        levels = codes[names[0]] if len(names) == 1 else _joint(codes, names)
        others = {name: column for name, column in codes.items() if name not in names}
        cells, is_at_equal_work = _cells(levels, others), False
        if cells is None and (budgeting := budget_settings()).isdisjoint(names):
            others = {name: column for name, column in others.items() if name not in budgeting}
            cells, is_at_equal_work = _cells(levels, others | {"work": _work(scores)}), True
        if cells is not None:
            found.append(_effect(scores, names, is_at_equal_work, levels, cells, values, ranks))
    overlap = max(1.0, sum(effect.explained for effect in found))  # where not every combination was tried
    for effect, adjusted in zip(found, holm([effect.p_value for effect in found]), strict=True):
        effect.p_value, effect.explained = adjusted if values.shape[2] > 1 else math.nan, effect.explained / overlap
    return sorted(found, key=lambda effect: -effect.explained)


def _joint(codes: dict[str, Array], names: list[str]) -> Array:
    return numbered(list(zip(*(codes[name].tolist() for name in names), strict=True)))[0]


def _cells(levels: Array, others: dict[str, Array]) -> Cells | None:
    """Return the combinations that have a rival which differs from them in this factor alone."""
    having = np.flatnonzero(levels != ABSENT)
    columns = {name: column[having].tolist() for name, column in others.items()}
    stated = [{name: each[i] for name, each in columns.items() if each[i] != ABSENT} for i in range(len(having))]
    groups = [having[places] for _, places in contexts(stated) if np.ptp(levels[having[places]])]
    if not groups:
        return None
    return np.concatenate(groups), np.repeat(np.arange(len(groups)), list(map(len, groups)))


def _work(scores: Scores) -> Array:
    """Number the combinations so that those with about the same budget get the same number."""
    budgets = np.array([budget.seconds or budget.evaluations for budget in scores.experiment.budgets])
    sizes, which = np.unique(np.log(budgets[scores.places] + 1e-9).mean(axis=1), return_inverse=True)
    return np.cumsum(np.diff(sizes, prepend=sizes[0]) > TOLERANCE)[which]


def _effect(
    scores: Scores, names: list[str], is_at_equal_work: bool, levels: Array, cells: Cells, values: Array, ranks: Array
) -> Effect:
    combinations, context = cells
    level, firsts = numbered(levels[combinations].tolist())
    by_level, by_rank = (_fitted(each[combinations], level, context) for each in (values, ranks))
    means = by_level.mean(axis=(1, 2))
    best, worst, count = means.argmin(), means.argmax(), len(means)
    p_pairs = float(p_worse(by_level - by_level[best], by_rank - by_rank[best], scores.overlap).min())
    p_pairs *= count * (count - 1)
    weights = np.bincount(level[np.unique(combinations, return_index=True)[1]], minlength=count)
    explained = weights @ np.square(means - np.average(means, weights=weights))
    total = len(values) * values.mean(axis=(1, 2)).var()
    stated = scores.experiment.design.combinations
    return Effect(
        names,
        is_at_equal_work,
        [stated[scores.combinations[combinations[first]]] for first in firsts],
        by_level.mean(axis=2),
        pooled(by_level - by_level.mean(axis=0), scores.overlap).margin,
        math.nan if scores.has_stand_ins else float(means[worst] - means[best]),
        float(pooled(by_level[worst] - by_level[best], scores.overlap).margin),
        min(1.0, float(explained / total)) if total > 0 else 0.0,
        min(1.0, p_pairs if count == 2 else 2 * min(p_pairs, p_unequal(by_rank))),
    )


def _fitted(values: Array, level: Array, context: Array) -> Array:
    """Return each level's part in values = level + context, by least squares. A full sweep needs one pass."""
    by_level = _means(values, level)
    for _ in range(100):
        by_context = _means(values - by_level[level], context)
        before, by_level = by_level, _means(values - (by_context - by_context.mean(axis=0))[context], level)
        if np.abs(by_level - before).max() <= 1e-9 * np.ptp(values):
            break
    return by_level


def _means(values: Array, groups: Array) -> Array:
    counts = np.bincount(groups)
    sums = np.add.reduceat(values[np.argsort(groups, kind="stable")], np.cumsum(counts) - counts)
    return sums / counts[:, None, None]
