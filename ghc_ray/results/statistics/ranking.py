"""The combinations over all instances, best first, and those that cannot be told from the best."""

import itertools
import math

import numpy as np
from scipy.special import ndtri, stdtr

from ghc_ray.common.arrays import Array, Flags
from ghc_ray.results.statistics.pooling import LEVEL, ignoring_gaps, p_worse, pooled
from ghc_ray.results.statistics.scores import COST, RANK, Scores
from ghc_ray.results.tables import Row


class Ranking:
    """This ranks the combinations. Its arrays are in the order of the scores' combinations, and `order` sorts them."""

    def __init__(self, scores: Scores) -> None:
        self.scores, count = scores, len(scores.combinations)
        self.stopped = scores.stopped[scores.combinations]
        self.evaluations = np.array([b.evaluations for b in scores.experiment.budgets])[scores.places].mean(axis=1)
        with ignoring_gaps():
            self.feasible = np.nanmean(np.where(np.isnan(scores.costs), math.nan, scores.costs < math.inf), axis=(1, 2))
            plain = np.nanmean(scores.finite, axis=2).mean(axis=1)
        self._counts = scores.whole.sum(axis=1)
        self._yardstick = np.lexsort((plain, -self.feasible, self.stopped > 0, -self._counts))[0]
        self.means = self.mean_of(scores.values)
        self.order = np.lexsort((self.evaluations, self.mean_of(scores.finite), -self.feasible, self.stopped > 0))
        self.best = best = int(self.order[0])
        self.margins = pooled(scores.values, scores.overlap).margin
        self.behind = pooled(scores.finite - scores.finite[best], scores.overlap)
        self.tied = self.tied_among(np.arange(count), best)

    def tied_among(self, places: Array, best: int) -> Flags:
        """Return which of these combinations cannot be told from the best of them."""
        scores, tied = self.scores, self.stopped[places] == 0
        means, ranks = (each[places] - each[best] for each in (scores.finite, scores.ranks))
        p_values = p_worse(means, ranks, scores.overlap)
        tied[tied.copy()] = _not_excluded(p_values[tied], len(self.stopped) * bool(scores.race))
        return tied

    def mean_of(self, values: Array) -> Array:
        """Return each combination's mean of these values, in which all instances weigh the same."""
        return self.by_instance(values).mean(axis=1)

    def by_instance(self, values: Array) -> Array:
        """Return each combination's mean on each instance.

        Where a combination lacks replications, its mean is corrected for how hard those were for the leader.
        """
        with ignoring_gaps():
            if np.ptp(self._counts):
                hardness = values[self._yardstick] - np.nanmean(values[self._yardstick], axis=1, keepdims=True)
                values = values - np.nan_to_num(hardness, posinf=0, neginf=0)
            return np.nanmean(values, axis=2)

    @property
    def replications_for_a_test(self) -> int:
        """The fewest replications with which a difference of twice the runs' scatter shows among this many
        combinations.
        """
        count, instances = len(self.order), len(self.scores.instances) / self.scores.overlap
        level = LEVEL / (2 * max(1, count * (count - 1)))
        return next(n for n in itertools.count(2) if stdtr((n - 1) * instances, -2 * math.sqrt(n * instances)) < level)

    def replications_to_tell(self, rival: int) -> int | None:
        """About how many would show that the rival is behind, if it is as far as it seems."""
        mean, error, left = self.behind.mean[rival], self.behind.error[rival], int(self.tied.sum())
        if not mean > 0 or not error > 0:
            return None
        made, needed = self.scores.whole[rival].sum(), -ndtri(LEVEL / (2 * left * (left - 1))) + ndtri(0.8)
        return int(float(f"{max(made + 4, made * (needed * error / mean) ** 2):.2g}"))

    def rows(self) -> list[Row]:
        """Return the ranking as a table, best first."""
        scores, experiment = self.scores, self.scores.experiment
        count, is_feasible = len(self.order), (self.feasible == 1) & (self.feasible[self.best] == 1)
        behind, margin = np.where(is_feasible, self.behind.mean, math.nan), self.behind.margin
        columns = {
            "mean": self.mean_of(scores.costs) if scores.measure == COST else np.full(count, math.nan),
            "mean_gap": self.mean_of(scores.gaps) if scores.has_gaps else np.full(count, math.nan),
            "mean_rank": self.means if scores.measure == RANK else scores.complete(scores.ranks).mean(axis=(1, 2)),
            "ci_low": self.means - self.margins,
            "ci_high": self.means + self.margins,
            "behind": behind,
            "behind_low": behind - margin,
            "behind_high": behind + margin,
            "tied": self.tied,
            **({"stopped": self.stopped > 0} if scores.race else {}),
            "feasible": self.feasible,
            "replications": scores.whole.sum(axis=1),
            "failed": (np.isnan(scores.costs) & scores.whole[:, None]).sum(axis=(1, 2)),
            "evaluations": self.evaluations,
        }
        cells = {name: [v if v == v else None for v in values.tolist()] for name, values in columns.items()}
        combinations, entries = experiment.design.combinations, experiment.manifest.configurations
        rows = [
            {"rank": rank}
            | combinations[scores.combinations[place]]
            | {name: values[place] for name, values in cells.items()}
            | {"config": entries[scores.places[place, 0]].config if scores.measure == COST else None}
            for rank, place in enumerate(self.order.tolist(), 1)
        ]
        unranked = np.delete(np.arange(len(combinations)), scores.combinations)
        return rows + [dict.fromkeys(rows[0]) | combinations[each] | {"tied": False} for each in unranked]


def _not_excluded(p_values: Array, raced: int) -> Flags:
    """Exclude the clearest loser, again and again. Any of those left might have come first, so all pairs count.

    If these were picked by a race among `raced` combinations, the pairs of all those count.
    """
    order, left = np.argsort(p_values, kind="stable"), np.arange(len(p_values), 0, -1)
    rivals = np.maximum(left, raced)
    is_excluded = np.logical_and.accumulate((p_values[order] * rivals * (rivals - 1) < LEVEL) & (left > 1))
    return ~is_excluded[np.argsort(order)]
