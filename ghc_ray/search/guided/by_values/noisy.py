"""Choosing designs under noise: repeats go to the best design, and where its feasibility is in doubt."""

import math

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.common.threads import on_one_thread
from ghc_ray.search.guided.advisor import Caller, Choose, Winner
from ghc_ray.search.guided.by_values.advisor import ValueAdvisor
from ghc_ray.search.guided.by_values.forecast import Forecast, Prediction
from ghc_ray.search.guided.by_values.judge import Judge
from ghc_ray.search.guided.by_values.outputs import OutputTable
from ghc_ray.search.guided.history import History
from ghc_ray.search.guided.neighbours import Neighbours
from ghc_ray.search.metering.call import Call

REPEAT_EVERY = 8  # calls, one of which repeats the best design. Only repeats tell noise from roughness.
CAUTION = 0.6  # standard errors that a design is picked with to spare, so that further calls seldom unseat it
FRONT_SHARE, FRONT_DRAWS = 0.3, 3  # with several goals: of the calls, which repeat the front's designs this often


class NoisyAdvisor(ValueAdvisor):
    """This advises by models of noisy outputs, and spends repeats on the designs that may be reported."""

    is_noisy = repeats = True

    def __init__(self, history: History, table: OutputTable, confidence: float | None) -> None:
        super().__init__(history, table)
        self._judge = Judge(history, table, self._windows, confidence)
        self.selection_share = FRONT_SHARE if table.goals > 1 else self.selection_share
        self._earlier: Winner | None = None  # under a lower budget

    def choose(self, count: int, neighbours: Neighbours) -> Array:
        repeats = int((np.arange(len(self._history), len(self._history) + count) % REPEAT_EVERY == 0).sum())
        with on_one_thread():
            best = neighbours.rng.choice(self._judge.leaders(), repeats) if repeats else np.zeros(0, int)
        return np.vstack([self._history.rows[best], super().choose(count - repeats, neighbours)])

    def conclude(self, caller: Caller, final: int) -> Winner:
        repeated = self._along_the_front(caller.left - final) if self._table.goals > 1 else self._on_the_edge
        while not caller.has_stopped and caller.go_on(repeated, final):
            pass
        winner = self._with_verdict(self._valued(caller, final))
        earlier = self._earlier and self._with_verdict(self._earlier)
        is_worse = earlier is not None and self._is_confirmed(earlier) and not self._is_confirmed(winner)
        self._earlier = earlier if earlier and is_worse else winner
        return self._earlier

    def revalue(self, caller: Caller, winner: Winner) -> Winner:
        draws = list(winner.draws)
        while calls := caller.go_on(_repeating(np.array(winner.call.request.solution), caller.left), 0):
            draws += calls
        self._earlier = self._with_verdict(winner._replace(draws=draws))
        return self._earlier

    def _valued(self, caller: Caller, final: int) -> Winner:
        """Value the best design by fresh draws.

        A design that the final draws cast doubt on gives way to a safer one, while there are calls to value that.
        """
        history, judge = self._history, self._judge
        refuted, draws = list[int](), list[Call]()
        with on_one_thread():
            best = judge.safest(judge.near_the_best(), CAUTION)
        while len(draws) < final and (calls := caller.go_on(_repeating(history.rows[best], final - len(draws)), 0)):
            draws += calls
            with on_one_thread():
                if caller.left >= max(2, final // 4) and judge.verdict(best).chance < judge.confidence:
                    other = judge.safest(judge.near_the_best(), CAUTION, [*refuted, best])
                    if judge.verdict(other).chance > judge.verdict(best).chance:
                        best, refuted, draws = other, [*refuted, best], []
        return Winner(history.calls[best], draws)

    def _with_verdict(self, winner: Winner) -> Winner:
        """Add to the winner the verdict that rests on all the calls so far."""
        with on_one_thread():
            verdict = self._judge.verdict(self._history.calls.index(winner.call))
        return winner._replace(verdict=verdict if self._judge.has_noisy_limits else None)

    def _is_confirmed(self, winner: Winner) -> bool:
        return winner.verdict is not None and winner.verdict.chance >= self._judge.confidence

    def _view(self, is_wide: bool, rng: np.random.Generator) -> tuple[Forecast | None, int]:
        forecast = self._windows.everywhere() if is_wide else self._judge.near_the_best()
        return forecast, self._judge.safest(forecast)

    def _front(self, forecast: Forecast, centre: int) -> Array:
        return self._judge.sure_front(forecast)[1]

    def _allowed(self, rows: Array) -> Array:
        return rows

    def _on_the_edge(self, count: int, neighbours: Neighbours) -> Array:
        """Return the design that would be reported now, tried or not, since calls tell most where they are made."""
        history, judge = self._history, self._judge
        with on_one_thread():
            forecast = judge.near_the_best()
            best = judge.safest(forecast, CAUTION)
            if forecast is None:
                return history.rows[[best] * count]

            def merit(found: Prediction, log_chances: Array) -> Array:
                return np.asarray(-found.means[:, 0] - 1e3 * judge.doubt(log_chances))

            def merit_at(points: Array) -> Array:
                found = forecast.predict(points)
                return merit(found, found.log_chances(CAUTION))

            row = self._ranked(merit_at, forecast, best, False, neighbours)[0]
            places, found, log_chances = judge.predicted(forecast, CAUTION, len(history))
            own = merit(found, log_chances)[places == best].max(initial=-math.inf)
            is_better = merit_at(history.points_of(row[None]))[0] > own
        return np.tile(row if is_better else history.rows[best], (count, 1))

    def _along_the_front(self, calls: int) -> Choose:
        """Repeats of designs from all along the front, so that it rests on more than their luckiest draws."""
        with on_one_thread():
            front = self._judge.leaders()
        front = front[np.unique(np.linspace(0, len(front) - 1, max(1, calls // FRONT_DRAWS)).astype(int))]
        start = len(self._history)
        return lambda count, _: self._history.rows[front[(len(self._history) - start + np.arange(count)) % len(front)]]


def _repeating(row: Array, at_most: int) -> Choose:
    return lambda count, _: np.tile(row, (min(count, at_most), 1))
