"""One guided run, from its first designs to its result columns."""

import math
import time
from dataclasses import dataclass

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.streams import Stream, draws, keys
from ghc_ray.search.checkpoint import Checkpointer, Progress
from ghc_ray.search.guided.advisor import SPREAD, Advisor
from ghc_ray.search.guided.columns import columns
from ghc_ray.search.guided.history import History
from ghc_ray.search.guided.neighbours import Neighbours
from ghc_ray.search.guided.promise import Fits
from ghc_ray.search.landscape import Landscape
from ghc_ray.search.metering.call import Call
from ghc_ray.search.metering.meter import Meter
from ghc_ray.search.outcome import FINAL_DRAWS, Outcome
from ghc_ray.search.rounding import reach
from ghc_ray.search.standing import standing_of
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces.geometry import Geometry

SELECTION_SHARE, FINALISTS = 0.15, 8  # under noise: the calls that pick among the best designs, and those designs


@dataclass
class GuidedRun:
    landscape: Landscape
    geometry: Geometry
    meter: Meter
    first_designs: list[list[int]]  # the user's
    settings: Settings
    bytes_per_run = 2**62  # so that runs come one at a time

    def warm(self) -> None:
        neighbours = Neighbours(self.landscape, self.geometry, np.random.default_rng(0))
        if not self.landscape.settled:
            neighbours.near(np.vstack([neighbours.starts(2), neighbours.spread(2)]), 1)

    def run(self, replications: Array, checkpointer: Checkpointer | None = None) -> Outcome:
        meter, seed, is_noisy = self.meter, self.settings["seed"], self.meter.terms.is_noisy
        self._checkpointer = checkpointer or Checkpointer()
        self._checkpointer.progress = self._progress
        self._key, self._noise = (keys(seed, replications, each)[0] for each in (Stream.NEIGHBOURS, Stream.NOISE))
        self._history = history = History(self.geometry, meter.terms.as_designs, meter.left)
        fits = Fits(history, self.geometry.groups, is_noisy) if self.geometry.has_points else None
        advisor, started, self._waited = Advisor(history, fits, is_noisy), time.perf_counter(), 0.0
        best, values = None, []
        try:
            final = self.landscape.recosts
            selecting = int(SELECTION_SHARE * (meter.left - final)) * is_noisy
            self._search(advisor, final + selecting * (selecting > 1))
            if is_noisy:
                best = self._select(advisor.best_first(), final)
                values = self._draws(np.full(min(final, meter.left), best), FINAL_DRAWS + np.arange(final))
        except KeyboardInterrupt:
            if not history:
                raise
            self._checkpointer.interrupt()
        except Exception as error:
            return Outcome({"elapsed": np.zeros(1)}, {0: error})
        if all(call.answer.error for call in history.calls):
            return Outcome({"elapsed": np.zeros(1)}, {0: meter.failure(history.calls[0])})
        own = time.perf_counter() - started - self._waited
        winner = history.calls[history.best_first()[0] if best is None else best]
        valued = [call for call in values if not call.answer.error]
        outcome = Outcome(columns(self.landscape, self.settings, meter, history, winner, valued, own))
        if len(valued) < self.landscape.recosts:
            basis = "those alone" if valued else "the one draw that picked it, which flatters it"
            outcome.warning = f"only {len(valued)} of a noisy run's final draws succeeded; best_cost rests on {basis}"
        return outcome

    def _search(self, advisor: Advisor, reserved: int) -> None:
        history, meter, parallel = self._history, self.meter, self.settings["parallel"]
        first = self._first(self._neighbours(), meter.left - reserved)
        while meter.left > reserved and not self._has_stopped():
            count, place = min(parallel, meter.left - reserved), len(history)
            if len(rows := first[place : place + count]) == 0 and not self.landscape.settled:
                logged = meter.logged_ahead(count)
                is_logged = logged is not None and history.are_new(logged).all()
                rows = logged if logged is not None and is_logged else advisor.choose(count, self._neighbours())
            if not len(calls := self._answers(rows, place + np.arange(len(rows)))):
                return
            for call in calls:
                history.add(call)
            self._checkpointer.tick({})

    def _first(self, neighbours: Neighbours, calls: int) -> Array:
        """The user's designs, and enough others to fill whole rounds."""
        own, parallel = (
            np.array(self.first_designs, np.int64).reshape(-1, self.landscape.size),
            self.settings["parallel"],
        )
        wanted = int(np.clip(self.geometry.is_free.sum(), SPREAD, 2 * SPREAD))
        count = max(1, len(own), min(wanted // (2 if len(own) else 1), calls // 3))
        count = 1 if self.landscape.settled else math.ceil(count / parallel) * parallel
        if self.geometry.is_free.any() and (len(own) or self.settings["initial"] == "random"):
            others = neighbours.spread(count - len(own))
        else:  # a construction, or moves that may keep to rules of their own, which a random design would break
            others = neighbours.starts(count - len(own))
        rows = np.vstack([own, others])
        return rows[np.sort(np.unique(self.meter.terms.as_designs(rows), axis=0, return_index=True)[1])]

    def _select(self, order: Array, reserved: int) -> int:
        """Successive halving on fresh draws, which the finalists share."""
        finalists = order[: max(2, min(FINALISTS, (self.meter.left - reserved) // 3))]
        totals, used = np.zeros((len(finalists), 2)), 0
        while len(finalists) > 1 and not self._has_stopped():
            halvings = math.ceil(math.log2(len(finalists)))
            each = min(10 * reserved, (self.meter.left - reserved) // (halvings * len(finalists)))
            calls = self._draws(np.repeat(finalists, each), 2**60 + used + np.tile(np.arange(each), len(finalists)))
            if not calls or len(calls) < each * len(finalists):
                break
            found = [
                (math.inf,) * 2 if call.answer.error else (call.answer.cost, call.answer.violation) for call in calls
            ]
            totals, used = totals + np.reshape(found, (len(finalists), each, 2)).sum(axis=1), used + each
            kept = np.lexsort(totals.T)[: math.ceil(len(finalists) / 2)]
            finalists, totals = finalists[kept], totals[kept]
        return int(finalists[0])

    def _draws(self, places: Array, indices: Array) -> list[Call]:
        rows, step = self._history.rows[places], self.settings["parallel"]
        rounds = (slice(start, min(start + step, len(rows))) for start in range(0, len(rows), step))
        return [call for each in rounds for call in self._answers(rows[each], indices[each])]

    def _answers(self, rows: Array, indices: Array) -> list[Call]:
        started = time.perf_counter()
        calls = self.meter.answers(rows, draws(self._noise, indices)) if len(rows) else []
        self._waited += time.perf_counter() - started
        return calls

    def _neighbours(self) -> Neighbours:
        rng = np.random.default_rng(draws(self._key, len(self._history)))
        return Neighbours(self.landscape, self.geometry, rng)

    def _has_stopped(self) -> bool:
        return bool(self.settings.get("stop_at_target")) and self._progress().best <= reach(self.settings["target"])

    def _progress(self) -> Progress:
        history, share = self._history, self.meter.spent / self.meter.terms.budget
        if not history:
            return Progress(share, math.inf)
        best = history.best_first()[0]
        standing = standing_of(float(history.costs[best]), float(history.violations[best]))
        return Progress(share, standing, history.rows[best].copy(), len(self.meter.calls))
