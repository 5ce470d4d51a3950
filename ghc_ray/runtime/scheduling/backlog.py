"""The runs still to do, handed out as tasks that are sized from the measured time of earlier runs."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ghc_ray.common.arrays import Array, Flags
from ghc_ray.runtime.scheduling.task import Batch, Done, Task
from ghc_ray.search.algorithm import PACE_GUESS
from ghc_ray.search.checkpoint import Checkpoint
from ghc_ray.study.configuration import Configuration
from ghc_ray.study.model import Model
from ghc_ray.study.study import Study

TASK_SECONDS = 1.0  # so that the driver has little to do
LAST_SECONDS = 0.1  # towards the end tasks shrink to this, so that workers finish together
TASKS_PER_SECOND = 250  # on a large cluster, tasks grow so that the driver handles no more than this
BATCH_SECONDS = 0.001  # what it takes to set up a batch
LIKELY_SHARE = 0.2  # of the runs of a race's later rounds, for forecasts
LOCKSTEP_CHAINS = 4096
FAILURES_TO_GIVE_UP = 10
CONFIGURATIONS_TO_GIVE_UP = 20


@dataclass
class _Pace:
    """This measures the speed of one model's latest runs: the last batch, and up to a second's worth before it."""

    seconds: float = 0.0
    work: float = 0.0

    def add(self, seconds: float, work: int) -> None:
        """Add a measurement. Earlier ones count for a second at most, so the pace follows changes."""
        kept = min(1.0, 1 / self.seconds) if self.seconds else 0
        self.seconds, self.work = kept * self.seconds + seconds, kept * self.work + work

    @property
    def per_work(self) -> float:
        return self.seconds / self.work


@dataclass
class _Remainder:
    configuration: Configuration
    replications: range | Array


def work(configuration: Configuration) -> int:
    """Return one run's work in proposals, its first and last evaluations included."""
    return configuration.proposals + 2 + configuration.model.recosts


class Backlog:
    """A backlog holds the runs that a study still lacks, and hands them out as tasks."""

    def __init__(self, study: Study, stored: Mapping[str, Flags]) -> None:
        self._configurations = {configuration.id: configuration for configuration in study.configurations}
        self._places = {model: place for place, model in enumerate(study.models)}
        stored = dict(stored)
        for configuration, selected in zip(study.configurations, study.selected or (), strict=False):
            flags = np.ones(study.replications, bool)  # what is not wanted counts as done
            flags[selected] = stored[configuration.id][selected] if configuration.id in stored else False
            stored[configuration.id] = flags
        counts = {config: study.replications - int(flags.sum()) for config, flags in stored.items()}
        missing = [(c, counts.get(c.id, study.replications)) for c in study.configurations]
        self.missing = {configuration.id: count for configuration, count in missing}
        self.runs = sum(self.missing.values())
        self.work = sum(count * work(configuration) for configuration, count in missing)
        self.models = list(dict.fromkeys(configuration.model for configuration, count in missing if count))
        self._taken = stored
        self._untaken, self._later, self._handed_runs, self._handed_work = self.work, 0, 0, 0
        self._resumed: list[Batch] = []
        self._upcoming: Iterator[_Remainder] = (
            _Remainder(c, np.flatnonzero(~stored[c.id]) if c.id in stored else range(study.replications))
            for c, count in missing
            if count
        )
        self._replications = study.replications
        self.evaluation_seconds: dict[Model, float] = {}  # where populations may get actors
        self._open: deque[_Remainder] = deque()
        self._paces: dict[int, _Pace] = {}
        self._latest_pace = 1 / PACE_GUESS  # of any model
        # Until some run succeeds, a configuration that keeps failing waits for the others to try.
        self._proven = False
        self._failures: Counter[str] = Counter()
        self._doubted: list[_Remainder] = []

    @property
    def abandoned(self) -> bool:
        """Whether configurations were set aside because they kept failing while nothing succeeded."""
        return bool(self._doubted)

    def resume(self, paused: Iterable[tuple[str, Array, Checkpoint]]) -> None:
        """Queue these checkpoints, except those whose runs are stored. Call it before any task is taken."""
        for config, replications, checkpoint in paused:
            flags = self._taken.get(config, np.zeros(self._replications, bool))
            if config in self.missing and replications.max() < len(flags) and not flags[replications].any():
                flags[replications], self._taken[config] = True, flags
                configuration = self._configurations[config]
                place = self._places[configuration.model]
                self._resumed.append(Batch(config, place, configuration.settings, replications, None, checkpoint))

    def limit(self, ends: Mapping[str, int]) -> None:
        """Hand out only these configurations' replications below their ends, from now on. Some more may follow."""
        chosen = [(self._configurations[config], end) for config, end in ends.items()]
        remainders, self._later, self.runs = [], 0, self._handed_runs + sum(len(b.replications) for b in self._resumed)
        for configuration, end in chosen:
            flags = self._taken.setdefault(configuration.id, np.zeros(self._replications, bool))
            self.runs += len(flags) - int(flags.sum())
            remainders.append(_Remainder(configuration, np.flatnonzero(~flags[:end])))
            flags[:end] = True
            self._later += round(LIKELY_SHARE * (len(flags) - int(flags.sum())) * work(configuration))
        self._upcoming = iter(remainders)
        self._untaken = sum(len(each.replications) * work(each.configuration) for each in remainders)
        self._untaken += sum(map(self.work_of, self._resumed))
        self.work = self._handed_work + self._untaken + self._later

    def work_of(self, batch: Batch) -> int:
        """Return a batch's work in proposals."""
        return len(batch.replications) * work(self._configurations[batch.config])

    def trust(self) -> None:
        """Note that some run has succeeded, so configurations that keep failing are no longer set aside."""
        self._proven = True
        self._open.extend(self._doubted)
        self._doubted.clear()

    def seconds_left(self, spent: float, paused: Sequence[tuple[Batch, float]]) -> tuple[float, float]:
        """Estimate the least seconds left on the one core that has spent this long, and the part of them that other
        cores could take.

        Paused batches count with their share that is done.
        """
        parts = [(len(batch.replications) > 1, self.work_of(batch) * (1 - share)) for batch, share in paused]
        movable = self._untaken + self._later + sum(amount for is_several, amount in parts if is_several)
        left = movable + sum(amount for is_several, amount in parts if not is_several)
        pace = spent / max(1, self.work - left)
        return pace * left, pace * movable

    def put_back(self, batch: Batch) -> None:
        """Take back a batch that was handed out, so that its runs are handed out again."""
        self._open.appendleft(_Remainder(self._configurations[batch.config], batch.replications))
        self._count([batch], -1)

    def take(self, workers: int, seconds: float | None = None) -> Task:
        """Return the next task, or an empty one. It lasts about this long, or as long as suits this many workers."""
        task = self._take(workers, seconds or self._task_seconds(workers))
        self._count(task, 1)
        return task

    def _count(self, task: Task, sign: int) -> None:
        amount = sign * sum(map(self.work_of, task))
        self._untaken, self._handed_work = self._untaken - amount, self._handed_work + amount
        self._handed_runs += sign * sum(len(batch.replications) for batch in task)

    def _task_seconds(self, workers: int) -> float:
        """Choose how long a task should last, which is at most half of what is left for each worker."""
        longest = max(TASK_SECONDS, min(workers / TASKS_PER_SECOND, 4))
        shortest = max(LAST_SECONDS, workers / TASKS_PER_SECOND / 4)
        return min(longest, max(shortest, self._untaken * self._latest_pace / (2 * workers)))

    def _take(self, workers: int, left: float) -> Task:
        if self._resumed:
            batch = self._resumed.pop()
            is_one_run = len(batch.replications) == 1
            return [
                batch._replace(
                    evaluation_seconds=self._spread(self._configurations[batch.config]) if is_one_run else None
                )
            ]
        task: list[Batch] = []
        while left > 0 and (remainder := self._next()):
            configuration = remainder.configuration
            place = self._places[configuration.model]
            count, seconds = self._size(remainder, self._paces.get(place), left, workers)
            if slow := self._spread(configuration):
                count, seconds = 1, math.inf
            if task and seconds > left:
                break
            taken, remainder.replications = remainder.replications[:count], remainder.replications[count:]
            replications = np.arange(taken.start, taken.stop) if isinstance(taken, range) else taken
            task.append(Batch(configuration.id, place, configuration.settings, replications, slow))
            left = 0 if len(remainder.replications) else left - seconds - BATCH_SECONDS
        return task

    def report(self, batch: Batch, done: Done) -> None:
        """Record a finished batch: its failures, and its speed, from which later tasks are sized."""
        if done.failed < len(batch.replications):
            self.trust()
        elif not self._proven:
            self._failures[batch.config] += done.failed
        if done.seconds and not self._configurations[batch.config].seconds and done.failed < len(batch.replications):
            pace = self._paces.setdefault(batch.model, _Pace())
            pace.add(done.seconds, self.work_of(batch))
            self._latest_pace = pace.per_work

    def seconds_spread(self) -> float:
        """Estimate the seconds that one core would take for the runs whose evaluations can go to several."""
        each = ((c, self._spread(c)) for c in self._configurations.values())
        return sum(self.missing[c.id] * (c.seconds or c.proposals * pace) for c, pace in each if pace)

    def _spread(self, configuration: Configuration) -> float | None:
        """Return the seconds per evaluation if a run is worth spreading over several workers, and otherwise None."""
        seconds, settings = self.evaluation_seconds.get(configuration.model, 0.0), configuration.settings
        return seconds if configuration.algorithm.is_worth_spreading(configuration.model, settings, seconds) else None

    def _next(self) -> _Remainder | None:
        while len(self._doubted) < CONFIGURATIONS_TO_GIVE_UP:
            if not self._open:
                if (upcoming := next(self._upcoming, None)) is None:
                    return None
                self._open.append(upcoming)
            first = self._open[0]
            if not len(first.replications):
                self._open.popleft()
            elif not self._proven and self._failures[first.configuration.id] >= FAILURES_TO_GIVE_UP:
                self._doubted.append(self._open.popleft())
            else:
                return first
        return None

    def _size(self, remainder: _Remainder, pace: _Pace | None, seconds: float, workers: int) -> tuple[int, float]:
        """Return how many runs to take, and how long they should last."""
        configuration, available = remainder.configuration, len(remainder.replications)
        if configuration.seconds:
            count = min(available, max(1, int(seconds / configuration.seconds)))
            return count, count * configuration.seconds
        if configuration.model.in_lockstep:  # a call costs about the same for many chains as for one
            return min(available, math.ceil(self._replications / workers), LOCKSTEP_CHAINS), math.inf
        if pace is None:
            return 1, math.inf
        # Runs that stop at a target vary widely, so batches grow by steps.
        amount = min(seconds / pace.per_work, 16 * pace.work)
        count = min(available, max(1, int(amount / work(configuration))))
        return count, count * work(configuration) * pace.per_work
