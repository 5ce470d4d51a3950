"""Choosing designs by their expected gain and their chance to be feasible, in turn everywhere and near the best."""

import functools
import math
from collections.abc import Callable

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.common.dominance import undominated
from ghc_ray.common.threads import on_one_thread
from ghc_ray.search.guided.advisor import Advisor, Caller, Winner
from ghc_ray.search.guided.by_values.forecast import Forecast
from ghc_ray.search.guided.by_values.gain import Gain
from ghc_ray.search.guided.by_values.outputs import OutputTable
from ghc_ray.search.guided.by_values.windows import Windows
from ghc_ray.search.guided.history import History
from ghc_ray.search.guided.neighbours import Neighbours

CANDIDATES, REFINED, REFINEMENTS = 160, 60, 4
WIDE_SHARE = 0.4  # of the designs are chosen by the models of the whole space
FAR = 0.3  # as a share of each range
POLISHED = 1e-5  # of the way from a usual cost to the best; a smaller gain is not worth more calls

Score = Callable[[Array], Array]  # of points; higher is better


class ValueAdvisor(Advisor):
    """This advises by models of the outputs' values, where those have no noise."""

    is_noisy = False

    def __init__(self, history: History, table: OutputTable) -> None:
        super().__init__(history)
        self._table, self._windows = table, Windows(history, table, self.is_noisy)

    def choose(self, count: int, neighbours: Neighbours) -> Array:
        chosen: list[Array] = []
        with on_one_thread():
            views = functools.cache(lambda is_wide: self._view(is_wide, neighbours.rng))
            while len(chosen) < count:
                is_wide = (len(self._history) + len(chosen)) * WIDE_SHARE % 1 < WIDE_SHARE
                forecast, centre = views(is_wide)
                row = self._most_promising(forecast, centre, is_wide, chosen, neighbours) if forecast else None
                if row is None and (row := self._blindly(centre, neighbours)) is None:
                    break
                self._history.reserve(row[None])
                chosen.append(row)
        return np.array(chosen, np.int64).reshape(-1, self._history.rows.shape[1])

    def conclude(self, caller: Caller, final: int) -> Winner:
        return Winner(self._history.calls[self._history.best()], [])

    def _view(self, is_wide: bool, rng: np.random.Generator) -> tuple[Forecast | None, int]:
        """Return the models to go by, and the design that they are about."""
        history = self._history
        centre = history.best()
        if self._table.goals > 1 and len(feasible := np.flatnonzero(history.violations == 0)):
            front = feasible[undominated(values := self._table.values[feasible, : self._table.goals])]
            centre = int(front[_at_a_gap(values[np.searchsorted(feasible, front)], rng)])
        elif not is_wide and self._is_polished(centre):
            centre = self._other_valley()
        return self._windows.everywhere() if is_wide else self._windows.near(centre, len(history)), centre

    def _is_polished(self, best: int) -> bool:
        """Tell whether the latest calls have gained next to nothing."""
        history = self._history
        if (earlier := len(history) - 10 - 3 * (history.groups.max() + 1)) < 1 or history.violations[best]:
            return False
        costs = np.where(history.violations == 0, history.costs, math.inf)
        usual = np.median(costs[costs < math.inf][:30])
        return bool(costs[:earlier].min() - costs[best] <= POLISHED * (usual - costs[best]))

    def _other_valley(self) -> int:
        """Return the good design that is farthest from any better one, unless many calls have been spent round it."""
        order = self._history.best_first()
        order = order[: min(300, max(2, int(0.7 * len(order))))]
        points = self._history.points[order]
        squares = np.square(points).sum(axis=1)
        distances = squares[:, None] + squares - 2 * points @ points.T
        is_crowded = (distances < 0.03**2).sum(axis=1) > 3 + self._history.groups.max()
        apart = np.where(np.tri(len(order), k=-1, dtype=bool), distances, math.inf).min(axis=1)
        scores = np.where(is_crowded, 0, apart / (1 + 4 * np.arange(len(order)) / len(order)) ** 2)
        return int(order[scores.astype(np.float32).argmax()])

    def _most_promising(
        self, forecast: Forecast, centre: int, is_wide: bool, chosen: list[Array], neighbours: Neighbours
    ) -> Array | None:
        for row in chosen[forecast.expected :]:
            forecast.expect(self._history.points_of(row[None]))
        front = self._front(forecast, centre)
        gain = Gain(front) if len(front) else None

        def score(points: Array) -> Array:
            found = forecast.predict(points)
            gains = gain.expected(*(each[:, : found.goals] for each in found[:2])) if gain else np.ones(len(points))
            return np.asarray(np.log(np.maximum(gains, 1e-300)) + found.log_chances() + forecast.log_news(found))

        return next(iter(self._allowed(self._ranked(score, forecast, centre, is_wide, neighbours))), None)

    def _front(self, forecast: Forecast, centre: int) -> Array:
        """Return the goals that a design must beat, on the forecast's scales."""
        goals, places = self._table.goals, np.flatnonzero(self._history.violations == 0)
        places = places[self._history.is_real[places] if goals > 1 else places == centre]
        values = self._table.values[places, :goals]
        values = values[undominated(values)]
        return np.column_stack([fit.scale(own) for fit, own in zip(forecast.fits, values.T, strict=False)])

    def _allowed(self, rows: Array) -> Array:
        return next((found for some in np.split(rows, [8]) if len(found := self._new(some))), rows[:0])

    def _ranked(self, score: Score, forecast: Forecast, centre: int, is_wide: bool, neighbours: Neighbours) -> Array:
        """Many designs, the best first. Each refinement looks more closely round the best so far."""
        history, rng = self._history, neighbours.rng
        if is_wide:
            order = forecast.places
            parents = history.rows[np.append([centre] * 20, order[rng.geometric(0.15, 80).clip(1, len(order)) - 1])]
            rows, reach = np.vstack([neighbours.around(parents, FAR), neighbours.anywhere(CANDIDATES - 100)]), FAR / 2
            others = None
        else:
            others = history.rows[forecast.places[: max(4, len(forecast.places) // 2)]]
            reach = neighbours.extent(others, history.rows[centre])
            rows = neighbours.around(np.tile(history.rows[centre], (CANDIDATES, 1)), reach, others)
        scores = score(history.points_of(rows))
        for step in range(1, REFINEMENTS + 1):
            best = np.argsort(-scores.astype(np.float32), kind="stable")
            parents = rows[best[rng.geometric(0.4, REFINED).clip(1, len(rows)) - 1]]
            more = neighbours.around(parents, reach / 2**step, rows[best[:12]])
            rows, scores = np.vstack([rows, more]), np.append(scores, score(history.points_of(more)))
        # Rounded, so that the last bits of a machine's arithmetic rarely decide.
        return np.asarray(rows[np.argsort(-scores.astype(np.float32), kind="stable")])

    def _blindly(self, centre: int, neighbours: Neighbours) -> Array | None:
        if self._table.is_lost.all() and len(rows := self._new(neighbours.anywhere(8))):
            return np.asarray(rows[0])
        return self._any_new(self._history.rows[centre], FAR, neighbours)


def _at_a_gap(front: Array, rng: np.random.Generator) -> int:
    """Draw a design of the front, by the room round it. The ends have as much as the widest gap."""
    order = np.argsort(front, axis=0)
    gaps = np.diff(np.take_along_axis(front, order, axis=0), axis=0) / (np.ptp(front, axis=0) + 1e-300)
    widest = gaps.max(axis=0, keepdims=True, initial=1e-9)
    room = np.bincount(order.ravel(), (np.vstack([widest, gaps]) + np.vstack([gaps, widest])).ravel()) ** 2
    return int(rng.choice(len(front), p=room / room.sum()))
