"""One guided run, from its first designs to its result columns."""

import math
import time
from dataclasses import dataclass

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.streams import Stream, draws, keys
from ghc_ray.search.algorithm import Metered
from ghc_ray.search.checkpoint import Checkpointer, Progress
from ghc_ray.search.guided.advisor import SPREAD, Advisor, Choose, Winner
from ghc_ray.search.guided.by_ranks.advisor import RankAdvisor
from ghc_ray.search.guided.by_values.advisor import ValueAdvisor
from ghc_ray.search.guided.by_values.noisy import NoisyAdvisor
from ghc_ray.search.guided.by_values.outputs import OutputTable
from ghc_ray.search.guided.columns import columns
from ghc_ray.search.guided.history import History
from ghc_ray.search.guided.neighbours import Neighbours
from ghc_ray.search.merit import merit_of
from ghc_ray.search.metering.call import COST, Call
from ghc_ray.search.outcome import Outcome
from ghc_ray.search.rounding import reach
from ghc_ray.search.verdict import UNCONFIRMED
from ghc_ray.settings.setting import Settings


@dataclass
class GuidedRun:
    """This is the Search of one guided run: it makes the calls that its Advisor chooses."""

    model: Metered
    settings: Settings
    bytes_per_run = 2**62  # so that runs come one at a time

    def __post_init__(self) -> None:
        (self._landscape,), self._meter = self.model.landscapes, self.model.meter

    def warm(self) -> None:
        neighbours = Neighbours(self._landscape, self.model.geometry, np.random.default_rng(0))
        if not self._landscape.settled:
            neighbours.near(np.vstack([neighbours.starts(2), neighbours.spread(2)]), 1)

    def run(self, replications: Array, checkpointer: Checkpointer | None = None) -> Outcome:
        meter, seed, known = self._meter, self.settings["seed"], self.model.known
        self._checkpointer = checkpointer or Checkpointer()
        self._checkpointer.progress = self._progress
        self._key, self._noise = (keys(seed, replications, each)[0] for each in (Stream.NEIGHBOURS, Stream.NOISE))
        self._history = history = History(self.model.geometry, meter.terms.as_designs, meter.left + len(known))
        for each in known:
            history.add(*each)
        advisor, started, self._waited = self._advisor(), time.perf_counter(), 0.0
        winner: Winner | None = None
        try:
            for number, stage in enumerate([*self.settings.get("raised_from", ()), self.settings]):
                self._stage, self._budget = number, stage["budget"]
                final = stage.get("reevaluations", 0)
                is_too_little = self.left < 2 * final
                winner = advisor.revalue(self, winner) if winner and is_too_little else self._spend(advisor, final)
        except KeyboardInterrupt:
            if not history.is_real.any():
                raise
            self._checkpointer.interrupt()
            winner = None
        except Exception as error:
            return Outcome({"elapsed": np.zeros(1)}, {0: error})
        if all(call.answer.error for call in history.calls):
            return Outcome({"elapsed": np.zeros(1)}, {0: meter.failure(history.calls[0])})
        own = time.perf_counter() - started - self._waited
        winner = winner or Winner(history.calls[history.best()], [])
        wanted = len(winner.draws) or self._landscape.recosts
        winner = winner._replace(draws=[call for call in winner.draws if not call.answer.error])
        outcome = Outcome(columns(self._landscape, self.settings, meter, history, winner, own))
        if outcome.columns.get("confirmed") == [False] and outcome.columns["best_cost"][0] < math.inf:
            outcome.warning = UNCONFIRMED
        if (valued := len(winner.draws)) < wanted:
            basis = "those alone" if valued else "the one draw that picked it, which flatters it"
            few = f"only {valued} of a noisy run's final draws succeeded; best_cost rests on {basis}"
            outcome.warning = f"{few}. Also, {outcome.warning}" if outcome.warning else few
        return outcome

    @property
    def left(self) -> int:
        """The calls that are left of the budget which the run had at this point, even if that has been raised since."""
        return max(0, int(self._budget - self._meter.spent))

    @property
    def has_stopped(self) -> bool:
        return bool(self.settings.get("stop_at_target")) and self._progress().best <= reach(self.settings["target"])

    def go_on(self, choose: Choose, reserved: int) -> list[Call]:
        if (count := min(self.settings["parallel"], self.left - reserved)) < 1:
            return []
        rows = choose(count, self._neighbours())
        for call in (calls := self._answers(rows, len(self._history) + np.arange(len(rows)))):
            self._history.add(call)
        self._checkpointer.tick({})
        return calls

    def draws(self, rows: Array, indices: Array) -> list[Call]:
        step, indices = self.settings["parallel"], indices + self._stage * 2**40
        rounds = (slice(start, min(start + step, len(rows))) for start in range(0, len(rows), step))
        return [call for each in rounds for call in self._answers(rows[each], indices[each])]

    def _advisor(self) -> Advisor:
        """Lists of values go by ranks, as they have since they were released."""
        model, confidence, is_noisy = self.model, self.settings.get("confidence"), self._meter.terms.is_noisy
        if not (model.geometry.has_ranges or model.problem.goals or confidence):
            return RankAdvisor(self._history, model.geometry.has_points, is_noisy)
        table = OutputTable(self._history, model.problem.goals or [COST])
        return NoisyAdvisor(self._history, table, confidence) if is_noisy else ValueAdvisor(self._history, table)

    def _spend(self, advisor: Advisor, final: int) -> Winner | None:
        """Use up the budget. Under noise, the `final` calls value the winner."""
        selecting = int(advisor.selection_share * (self.left - final)) * bool(final)
        reserved = final + selecting * (selecting > 1)
        first = self._history.rows[:0] if self._stage else self._first(self._neighbours(), self.left - reserved)

        def choose(count: int, neighbours: Neighbours) -> Array:
            if len(rows := first[len(self._history) - len(self.model.known) :][:count]) or self._landscape.settled:
                return rows
            logged = self._meter.logged_ahead(count)
            is_logged = logged is not None and (advisor.repeats or self._history.are_new(logged).all())
            return logged if logged is not None and is_logged else advisor.choose(count, neighbours)

        while not self.has_stopped and self.go_on(choose, reserved):
            pass
        return advisor.conclude(self, final) if final else None

    def _first(self, neighbours: Neighbours, calls: int) -> Array:
        """Return the user's designs, and enough others to fill whole rounds."""
        own = np.array(self.model.first_designs, np.int64).reshape(-1, self._landscape.size)
        geometry, parallel = self.model.geometry, self.settings["parallel"]
        wanted = int(np.clip(geometry.is_free.sum(), SPREAD, 2 * SPREAD))
        lacking = min(wanted // (2 if len(own) else 1), calls // 3) - len(self.model.known)
        count = max(0 if self.model.known else 1, len(own), lacking)
        count = 1 if self._landscape.settled else math.ceil(count / parallel) * parallel
        if geometry.is_free.any() and (len(own) or self.settings["initial"] == "random"):
            others = neighbours.spread(count - len(own))
        else:  # a construction, or moves that may keep to rules of their own, which a random design would break
            others = neighbours.starts(count - len(own))
        rows = (rows := np.vstack([own, others]))[self._history.are_new(rows)]
        return rows[np.sort(np.unique(self._meter.terms.as_designs(rows), axis=0, return_index=True)[1])]

    def _answers(self, rows: Array, indices: Array) -> list[Call]:
        started = time.perf_counter()
        calls = self._meter.answers(rows, draws(self._noise, indices)) if len(rows) else []
        self._waited += time.perf_counter() - started
        return calls

    def _neighbours(self) -> Neighbours:
        rng = np.random.default_rng(draws(self._key, len(self._history)))
        return Neighbours(self._landscape, self.model.geometry, rng)

    def _progress(self) -> Progress:
        history, share = self._history, self._meter.spent / self.settings["budget"]
        if not history.is_real.any():
            return Progress(share, math.inf)
        best = history.best()
        merit = merit_of(float(history.costs[best]), float(history.violations[best]))
        return Progress(share, merit, history.rows[best].copy(), len(self._meter.calls))
