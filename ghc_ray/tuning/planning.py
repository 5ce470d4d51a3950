"""Deciding a tuning's next round from the runs so far. The same runs always give the same decision."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.results.tuning.record import Candidate, Confirmation, TuningRecord
from ghc_ray.results.tuning.response import Response
from ghc_ray.settings.setting import Settings
from ghc_ray.tuning.sweep import Sweep

# Shares of all the runs.
FIRST_SHARE, ROUND_SHARE, CONFIRMING_SHARE = 0.24, 0.056, 0.2
LAST_ROUNDS = 3  # in which no new candidates are drawn
RIVALS = 4  # without new candidates, runs go to so many for each round that is left
LEAST_ROUND, LEAST_CONFIRMING = 8, 8  # runs
FIRST_CANDIDATES, NEW_CANDIDATES = 100, 12  # at most, in the first round and in each later one
FINALISTS, FINAL_BLOCKS = 3, 12  # at most so many, if each then gets at least so many
ANYWHERE, NEARBY, DRAWS = 150, 300, 1000  # new combinations to consider, and possible worlds to judge them in


class Admission(Protocol):
    """What the study makes of a point."""

    def drawn_at(self, point: Sequence[float]) -> Settings | None:
        """The swept settings that apply there, or None if they cannot go together."""

    def admit(self, point: Sequence[float]) -> Candidate | None:
        """The point as a candidate, or None if it is not valid, or is the same search as an earlier one."""


class RoundPlanner:
    """It adds rounds to a record, and in the end the confirmation."""

    def __init__(self, record: TuningRecord, sweep: Sweep, admission: Admission, seed: int) -> None:
        self._record, self._sweep, self._admission, self._seed = record, sweep, admission, seed

    def begin(self) -> None:
        """The first round spreads candidates over the sweep, and gives all of them the same few blocks."""
        record, rng = self._record, self._rng()
        runs = int(FIRST_SHARE * record.runs)
        wanted = int(np.clip(runs // np.clip(record.searched, 2, 5), min(4, record.runs // 6), FIRST_CANDIDATES))
        points = (point for _ in range(30) for point in self._sweep.spread(wanted, rng).round(6))
        distinct = {repr(self._sweep.at(point.tolist())): point for point in points}.values()
        if count := len(self._admitted(distinct, wanted)):
            record.rounds.append([0] + [self._in_whole_turns(max(2, runs // count))] * count)

    def go_on(self, costs: Sequence[Array]) -> None:
        """Plan more, once all that was planned has run. `costs` has those of each candidate's blocks."""
        record = self._record
        left = record.runs - record.spent()
        confirming = max(LEAST_CONFIRMING, int(CONFIRMING_SHARE * record.runs))
        if record.confirmations and left < confirming:  # `runs` was raised by too little to search again
            earlier = record.confirmations[-1]
            stop = earlier.stop + left // (1 + len(earlier.finalists))
            record.confirmations.append(Confirmation(record.runs, earlier.finalists, earlier.start, stop))
            return
        response = Response(record, costs)
        width, searching = max(LEAST_ROUND, round(ROUND_SHARE * record.runs)), left - confirming
        if searching < width / 2 or not self._search(
            response, searching if searching < 1.5 * width else width, searching
        ):
            self._confirm(response, left)

    def _search(self, response: Response, width: int, left: int) -> bool:
        """Runs go by each candidate's chance to be the best, or the best but for the favourite."""
        record, rng = self._record, self._rng()
        known = response.standings.candidates.tolist()
        points, new = self._proposals(response, rng) if left > (LAST_ROUNDS + 0.5) * width else ([], [])
        shares = _shares(*response.beliefs(new), rng)
        if not new:
            shares[np.argsort(-shares, kind="stable")[max(FINALISTS, round(RIVALS * left / width)) :]] = 0

        blocks, first = record.blocks, self._in_whole_turns(max(2, width // NEW_CANDIDATES))
        count = min(int(shares[len(known) :].sum() * width / first + rng.random()), width // first)
        by_chance = np.argsort(rng.exponential(size=len(new)) / np.maximum(shares[len(known) :], 1e-9))
        admitted = self._admitted((points[each] for each in by_chance[: 3 * count]), count)
        blocks += [first] * len(admitted)

        step = record.searched if record.searched <= first else 1
        steps, shares = (width - first * len(admitted)) // step, shares[: len(known)] + 1e-12
        edges = np.floor(np.cumsum(shares) / shares.sum() * steps + rng.uniform(0.001, 0.999))
        for candidate, more in zip(known, np.diff(edges, prepend=0).astype(int).tolist(), strict=True):
            blocks[candidate] += more * step
        record.rounds += [blocks] * bool(admitted or steps)
        return bool(admitted or steps)

    def _proposals(self, response: Response, rng: np.random.Generator) -> tuple[list[Array], list[Settings]]:
        """Combinations that have not been tried: from everywhere, and from near the best."""
        candidates, best = self._record.candidates, response.standings.candidates[response.best_first()]
        parents = best[rng.geometric(0.25, NEARBY).clip(1, len(best)) - 1]
        nearby = self._sweep.near(np.array([candidates[each].point for each in parents]), rng)
        tried, found = {repr(each.drawn) for each in candidates}, {}
        for point in np.vstack([nearby, self._sweep.spread(ANYWHERE, rng)]).round(6):
            if (drawn := self._admission.drawn_at(point.tolist())) is not None and repr(drawn) not in tried:
                found[repr(drawn)] = point, drawn
        return [point for point, _ in found.values()], [drawn for _, drawn in found.values()]

    def _confirm(self, response: Response, runs: int) -> None:
        record = self._record
        count = int(np.clip(runs // FINAL_BLOCKS - 1, 1, FINALISTS))
        finalists = response.standings.candidates[response.best_first()[:count]].tolist()
        start = max(*record.blocks, *(each.stop for each in record.confirmations), 0)
        blocks = self._in_whole_turns(runs // (1 + len(finalists)), record.held_out)
        record.confirmations.append(Confirmation(record.runs, finalists, start, start + blocks))

    def _admitted(self, points: Iterable[Array], count: int) -> list[Candidate]:
        candidates: Iterator[Candidate] = filter(None, (self._admission.admit(p.round(6).tolist()) for p in points))
        admitted = [each for _, each in zip(range(count), candidates, strict=False)]
        self._record.candidates += admitted
        return admitted

    def _in_whole_turns(self, blocks: int, instances: int = 0) -> int:
        """Rounded down so that every instance has as many, unless some would have none."""
        instances = instances or self._record.searched
        return blocks - blocks % instances or blocks

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng([self._seed, len(self._record.rounds)])


def _shares(means: Array, covariance: Array, rng: np.random.Generator) -> Array:
    """Top-two Thompson sampling (Russo, 2016): the favourite gets at most half, so that its rivals are tested too."""
    jitter = 1e-6 * np.diag(covariance).max() + 1e-12
    lower = np.linalg.cholesky(covariance + jitter * np.eye(len(means)))
    worlds = means + rng.standard_normal((DRAWS, len(means))) @ lower.T
    chances = np.bincount(worlds.argmin(axis=1), minlength=len(means)) / DRAWS
    if chances[favourite := chances.argmax()] <= 0.5 or len(means) == 1:
        return np.asarray(chances)
    worlds[:, favourite] = np.inf
    chances = np.bincount(worlds.argmin(axis=1), minlength=len(means)) / DRAWS / 2
    chances[favourite] = 0.5
    return np.asarray(chances)
