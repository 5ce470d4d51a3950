"""Choosing new designs by their promise, and under noise the best of them by successive halving."""

import math

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.common.threads import on_one_thread
from ghc_ray.search.guided.advisor import SPREAD, Advisor, Caller, Winner
from ghc_ray.search.guided.by_ranks.promise import Fits, Promise
from ghc_ray.search.guided.history import History
from ghc_ray.search.guided.neighbours import Neighbours
from ghc_ray.search.outcome import FINAL_DRAWS

CANDIDATES, REFINEMENTS = 200, 2
FINALISTS = 8
GAMBLE, GAMBLE_PER_CALL, GAMBLE_AT_MOST = 0.05, 0.015, 0.5  # the chance to ignore the model, which grows in a stall


class RankAdvisor(Advisor):
    """This advises by a model of the designs' ranks. It serves spaces whose parameters are all listed values."""

    def __init__(self, history: History, has_model: bool, is_noisy: bool) -> None:
        super().__init__(history)
        self._fits, self._is_noisy = Fits(history, history.groups, is_noisy) if has_model else None, is_noisy

    def choose(self, count: int, neighbours: Neighbours) -> Array:
        chosen: list[Array] = []
        with on_one_thread():
            promise = self._promise()
            order = self._best_first(promise)
            while len(chosen) < count and (row := self._one(order, promise, neighbours)) is not None:
                self._history.reserve(row[None])
                chosen.append(row)
                if promise and len(chosen) < count:
                    promise.expect(neighbours.geometry.points(row[None]))
        return np.array(chosen, np.int64).reshape(-1, len(neighbours.geometry.counts))

    def conclude(self, caller: Caller, final: int) -> Winner:
        with on_one_thread():
            order = self._best_first(self._promise())
        designs = self._history.designs[order[self._history.is_real[order]]]  # known results may repeat one
        best = self._select(np.array(list(dict.fromkeys(designs)) or [self._history.best()]), caller, final)
        rows = self._history.rows[[best] * min(final, caller.left)]
        return Winner(self._history.calls[best], caller.draws(rows, FINAL_DRAWS + np.arange(final)))

    def _select(self, order: Array, caller: Caller, reserved: int) -> int:
        """Successive halving on fresh draws, which the finalists share."""
        finalists = order[: max(2, min(FINALISTS, (caller.left - reserved) // 3))]
        totals, used = np.zeros((len(finalists), 2)), 0
        while len(finalists) > 1 and not caller.has_stopped:
            halvings = math.ceil(math.log2(len(finalists)))
            each = min(10 * reserved, (caller.left - reserved) // (halvings * len(finalists)))
            rows = self._history.rows[np.repeat(finalists, each)]
            calls = caller.draws(rows, 2**60 + used + np.tile(np.arange(each), len(finalists)))
            if not calls or len(calls) < each * len(finalists):
                break
            found = [
                (math.inf,) * 2 if call.answer.error else (call.answer.cost, call.answer.violation) for call in calls
            ]
            totals, used = totals + np.reshape(found, (len(finalists), each, 2)).sum(axis=1), used + each
            kept = np.lexsort(totals.T)[: math.ceil(len(finalists) / 2)]
            finalists, totals = finalists[kept], totals[kept]
        return int(finalists[0])

    def _promise(self) -> Promise | None:
        return Promise(self._history, self._fits) if self._fits else None

    def _best_first(self, promise: Promise | None) -> Array:
        """Order the designs, best first.

        Under noise the model knows better than single draws. Without a model, the newest of equals leads on.
        """
        history = self._history
        if promise is None:
            return np.lexsort((-np.arange(len(history)), history.costs, history.violations))
        return promise.smoothed_order if self._is_noisy and len(promise.smoothed_order) else history.best_first()

    def _one(self, order: Array, promise: Promise | None, neighbours: Neighbours) -> Array | None:
        history, rng = self._history, neighbours.rng
        stall = len(history) - 1 - order[0]
        if neighbours.geometry.is_free.any() and rng.random() < min(GAMBLE_AT_MOST, GAMBLE + GAMBLE_PER_CALL * stall):
            for row in self._new(neighbours.redrawn(history.rows[order[[0] * 8]])):
                return np.asarray(row)
        if promise and (row := self._most_promising(order, promise, neighbours)) is not None:
            return row
        return self._any_new(history.rows[order[0]], self._reach, neighbours)

    def _most_promising(self, order: Array, promise: Promise, neighbours: Neighbours) -> Array | None:
        rng, fifth = neighbours.rng, CANDIDATES // 5

        def some(count: int, chance: float, among: Array = self._history.rows, order: Array = order) -> Array:
            """Each is this much rarer than the next better one."""
            return among[order[np.minimum(rng.geometric(chance, count), len(order)) - 1]]

        rows = neighbours.near(some(3 * fifth, 0.4), self._reach)
        crossed = neighbours.crossed(some(fifth, 1), some(fifth, 0.1))
        shifted = neighbours.shifted(some(fifth, 0.5), some(fifth, 0.2), some(fifth, 0.1))
        if not len(rows := self._new(np.vstack([rows, crossed, shifted]))):
            return None
        scores = promise.of(neighbours.geometry.points(rows))
        for _ in range(REFINEMENTS):
            parents = some(CANDIDATES // 2, 0.25, rows, np.argsort(-scores, kind="stable"))
            more = self._new(neighbours.near(parents, self._reach / 2))
            rows, scores = np.vstack([rows, more]), np.append(scores, promise.of(neighbours.geometry.points(more)))
        return np.asarray(rows[scores.argmax()])

    @property
    def _reach(self) -> float:
        """It does not depend on the budget, so a longer run begins like a shorter one."""
        return max(0.05, 0.33 * math.sqrt(SPREAD / max(SPREAD, len(self._history))))
