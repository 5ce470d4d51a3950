"""Deciding a tuning's next round from the runs so far. The same runs always give the same decision."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.results.tuning.record import Candidate, Confirmation, TuningRecord
from ghc_ray.results.tuning.response import Response
from ghc_ray.settings.setting import Settings
from ghc_ray.tuning.sweep import Sweep

FIRST_SHARE, CONFIRMING_SHARE = 0.24, 0.2  # of all the runs
ROUNDS = 10  # which share the rest, and again whenever `runs` is raised
LEAST_ROUND, LEAST_CONFIRMING = 8, 8  # runs
FIRST_CANDIDATES, NEW_CANDIDATES = 100, 15  # about, at most: in the first round, and in a later one
NEW_SHARE = 0.5  # of a later round's runs, at most, go to new candidates
LAST_ROUNDS = 5  # in which no new candidates are drawn
RIVALS = 3  # old candidates that get runs, for each round that is left
ANYWHERE, NEARBY, DRAWS = 150, 300, 1000  # new combinations to consider, and possible worlds to judge them in
FINALISTS, FINAL_BLOCKS = 3, 12  # at most so many, if each then gets at least so many
HANDICAPS = 0.2, 3.0  # the least and the most, in standard errors


class Admission(Protocol):
    """An Admission says which settings apply at a point of the sweep, and makes a candidate of it."""

    def drawn_at(self, point: Sequence[float]) -> Settings | None:
        """Return the swept settings that apply there, or None if they cannot go together."""

    def admit(self, point: Sequence[float]) -> Candidate | None:
        """Return the point as a candidate, or None if it is not valid, or is the same search as an earlier one."""


class RoundPlanner:
    """This adds rounds to a tuning's record, and in the end the confirmation."""

    def __init__(self, record: TuningRecord, sweep: Sweep, admission: Admission, seed: int) -> None:
        self._record, self._sweep, self._admission, self._seed = record, sweep, admission, seed

    def begin(self) -> None:
        """Plan the first round, which spreads candidates over the sweep and gives all of them the same few blocks."""
        record, rng = self._record, self._rng()
        runs = int(FIRST_SHARE * record.runs)
        wanted = int(np.clip(runs // 2, min(4, record.runs // 6), FIRST_CANDIDATES))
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
            record.confirmations.append(replace(earlier, runs=record.runs, stop=stop))
            return
        before = record.confirmations[-1].runs if record.confirmations else sum(record.rounds[0])
        width, searching = max(LEAST_ROUND, (record.runs - before - confirming) // ROUNDS), left - confirming
        response, is_last = Response(record, costs), searching < 1.5 * width
        if searching < width / 2 or not self._search(response, searching if is_last else width, searching):
            self._confirm(response, left)

    def _search(self, response: Response, width: int, left: int) -> bool:
        """Plan a round of about `width` runs, of the `left` that the search still has. False if there is no room."""
        record, rng = self._record, self._rng()
        blocks, first = record.blocks, self._in_whole_turns(max(2, int(NEW_SHARE * width / NEW_CANDIDATES)))
        new = self._newcomers(response, width // first, rng) if left > (LAST_ROUNDS + 0.5) * width else 0
        blocks += [first] * new

        # The model may write off a good candidate that lies beside bad ones, so its own runs can also earn it more.
        shares = np.maximum(_shares(*response.beliefs(), rng), _shares(*response.own_beliefs, rng)) + 1e-12
        shares[np.argsort(-shares, kind="stable")[max(FINALISTS, round(RIVALS * left / width)) :]] = 0
        step = record.searched if record.searched * RIVALS * 4 <= width else 1
        steps = (width - first * new) // step
        edges = np.floor(np.cumsum(shares) / shares.sum() * steps + rng.uniform(0.001, 0.999))
        for candidate, more in zip(response.standings.candidates, np.diff(edges, prepend=0), strict=True):
            blocks[candidate] += int(more) * step
        record.rounds += [blocks] * bool(new or steps)
        return bool(new or steps)

    def _newcomers(self, response: Response, room: int, rng: np.random.Generator) -> int:
        """Admit untried combinations by their chance to be the best. Returns how many, of a round's `room` for such."""
        points, drawn = self._proposals(response, rng)
        shares = _shares(*response.beliefs(drawn), rng)[len(response.points) :]
        count = int(min(NEW_SHARE, shares.sum()) * room + rng.random())
        by_chance = np.argsort(rng.exponential(size=len(points)) / np.maximum(shares, 1e-9))
        return len(self._admitted((points[each] for each in by_chance[: 3 * count]), count))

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
        places, start = response.best_first()[:count], max([*record.blocks, *(c.stop for c in record.confirmations)])
        blocks = self._in_whole_turns(runs // (1 + len(places)), record.held_out)
        finalists, handicaps = response.standings.candidates[places].tolist(), _handicaps(response, places, blocks)
        record.confirmations.append(Confirmation(record.runs, finalists, handicaps, start, start + blocks))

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


def _handicaps(response: Response, places: Array, blocks: int) -> list[float]:
    """Return the favourite's lead over each finalist in the search, weighed by its runs against the confirmation's."""
    (means, covariance), first, counts = response.beliefs(), places[0], response.standings.counts[places]
    variances = np.diag(covariance)[places] + covariance[first, first] - 2 * covariance[first, places]
    leads = (means[places] - means[first]) / np.sqrt(variances + 1e-12)
    return list((leads * np.sqrt(2 / (1 / counts + 1 / counts[0]) / blocks)).clip(*HANDICAPS).round(3).tolist())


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
