"""Deciding, round by round, which combinations clearly cannot win.

On each instance and replication, we bet that a combination will not beat the one that has led until then by a margin.
If it is in truth the best by that margin, no bet gains on average, whoever leads. Then the chance that the bets ever
multiply their capital by 20 is at most 5%, however often we look (Ville's inequality). If they do, it stops.
"""

import math

import numpy as np

from ghc_ray.arrays import Array, Flags
from ghc_ray.results.statistics.pooling import LEVEL, ignoring_gaps, overlap_of, ranked, rounded

STAKES = np.array([0.5, 1.2, 4.0])  # three gamblers, from careful to bold, share the capital
LARGEST_STAKE = 3.0
MARGIN, MARGIN_OF_SCATTER = 0.005, 0.3  # of the cost, and of the differences between runs; the smaller counts


class Race:
    def __init__(self, combinations: int, replications: int) -> None:
        self.replications = replications
        self.ends: list[int] = []  # the replications that were done after each round
        self.stopped = np.zeros(combinations, np.int64)  # after how many replications; 0 while it runs
        self._winnings = np.zeros((combinations, len(STAKES)))  # as logarithms
        self._totals, self._squares = np.zeros((2, combinations))

    @property
    def running(self) -> Flags:
        return self.stopped == 0

    @property
    def next_end(self) -> int | None:
        """The replications that the next round goes up to, or None if the race is over."""
        done = self.ends[-1] if self.ends else 0
        if done == self.replications or (done and self.running.sum() == 1):
            return None
        return min(self.replications, max(2, done + 1, done + done // 4))

    def judge(self, costs: Array) -> None:
        """Take in the next round. Costs are by combination, instance and replication, and NaN is a failure."""
        start, end, running = self.ends[-1] if self.ends else 0, self.next_end, np.flatnonzero(self.running)
        assert end
        self.ends.append(end)
        if len(running) == 1:
            return
        costs = rounded(np.nan_to_num(costs[running, :, :end], nan=math.inf, posinf=math.inf))
        if not start:
            self._units = _units(costs)
        self._bet(running, _finite(costs[..., start:] / self._units[:, None]).transpose(0, 2, 1), start)
        winnings = np.minimum(self._winnings[running] / overlap_of(ranked(costs)), 100)
        stops = np.exp(winnings).mean(axis=1) >= 1 / LEVEL
        stops[np.argmin(self._totals[running])] = False  # the leader goes on
        self.stopped[running[stops & (end < self.replications)]] = end

    def _bet(self, running: Array, scores: Array, start: int) -> None:
        earlier, scores = start * scores.shape[2], scores.reshape(len(running), -1)
        blocks, everyone = np.arange(scores.shape[1]), np.arange(len(running))[:, None]
        before = self._totals[running, None] + np.pad(scores[:, :-1].cumsum(axis=1), ((0, 0), (1, 0)))
        first, second = np.argsort(before, axis=0, kind="stable")[:2]
        losses = (scores - scores[np.where(everyone == first, second, first), blocks]) * (earlier + blocks > 0)
        squares = self._squares[running, None] + np.square(losses).cumsum(axis=1)
        sizes = np.sqrt(squares / np.maximum(earlier + blocks, 1))
        losses += np.minimum(MARGIN, MARGIN_OF_SCATTER * sizes)
        relative = np.divide(losses, sizes, out=np.zeros(losses.shape), where=sizes > 0)
        stakes = np.clip(relative[..., None] * STAKES, -LARGEST_STAKE, LARGEST_STAKE)
        self._winnings[running] += np.log1p(np.tanh(stakes)).sum(axis=1)
        self._totals[running] += scores.sum(axis=1)
        self._squares[running] = squares[:, -1]


def replayed(costs: Array, stored: Flags, replications: int) -> Race:
    """The race as far as these runs take it."""
    race = Race(len(costs), replications)
    while (end := race.next_end) and end <= costs.shape[2] and stored[race.running, :, :end].all():
        race.judge(costs)
    return race


def _units(costs: Array) -> Array:
    """What puts the instances on one scale: each one's best cost, or if one of those is 0, each one's spread."""
    finite = np.where(np.isfinite(costs), costs, math.nan)
    with ignoring_gaps():
        best = np.abs(np.nanmin(finite, axis=(0, 2)))
        units = np.nan_to_num(np.nanstd(finite, axis=(0, 2)) if (best == 0).any() else best)
    return np.where(units > 0, units, 1)


def _finite(scores: Array) -> Array:
    """An infeasible run counts as clearly worse than the worst of its rivals."""
    finite = np.where(np.isfinite(scores), scores, math.nan)
    with ignoring_gaps():
        best, worst = np.nan_to_num(np.nanmin(finite, axis=0)), np.nan_to_num(np.nanmax(finite, axis=0))
    return np.where(np.isfinite(scores), scores, worst + np.maximum(worst - best, 0.1))
