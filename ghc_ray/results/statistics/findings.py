"""All that can be concluded from a folder, each part worked out when it is first needed."""

import functools
import math

import numpy as np

from ghc_ray.errors import InputError, either, suggestion
from ghc_ray.results.experiment.design import is_of_the_problem
from ghc_ray.results.experiment.experiment import Experiment
from ghc_ray.results.statistics.effects import Effect, effects_of
from ghc_ray.results.statistics.ranking import Ranking
from ghc_ray.results.statistics.scores import Scores
from ghc_ray.results.storage.store import Store
from ghc_ray.results.tables import Row, value_text


class Findings:
    """This gives a study's scores, ranking and effects, for the conclusion, the tables and the figures."""

    def __init__(self, store: Store) -> None:
        self.store, self.experiment = store, Experiment(store)
        self.design = self.experiment.design

    @functools.cached_property
    def scores(self) -> Scores:
        """The runs' costs, on a scale on which instances can be compared."""
        return Scores(self.experiment)

    @functools.cached_property
    def ranking(self) -> Ranking:
        """The combinations in their order, with those that tie with the best."""
        return Ranking(self.scores)

    @functools.cached_property
    def effects(self) -> list[Effect]:
        """The effect of each factor."""
        return effects_of(self.scores)

    def ranking_rows(self) -> list[Row]:
        """Return the table that `rank` prints."""
        return self.ranking.rows()

    def effect_rows(self) -> list[Row]:
        """Return the table of the factors' effects."""
        return [effect.row() for effect in self.effects]

    @property
    def obstacle(self) -> str | None:
        """Why nothing can be ranked, if that is so."""
        try:
            self.scores  # noqa: B018
        except InputError as error:
            return str(error)
        return None

    @property
    def instance_names(self) -> list[str]:
        """The names of the instances that the ranking goes by."""
        return [self.design.instance_names[instance] for instance in self.scores.instances]

    def label(self, place: int | np.intp, factors: list[str] | None = None) -> str:
        """Name the combination at this place among the scores', by these factors or by all."""
        return self.design.label(self.scores.combinations[place], factors)

    def best_by_level(self, names: list[str]) -> dict[str, int]:
        """Return the place of the best combination for each value of these factors, in the study's order."""
        for name in (name for name in names if name not in self.design.factors):
            if is_of_the_problem(name):
                raise InputError(f"{name} describes the instance, and is no factor; `compare --by {name}` tests it")
            known = f"these are: {either(self.design.factors)}" if self.design.factors else "it has none"
            raise InputError(f"{name!r} is no factor of this study; {known}.{suggestion(name, self.design.factors)}")
        stated = [self.design.combinations[each] for each in self.scores.combinations]
        levels = [", ".join(f"no {n}" if each[n] is None else value_text(each[n]) for n in names) for each in stated]
        best = {levels[place]: place for place in self.ranking.order[::-1].tolist()}
        return {level: best[level] for level in levels}

    def by_instance(self, places: dict[str, int], by: str) -> list[Row]:
        """Return a table with a row for each instance, and a column of means for each of these combinations."""
        scores, chosen = self.scores, list(places.values())
        has_optima = scores.has_gaps and not np.isnan(self.experiment.optima[scores.instances]).any()
        costs, gaps = (self.ranking.by_instance(each)[chosen] for each in (scores.costs, scores.gaps))
        lines = list(zip(self.instance_names, (gaps if has_optima else costs).T.tolist(), strict=True))
        if scores.has_gaps and len(lines) > 1:
            lines.append(("mean gap (%)", gaps.mean(axis=1).tolist()))
        head = f"{'gap in %' if has_optima else 'mean cost'} by {by}"
        return [
            {head: name} | {key: None if math.isnan(v) else v for key, v in zip(places, values, strict=True)}
            for name, values in lines
        ]
