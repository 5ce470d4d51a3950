"""Deciding, round by round, which combinations of a race make more runs.

The aim is the full sweep's winner, or one that the full sweep could not tell from it. A few runs miss what is rare, and
no test of those runs can know it. So the leader makes all replications, which shows its rare disasters; a rival stops
only once rare jackpots of its own would probably have shown; and every stop is judged again after each round.
"""

import math

import numpy as np
from scipy.special import betainc, ndtri

from ghc_ray.common.arrays import Array, Flags
from ghc_ray.results.statistics.pooling import (
    LEVEL,
    ignoring_gaps,
    overlap_of,
    pooled,
    ranked,
    rounded,
    step_of,
    with_penalties,
)

BEHIND_LEVEL = 0.1  # of the one-sided test that a rival is behind the leader
FAILURES_TO_STOP = 10


class Race:
    """A Race decides from the runs that it has asked for which combinations go on. Its arrays are by combination."""

    def __init__(self, combinations: int, replications: int) -> None:
        self.replications = replications
        self.ends: list[int] = []  # the leader's replications after each round
        self.made = np.zeros(combinations, np.int64)  # the replications that have been judged
        self.running = np.ones(combinations, bool)  # also true of those that have made all replications

    @property
    def stopped(self) -> Array:
        """The number of replications after which each combination was stopped, or 0 if it is running."""
        return np.where(self.running, 0, self.made)

    @property
    def wanted(self) -> Array:
        """The replications that each combination has made after the next round."""
        return np.where(self.running, np.minimum(_grown(self.made), self.replications), self.made)

    @property
    def is_over(self) -> bool:
        """Whether the race has all the runs that it wants."""
        return bool((self.wanted == self.made).all())

    def catch_up(self, costs: Array, stored: Flags) -> None:
        """Judge every round whose runs are all stored. Both arrays are by combination, instance and replication."""
        available = _in_a_row(stored)
        while not self.is_over and (self.wanted <= available).all():
            self.made = self.wanted
            self.ends.append(end := int(self.made.max()))
            seen = np.where(np.arange(end) < self.made[:, None, None], rounded(costs[..., :end]), math.nan)
            self.running = (self.made == self.replications) | ~_are_beaten(seen, self.made, self.replications)

    def stopped_in(self, stored: Flags) -> Array:
        """Return `stopped` for a folder that may hold other runs than this race has asked for.

        That happens after a full sweep, or a race by an earlier release. A combination with all its replications is
        not stopped. If the race is unfinished, one that lags more than a round behind is.
        """
        available = _in_a_row(stored)
        is_stopped = ~self.running & (available < self.replications)
        if not self.is_over:
            is_stopped = (is_stopped & (available == self.made)) | (_grown(available) < available.max())
        return np.where(is_stopped, available, 0)


def replayed(costs: Array, stored: Flags, replications: int) -> Race:
    """Return the race as far as these runs take it. A failed run's cost is NaN."""
    race = Race(len(costs), replications)
    race.catch_up(costs, stored)
    return race


def _grown(made: Array) -> Array:
    """Return the replications after the next round.

    The first round has two replications, and each later one adds a quarter, or at least one.
    """
    return np.maximum(made + np.maximum(made // 4, 1), 2)


def _in_a_row(stored: Flags) -> Array:
    """Count each combination's first replications that are stored on every instance."""
    return np.logical_and.accumulate(stored.all(axis=1), axis=1).sum(axis=1)


def _are_beaten(costs: Array, made: Array, replications: int) -> Flags:
    """Tell which combinations stop for now. As in the ranking, feasibility comes first and failed runs are left out."""
    if not (is_telling := np.isfinite(costs).any(axis=(0, 2))).any():
        return np.zeros(len(costs), bool)
    costs = costs[:, is_telling]
    barren = np.isnan(costs).all(axis=2).sum(axis=1)  # instances without a successful run
    if not len(front := np.flatnonzero((made == made.max()) & (barren == 0))):
        return np.zeros(len(costs), bool)
    infeasible, best = (costs == math.inf).sum(axis=(1, 2)), np.nanmin(costs, axis=(0, 2))
    goes_by_ranks = len(best) > 1 and not best.all()
    scores = with_penalties(costs / np.abs(np.where(best == 0, 1, best))[:, None])
    means = np.nanmean(ranked(scores[front]) if goes_by_ranks else scores[front], axis=2).mean(axis=1)
    leader = front[np.lexsort((means, infeasible[front]))[0]]
    if goes_by_ranks:
        scores = 1 + np.sign(scores - scores[leader])
    with ignoring_gaps():
        is_behind = _are_behind(scores, leader, made, replications)
    # Whoever has more infeasible runs than the leader ends with cannot come first, however its other runs go.
    is_beaten = np.where(infeasible == infeasible[leader], is_behind, infeasible > infeasible[leader])
    return np.where(barren > 0, barren * made >= FAILURES_TO_STOP, is_beaten)


def _are_behind(scores: Array, leader: int, made: Array, replications: int) -> Flags:
    """Tell which combinations are behind the leader by more than chance or unseen jackpots would explain."""
    differences = scores - scores[leader]
    luck = differences - np.nanmean(differences, axis=2, keepdims=True)
    overlap = overlap_of(np.nan_to_num(luck - np.nanmean(luck, axis=0)))  # without the leader's, which all share
    paired = pooled(differences, overlap, step_of(differences))

    # Where the leader did worse or scattered more after a rival had stopped, the rival may not have done so.
    whole = pooled(scores[leader], overlap)
    shared = pooled(np.where(np.isnan(differences), math.nan, scores[leader]), overlap)
    lead = paired.mean - np.maximum(whole.mean - shared.mean, 0)
    unshared_variance = np.maximum(whole.error**2 - shared.error**2 * made / made[leader], 0)
    tested = paired._replace(mean=lead, error=np.sqrt(paired.error**2 + unshared_variance))

    # A jackpot brings the cost to 0 at best. Once a cost has been negative, nothing bounds it.
    largest_gain = np.nanmean(scores, axis=2).mean(axis=1) if np.nanmin(scores) >= 0 else math.inf
    independent = scores.shape[1] / overlap
    risk = _jackpot_risk(np.clip(lead / largest_gain, 0, 1), made * independent, replications * independent)
    return (tested.p_above_zero < BEHIND_LEVEL) & (risk < LEVEL)


def _jackpot_risk(break_even: Array, runs: Array, planned: float) -> Array:
    """Return the chance that a rival's runs hold no jackpot, and the rest so many that the full sweep shows it to be
    better.

    With jackpots in the share `break_even` of its runs, it would equal the leader. Their rate is taken at its worst.
    """
    # The ranking tells its last two apart at a quarter of its level. Wilson's upper bound is the share that passes.
    pull = ndtri(LEVEL / 4) ** 2 / planned
    telling = (break_even + pull / 2 + np.sqrt(pull * break_even * (1 - break_even) + pull**2 / 4)) / (1 + pull)
    needed, left = telling * planned, planned - runs
    rates = np.minimum(telling * np.geomspace(1, 3, 20)[:, None], 1)
    enough = np.where(needed <= left, betainc(needed, left - needed + 1, rates), 0)
    return ((1 - rates) ** runs * enough).max(axis=0)
