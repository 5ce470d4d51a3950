"""All that can be concluded from a tuning's folder."""

import functools
import math

import numpy as np

from ghc_ray.common.threads import on_one_thread
from ghc_ray.errors import InputError
from ghc_ray.results.statistics.findings import Findings
from ghc_ray.results.statistics.scores import Scores
from ghc_ray.results.storage.store import Store
from ghc_ray.results.tables import Row
from ghc_ray.results.tuning.confirmed import Confirmed, confirmed_by
from ghc_ray.results.tuning.costs import Costs
from ghc_ray.results.tuning.importance import Importance, importances
from ghc_ray.results.tuning.record import DEFAULTS, TuningRecord
from ghc_ray.results.tuning.response import Response


class TunedFindings(Findings):
    """These are the Findings of a tuning, whose candidates have unequal runs and so are ranked by a model."""

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        assert store.manifest.tuning
        self.record = TuningRecord.from_json(store.manifest.tuning)
        self.costs = Costs(store, self.record)

    @functools.cached_property
    def scores(self) -> Scores:
        raise InputError(f"{self.store.folder} holds a tuning, whose runs are too uneven for this; `run` a sweep")

    @functools.cached_property
    def rounds(self) -> list[list[int]]:
        """The rounds that have ended, or none if no run has succeeded."""
        rounds = self.record.rounds
        ended = next((count for count in range(len(rounds), 0, -1) if self.costs.has_round(rounds[count - 1])), 0)
        return rounds[:ended] if self.costs.failed < self.costs.stored else []

    @functools.cached_property
    def response(self) -> Response:
        """The model of the candidates' means after the last round that has ended."""
        if not self.rounds:
            raise InputError(f"the tuning in {self.store.folder} has not ended a round with a successful run yet")
        return self.response_after(self.rounds[-1])

    def response_after(self, blocks: list[int]) -> Response:
        """Return the model of the candidates' means once each has so many blocks."""
        with on_one_thread():
            return Response(self.record, self.costs.of_the_search(blocks))

    @functools.cached_property
    def confirmed(self) -> Confirmed | None:
        """The outcome of the confirmation, or None until all of its runs are stored."""
        if not (planned := self.record.confirmation):
            return None
        blocks = np.arange(planned.start, planned.stop)
        found = {each: self.costs.confirming(each, blocks) for each in (DEFAULTS, *planned.finalists)}
        if not all(is_stored.all() for _, is_stored in found.values()):
            return None
        instances, costs = self.record.confirming_instances(blocks), {each: own for each, (own, _) in found.items()}
        return confirmed_by(planned, instances, costs, bool(self.record.held_out))

    @functools.cached_property
    def order(self) -> list[int]:
        """The candidates that the search has tried, best first."""
        with on_one_thread():
            searched = self.response.standings.candidates[self.response.best_first()].tolist()
        return list(dict.fromkeys([*(self.confirmed.finalists if self.confirmed else ()), *searched]))

    @functools.cached_property
    def importances(self) -> list[Importance]:
        """How much each setting matters."""
        with on_one_thread():
            return importances(self.response, len(self.rounds[0]) - 1)

    @functools.cached_property
    def varied(self) -> list[str]:
        """The settings in which the candidates differ, in the order of the columns."""
        every = [each.settings for each in self.record.candidates if each.point]
        return [name for name in self.store.manifest.columns if len({repr(each.get(name)) for each in every}) > 1]

    def ranking_rows(self) -> list[Row]:
        standings, candidates = self.response.standings, self.record.candidates
        places = {candidate: place for place, candidate in enumerate(standings.candidates.tolist())}
        return [
            {"rank": rank}
            | {name: candidates[each].settings.get(name) for name in self.varied}
            | {"runs": int(standings.counts[places[each]]), "feasible": float(standings.feasible[places[each]])}
            | {"mean_gap" if standings.measure == "gap" else "mean": self._mean(places[each])}
            | self._gain_cells(each)
            for rank, each in enumerate(self.order, 1)
        ]

    def effect_rows(self) -> list[Row]:
        return [
            {"factor": each.setting, "explained": each.explained, "shown": each.is_shown} for each in self.importances
        ]

    def _mean(self, place: int) -> float:
        standings = self.response.standings
        return float(standings.means[place]) if standings.feasible[place] == 1 else math.inf

    def _gain_cells(self, candidate: int) -> Row:
        if not self.confirmed or candidate not in self.confirmed.finalists:
            return dict.fromkeys(("gain", "gain_low", "gain_high"))
        gain = self.confirmed.gain(candidate)
        margin = gain.margin(self.confirmed.level)
        return {"gain": gain.mean, "gain_low": gain.mean - margin, "gain_high": gain.mean + margin}


def findings_of(store: Store) -> Findings:
    """Return the Findings of a folder, whether it holds a tuning or an ordinary study."""
    return TunedFindings(store) if store.manifest.tuning else Findings(store)
