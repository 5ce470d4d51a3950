"""The same under noise: the models say which design is best, and repeats go where its feasibility is in doubt."""

import functools
import math

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.common.dominance import undominated
from ghc_ray.search.guided.advisor import Caller, Choose, Winner, on_one_thread
from ghc_ray.search.guided.by_values.advisor import ValueAdvisor
from ghc_ray.search.guided.by_values.evidence import verdict_on
from ghc_ray.search.guided.by_values.forecast import Forecast, Prediction
from ghc_ray.search.guided.by_values.outputs import OutputTable
from ghc_ray.search.guided.history import History
from ghc_ray.search.guided.neighbours import Neighbours
from ghc_ray.search.metering.call import Call
from ghc_ray.search.verdict import Verdict

REPEAT_EVERY = 8  # calls, one of which repeats the best design. Only repeats tell noise from roughness.
CAUTION = 0.6  # standard errors that a design is picked with to spare, so that further calls seldom unseat it
FRONT_SHARE, FRONT_DRAWS = 0.3, 3  # with several goals: of the calls, which repeat the front's designs this often


class NoisyAdvisor(ValueAdvisor):
    is_noisy = repeats = True

    def __init__(self, history: History, table: OutputTable, confidence: float | None) -> None:
        """Without a confidence, the constraints are known to have no noise."""
        super().__init__(history, table)
        self._confidence, self._has_noisy_limits = confidence or 0.9, confidence is not None
        self.selection_share = FRONT_SHARE if table.goals > 1 else self.selection_share
        self._earlier: Winner | None = None  # under a lower budget
        self._centre = functools.lru_cache(1)(self._centre)  # type: ignore[method-assign]

    def choose(self, count: int, neighbours: Neighbours) -> Array:
        repeats = int((np.arange(len(self._history), len(self._history) + count) % REPEAT_EVERY == 0).sum())
        with on_one_thread():
            best = neighbours.rng.choice(self._leaders(), repeats) if repeats else np.zeros(0, int)
        return np.vstack([self._history.rows[best], super().choose(count - repeats, neighbours)])

    def conclude(self, caller: Caller, final: int) -> Winner:
        """A design that the final draws cast doubt on gives way to a safer one, while there are calls to value that."""
        history = self._history
        repeated = self._along_the_front(caller.left - final) if self._table.goals > 1 else self._on_the_edge
        while not caller.has_stopped and caller.go_on(repeated, final):
            pass
        refuted, draws = list[int](), list[Call]()
        with on_one_thread():
            best = self._safest(self._near_the_best(), CAUTION)
        while len(draws) < final and (
            calls := caller.go_on(lambda count, _: history.rows[[best] * min(count, final - len(draws))], 0)  # noqa: B023
        ):
            draws += calls
            with on_one_thread():
                if caller.left >= max(2, final // 4) and self._verdict(best).chance < self._confidence:
                    other = self._safest(self._near_the_best(), CAUTION, [*refuted, best])
                    if self._verdict(other).chance > self._verdict(best).chance:
                        best, refuted, draws = other, [*refuted, best], []
        winner = self._reported(Winner(history.calls[best], draws))
        earlier = self._earlier and self._reported(self._earlier)
        is_worse = earlier is not None and self._is_confirmed(earlier) and not self._is_confirmed(winner)
        self._earlier = earlier if earlier and is_worse else winner
        return self._earlier

    def revalue(self, caller: Caller, winner: Winner) -> Winner:
        row, draws = np.array(winner.call.request.solution), list(winner.draws)
        while calls := caller.go_on(lambda count, _: np.tile(row, (count, 1)), 0):
            draws += calls
        self._earlier = self._reported(winner._replace(draws=draws))
        return self._earlier

    def _reported(self, winner: Winner) -> Winner:
        """With the verdict of all the calls so far."""
        with on_one_thread():
            verdict = self._verdict(self._history.calls.index(winner.call))
        return winner._replace(verdict=verdict if self._has_noisy_limits else None)

    def _is_confirmed(self, winner: Winner) -> bool:
        return winner.verdict is not None and winner.verdict.chance >= self._confidence

    def _view(self, is_wide: bool, rng: np.random.Generator) -> tuple[Forecast | None, int]:
        is_wide |= self._table.goals > 1
        forecast = self._windows.everywhere() if is_wide else self._near_the_best()
        return forecast, self._safest(forecast)

    def _near_the_best(self) -> Forecast | None:
        if self._table.goals > 1:
            return self._windows.everywhere()
        return self._windows.near(self._centre(self._windows.settled), self._windows.settled)

    def _centre(self, count: int) -> int:
        return self._safest(self._windows.everywhere(count), count=count)

    def _front(self, forecast: Forecast, centre: int) -> Array:
        return self._sure_front(forecast)[1]

    def _sure_front(self, forecast: Forecast) -> tuple[Array, Array]:
        """The calls whose designs are surely feasible and beaten by no other, and their goals without the noise."""
        places, found, log_chances = self._judged(forecast, 0, len(self._history))
        is_sure = log_chances >= math.log(self._confidence)
        front = undominated(goals := found.means[is_sure, : found.goals])
        return places[is_sure][front], goals[front]

    def _leaders(self) -> Array:
        """The calls of the front's designs, or of the one best."""
        forecast = self._near_the_best()
        front = self._sure_front(forecast)[0] if forecast and self._table.goals > 1 else np.zeros(0, int)
        return np.array(front if len(front) else [self._safest(forecast)])

    def _allowed(self, rows: Array) -> Array:
        return rows

    def _safest(
        self, forecast: Forecast | None, caution: float = 0, but: list[int] | None = None, count: int | None = None
    ) -> int:
        """The call whose design is the cheapest of those that are surely feasible, or else the likeliest to be."""
        count = count or len(self._history)
        if forecast is None:
            return self._history.best(count)
        places, found, log_chances = self._judged(forecast, caution, count)
        is_refuted = np.isin(self._history.designs[places], self._history.designs[but or []])
        doubt = np.maximum(math.log(self._confidence) - log_chances, 0)
        order = np.lexsort((found.means[:, 0].astype(np.float32), doubt.astype(np.float32), is_refuted))
        return int(places[order[0]]) if len(order) else self._history.best(count)

    def _judged(self, forecast: Forecast, caution: float, count: int) -> tuple[Array, Prediction, Array]:
        """The first call of each design in the window, the prediction for it, and its log chance to be feasible."""
        history, table = self._history, self._table
        places = np.unique(history.designs[forecast.places])
        places = places[~table.is_lost[places] & history.is_real[places]]
        found = forecast.predict(history.points[places])
        # What has no noise is known where it was called, and needs no model there.
        is_exact = table.exact(count) | (not self._has_noisy_limits)
        is_exact[: table.goals] = False
        is_modelled = [len(fit.columns) and not is_exact[fit.columns].all() for fit in forecast.fits]
        chosen = np.flatnonzero(is_modelled)
        found = Prediction(found.means[:, chosen], found.spreads[:, chosen], found.goals)
        broken = np.maximum(table.values[places][:, is_exact], 0).sum(axis=1)
        return places, found, found.log_chances(caution) - 1e3 * (broken > 0) * (1 + np.log1p(broken))

    def _on_the_edge(self, count: int, neighbours: Neighbours) -> Array:
        """The design that would be reported now, tried or not, since calls tell most where they are made."""
        with on_one_thread():
            forecast = self._near_the_best()
            best = self._safest(forecast, CAUTION)
            if forecast is None:
                return self._history.rows[[best] * count]

            def score(found: Prediction, log_chances: Array) -> Array:
                doubt = np.maximum(math.log(self._confidence) - log_chances, 0)
                return np.asarray(-found.means[:, 0] - 1e3 * doubt)

            def of_points(points: Array) -> Array:
                found = forecast.predict(points)
                return score(found, found.log_chances(CAUTION))

            row = self._ranked(of_points, forecast, best, False, neighbours)[0]
            places, found, log_chances = self._judged(forecast, CAUTION, len(self._history))
            own = score(found, log_chances)[places == best].max(initial=-math.inf)
            is_better = of_points(self._history.points_of(row[None]))[0] > own
        return np.tile(row if is_better else self._history.rows[best], (count, 1))

    def _along_the_front(self, calls: int) -> Choose:
        """Repeats of designs from all along the front, so that it rests on more than their luckiest draws."""
        with on_one_thread():
            front = self._leaders()
        front = front[np.unique(np.linspace(0, len(front) - 1, max(1, calls // FRONT_DRAWS)).astype(int))]
        start = len(self._history)
        return lambda count, _: self._history.rows[front[(len(self._history) - start + np.arange(count)) % len(front)]]

    def _verdict(self, place: int) -> Verdict:
        return verdict_on(place, self._history, self._table, self._near_the_best())
